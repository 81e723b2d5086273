import { UndefinedValue } from "../expression/operators.js";
import {
  type Estimate,
  estimateOf,
  type Interval,
  jointOrigin,
  leastSize,
  midpoint,
  type StateBounds,
} from "../methods/estimate.js";
import { errorAt } from "../text/source.js";
import { applyToIntervals, pointInterval } from "./intervals.js";
import type { Query } from "./query.js";

function apply(query: Query, operator: string, operands: readonly Interval[]): Interval {
  try {
    return applyToIntervals(operator, operands);
  } catch (error) {
    throw error instanceof UndefinedValue
      ? errorAt(query.at, error.message, "Guard the expression against this case.")
      : error;
  }
}

/** Where terms may cancel, the tolerance is relative to their size, which these operators pass on. */
function sizeOfTerms(operator: string, operands: readonly Estimate[]): number {
  const scales = operands.map(({ scale }) => scale);
  if (operator === "+" || operator === "negate") return scales.reduce((a, b) => a + b);
  if (operator === "*") return scales.reduce((a, b) => a * b);
  return operator === "/" ? scales[0] / Math.abs(operands[1].value) : 0;
}

export function combine(query: Query & { kind: "apply" }, operands: readonly Estimate[]): Estimate {
  const { operator } = query;
  const interval = apply(query, operator, operands);
  const isBounded = Number.isFinite(interval.lower) && Number.isFinite(interval.upper);
  const value = isBounded
    ? apply(
        query,
        operator,
        operands.map((each) => pointInterval(each.value)),
      ).lower
    : midpoint(interval);
  return estimateOf(
    interval,
    jointOrigin(operands),
    value,
    Math.max(leastSize(interval), sizeOfTerms(operator, operands) || 0),
  );
}

export function pointwise(query: Query, operator: string, operands: readonly StateBounds[]): StateBounds {
  const [lower, upper] = [operands[0].lower.slice(), operands[0].upper.slice()];
  const cells = operands.map(() => ({ lower: 0, upper: 0 }));
  for (let i = 0; i < lower.length; i++) {
    for (let o = 0; o < cells.length; o++) {
      cells[o].lower = operands[o].lower[i];
      cells[o].upper = operands[o].upper[i];
    }
    const interval = apply(query, operator, cells);
    [lower[i], upper[i]] = [interval.lower, interval.upper];
  }
  return { ...jointOrigin(operands), lower, upper };
}
