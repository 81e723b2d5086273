// Terms in the time alone: their values, and bounds on those that have no jumps over a stretch.

import { sumOf } from "../../chain/arrays.js";
import type { Range } from "../../language/expression/box.js";
import { OPERATORS, UndefinedValue } from "../../language/expression/operators.js";
import type { Applied, Term } from "../../language/expression/term.js";
import { constant } from "../../language/expression/term.js";

/** NaN where it has no value. */
export function valueAt(term: Term, time: number): number {
  if (term.kind !== "apply") return term.kind === "constant" ? term.value : time;
  const { operator, operands } = term;
  if (operator === "?") {
    let i = 0;
    while (i < operands.length - 1 && !valueAt(operands[i], time)) i += 2;
    return valueAt(operands[Math.min(i + 1, operands.length - 1)], time);
  }
  const { compute } = OPERATORS[operator];
  try {
    let value = valueAt(operands[0], time);
    if (operands.length === 1) return compute(value, 0);
    for (let i = 1; i < operands.length; i++) value = compute(value, valueAt(operands[i], time));
    return value;
  } catch (error) {
    if (error instanceof UndefinedValue) return Number.NaN;
    throw error;
  }
}

/** The term with other operands, folded if they settle it. */
export function withOperands(term: Applied, operands: readonly Term[]): Term {
  const isConstant = (operand: Term) => operand.kind === "constant";
  const isZero = (operand: Term) => operand.kind === "constant" && operand.value === 0;
  if ((term.operator === "*" || term.operator === "&") && operands.some(isZero)) return constant(0, term.type);
  const changed = { ...term, operands };
  return operands.every(isConstant) ? constant(valueAt(changed, 0), term.type) : changed;
}

export interface Line {
  readonly slope: number;
  readonly offset: number;
}

/** The term as slope·time + offset, if it is that. */
export function lineOf(term: Term): Line | undefined {
  if (term.kind !== "apply")
    return term.kind === "constant" ? { slope: 0, offset: term.value } : { slope: 1, offset: 0 };
  const lines: Line[] = [];
  for (const operand of term.operands) {
    const line = lineOf(operand);
    if (!line) return undefined;
    lines.push(line);
  }
  const [[a, b], offset] = [lines, valueAt(term, 0)];
  if (term.operator === "+") return { slope: sumOf(lines.map(({ slope }) => slope)), offset };
  if (term.operator === "negate") return { slope: -a.slope, offset };
  if (term.operator === "/" && b.slope === 0) return { slope: a.slope / b.offset, offset };
  if (term.operator !== "*" || lines.filter(({ slope }) => slope !== 0).length > 1) return undefined;
  return { slope: lines.reduce((product, { slope, offset }) => product * (slope || offset), 1), offset };
}

/** The rate of decay of a term that is a constant times an exponential of the time. */
export function decayOf(term: Term): number | undefined {
  if (term.kind !== "apply") return term.kind === "constant" ? 0 : undefined;
  const { operator, operands } = term;
  const [base, line] = [operands[0], operator === "pow" ? lineOf(operands[1]) : undefined];
  if (line && base.kind === "constant") return base.value > 0 ? -line.slope * Math.log(base.value) : undefined;
  if (!["*", "/", "negate"].includes(operator)) return undefined;
  const decay = sumOf(
    operands.map((operand, o) => (operator === "/" && o > 0 ? -1 : 1) * (decayOf(operand) ?? Number.NaN)),
  );
  return Number.isNaN(decay) ? undefined : decay;
}

const UNBOUNDED: Range = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];

function combined(operator: string, a: Range, b: Range): Range {
  if (operator === "+") return [a[0] + b[0], a[1] + b[1]];
  if ((operator === "/" && b[0] <= 0 && b[1] >= 0) || (operator === "log" && b[0] <= 1 && b[1] >= 1)) return UNBOUNDED;
  // All else is monotone in each operand, but for a power of a number that passes 0.
  const firsts = operator === "pow" && a[0] < 0 && a[1] > 0 ? [...a, 0, -0] : a;
  const corners = firsts.flatMap((x) => b.map((y) => OPERATORS[operator].compute(x, y)));
  return corners.some(Number.isNaN) ? UNBOUNDED : [Math.min(...corners), Math.max(...corners)];
}

/** Bounds on a term of +, *, /, powers and logarithms, over a stretch of time. They tighten as that shrinks. */
export function rangeOver(term: Term, stretch: Range): Range {
  if (term.kind !== "apply") return term.kind === "constant" ? [term.value, term.value] : stretch;
  const ranges = term.operands.map((operand) => rangeOver(operand, stretch));
  if (term.operator === "negate") return [-ranges[0][1], -ranges[0][0]];
  return ranges.reduce((a, b) => combined(term.operator, a, b));
}
