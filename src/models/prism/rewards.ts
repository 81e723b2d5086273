// The reward structures of a PRISM file: their terms, and their values on a chain.

import { append, remembered } from "../../caching.js";
import { sumOf, withSupport } from "../../chain/arrays.js";
import type { Chain, Impulse, Reward } from "../../chain/chain.js";
import type { Range } from "../../language/expression/box.js";
import { Box } from "../../language/expression/box.js";
import { interpret } from "../../language/expression/interpret.js";
import type { Scope } from "../../language/expression/scope.js";
import { applyTerm, constant, readsTime, type Term } from "../../language/expression/term.js";
import { errorAt } from "../../language/text/source.js";
import type { RewardItem } from "../../language/text/syntax.js";
import { type Layout, LEAST_INT } from "../generation/layout.js";
import type { StateSpace } from "../generation/state-space.js";
import { keyOfTerm, Profile, Profiles } from "../time/profile.js";
import { readsState, separated } from "../time/separation.js";
import type { TimedReward } from "../time/timed.js";
import { NONE } from "../time/timed.js";
import { unknownAction } from "./composition.js";
import { profilesByState } from "./timing.js";

const STATE_REWARD = -1;
/** With more actions than this in a reward, an array over all states for each would outgrow the chain. */
const MANY_ACTIONS = 64;

const MOST_VARYING_VALUES = 5e7;

/** The items of one reward structure as terms that are zero outside their guards, by action. */
export type RewardTerms = ReadonlyMap<number, readonly Term[]>;

export function checkReward(items: readonly RewardItem[], actions: Map<string, number>, scope: Scope): RewardTerms {
  const terms = new Map<number, Term[]>();
  for (const { at, action: name, guard, value } of items) {
    const action = name === undefined ? STATE_REWARD : actions.get(name);
    if (action === undefined) throw unknownAction(name ?? "", at, actions.keys());
    const operands = [scope.check(guard, "bool", "a reward's guard"), scope.checkInTime(value, "a reward")];
    append(terms, action, applyTerm("?", [...operands, constant(0, "int")], value.at));
  }
  return terms;
}

export function evaluateReward(terms: RewardTerms, chain: Chain, space: StateSpace): Reward {
  let rates = withSupport(new Float64Array(chain.size));
  const impulses: (Impulse | undefined)[] = [];
  const offering = terms.size > MANY_ACTIONS ? statesByAction(chain, terms) : undefined;
  for (const [action, items] of terms) {
    const total = items.length > 1 ? applyTerm("+", items, items[0].at, Number.POSITIVE_INFINITY) : items[0];
    if (action !== STATE_REWARD && total.kind === "constant" && Number.isFinite(total.value)) {
      impulses[action] = total.value;
      continue;
    }
    const states = offering?.get(action);
    if (states && action !== STATE_REWARD && states.length * MANY_ACTIONS < chain.size) {
      impulses[action] = rareImpulse(total, items, states, space);
      continue;
    }
    const values = space.evaluate(total, new Float64Array(chain.size));
    for (let i = firstNotFinite(values); i < chain.size; i++) {
      if (Number.isFinite(values[i])) continue;
      if (action === STATE_REWARD || offers(chain, i, action)) throw notFinite(items, values[i], i, space);
      values[i] = 0;
    }
    if (action === STATE_REWARD) rates = values;
    else impulses[action] = values;
  }
  return { rates, impulses };
}

/** The same for a reward that may read the time. */
export function evaluateInTime(terms: RewardTerms, chain: Chain, space: StateSpace): TimedReward {
  const groups = new Map<string, { rest?: Term; terms: Map<number, Term[]> }>([["", { terms: new Map() }]]);
  for (const [action, items] of terms)
    for (const item of items)
      for (const { factor, rest } of separated(item, true)) {
        const group = remembered(groups, rest ? keyOfTerm(rest) : "", () => ({
          rest: rest && { ...rest, at: item.at },
          terms: new Map(),
        }));
        append(group.terms, action, { ...factor, at: item.at });
      }
  const [fixed, ...others] = Array.from(groups.values(), ({ rest, terms }) => ({
    rest: rest as Term,
    reward: evaluateReward(terms, chain, space),
  }));
  const varying = others.flatMap(({ rest, reward }) =>
    readsState(rest) ? byProfile(rest, reward, space) : { profile: new Profile(rest, false), reward },
  );
  return varying.length > 0 ? { ...fixed.reward, varying } : fixed.reward;
}

