// Evaluates the logic around the methods: arithmetic, thresholds, nesting and filters. A query is evaluated either from
// the initial distribution, once for each point of its range, or from every state.

import { membersOf, type StateSet, sequence, vectorOf } from "../chain/arrays.js";
import { interpret } from "../language/expression/interpret.js";
import { errorAt } from "../language/text/source.js";
import { asProbability, inState } from "../methods/intervals/derived.js";
import {
  averageOver,
  BY_GRAPH,
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  jointOrigin,
  knownExactly,
  narrower,
  type Origin,
  pointInterval,
  type StateBounds,
  widened,
} from "../methods/intervals/estimate.js";
import { longRunMean } from "../methods/long-run/long-run.js";
import { nextProbability } from "../methods/measures/next.js";
import type { Until } from "../methods/measures/until.js";
import { MOST_SINGLY } from "../methods/planner/costs.js";
import { startingIn } from "../models/generation/model.js";
import { combine, pointwise } from "./arithmetic.js";
import { asThreshold, Conditions, windowsOf } from "./conditions.js";
import { derivativeAtStart } from "./derivatives/derivative.js";
import { attaining, isPerState, listing, reduce } from "./filters.js";
import { type FilterQuery, pointOf, type Query, type StatisticQuery, type ThresholdQuery } from "./query.js";
import type { RewardModel } from "./reward-model.js";
import { allowForStart, type Start } from "./start.js";
import { statisticAtStart, statisticEverywhere } from "./statistic.js";
import type { StatisticProblem } from "./statistics/problem.js";
import { OnlyFromAStart } from "./statistics/problem.js";
import { refuseNesting } from "./time/processes.js";
import { timedSteady } from "./time/statistic.js";
import { timedUntil } from "./time/until.js";
import { untilFromEach, untilOn } from "./timed.js";
import { decidedOnRegion } from "./unbuilt/qualitative.js";
import type { SolveOn } from "./unbuilt/question.js";
import { readsStates } from "./unbuilt/question.js";
import { onUnbuilt } from "./unbuilt/unbuilt.js";

export { Undecided } from "./conditions.js";

/** The kinds of query that a method answers, as a mean over where the chain starts. */
const MEANS: readonly Query["kind"][] = ["until", "next", "steady", "statistic"];

const fromOwnStart: SolveOn = (query, mrm, context) => new Evaluator(mrm, mrm.model, context).atStart(query);

export class Evaluator {
  /** The intervals that straddled a threshold at the start, for the message. */
  readonly doubts = new Map<number, string>();
  private readonly started = new Map<Query, Estimate[]>();
  private readonly spread = new Map<Query, StateBounds>();
  private readonly conditions: Conditions;

  constructor(
    private readonly mrm: RewardModel,
    private readonly start: Start,
    private readonly context: Context,
    /** An attempt at another tolerance. Near the level of rounding, its intervals may be the narrower ones. */
    private readonly earlier?: Evaluator,
  ) {
    this.conditions = new Conditions(mrm, (query) => this.everywhere(query));
  }

  private get initial(): Float64Array {
    return this.start.initial;
  }

  /** One estimate for each point of the range, or one for them all. */
  async atStart(query: Query): Promise<Estimate[]> {
    let estimates = this.started.get(query);
    if (estimates) return estimates;
    estimates = await this.computeAtStart(query);
    if (MEANS.includes(query.kind)) {
      const raced = estimates.map((each) => this.allowForRaces(each));
      estimates = narrower(allowForStart(this.start, query, this.mrm, raced), this.earlier?.started.get(query));
    }
    this.started.set(query, estimates);
    return estimates;
  }

  async everywhere(query: Query): Promise<StateBounds> {
    let bounds = this.spread.get(query);
    if (bounds) return bounds;
    bounds = await this.computeEverywhere(query);
    if (MEANS.includes(query.kind) && this.mrm.raceError > 0) {
      const { lower, upper } = bounds;
      const raced = (value: number) => widened(pointInterval(value), this.mrm.raceError);
      bounds = {
        ...bounds,
        guarantee: "estimated",
        lower: lower.map((end) => raced(end).lower),
        upper: upper.map((end) => raced(end).upper),
      };
    }
    const before = MEANS.includes(query.kind) && this.earlier?.spread.get(query);
    if (before && totalWidth(before) < totalWidth(bounds)) bounds = before;
    this.spread.set(query, bounds);
    return bounds;
  }

