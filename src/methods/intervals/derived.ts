// Estimates made from other estimates, or from a number and its error.

import { type Estimate, estimateOf, linear, type Origin, type StateBounds, widened, within } from "./estimate.js";

/** A computed number that is off by at most a share of itself, and an amount. */
export function around(value: number, relative: number, absolute: number, origin: Origin): Estimate {
  return estimateOf(widened({ lower: value, upper: value }, relative, absolute), origin);
}

/** The same value in a wider interval. */
export function loosened(estimate: Estimate, relative: number, absolute = 0, origin: Origin = estimate): Estimate {
  return estimateOf(widened(estimate, relative, absolute), origin, estimate.value);
}

/** The same, where the tolerance is to stay relative to what it was. */
export function loosenedAtScale(estimate: Estimate, relative: number, absolute = 0, origin?: Origin): Estimate {
  return { ...loosened(estimate, relative, absolute, origin), scale: estimate.scale };
}

export const asProbability = (estimate: Estimate): Estimate => within(estimate, 0, 1);

export const notNegative = (estimate: Estimate): Estimate => within(estimate, 0, Number.POSITIVE_INFINITY);

export function added(first: Estimate, second: Estimate, sign = 1): Estimate {
  return linear([
    [1, first],
    [sign, second],
  ]);
}

/** One state's interval among those of all. */
export function inState(bounds: StateBounds, state: number): Estimate {
  return estimateOf({ lower: bounds.lower[state], upper: bounds.upper[state] }, bounds);
}
