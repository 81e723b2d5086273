// Any statistic of any variable, by simulation.

import { complement, extent } from "../../chain/arrays.js";
import { canBeNegative, forEachImpulse } from "../../chain/chain.js";
import { errorAt } from "../../language/text/source.js";
import { lifetimeOf } from "../../methods/absorption/lifetime.js";
import type { Context } from "../../methods/intervals/estimate.js";
import { type Estimate, type Interval, widened, width } from "../../methods/intervals/estimate.js";
import {
  sampleMoment,
  sampleProbability,
  sampleQuantile,
  sampleVariance,
  UNSEEN,
} from "../../methods/simulation/intervals.js";
import { simulateLongRun } from "../../methods/simulation/long-run.js";
import { DEFAULT_SEED, type Simulated } from "../../methods/simulation/path-sampler.js";
import type { Samples } from "../../methods/simulation/samples.js";
import { DEFAULT_SAMPLES, drawSamples, type Sampled } from "../../methods/simulation/samples.js";
import { type Majorant, unseenSize } from "../../methods/simulation/unseen.js";
import { isSameLevel } from "../../models/laws/law.js";
import { Random } from "../../models/laws/random.js";
import type { Points } from "../query.js";
import { isMoment, type StatisticQuery } from "../query.js";
import { type AtStart, highest, type StatisticProblem, timedModelOf } from "./problem.js";
import { rateStatistic } from "./rate.js";

/** The most sampled values that are held at once. */
const MOST_VALUES = 2e7;

/** The values that the variable cannot pass, whatever the path. */
function rangeOf({ query, chain, reward }: StatisticProblem, variable: Sampled, horizon: number): Interval {
  if (variable === "completion") return { lower: 0, upper: Number.POSITIVE_INFINITY };
  const [least, greatest] = extent(reward.rates);
  if (variable !== "accumulated") return { lower: least, upper: greatest };
  const range = isTotal(query)
    ? { lower: Math.min(least, 0) * horizon || 0, upper: Math.max(greatest, 0) * horizon || 0 }
    : { lower: least * horizon, upper: greatest * horizon };
  forEachImpulse(chain, reward, (impulse) => {
    if ((typeof impulse === "number" ? impulse : impulse.least) < 0) range.lower = Number.NEGATIVE_INFINITY;
    if ((typeof impulse === "number" ? impulse : impulse.greatest) > 0) range.upper = Number.POSITIVE_INFINITY;
  });
  return range;
}

const isTotal = ({ variable: { until, horizon } }: StatisticQuery): boolean =>
  until !== undefined || !Number.isFinite(horizon[0]);

/** The variable as a part that stays within a range, give or take a total with no negative term. */
function splitOf(
  problem: StatisticProblem,
  variable: Sampled,
  horizon: number,
): { range: Interval; majorant: Majorant } | undefined {
  const { query, chain, reward, stop } = problem;
  const [least, greatest] = extent(reward.rates);
  if (variable === "completion") {
    if (canBeNegative(chain, reward)) return undefined;
    // Beyond the time that the work takes at the best speed, there is what each slower state loses.
    const rates = reward.rates.map((rate) => (rate > 0 && !query.variable.work ? 1 - rate / greatest : 1));
    return {
      range: { lower: 0, upper: greatest > 0 && !query.variable.work ? horizon / greatest : 0 },
      majorant: { rates, hasImpulses: false, clock: { limit: horizon, speeds: reward.rates, countsImpulses: true } },
    };
  }
  if (isTotal(query)) {
    const ends = complement(lifetimeOf({ chain, reward, stop }).earning);
    return { range: { lower: 0, upper: 0 }, majorant: { rates: reward.rates.map(Math.abs), hasImpulses: true, ends } };
  }
  const clock = { limit: horizon, speeds: reward.rates.map(() => 1), countsImpulses: false };
  return {
    range: { lower: least * horizon, upper: greatest * horizon },
    majorant: { rates: new Float64Array(chain.size), hasImpulses: true, clock },
  };
}

/** The values to allow for, in a moment of some order, on paths too rare to be among so many. */
export type Reach = (order: number, paths: number) => Interval;

