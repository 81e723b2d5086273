// PRISM's filters, on intervals.

import { extent, gather, membersOf, type StateSet, sumOf } from "../chain/arrays.js";
import { errorAt } from "../language/text/source.js";
import {
  allowedWidth,
  type Estimate,
  estimateOf,
  leastSize,
  originOf,
  type StateBounds,
  UNIT,
  widened,
} from "../methods/intervals/estimate.js";
import type { StateSpace } from "../models/generation/state-space.js";
import type { FilterQuery } from "./query.js";

/** States that `print` lists. */
const MOST_PRINTED = 1000;

/** Whether a filter gives a value for each state, and not one for them all. */
export const isPerState = ({ operator }: FilterQuery): boolean => /^(arg|print)/.test(operator);

const allHold = (truths: Float64Array): number => +!truths.includes(0);
const someHolds = (truths: Float64Array): number => +truths.includes(1);

/** The value of a filter that gives one value. */
export function reduce({ operator, at }: FilterQuery, bounds: StateBounds, states: Int32Array): Estimate {
  const [lower, upper] = [gather(bounds.lower, states), gather(bounds.upper, states)];
  const by = (pick: (values: Float64Array) => number) => ({ lower: pick(lower), upper: pick(upper) });
  const scales = bounds.scale && gather(bounds.scale, states);
  if (operator === "state" && states.length !== 1) {
    throw errorAt(
      at,
      `the filter "state" needs exactly one state, and ${states.length} match`,
      'Narrow the condition, or use "first", "min" or "max".',
    );
  }
  if (operator === "forall") return estimateOf(by(allHold), bounds);
  if (operator === "exists") return estimateOf(by(someHolds), bounds);
  if (operator === "count") return estimateOf(by(sumOf), bounds);
  if (states.length === 0 && operator !== "sum")
    throw errorAt(at, "no state matches this filter", "Widen its condition.");
  if (operator === "sum" || operator === "avg") {
    const divisor = operator === "avg" ? states.length : 1;
    const size = sumOf(scales ?? lower.map((value, i) => leastSize({ lower: value, upper: upper[i] }))) / divisor;
    const total = by((values) => sumOf(values) / divisor);
    return estimateOf(widened(total, total.lower === total.upper ? 0 : 4 * UNIT), bounds, undefined, size);
  }
  const interval = by((values) =>
    operator === "min" ? extent(values)[0] : operator === "max" ? extent(values)[1] : values[0],
  );
  return estimateOf(interval, bounds, undefined, scales ? scales[lower.indexOf(interval.lower)] : undefined);
}

/** The states that attain the least or greatest value, within the tolerance. */
export function attaining(
  query: FilterQuery,
  bounds: StateBounds,
  chosen: StateSet,
  states: Int32Array,
  tolerance: number,
): StateBounds {
  const best = reduce({ ...query, operator: query.operator.slice(3) }, bounds, states);
  const near = widened(best, 0, best.lower === best.upper ? 0 : allowedWidth(best.scale, tolerance));
  const values = bounds.lower.map(
    (lower, i) => +(chosen[i] === 1 && lower <= near.upper && bounds.upper[i] >= near.lower),
  );
  return { ...originOf(bounds), lower: values, upper: values };
}

/** What the filters `print` and `printall` show. */
export function listing(
  { operator, type }: FilterQuery,
  bounds: StateBounds,
  chosen: StateSet,
  space: StateSpace,
): string {
  const states = membersOf(chosen).filter(
    (state) => operator === "printall" || bounds.upper[state] !== 0 || bounds.lower[state] !== 0,
  );
  const lines = Array.from(states.subarray(0, MOST_PRINTED), (state) => {
    const [lower, upper] = [bounds.lower[state], bounds.upper[state]];
    const number = lower === upper ? lower : `[${lower}, ${upper}]`;
    return `${space.describe(state)}: ${type === "bool" ? ["false", "undecided", "true"][lower + upper] : number}`;
  });
  if (states.length > lines.length) lines.push(`and ${states.length - lines.length} more states`);
  return lines.join("\n") || "no state has a value other than zero";
}