  private async computeAtStart(query: Query): Promise<Estimate[]> {
    const { mrm, initial, context } = this;
    if (mrm.model.unbuilt && readsStates(query)) return onUnbuilt(query, mrm, context, fromOwnStart);
    switch (query.kind) {
      case "term": {
        const valueIn = (state: number) => interpret(query.term, mrm.model.space.frame(state, mrm.set));
        return [this.sharedByStarts(query, (state) => exactly(valueIn(state)))];
      }
      case "apply": {
        const threshold = asThreshold(query);
        const decided = threshold ? await this.decidedByGraph(threshold) : [];
        if (decided.length > 0) return decided;
        const operands: Estimate[][] = [];
        for (const operand of query.operands) operands.push(await this.atStart(operand));
        const points = operands.reduce((most, { length }) => Math.max(most, length), 1);
        const operandsAt = (point: number) => operands.map((each) => pointOf(each, point));
        return Array.from({ length: points }, (_, p) => combine(query, query.operator, operandsAt(p), context));
      }
      case "threshold":
        return this.thresholdAtStart(query);
      case "derivative":
        return derivativeAtStart(query, { mrm, start: this.start, context }, (operand, setting) =>
          new Evaluator(setting.mrm, setting.start, setting.context).atStart(operand),
        );
      case "until": {
        const windows = windowsOf(query);
        const run = (until: Until) =>
          (mrm.model.timed ? timedUntil : untilOn)(mrm, until, windows, initial, context, query.at);
        return this.conditions.monotone(query, run, (low, high, origin) =>
          low.map((each, p) =>
            high === low
              ? { ...each, ...jointOrigin([origin, each]) }
              : estimateOf({ lower: each.lower, upper: high[p].upper }, jointOrigin([origin, each])),
          ),
        );
      }
      case "next":
      case "steady":
        if (mrm.model.timed && query.kind === "next")
          throw errorAt(
            query.at,
            "there is no method for X where clocks run or rates vary",
            'Use U, as in P=? [ "init" U condition ].',
          );
        if (mrm.model.timed)
          return [
            await timedSteady({ mrm, initial, context }, await this.decided(query.operand), query.at, statisticAtStart),
          ];
        return [asProbability(averageOver(initial, await this.fromCondition(query, initial)))];
      case "statistic":
        return statisticAtStart(await this.problemOf(query));
      case "filter": {
        if (!isPerState(query)) return this.reduced(query);
        const bounds = await this.everywhere(query);
        if (query.type !== "bool") return [averageOver(initial, bounds)];
        return [this.sharedByStarts(query, (state) => inState(bounds, state))];
      }
    }
  }

  private async computeEverywhere(query: Query): Promise<StateBounds> {
    const { mrm, context } = this;
    const { size } = mrm.chain;
    if (mrm.model.timed && MEANS.includes(query.kind)) refuseNesting(query.at);
    switch (query.kind) {
      case "derivative":
        throw new OnlyFromAStart(
          "there is no method for a derivative from every state at once",
          "Ask for it from the start.",
        );
      case "term":
        return knownExactly(mrm.values(query.term));
      case "apply": {
        const operands: StateBounds[] = [];
        for (const operand of query.operands) operands.push(await this.everywhere(operand));
        return pointwise(query, query.operator, operands, context);
      }
      case "threshold": {
        const decided = await this.conditions.byGraph(query, 0);
        if (decided) return knownExactly(vectorOf(size, decided));
        const bound = knownExactly(new Float64Array(size).fill(query.bound));
        return pointwise(query, query.comparison, [await this.everywhere(query.operand), bound], context);
      }
      case "until": {
        const run = (until: Until) => untilFromEach(mrm, until, windowsOf(query)[0], context, query.at);
        return this.conditions.monotone(query, run, between);
      }
      case "next":
      case "steady":
        return this.fromCondition(query, undefined);
      case "statistic":
        return statisticEverywhere(await this.problemOf(query));
      case "filter": {
        if (!isPerState(query)) {
          const [value] = await this.reduced(query);
          const filled = (end: number) => new Float64Array(size).fill(end);
          return { ...jointOrigin([value]), lower: filled(value.lower), upper: filled(value.upper) };
        }
        const [bounds, chosen] = [await this.everywhere(query.operand), await this.decided(query.states)];
        if (query.operator.startsWith("arg"))
          return attaining(query, bounds, chosen, membersOf(chosen), context.tolerance);
        context.task.announce(listing(query, bounds, chosen, mrm.model.space));
        return bounds;
      }
    }
  }

  /** The value of something that is not a mean, which all initial states must agree on. */
  private sharedByStarts(query: Query, valueIn: (state: number) => Estimate): Estimate {
    const starts = membersOf(this.initial);
    const first = valueIn(starts[0]);
    if (starts.every((state) => Object.is(valueIn(state).lower, first.lower))) return first;
    throw errorAt(
      query.at,
      "this has different values in the model's initial states",
      "Ask for its probability, as in P=? [ F<=0 condition ], or use a filter.",
    );
  }

