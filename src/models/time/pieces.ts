// Finds from a term's own operators where it jumps or bends in time, and whether it repeats. Nothing is sampled, so no
// piece is too short to be found.

import { sumOf } from "../../chain/arrays.js";
import type { Range } from "../../language/expression/box.js";
import { OPERATORS } from "../../language/expression/operators.js";
import type { Term } from "../../language/expression/term.js";
import { applyTerm, constant, isTime } from "../../language/expression/term.js";
import type { Place } from "../../language/text/source.js";
import { errorAt } from "../../language/text/source.js";
import { lineOf, rangeOver, valueAt, withOperands } from "./smooth.js";

/** Two times that are this near, for their size, are the same. */
export const SAME_INSTANT = 1e-13;
const FIRST_INSTANT = 1e-100;
const LAST_INSTANT = 1e300;
const MOST_BOUNDS = 200_000;
/** A common period may be this many times the longer of two. */
const MOST_MULTIPLE = 10_000;

const COMPARISONS = ["<", "<=", ">", ">=", "=", "!="];
/** How far below the result the values that give it begin. They go on for 1. */
const ROUNDINGS: Readonly<Record<string, number>> = { floor: 0, round: 0.5, ceil: 1 };

/** Takes away the rounding of a time that is a short decimal. */
export function snapped(time: number): number {
  const short = Number(time.toPrecision(12));
  return Math.abs(short - time) <= 4e-15 * time ? short : time;
}

const differenceOf = (a: Term, b: Term): Term => applyTerm("+", [a, applyTerm("negate", [b])]);

/** The first time after `from` at which a term with no jumps has another sign, if that is before `to`. */
function nextSignChange(term: Term, from: number, to: number): number {
  const line = lineOf(term);
  if (line) return -line.offset / line.slope > from ? Math.min(to, snapped(-line.offset / line.slope)) : to;
  const sign = Math.sign(valueAt(term, from));
  const pending: Range[] = [[from, Math.min(to, LAST_INSTANT)]];
  for (let next = pending.pop(), count = 0; next; next = pending.pop()) {
    const [[low, high], [least, greatest]] = [next, rangeOver(term, next)];
    if (Math.sign(least) === sign && Math.sign(greatest) === sign) continue;
    const middle = high > 4 * low ? Math.sqrt(low) * Math.sqrt(high) : low / 2 + high / 2;
    if (high - low > (SAME_INSTANT / 100) * high) pending.push([middle, high], [low, middle]);
    else if (Math.sign(valueAt(term, high)) !== sign) return snapped(high);
    if (++count > MOST_BOUNDS)
      throw errorAt(
        term.at,
        `the times at which this switches cannot be found, near ${low}`,
        "Write the condition as a comparison of time with a number.",
      );
  }
  return to;
}

export interface Piece {
  readonly from: number;
  readonly to: number;
  /** What the term is there: a constant, or a term with no jumps or bends. */
  readonly term: Term;
}

/** The piece that starts at a time. Its end may be Infinity. */
export function pieceFrom(whole: Term, from: number): Piece {
  const probe = Math.max(from * (1 + SAME_INSTANT), FIRST_INSTANT);
  let to = Number.POSITIVE_INFINITY;
  const watch = (a: Term, b: Term, at?: Place) => {
    const difference = { ...differenceOf(a, b), at };
    const { slope = 0, offset = 0 } = lineOf(difference) ?? {};
    const gap = -offset / slope / from - 1;
    if (gap > SAME_INSTANT / 10 && gap < 20 * SAME_INSTANT)
      throw errorAt(
        at,
        `this switches twice near the time ${from}, too close together to tell apart`,
        "Make the pulse longer and lower, or give an action a constant delay.",
      );
    to = nextSignChange(difference, probe, to);
  };
  const resolve = (term: Term): Term => {
    if (term.kind !== "apply") return term;
    const { operator, at } = term;
    if (operator === "?") {
      let i = 0;
      while (i < term.operands.length - 1 && !valueAt(resolve(term.operands[i]), probe)) i += 2;
      return resolve(term.operands[Math.min(i + 1, term.operands.length - 1)]);
    }
    const changed = withOperands(term, term.operands.map(resolve));
    if (changed.kind !== "apply") return changed;
    const { operands } = changed;
    const value = valueAt(changed, probe);
    if (operator === "min" || operator === "max") {
      const best = operands.find((operand) => valueAt(operand, probe) === value) ?? operands[0];
      for (const other of operands) if (other !== best) watch(best, other, at);
      return best;
    }
    if (COMPARISONS.includes(operator)) watch(operands[0], operands[1], at);
    else if (!(operator in ROUNDINGS)) return changed;
    else for (const end of [0, 1]) watch(operands[0], constant(value - ROUNDINGS[operator] + end, "double"), at);
    return constant(value, term.type);
  };
  const term = resolve(whole);
  return { from, to, term };
}

