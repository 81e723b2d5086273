// 99% confidence intervals from samples.

import { extent, firstWhere, sumOf } from "../../chain/arrays.js";
import { type Estimate, estimateOf, type Interval, type Origin, UNIT, widened } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { SAME_SUM } from "./path-sampler.js";

/** The normal quantile for two sides of 0.5%. */
export const Z = 2.5758293035489;
/** An event that n samples never showed has probability below this over n, at the same confidence. */
export const UNSEEN = -Math.log(0.005);

export const bySimulation = (iterations: number): Origin => ({
  guarantee: "statistical",
  method: "simulate",
  iterations,
});

/** Wilson's interval with the correction for continuity, which keeps its coverage for rare events. */
export function proportion(hits: number, count: number, z = Z): Estimate {
  const end = (side: number) => {
    const share = Math.min(1, Math.max(0, (hits + side / 2) / count));
    const reach = z * Math.sqrt((share * (1 - share)) / count + (z / count) ** 2 / 4);
    return (share + (z * z) / (2 * count) + side * reach) / (1 + (z * z) / count);
  };
  return estimateOf(
    { lower: hits === 0 ? 0 : end(-1), upper: hits === count ? 1 : end(1) },
    bySimulation(count),
    hits / count,
  );
}

/**
 * By the central limit theorem. Samples can miss a rare value altogether, so the interval also allows for one as far
 * away as `reach`: the values that the variable cannot pass, or that it counts as on rare paths.
 */
function sampleMean(values: Float64Array, reach: Interval): Estimate {
  const origin = bySimulation(values.length);
  const [least, greatest] = extent(values);
  const mean = least === greatest ? least : sumOf(values) / values.length;
  if (!Number.isFinite(mean)) return estimateOf({ lower: mean, upper: mean }, origin);
  const deviation = Math.sqrt(sumOf(values.map((value) => (value - mean) ** 2)) / (values.length - 1));
  const margin = (far: number) => (Z * deviation) / Math.sqrt(values.length) + (UNSEEN * far) / values.length;
  const [lowest, highest] = [Math.min(reach.lower, least), Math.max(reach.upper, greatest)];
  const interval = {
    lower: Math.max(lowest, mean - margin(mean - lowest)),
    upper: Math.min(highest, mean + margin(highest - mean)),
  };
  return estimateOf(widened(interval, SAME_SUM), origin, mean);
}

/** The range of a power over an interval. */
function powerRange({ lower, upper }: Interval, order: number): Interval {
  const ends = [lower ** order, upper ** order, ...(lower < 0 && upper > 0 ? [0 ** order] : [])];
  return { lower: Math.min(...ends), upper: Math.max(...ends) };
}

export function sampleMoment(values: Float64Array, reach: Interval, order: number, centre = 0): Estimate {
  return sampleMean(
    values.map((value) => (value - centre) ** order),
    powerRange({ lower: reach.lower - centre, upper: reach.upper - centre }, order),
  );
}

export function sampleVariance(values: Float64Array, reach: Interval): Estimate {
  const { value: mean } = sampleMean(values, reach);
  const { value, lower, upper } = sampleMoment(values, reach, 2, Number.isFinite(mean) ? mean : 0);
  const unbiased = values.length / (values.length - 1);
  return estimateOf(
    { lower, upper: upper * (1 + (Z * Z) / values.length) },
    bySimulation(values.length),
    value * unbiased,
  );
}

/** The number of sorted values below a level. */
function countBelow(sorted: Float64Array, level: number): number {
  return firstWhere(sorted.length, (i) => sorted[i] >= level);
}

/**
 * A simulated sum has its own rounding. Values within a few roundings of a level are taken to be at it, and the interval
 * allows for those a little further off to be at it or not.
 */
export function sampleProbability(sorted: Float64Array, statistic: LevelStatistic, level: number): Estimate {
  const withSlack = (share: number) => {
    const slack = Number.isFinite(level) ? share * Math.abs(level) + Number.MIN_VALUE : 0;
    const [below, atMost] = [countBelow(sorted, level - slack), countBelow(sorted, level + slack)];
    const above = sorted.length - atMost;
    if (statistic === "cdf") return proportion(atMost, sorted.length);
    return proportion(
      statistic === "tail" || level === Number.POSITIVE_INFINITY ? above : atMost - below,
      sorted.length,
    );
  };
  const [near, far] = [withSlack(32 * UNIT), withSlack(10 * SAME_SUM)];
  return { ...near, lower: Math.min(near.lower, far.lower), upper: Math.max(near.upper, far.upper) };
}

/** Between two order statistics. */
export function sampleQuantile(sorted: Float64Array, p: number, reach: Interval): Estimate {
  const count = sorted.length;
  const spread = Z * Math.sqrt(count * p * (1 - p)) + 2;
  const lower = sorted[Math.floor(count * p - spread) - 1] ?? reach.lower;
  const upper = sorted[Math.ceil(count * p + spread) - 1] ?? reach.upper;
  return estimateOf({ lower, upper }, bySimulation(count), sorted[Math.max(0, Math.ceil(count * p) - 1)]);
}