/** One bound serves all horizons up to the given one, since the majorant only grows. */
async function reachUpTo(
  problem: StatisticProblem,
  model: Simulated,
  variable: Sampled,
  last: number,
): Promise<(horizon: number) => Reach> {
  const { query, context } = problem;
  const whole = rangeOf(problem, variable, last);
  const needsBound = isMoment(query) && !Number.isFinite(whole.upper - whole.lower);
  const majorant = needsBound ? splitOf(problem, variable, last)?.majorant : undefined;
  const initial = model.initial.map((probability, i) => (majorant?.ends?.[i] ? 0 : probability));
  const order = query.name === "variance" ? 2 : highest(query.argument);
  const sizeOf = majorant && (await unseenSize({ ...model, initial }, majorant, order, context, query.variable.work));
  return (horizon) => {
    const [sure, split] = [rangeOf(problem, variable, horizon), sizeOf && splitOf(problem, variable, horizon)];
    return (k, paths) => {
      if (!split || !sizeOf) return sure;
      const { lower, upper } = widened(split.range, 0, horizon > 0 ? sizeOf(k, UNSEEN / paths) : 0);
      return { lower: Math.max(lower, sure.lower), upper: Math.min(upper, sure.upper) };
    };
  };
}

export function statisticsOf(
  problem: Pick<StatisticProblem, "query">,
  values: Float64Array,
  worst: Float64Array | undefined,
  reach: Reach,
  time: number,
): Estimate[] {
  const { name, argument, given, variable, at } = problem.query;
  if (values.some(Number.isNaN)) throw errorAt(at, "this total gains and loses without end", "Ask for a finite time.");
  if (given && worst) {
    return given.map((level) => {
      const chosen = values.filter((_, path) => isSameLevel(worst[path], level));
      if (chosen.length >= 30) return sampleMoment(chosen, reach(1, values.length), 1);
      throw errorAt(at, `only ${chosen.length} simulated paths had the worst rate ${level}`, "Raise --samples.");
    });
  }
  if (name === "mean" || name === "moment")
    return argument.map((order) => sampleMoment(values, reach(order, values.length), order));
  if (name === "variance" || name === "stddev") return [sampleVariance(values, reach(2, values.length))];
  values.sort();
  if (name === "quantile") return argument.map((p) => sampleQuantile(values, p, reach(0, values.length)));
  return argument.map((level) => sampleProbability(values, name, variable.name === "average" ? level * time : level));
}

/** The statistics at each horizon, from samples that are drawn for as many horizons at once as can be held. */
export async function inBatches(
  horizons: Points,
  { samples = DEFAULT_SAMPLES }: Context,
  draw: (ascending: number[]) => Promise<Samples>,
  statistics: (values: Float64Array, time: number, worst?: Float64Array) => Estimate[],
): Promise<Estimate[]> {
  const [ascending, found] = [[...new Set(horizons)].sort((a, b) => a - b), new Map<number, Estimate[]>()];
  for (const size = Math.ceil(MOST_VALUES / samples); ascending.length > 0; ) {
    const times = ascending.splice(0, size);
    const { values, worst } = await draw(times);
    for (const [h, time] of times.entries()) found.set(time, statistics(values[h], time, worst?.[h]));
  }
  return horizons.flatMap((time) => found.get(time) ?? []);
}

export const simulated: AtStart = async (problem) => {
  const { query, reward, initial, stop, context } = problem;
  const { name, horizon, work } = query.variable;
  const model = { ...timedModelOf(problem), reward, initial };
  if (!Number.isFinite(horizon[0]) && name === "average") return [await simulateLongRun(model, context)];
  if (!Number.isFinite(horizon[0]) && name === "rate") {
    return rateStatistic(problem, async (rates) => [
      await simulateLongRun({ ...model, reward: { rates, impulses: [] } }, context),
    ]);
  }
  const variable: Sampled = name === "average" || name === "time" ? "accumulated" : name;
  const random = new Random((context.seed ?? DEFAULT_SEED) + 2 ** 40);
  const reachAt = await reachUpTo(problem, model, variable, highest(horizon));
  const plan = { variable, stop, withWorst: query.given !== undefined, drawWork: work && (() => work.sample(random)) };
  const estimates = await inBatches(
    horizon,
    context,
    (horizons) => drawSamples(model, { ...plan, horizons }, context),
    (values, time, worst) => statisticsOf(problem, values, worst, reachAt(time), time),
  );
  if (isMoment(query) && estimates.some((each) => width(each) === Number.POSITIVE_INFINITY))
    context.task.announce(
      "the model sets no bound on what paths too rare to be drawn add to this moment, so its interval is open. A cdf, a tail or a quantile needs no such bound",
    );
  return estimates;
};