/** The least time that is a whole number of both periods. A period of 0 fits any. */
export function commonPeriod(a: number | undefined, b: number | undefined): number | undefined {
  if (a === undefined || b === undefined) return undefined;
  const [short, long] = [Math.min(a, b), Math.max(a, b)];
  for (let count = 1; count <= MOST_MULTIPLE; count++) {
    const ratio = (count * long) / short;
    if (short === 0 || Math.abs(ratio - Math.round(ratio)) <= SAME_INSTANT * ratio) return count * long;
  }
  return undefined;
}

/** From a time on, something repeats with a period, which is 0 if it stays as it is. */
export interface Repetition {
  readonly from: number;
  readonly period: number;
}

/** In the end, a term less slope·time has a period, and a size of at most `bound`. */
interface Trend {
  readonly term: Term;
  readonly slope: number;
  readonly period?: number;
  readonly bound: number;
}

function trendOfSum(term: Term, trends: readonly Trend[], period: number | undefined): Trend {
  const [slope, size] = [sumOf(trends.map((each) => each.slope)), sumOf(trends.map((each) => Math.abs(each.slope)))];
  return {
    term,
    period,
    slope: Math.abs(slope) <= SAME_INSTANT * size ? 0 : slope,
    bound: sumOf(trends.map(({ bound }) => bound)),
  };
}

const scaledTrend = ({ slope, period, bound }: Trend, factor: number, term: Term): Trend => ({
  term,
  period,
  slope: slope * factor,
  bound: bound * Math.abs(factor),
});

/** Undefined if the term goes on changing in other ways. */
export function repetitionOf(whole: Term): Repetition | undefined {
  let from = 0;
  /** The sign that a - b keeps in the end, or 0 if it keeps none. */
  const lastSign = (a: Trend, b: Trend): number => {
    const { slope, bound, period } = trendOfSum(
      a.term,
      [a, scaledTrend(b, -1, b.term)],
      commonPeriod(a.period, b.period),
    );
    if (slope === 0 || period === undefined || !Number.isFinite(bound)) return 0;
    from = Math.max(from, snapped(bound / Math.abs(slope)));
    return Math.sign(slope);
  };
  const trendOf = (given: Term): Trend => {
    if (given.kind !== "apply")
      return { term: given, slope: Number(isTime(given)), period: 0, bound: Math.abs(valueAt(given, 0)) };
    const { operator } = given;
    const trends = given.operands.map(trendOf);
    const [a, b] = trends;
    if (operator === "?" && a.term.kind === "constant") {
      if (a.term.value) return b;
      return trends.length === 3 ? trends[2] : trendOf({ ...given, operands: given.operands.slice(2) });
    }
    const term = withOperands(
      given,
      trends.map((each) => each.term),
    );
    if (term.kind !== "apply") return trendOf(term);
    const period = trends.map((each) => each.period).reduce(commonPeriod);
    const moving = trends.filter((each) => each.term.kind !== "constant");
    if (operator === "+") return trendOfSum(term, trends, period);
    if (operator === "negate") return scaledTrend(a, -1, term);
    if (moving.length === 1 && (operator === "*" || (operator === "/" && moving[0] === a))) {
      const unit = trends.map((each) => (each === moving[0] ? constant(1, "double") : each.term));
      return scaledTrend(moving[0], valueAt({ ...term, operands: unit }, 0), term);
    }
    const wrapping = (length: number) => commonPeriod(period, a.slope && snapped(length / Math.abs(a.slope)));
    if (operator in ROUNDINGS) return { term, slope: a.slope, period: wrapping(1), bound: a.bound + 1 };
    if (operator === "mod" && b.term.kind === "constant")
      return { term, slope: 0, period: wrapping(b.term.value), bound: b.bound };
    const sign = COMPARISONS.includes(operator) ? lastSign(a, b) : 0;
    if (sign !== 0) return trendOf(constant(OPERATORS[operator].compute(sign, 0), "bool"));
    const isLast = (one: Trend) =>
      trends.every((other) => other === one || lastSign(one, other) === (operator === "max" ? 1 : -1));
    const last = operator === "min" || operator === "max" ? trends.find(isLast) : undefined;
    const repeats = trends.every(({ slope }) => slope === 0);
    return last ?? { term, slope: 0, period: repeats ? period : undefined, bound: Number.POSITIVE_INFINITY };
  };
  const { slope, period } = trendOf(whole);
  return slope === 0 && period !== undefined ? { from, period } : undefined;
}

/** Whether the time is read only within comparisons and roundings, or in the place of a condition. */
export const isStepwise = (term: Term): boolean =>
  term.kind === "apply" ? term.type !== "double" || term.operands.every(isStepwise) : term.kind === "constant";