/** A part whose function of time differs from state to state, as a part for each function. */
function byProfile(rest: Term, { rates, impulses }: Reward, space: StateSpace): NonNullable<TimedReward["varying"]> {
  const profiles = new Profiles(false);
  const inState = profilesByState(rest, space, profiles);
  const amountOf = (impulse: Impulse | undefined, i: number) =>
    impulse instanceof Float64Array ? impulse[i] : Number(impulse ?? 0);
  const numbers = rates.map((rate, i) =>
    rate !== 0 || impulses.some((each) => amountOf(each, i) !== 0) ? inState(i) : NONE,
  );
  if (profiles.list.length * space.size > MOST_VARYING_VALUES)
    throw errorAt(
      rest.at,
      `this is ${profiles.list.length} functions of time, which is too many for ${space.size} states`,
      "Write it as a term in the state times one in the time.",
    );
  return profiles.list.map((profile, p) => {
    const kept = (values: Impulse | undefined) => numbers.map((number, i) => (number === p ? amountOf(values, i) : 0));
    return { profile, reward: { rates: kept(rates), impulses: impulses.map(kept) } };
  });
}

function firstNotFinite(values: Float64Array): number {
  let i = 0;
  while (i < values.length && values[i] - values[i] === 0) i++;
  return i;
}

/** The states that offer each of a reward's actions. */
function statesByAction({ size, rowStart, codes, actions }: Chain, terms: RewardTerms): Map<number, number[]> {
  const offering = new Map(Array.from(terms.keys(), (action): [number, number[]] => [action, []]));
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const states = offering.get(actions[codes[k]]);
      // Past this length the action is not rare, and its list is not used.
      if (states && states.at(-1) !== i && states.length * MANY_ACTIONS < size) states.push(i);
    }
  }
  return offering;
}

/** The impulse of an action that only the given states offer. */
function rareImpulse(total: Term, items: readonly Term[], states: readonly number[], space: StateSpace): Impulse {
  const values = states.map((state) => interpret(total, space.frame(state)));
  const bad = values.findIndex((value) => !Number.isFinite(value));
  if (bad >= 0) throw notFinite(items, values[bad], states[bad], space);
  if (values.every((value) => value === values[0])) return values[0] ?? 0;
  const impulse = new Float64Array(space.size);
  for (const [k, state] of states.entries()) impulse[state] = values[k];
  return impulse;
}

function offers({ rowStart, codes, actions }: Chain, state: number, action: number): boolean {
  return codes.subarray(rowStart[state], rowStart[state + 1]).some((code) => actions[code] === action);
}

function notFinite(items: readonly Term[], value: number, state: number, space: StateSpace): Error {
  const frame = space.frame(state);
  const culprit = items.find((item) => !Number.isFinite(interpret(item, frame))) ?? items[0];
  return errorAt(
    culprit.at,
    `the reward is ${value}${frame.where()}`,
    "A reward must be finite: look for a division by zero.",
  );
}

/** Bounds on a reward that has only rates, unless they rest on the limits of an `int` with no range. */
export function rangeOfReward(terms: RewardTerms, { variables }: Layout): Range | undefined {
  const items = terms.get(STATE_REWARD) ?? [];
  if (terms.size > Number(items.length > 0) || items.some(readsTime)) return undefined;
  const [whole, narrowed] = [1, 2].map((divisor) => {
    const [low, high] = (["low", "high"] as const).map((end) =>
      Int32Array.from(variables, (variable) => variable[end] / (variable.low === LEAST_INT ? divisor : 1)),
    );
    const ranges = items.map((item) => new Box(low, high).rangeOf(item));
    return [0, 1].map((end) => sumOf(ranges.map((range) => range[end])));
  });
  return whole.every((end, e) => Number.isFinite(end) && end === narrowed[e]) ? [whole[0], whole[1]] : undefined;
}
