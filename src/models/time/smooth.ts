// Terms in the time alone: their values, and bounds on them over a stretch.

import { extent, sumOf } from "../../chain/arrays.js";
import type { Range } from "../../language/expression/box.js";
import { OPERATORS, UndefinedValue } from "../../language/expression/operators.js";
import type { Applied, Term } from "../../language/expression/term.js";
import { constant } from "../../language/expression/term.js";

function computed(operator: string, a: number, b = 0): number {
  try {
    return OPERATORS[operator].compute(a, b);
  } catch (error) {
    if (error instanceof UndefinedValue) return Number.NaN;
    throw error;
  }
}

/** NaN where it has no value. */
export function valueAt(term: Term, time: number): number {
  if (term.kind !== "apply") return term.kind === "constant" ? term.value : time;
  const { operator, operands } = term;
  if (operator === "?") {
    let i = 0;
    while (i < operands.length - 1 && !valueAt(operands[i], time)) i += 2;
    return valueAt(operands[Math.min(i + 1, operands.length - 1)], time);
  }
  let value = valueAt(operands[0], time);
  if (operands.length === 1) return computed(operator, value);
  for (let i = 1; i < operands.length; i++) value = computed(operator, value, valueAt(operands[i], time));
  return value;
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

/** A decay that starts later than this many of its lifetimes is left as it is, since its factor would dwarf the rest. */
const MOST_OFFSET = 20;

/** The term as exp(-decay·time) times the rest. */
export function decayOf(term: Term): { decay: number; rest: Term } {
  const whole = { decay: 0, rest: term };
  if (term.kind !== "apply") return whole;
  const { operator, operands } = term;
  const [base, line] = [operands[0], operator === "pow" ? lineOf(operands[1]) : undefined];
  if (line && base.kind === "constant" && Math.abs(line.offset * Math.log(base.value)) < MOST_OFFSET)
    return { decay: -line.slope * Math.log(base.value), rest: constant(base.value ** line.offset, "double") };
  if (!["*", "/", "negate", "+", "?"].includes(operator)) return whole;
  const parts = operands.map(decayOf);
  const rest = withOperands(
    term,
    parts.map((part) => part.rest),
  );
  if (operator !== "+" && operator !== "?")
    return { decay: sumOf(parts.map(({ decay }, o) => (operator === "/" && o > 0 ? -decay : decay))), rest };
  const counted = parts.filter(({ rest }) => rest.type !== "bool" && !(rest.kind === "constant" && rest.value === 0));
  return counted.every(({ decay }) => decay === counted[0].decay) ? { decay: counted[0]?.decay ?? 0, rest } : whole;
}

const UNBOUNDED: Range = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];

function combined(operator: string, a: Range, b: Range): Range {
  if (operator === "+") return [a[0] + b[0], a[1] + b[1]];
  if (operator === "<=>" || operator === "xor") return [0, 1];
  if (operator === "mod") return [0, b[1]];
  if (operator === "=" || operator === "!=") {
    const holds = Number(operator === "!=");
    return a[1] < b[0] || b[1] < a[0] ? [holds, holds] : [0, 1];
  }
  if ((operator === "/" && b[0] <= 0 && b[1] >= 0) || (operator === "log" && b[0] <= 1 && b[1] >= 1)) return UNBOUNDED;
  // All else is monotone in each operand, but for a power of a number that passes 0.
  const firsts = /pow/i.test(operator) && a[0] < 0 && a[1] > 0 ? [...a, 0, -0] : a;
  const corners = firsts.flatMap((x) => b.map((y) => computed(operator, x, y)));
  return corners.some(Number.isNaN) ? UNBOUNDED : [Math.min(...corners), Math.max(...corners)];
}

/** Bounds on a term over a stretch of time. Where it has no jump, they tighten as that shrinks. */
export function rangeOver(term: Term, stretch: Range): Range {
  if (term.kind !== "apply") return term.kind === "constant" ? [term.value, term.value] : stretch;
  const ranges = term.operands.map((operand) => rangeOver(operand, stretch));
  if (ranges.length === 1) {
    const ends = ranges[0].map((end) => computed(term.operator, end));
    return ends.some(Number.isNaN) ? UNBOUNDED : extent(ends);
  }
  if (term.operator !== "?") return ranges.reduce((a, b) => combined(term.operator, a, b));
  const possible: number[] = [];
  for (let i = 0; i < ranges.length && !ranges[i - 2]?.[0]; i += 2)
    if (i === ranges.length - 1 || ranges[i][1]) possible.push(...(ranges[i + 1] ?? ranges[i]));
  return extent(possible);
}

/** The value of a term with no jumps, and about how far rounding may have moved it. */
export function withNoise(term: Term, time: number): readonly [number, number] {
  if (term.kind !== "apply") return term.kind === "constant" ? [term.value, 0] : [time, Number.EPSILON * time];
  const [parts, { compute }] = [term.operands.map((operand) => withNoise(operand, time)), OPERATORS[term.operator]];
  if (parts.length === 1) return [compute(parts[0][0], 0), parts[0][1]];
  return parts.reduce(([a, ofA], [b, ofB]) => {
    const value = compute(a, b);
    const moved = Math.abs(compute(a + ofA, b) - value) + Math.abs(compute(a, b + ofB) - value);
    return [value, (moved || 0) + Number.EPSILON * Math.abs(value)];
  });
}
