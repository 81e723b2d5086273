// average(t) from accumulated(t). A power of the time may pass the range of a double where the answer does not, so the
// reward is first measured in a unit near the time, and what is left of the division is done one order at a time.

import { largestMagnitude } from "../chain/arrays.js";
import type { Impulse, Reward } from "../chain/chain.js";
import { notNegative } from "../methods/intervals/derived.js";
import { type Estimate, estimateOf, FLOOR, UNIT, widened } from "../methods/intervals/estimate.js";
import { scaledMeasure } from "../models/laws/composite.js";
import type { Measure } from "../models/laws/law.js";
import { isMoment, pointOf, type StatisticQuery } from "./query.js";
import { highest } from "./statistics/problem.js";

/** Powers of the time within this many decades of 1 are harmless. */
const SAFE_DECADES = 20;
/** The methods take impulses to twice the order, which must stay within this many decades. */
const MOST_DECADES = 280;
/** An amount that underflow may have taken from a moment. */
const UNDERFLOW = 1e-305;

/** How often the statistic of the accumulated reward is to be divided by the time. */
function orderOf({ name, variable, argument }: StatisticQuery, point: number): number {
  if (variable.name !== "average" || !Number.isFinite(pointOf(variable.horizon, point))) return 0;
  if (name === "cdf" || name === "tail" || name === "pmf") return 0;
  return name === "quantile" ? 1 : pointOf(argument, point);
}

const isRandom = (impulse: Impulse | undefined) => typeof impulse === "object" && !(impulse instanceof Float64Array);

function sizeOf(impulse: Impulse | undefined = 0): number {
  if (typeof impulse === "number") return Math.abs(impulse);
  return impulse instanceof Float64Array ? largestMagnitude(impulse) : Math.sqrt(impulse.moment(2));
}

/** The power of two by which to multiply the reward. It is 1 where the horizon is of an ordinary size. */
export function rewardFactor(query: StatisticQuery, { rates, impulses }: Reward, isSampled: boolean): number {
  if (!isMoment(query) || query.given || orderOf(query, 0) + orderOf(query, query.argument.length - 1) === 0) return 1;
  const [order, decades] = [highest(query.argument), -Math.log10(highest(query.variable.horizon))];
  if (!Number.isFinite(decades) || Math.abs(order * decades) < SAFE_DECADES) return 1;
  if (isSampled && impulses.some(isRandom)) return 1;
  const room = Math.min(
    MOST_DECADES - Math.log10(largestMagnitude(rates)),
    MOST_DECADES / (2 * order) - Math.log10(largestMagnitude(Float64Array.from(impulses, (each) => sizeOf(each)))),
  );
  return 2 ** Math.round(Math.min(decades, Math.max(room, 0)) * Math.log2(10));
}

export function scaledReward(reward: Reward, factor: number): Reward {
  if (factor === 1) return reward;
  const scaled = (impulse: Impulse): Impulse => {
    if (typeof impulse === "number") return impulse * factor;
    if (impulse instanceof Float64Array) return impulse.map((amount) => amount * factor);
    return scaledMeasure(impulse as Measure, factor);
  };
  const impulses = reward.impulses.map((impulse) => impulse && scaled(impulse));
  return { ...reward, rates: reward.rates.map((rate) => rate * factor), impulses };
}

/** Turns an estimate for the accumulated reward, times `factor`, into one for the average. Undefined where they are the same. */
export function averaging(query: StatisticQuery, point: number, factor: number) {
  const [order, time] = [orderOf(query, point), pointOf(query.variable.horizon, point) * factor];
  if (order === 0 || time === 1) return undefined;
  const divided = (amount: number) => {
    let quotient = amount;
    for (let k = 0; k < order; k++) quotient /= time;
    return quotient;
  };
  const lost = divided(UNDERFLOW) > FLOOR / 4 ? UNDERFLOW : 0;
  return (estimate: Estimate): Estimate => {
    const rounding = (order + 2) * UNIT;
    const margin = Number.isFinite(estimate.scale) ? rounding * estimate.scale : 0;
    const { lower, upper } = widened(estimate, rounding, margin + lost);
    // A finite number that overflows is known to be large, and not to be infinite.
    const interval = {
      lower: Number.isFinite(lower) ? Math.min(divided(lower), Number.MAX_VALUE) : lower,
      upper: Number.isFinite(upper) ? Math.max(divided(upper), -Number.MAX_VALUE) : upper,
    };
    const found = estimateOf(interval, estimate, divided(estimate.value), divided(estimate.scale));
    return estimate.lower >= 0 ? notNegative(found) : found;
  };
}
