// Conditions inside a query, as sets of states. A nested threshold may be undecided in some states, and a comparison
// with 0 or 1 is settled by the graph.

import { allStates, type StateSet } from "../chain/arrays.js";
import { SojournError } from "../errors.js";
import { isOneOf } from "../language/text/suggest.js";
import { BY_GRAPH, jointOrigin, type Origin, pointInterval, type StateBounds } from "../methods/intervals/estimate.js";
import { nextSupport, type Support, steadySupport, untilSupport } from "../methods/measures/support.js";
import type { Until, Window } from "../methods/measures/until.js";
import { applyToIntervals } from "./intervals.js";
import { pointOf, type Query, type StatisticQuery, type ThresholdQuery, type UntilQuery } from "./query.js";
import type { RewardModel } from "./reward-model.js";
import { dependsOnTime } from "./timed.js";

/** A nested condition could not be decided in some state, and what uses it cannot work with that. */
export class Undecided extends SojournError {}

/** The states where a condition surely holds, and where it may. They are one array if it is decided everywhere. */
interface Condition extends Origin {
  readonly sure: StateSet;
  readonly possible: StateSet;
}

export class Conditions {
  constructor(
    private readonly mrm: RewardModel,
    private readonly everywhere: (query: Query) => Promise<StateBounds>,
  ) {}

  async of(query: Query): Promise<Condition> {
    if (query.kind === "term") {
      const states = this.mrm.states(query.term);
      return { ...BY_GRAPH, sure: states, possible: states };
    }
    const bounds = await this.everywhere(query);
    const [sure, possible] = [Uint8Array.from(bounds.lower), Uint8Array.from(bounds.upper)];
    const isDecided = possible.every((holds, i) => holds === sure[i]);
    return { ...jointOrigin([bounds]), sure, possible: isDecided ? sure : possible };
  }

  async decided(query: Query): Promise<StateSet> {
    const { sure, possible } = await this.of(query);
    if (sure === possible) return sure;
    const state = this.mrm.model.space.describe(possible.findIndex((holds, i) => holds !== sure[i]));
    throw new Undecided(`a nested threshold is too close to call in state ${state}`);
  }

  /** An until grows with both its conditions, so undecided states widen it and no more. */
  async monotone<Value>(
    query: UntilQuery,
    run: (until: Until) => Promise<Value>,
    join: (low: Value, high: Value, origin: Origin) => Value,
  ): Promise<Value> {
    const [left, right] = [await this.of(query.left), await this.of(query.right)];
    const base = { chain: this.mrm.chain, negated: query.negated, strict: query.strict };
    const narrow = await run({ ...base, left: left.sure, right: right.sure });
    const isDecided = left.sure === left.possible && right.sure === right.possible;
    const wide = isDecided ? narrow : await run({ ...base, left: left.possible, right: right.possible });
    const origin = jointOrigin([left, right]);
    return query.negated ? join(wide, narrow, origin) : join(narrow, wide, origin);
  }

  /** The truth in each state of a comparison with 0 or 1, where the graph settles it. */
  async byGraph(
    { operand, comparison, bound }: ThresholdQuery,
    point: number,
  ): Promise<((state: number) => number) | undefined> {
    const support = bound === 0 || bound === 1 ? await this.supportOf(operand, point) : undefined;
    if (!support) return undefined;
    const truth = [0, 0.5, 1].map(
      (value) => applyToIntervals(comparison, [pointInterval(value), pointInterval(bound)]).lower,
    );
    return (state) => truth[support.positive[state] + support.certain[state]];
  }

  private async supportOf(query: Query, point: number): Promise<Support | undefined> {
    const { chain, model } = this.mrm;
    // The graph has ways that the clocks or the rates may never allow.
    if (model.timed) return undefined;
    if (query.kind === "until") {
      // A delay that is not of phase type may be unable to end early, or late.
      if (this.mrm.model.semiMarkov && !this.mrm.expansion && dependsOnTime(windowsOf(query))) return undefined;
      const run = async (until: Until): Promise<Support | undefined> => untilSupport(until, windowsOf(query)[point]);
      return this.monotone(query, run, (low, high) => (low === high ? low : undefined));
    }
    if (query.kind === "statistic") return this.supportOfTime(query);
    if (query.kind !== "next" && query.kind !== "steady") return undefined;
    const { sure, possible } = await this.of(query.operand);
    if (sure !== possible) return undefined;
    return query.kind === "next" ? nextSupport(chain, sure) : steadySupport(chain, sure);
  }

  /** The cdf of a time until a condition is the probability of reaching it by then. */
  private async supportOfTime({ name, variable, argument }: StatisticQuery): Promise<Support | undefined> {
    const { chain, model, expansion } = this.mrm;
    const [to] = argument;
    if (variable.name !== "time" || !variable.until || (name !== "cdf" && name !== "tail")) return undefined;
    if (argument.length > 1 || !(to > 0 && Number.isFinite(to)) || (model.semiMarkov && !expansion)) return undefined;
    const { sure, possible } = await this.of(variable.until);
    const until = { chain, left: allStates(chain.size), right: sure, negated: name === "tail", strict: false };
    return sure === possible ? untilSupport(until, { from: 0, to }) : undefined;
  }
}

/** A statistic compared with a constant, as the threshold that it amounts to. */
export function asThreshold({ operator, operands, type, at }: Query & { kind: "apply" }): ThresholdQuery | undefined {
  const [operand, bound] = operands;
  if (!isOneOf(operator, ["<", "<=", ">", ">="] as const) || operand.kind !== "statistic") return undefined;
  if (bound.kind !== "term" || bound.term.kind !== "constant") return undefined;
  return { kind: "threshold", operand, comparison: operator, bound: bound.term.value, type, at };
}

export function windowsOf({ from, to, isOpen }: UntilQuery): Window[] {
  return (from.length > 1 ? from : to).map((_, p) => ({ from: pointOf(from, p), to: pointOf(to, p), isOpen }));
}