  decided(query: Query): Promise<StateSet> {
    return this.conditions.decided(query);
  }

  private async problemOf(query: StatisticQuery): Promise<StatisticProblem> {
    const { mrm, initial, context } = this;
    const { reward, until, loss } = query.variable;
    const problem = { query, mrm, initial, context, chain: mrm.chain, reward: mrm.reward(reward) };
    return {
      ...problem,
      stop: until && (await this.decided(until)),
      repeat: loss && (await this.decided(loss.repeat)),
    };
  }

  private allowForRaces(estimate: Estimate): Estimate {
    if (this.mrm.raceError === 0 || estimate.guarantee === "statistical" || estimate.method === BY_GRAPH.method)
      return estimate;
    return { ...estimate, ...widened(estimate, this.mrm.raceError), guarantee: "estimated" };
  }

  private async fromCondition(
    query: Query & { kind: "next" | "steady" },
    focus: Float64Array | undefined,
  ): Promise<StateBounds> {
    const { chain } = this.mrm;
    const condition = await this.conditions.of(query.operand);
    const run = async (set: StateSet) =>
      query.kind === "next"
        ? nextProbability(chain, set)
        : longRunMean(chain, new Float64Array(set), focus, this.context);
    const low = await run(condition.sure);
    return between(low, condition.sure === condition.possible ? low : await run(condition.possible), condition);
  }

  /** The truth at each point, or at none where the graph does not settle it. */
  private async decidedByGraph(query: ThresholdQuery): Promise<Estimate[]> {
    const { operand, comparison } = query;
    if (this.mrm.model.unbuilt) return decidedOnRegion(query, this.mrm, this.context, fromOwnStart);
    const points = operand.kind === "until" ? windowsOf(operand).length : 1;
    const decided: Estimate[] = [];
    for (let point = 0; point < points; point++) {
      const holds = await this.conditions.byGraph(query, point);
      if (!holds) break;
      // From a distribution, "above 0" and "below 1" need one start where they hold, and their opposites need all.
      const starts = membersOf(this.initial);
      decided.push(exactly(+(comparison.length === 1 ? starts.some(holds) : starts.every(holds))));
    }
    return decided;
  }

  private async thresholdAtStart(query: ThresholdQuery): Promise<Estimate[]> {
    const { operand, comparison, bound } = query;
    const decided = await this.decidedByGraph(query);
    if (decided.length > 0) return decided;
    return (await this.atStart(operand)).map((estimate, point) => {
      const truth = combine(query, comparison, [estimate, exactly(bound)], this.context);
      if (truth.lower !== truth.upper)
        this.doubts.set(point, `the interval [${estimate.lower}, ${estimate.upper}] holds the threshold ${bound}`);
      return truth;
    });
  }

  private async reduced(query: FilterQuery): Promise<Estimate[]> {
    const states = membersOf(await this.decided(query.states));
    // One state needs no pass over all. A range, and most distributions, have only methods that start from a distribution.
    if (states.length === 1 || (states.length > 0 && query.hasRange)) return this.stateByState(query, states);
    try {
      return [reduce(query, await this.everywhere(query.operand), states)];
    } catch (error) {
      if (error instanceof OnlyFromAStart && states.length > 0 && states.length <= MOST_SINGLY)
        return this.stateByState(query, states);
      throw error;
    }
  }

  private async stateByState(query: FilterQuery, states: Int32Array): Promise<Estimate[]> {
    const rows: Estimate[][] = [];
    for (const state of states) {
      const initial = startingIn(state, this.initial.length);
      rows.push(await new Evaluator(this.mrm, { initial }, this.context).atStart(query.operand));
    }
    if (states.length === 1 && query.operator !== "count") return rows[0];
    return rows[0].map((_, point) => {
      const column = (field: "lower" | "upper" | "scale") => Float64Array.from(rows, (row) => row[point][field]);
      const origin = jointOrigin(rows.map((row) => row[point]));
      const bounds = { ...origin, lower: column("lower"), upper: column("upper"), scale: column("scale") };
      return reduce(query, bounds, sequence(rows.length));
    });
  }
}

/** The sum of the intervals' widths, each as a share of its size. */
const totalWidth = ({ lower, upper }: StateBounds): number =>
  lower.reduce(
    (sum, low, i) => sum + (low === upper[i] ? 0 : (upper[i] - low) / (Math.abs(low) + Math.abs(upper[i])) || 1),
    0,
  );

function between(low: StateBounds, high: StateBounds, origin: Origin): StateBounds {
  return { ...jointOrigin([origin, low]), lower: low.lower, upper: high.upper };
}
