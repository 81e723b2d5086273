// Arithmetic and comparisons on answers, at the start or in every state.

import { UndefinedValue } from "../language/expression/operators.js";
import { errorAt } from "../language/text/source.js";
import {
  type Context,
  type Estimate,
  estimateOf,
  type Interval,
  jointOrigin,
  leastSize,
  midpoint,
  pointInterval,
  type StateBounds,
  width,
} from "../methods/intervals/estimate.js";
import { areTied, restingOnTie } from "../methods/intervals/ties.js";
import { applyToIntervals } from "./intervals.js";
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

const COMPARISONS = new Set(["<", "<=", ">", ">=", "=", "!="]);
/** The operators that step, with where they do between two whole numbers. */
const STEPS: Readonly<Record<string, number>> = { floor: 0, ceil: 0, round: 0.5 };

/** Where the operator's result turns on a tie: its operands, made equal. */
function equalled(
  operator: string,
  [a, b]: readonly Interval[],
  scale: number,
  { onTie }: Context,
): Interval[] | undefined {
  if (!onTie || !(COMPARISONS.has(operator) || operator in STEPS)) return undefined;
  const other = b ?? pointInterval(Math.round(midpoint(a) - STEPS[operator]) + STEPS[operator]);
  if (!areTied(a, other, scale)) return undefined;
  const tie = pointInterval(midpoint(width(a) < width(other) ? a : other));
  const inexact = width(a) < width(other) ? other : a;
  onTie(`a number in [${inexact.lower}, ${inexact.upper}] cannot be told from ${tie.lower}`);
  return b ? [tie, tie] : [tie];
}

export function combine(query: Query, operator: string, operands: readonly Estimate[], context: Context): Estimate {
  const tied = equalled(operator, operands, Math.max(...operands.map(({ scale }) => scale)), context);
  if (tied) return restingOnTie(estimateOf(apply(query, operator, tied), jointOrigin(operands)));
  const interval = apply(query, operator, operands);
  const isBounded = Number.isFinite(interval.lower) && Number.isFinite(interval.upper);
  const values = operands.map((each) => pointInterval(each.value));
  const value = isBounded ? apply(query, operator, values).lower : midpoint(interval);
  const scale = Math.max(leastSize(interval), sizeOfTerms(operator, operands) || 0);
  return estimateOf(interval, jointOrigin(operands), value, scale);
}

export function pointwise(
  query: Query,
  operator: string,
  operands: readonly StateBounds[],
  context: Context,
): StateBounds {
  let origin = jointOrigin(operands);
  const [lower, upper] = [operands[0].lower.slice(), operands[0].upper.slice()];
  const cells = operands.map(() => ({ lower: 0, upper: 0 }));
  for (let i = 0; i < lower.length; i++) {
    for (let o = 0; o < cells.length; o++) {
      cells[o].lower = operands[o].lower[i];
      cells[o].upper = operands[o].upper[i];
    }
    const tied = equalled(operator, cells, operands[0].scale?.[i] ?? 0, context);
    if (tied) origin = restingOnTie(origin);
    const interval = apply(query, operator, tied ?? cells);
    [lower[i], upper[i]] = [interval.lower, interval.upper];
  }
  return { ...origin, lower, upper };
}
