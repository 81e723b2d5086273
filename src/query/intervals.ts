// Arithmetic and logic on intervals. A boolean is [0, 0], [1, 1], or [0, 1] where it is undecided.
import { OPERATORS, UndefinedValue } from "../language/expression/operators.js";
import { type Interval, UNIT, widened } from "../methods/intervals/estimate.js";

const EVERYTHING: Interval = { lower: Number.NEGATIVE_INFINITY, upper: Number.POSITIVE_INFINITY };
const ROUNDED = new Set(["+", "*", "/", "pow", "log"]);

const isPoint = ({ lower, upper }: Interval): boolean => lower === upper;
const holds = ({ lower, upper }: Interval, value: number): boolean => lower <= value && value <= upper;

/** Whether the operator may fail to be monotone in each operand over these intervals. */
function isWild(operator: string, a: Interval, b: Interval): boolean {
  if (operator === "/") return holds(b, 0);
  if (operator === "log") return holds(b, 1);
  if (operator === "pow" || operator === "intPow") return a.lower < 0 && !(isPoint(b) && (a.upper < 0 || b.lower > 0));
  return operator === "mod";
}

function applyToPair(operator: string, a: Interval, b: Interval): Interval {
  const { compute } = OPERATORS[operator];
  if (isPoint(a) && isPoint(b)) {
    const value = compute(a.lower, b.lower);
    return { lower: value, upper: value };
  }
  if (operator === "=" || operator === "!=") {
    const apart = a.upper < b.lower || b.upper < a.lower;
    return apart ? { lower: +(operator === "!="), upper: +(operator === "!=") } : { lower: 0, upper: 1 };
  }
  if (isWild(operator, a, b)) return EVERYTHING;
  // An even power turns at zero.
  const firsts =
    (operator === "pow" || operator === "intPow") && holds(a, 0) ? [a.lower, 0, a.upper] : [a.lower, a.upper];
  try {
    const corners = firsts.flatMap((x) => [compute(x, b.lower), compute(x, b.upper)]);
    if (corners.some(Number.isNaN)) return EVERYTHING;
    return widened({ lower: Math.min(...corners), upper: Math.max(...corners) }, ROUNDED.has(operator) ? 4 * UNIT : 0);
  } catch (error) {
    if (error instanceof UndefinedValue) return EVERYTHING;
    throw error;
  }
}

/** The interval of an operator's results over its operands' intervals. */
export function applyToIntervals(operator: string, operands: readonly Interval[]): Interval {
  if (operator === "?") {
    const [condition, then, otherwise] = operands;
    if (isPoint(condition)) return condition.lower ? then : otherwise;
    return { lower: Math.min(then.lower, otherwise.lower), upper: Math.max(then.upper, otherwise.upper) };
  }
  if (operands.length === 1) return applyToPair(operator, operands[0], { lower: 0, upper: 0 });
  return operands.reduce((a, b) => applyToPair(operator, a, b));
}
