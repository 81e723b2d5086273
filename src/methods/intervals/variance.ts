// Variances and standard deviations from intervals on moments.

import { inState } from "./derived.js";
import {
  type Estimate,
  estimateOf,
  exactly,
  jointOrigin,
  leastSize,
  type StateBounds,
  UNIT,
  widened,
} from "./estimate.js";

/** The variance from the first two moments about any point. The tolerance is on the variance, not on its two terms. */
export function varianceOf(first: Estimate, second: Estimate): Estimate {
  const origin = { ...jointOrigin([first, second]), iterations: Math.max(first.iterations, second.iterations) };
  if (second.lower === Number.POSITIVE_INFINITY) return exactly(second.lower, origin);
  const largest = Math.max(-first.lower, first.upper);
  const margin = 4 * UNIT * second.upper;
  const interval = {
    lower: Math.max(0, second.lower - largest ** 2 - margin),
    upper: second.upper - leastSize(first) ** 2 + margin,
  };
  return estimateOf(interval, origin, second.value - first.value ** 2);
}

function inEachState(origin: StateBounds, estimate: (state: number) => Estimate): StateBounds {
  const [lower, upper] = [origin.lower.slice(), origin.upper.slice()];
  for (let i = 0; i < lower.length; i++) ({ lower: lower[i], upper: upper[i] } = estimate(i));
  return { ...origin, lower, upper, scale: undefined };
}

export const variancesOf = (first: StateBounds, second: StateBounds): StateBounds =>
  inEachState(second, (i) => varianceOf(inState(first, i), inState(second, i)));

export const standardDeviations = (variances: StateBounds): StateBounds =>
  inEachState(variances, (i) => standardDeviation(inState(variances, i)));

export function standardDeviation(variance: Estimate): Estimate {
  const interval = widened(
    { lower: Math.sqrt(Math.max(variance.lower, 0)), upper: Math.sqrt(variance.upper) },
    2 * UNIT,
  );
  return estimateOf(interval, variance, Math.sqrt(variance.value), Math.sqrt(variance.scale));
}

/** A reward that hardly varies leaves only the rounding of two terms that cancel. The tolerance is then on those. */
export function settled(variance: Estimate, second: Estimate): Estimate {
  return variance.lower === 0 && variance.upper <= 1e-11 * second.lower
    ? { ...variance, value: 0, scale: second.lower }
    : variance;
}
