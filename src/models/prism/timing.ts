// Rates that read the time, and actions with delays. The generators see neither: each branch gets a rate in the state
// alone, and a tag in place of its action.

import { append, remembered } from "../../caching.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { withTable } from "../../chain/matrix.js";
import { interpret } from "../../language/expression/interpret.js";
import type { Term } from "../../language/expression/term.js";
import { applyTerm, constant } from "../../language/expression/term.js";
import { errorAt } from "../../language/text/source.js";
import type { Explored } from "../generation/exploration.js";
import type { Layout } from "../generation/layout.js";
import type { StateSpace } from "../generation/state-space.js";
import { keyOfTerm, Profiles } from "../time/profile.js";
import type { Separated } from "../time/separation.js";
import { parametersOf, readsState, separated } from "../time/separation.js";
import type { Clock, Timed } from "../time/timed.js";
import { NONE, Tags } from "../time/timed.js";
import type { Branch, Event, Rule, System } from "./events.js";

const MOST_PROFILES = 20_000;

/** A factor that can be negative may meet a rest that is negative too. */
function bySign({ factor, rest }: Separated, layout: Layout): Separated[] {
  let isSigned = false;
  const look = (term: Term): void => {
    if (term.kind === "apply") isSigned ||= term.operator === "negate" || term.operator === "log";
    if (term.kind === "apply") term.operands.forEach(look);
    else
      isSigned ||=
        term.kind === "constant" ? term.value < 0 : term.kind === "variable" && layout.variables[term.index].low < 0;
  };
  look(factor);
  if (!rest || !isSigned) return [{ factor, rest }];
  const negated = (term: Term) => applyTerm("negate", [term], term.at);
  const above = (term: Term) => applyTerm("max", [term, constant(0, "int")], factor.at);
  return [
    { factor: above(factor), rest },
    { factor: above(negated(factor)), rest: negated(rest) },
  ];
}

/** A party's commands, by the way in which they vary. */
function byRest(rules: readonly Rule[], layout: Layout): { rest?: Term; rules: Rule[] }[] {
  const groups = new Map<string, { rest?: Term; rules: Rule[] }>();
  for (const rule of rules) {
    const own = new Map<string, Branch[]>();
    for (const { rate, updates } of rule.branches) {
      for (const { factor, rest } of separated(rate, false).flatMap((each) => bySign(each, layout))) {
        const key = rest ? keyOfTerm(rest) : "";
        remembered(groups, key, () => ({ rest: rest && { ...rest, at: rate.at }, rules: [] }));
        append(own, key, { rate: { ...factor, at: rate.at }, updates });
      }
    }
    for (const [key, branches] of own) groups.get(key)?.rules.push({ ...rule, branches });
  }
  return [...groups.values()];
}

/** For each state, the number of the function of time that a rest is there. */
export function profilesByState(rest: Term, space: StateSpace, profiles: Profiles): (state: number) => number {
  const [{ parameters, at }, known] = [parametersOf(rest), new Map<string, number>()];
  return (state) => {
    const frame = space.frame(state);
    const values = parameters.map((parameter) => interpret(parameter, frame));
    if (profiles.list.length > MOST_PROFILES)
      throw errorAt(
        rest.at,
        `this is more than the limit of ${MOST_PROFILES} functions of time`,
        "Write it as a term in the state times one in the time.",
      );
    return remembered(known, values.join(), () =>
      profiles.numberOf({ ...at(values), at: rest.at }, () => frame.where()),
    );
  };
}

export class SystemTiming {
  /** What the generators are given. */
  readonly system: System;
  /** A tag's profile is a place among the rests. */
  private readonly tags = new Tags();
  private readonly rests: Term[] = [];

  constructor(
    { events, ...given }: System,
    private readonly delays: { clocks: readonly Clock[]; clockOf: readonly number[] },
  ) {
    this.system = { ...given, events: events.flatMap((event) => this.tagged(event, given.layout)) };
  }

  private tagged({ action, parties }: Event, layout: Layout): Event[] {
    let ways: { rests: Term[]; parties: Rule[][] }[] = [{ rests: [], parties: [] }];
    for (const groups of parties.map((rules) => byRest(rules, layout)))
      ways = ways.flatMap((way) =>
        groups.map(({ rest, rules }) => ({
          rests: rest ? [...way.rests, rest] : way.rests,
          parties: [...way.parties, rules],
        })),
      );
    const clock = this.delays.clockOf[action];
    return ways.map(({ rests, parties }) => {
      const [first] = rests;
      if (first && clock !== NONE)
        throw errorAt(
          first.at,
          `the action "${this.delays.clocks[clock].name}" has a delay, so its rates are weights, which cannot read the time`,
          "Take time out of them.",
        );
      const rest = first ? this.rests.push(rests.length > 1 ? applyTerm("*", rests, first.at) : first) - 1 : NONE;
      return { action: this.tags.numberOf(action, clock, rest), parties };
    });
  }

  /** The generated chain with its actions, clocks and profiles. */
  read({ chain, space }: Explored): { chain: Chain; timed?: Timed } {
    const [profiles, tags, { rests }] = [new Profiles(true), new Tags(), this];
    const tagOf = (code: number, profileOf: (rest: number) => number) => {
      const { action, clock, profile: rest } = this.tags.list[chain.actions[code]];
      return tags.numberOf(action, clock, rest === NONE ? NONE : profileOf(rest));
    };
    if (!rests.some(readsState)) {
      const actions = chain.actions.map((_, code) => tagOf(code, (rest) => profiles.numberOf(rests[rest])));
      return tags.read(Object.assign(withTable(chain, chain.table), { actions }), this.delays.clocks, profiles.list);
    }
    const { size, rowStart, columns, codes, table } = chain;
    const [builder, inState] = [new ChainBuilder(), rests.map((rest) => profilesByState(rest, space, profiles))];
    for (let i = 0; i < size; i++)
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        builder.add(
          i,
          columns[k],
          table[codes[k]],
          tagOf(codes[k], (rest) => inState[rest](i)),
        );
    return tags.read(builder.finish(size), this.delays.clocks, profiles.list);
  }
}
