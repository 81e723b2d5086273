// The statistics of the reward rate at a time, or in the long run (survey, section 2).

import { Sum, supportOf, vectorOf } from "../../chain/arrays.js";
import { signedValues } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import type { Matrix } from "../../chain/matrix.js";
import { reachableFrom } from "../../chain/reachability.js";
import { around, asProbability } from "../intervals/derived.js";
import { type Context, type Estimate, exactly, isAccurate, tighter, UNIT } from "../intervals/estimate.js";
import { countsTowards, distinctLevels, type LevelStatistic, levelIndex, quantileAmong } from "../intervals/levels.js";
import { varianceOf } from "../intervals/variance.js";
import { isStiff } from "../planner/costs.js";
import { meansAtStart } from "./means.js";
import { stateProbabilities } from "./occupancy.js";

export interface RateProcess {
  readonly chain: Matrix;
  readonly initial: Float64Array;
  readonly rates: Float64Array;
  /** The mean of a function of the state at each time, where the methods for chains do not serve. */
  meanOf?(values: Float64Array, times: readonly number[], context: Context): Promise<Estimate[]>;
}

type OfRate = (rate: number) => number;

/** The mean at each time of a function of the rate or, with none, of the rate itself. */
async function meanOf(process: RateProcess, of: OfRate | undefined, times: readonly number[], context: Context) {
  const values = of ? process.rates.map(of) : process.rates;
  if (process.meanOf) return process.meanOf(values, times, context);
  return (await meansAtStart(process, [signedValues(values)], times, false, context)).map(([mean]) => mean);
}

export function rateMoments(
  process: RateProcess,
  order: number,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  return meanOf(process, order === 1 ? undefined : (rate) => rate ** order, times, context);
}

/** Moments are taken about a point near the mean, so that the subtraction loses nothing. */
export async function rateVariances(
  process: RateProcess,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const about = async (centre: number, when: readonly number[]) => {
    const moment = (order: number) => meanOf(process, (rate) => (rate - centre) ** order, when, tighter(context, 8));
    const [first, second] = [await moment(1), await moment(2)];
    return first.map((each, t) => varianceOf(each, second[t]));
  };
  // About the nearest rate, not the mean itself: a rate that is all but certain then leaves only the rare ones.
  const nearest = (mean: number) =>
    process.rates.reduce((best, rate) => (Math.abs(rate - mean) < Math.abs(best - mean) ? rate : best));
  const means = await rateMoments(process, 1, times, context);
  const variances = await about(nearest(means[means.length - 1].value), times);
  for (let t = 0; t < times.length - 1; t++) {
    if (!isAccurate(variances[t], context.tolerance)) [variances[t]] = await about(nearest(means[t].value), [times[t]]);
  }
  return variances;
}

export async function rateProbabilities(
  process: RateProcess,
  statistic: LevelStatistic,
  level: number,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const counts = (rate: number) => countsTowards(statistic, rate, level);
  if (process.rates.every(counts)) return times.map(() => exactly(1));
  return (await meanOf(process, (rate) => +counts(rate), times, context)).map(asProbability);
}

/** The distribution of the rate at one time, for many levels or quantiles. */
export class RateDistribution {
  private constructor(
    /** The rates that have positive probability. */
    private readonly levels: readonly number[],
    readonly probability: (statistic: LevelStatistic, level: number) => Promise<Estimate>,
  ) {}

  static async at(process: RateProcess, time: number, context: Context): Promise<RateDistribution> {
    const { chain, initial, rates } = process;
    const starts = supportOf(initial);
    const reached = time > 0 ? reachableFrom(chain, starts) : starts;
    const lasting = Number.isFinite(time) ? reached : closedClasses(chain).recurrent;
    const levels = distinctLevels(rates.filter((_, i) => reached[i] && lasting[i]));
    const sum =
      Number.isFinite(time) && !process.meanOf && !isStiff(chain, time)
        ? await sumsAt(process, levels, time, context)
        : undefined;
    const known = new Map<string, Estimate>();
    return new RateDistribution(levels, async (statistic, level) => {
      const counted = levels.filter((value) => countsTowards(statistic, value, level));
      if (counted.length === 0 || counted.length === levels.length) return exactly(counted.length > 0 ? 1 : 0);
      const key = `${counted[0]} ${counted.length}`;
      const estimate =
        known.get(key) ??
        sum?.(levels.indexOf(counted[0]), counted.length) ??
        (await rateProbabilities(process, statistic, level, [time], context))[0];
      known.set(key, estimate);
      return estimate;
    });
  }

  quantile(p: number, context: Context): Promise<Estimate> {
    const { levels } = this;
    return quantileAmong(p === 1 ? levels.slice(-1) : levels, p, this.probability, context);
  }
}

/** One transient distribution, as a function that gives the probability of some consecutive levels. */
async function sumsAt(
  { chain, initial, rates }: RateProcess,
  levels: readonly number[],
  time: number,
  context: Context,
) {
  const vector = await stateProbabilities(chain, initial, time, context);
  const sums = levels.map(() => new Sum());
  for (let i = 0; i < rates.length; i++) sums[levelIndex(levels, rates[i])].add(vector.values[i]);
  const masses = vectorOf(levels.length, (l) => sums[l].value);
  return (first: number, count: number): Estimate => {
    const total = masses.subarray(first, first + count).reduce((a, b) => a + b);
    return asProbability(around(total, vector.relative + count * UNIT, vector.absolute, vector));
  };
}
