// A smooth piece of a function of time, as polynomials on panels that are short enough to show its every pulse.

import { extent, largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Range } from "../../language/expression/box.js";
import type { Term } from "../../language/expression/term.js";
import { errorAt } from "../../language/text/source.js";
import { gaussRule, nodesIn, ORDER } from "../laws/gauss.js";
import type { Piece } from "./pieces.js";
import { SAME_INSTANT } from "./pieces.js";
import { rangeOver, valueAt, withNoise } from "./smooth.js";

const ACCURACY = 1e-11;
/** A power or a quotient may hide a pulse where its bounds are this many times its samples. */
const HIDDEN = 4;
/** The first panel of a piece ends here, as a share of the piece's start, or for the start 0 at this time. */
const FIRST_SHARE = 2 ** -33;
const FIRST_END = 2 ** -100;
/** Values below this are as good as zero. */
const NOTHING = 1e-60;
const MOST_PANELS = 200_000;

export interface Panel {
  readonly from: number;
  readonly to: number;
  /** Of Legendre's polynomials, so the first is the mean. */
  readonly coefficients: readonly number[];
  /** The least and the greatest value that was seen. */
  readonly range: Range;
  /** For a panel with only a mean: the power of the time since its start that it goes by, unless that is 0. */
  readonly power?: number;
  /** How far its integral may be off, where no polynomial fits. */
  readonly doubt?: number;
}

/** The panel's integral from its start to a time, and its value there. */
export function partOfPanel(
  { from, to, coefficients, power }: Panel,
  time: number,
): { integral: number; value: number } {
  if (power) {
    const integral = coefficients[0] * (to - from) * ((time - from) / (to - from)) ** (power + 1);
    return { integral, value: ((power + 1) * integral) / (time - from) || 0 };
  }
  if (coefficients.length === 1)
    return { integral: coefficients[0] && coefficients[0] * (time - from), value: coefficients[0] };
  const x = (2 * (time - from)) / (to - from) - 1;
  let [value, integral, before, current] = [coefficients[0], coefficients[0] * (x + 1), 1, x];
  for (let n = 1; n < coefficients.length; n++) {
    const next = ((2 * n + 1) * x * current - n * before) / (n + 1);
    value += coefficients[n] * current;
    integral += (coefficients[n] * (next - before)) / (2 * n + 1);
    before = current;
    current = next;
  }
  return { integral: (integral * (to - from)) / 2, value };
}

export const flatPanel = (from: number, to: number, value: number): Panel => ({
  from,
  to,
  coefficients: [value],
  range: [value, value],
});

/** Whether a part of the term can be far larger somewhere in a stretch than at the given times in it. */
function mayHidePulse(term: Term, stretch: Range, times: readonly number[]): boolean {
  if (term.kind !== "apply") return false;
  if (term.operands.some((operand) => mayHidePulse(operand, stretch, times))) return true;
  if (term.operator !== "pow" && term.operator !== "/") return false;
  const seen = largestMagnitude(times.map((time) => valueAt(term, time)));
  return largestMagnitude(rangeOver(term, stretch)) > HIDDEN * seen + NOTHING;
}

const legendreOf = (values: readonly number[]): number[] =>
  values.map((_, n) => (n + 0.5) * sumOf(gaussRule().map(({ weight, basis }, i) => weight * basis[n] * values[i])));

/** The panel up to a time within it. */
export function cutPanel(panel: Panel, to: number): Panel {
  const values = nodesIn(panel.from, to).map((time) => partOfPanel(panel, time).value);
  return { from: panel.from, to, coefficients: legendreOf(values), range: extent(values) };
}

/** Undefined if no polynomial fits. */
function fitted(term: Term, from: number, to: number): Panel | undefined {
  const times = nodesIn(from, to);
  const values = times.map((time) => valueAt(term, time));
  const coefficients = legendreOf(values);
  const [range, size] = [extent(values), largestMagnitude(values)];
  // Rounding shows in the values of a steep term far from zero, and in those of a small difference.
  const jitter = 40 * withNoise(term, from / 2 + to / 2)[1];
  const error = Math.abs(coefficients[ORDER - 1]) + Math.abs(coefficients[ORDER - 2]);
  if (!(error <= ACCURACY * size + jitter + NOTHING && Number.isFinite(size))) return undefined;
  const [least, greatest] = rangeOver(term, [from, to]);
  const isPlain = greatest - least <= ACCURACY * size;
  const doubt = error > ACCURACY * size ? error * (to - from) : undefined;
  return isPlain || !mayHidePulse(term, [from, to], times) ? { from, to, coefficients, range, doubt } : undefined;
}

/** Where a piece starts, its term may be a power of the time since then, and infinite. */
function firstPanel(term: Term, from: number, to: number): Panel {
  const [near, far] = [valueAt(term, to), valueAt(term, to + (to - from))];
  const power = Math.log2(far / near) || 0;
  if (near === 0 || !(power > -1 + 1e-4)) return flatPanel(from, to, near && near * Number.POSITIVE_INFINITY);
  const mean = near / (power + 1);
  const doubt = from > 0 ? (1e-5 * Math.abs(mean) * (to - from)) / (power + 1) : undefined;
  return { ...flatPanel(from, to, mean), power: Number.isFinite(power) ? power : 0, doubt };
}

/** For a stretch too short to halve. A term with no bounds there counts as infinite. */
function lastResort(term: Term, from: number, to: number): Panel {
  const value = valueAt(term, from / 2 + to / 2);
  const isBounded = Number.isFinite(sumOf(rangeOver(term, [from, to]))) || Math.abs(value) < NOTHING;
  return {
    ...flatPanel(from, to, isBounded ? value : value * Number.POSITIVE_INFINITY),
    doubt: Math.abs(value) * (to - from),
  };
}

/** The panels of a piece in order. One whose mean is not finite is the last. */
export function* panelsOf({ from: start, to: end, term }: Piece): Generator<Panel> {
  if (term.kind === "constant") return yield flatPanel(start, end, term.value);
  const first = Math.max(FIRST_SHARE * start, FIRST_END);
  yield firstPanel(term, start, Math.min(start + first, start / 2 + end / 2));
  let count = 0;
  for (let [from, span] = [Math.min(start + first, start / 2 + end / 2), 2 * first]; from < end; span *= 2) {
    const pending: Range[] = [[from, Math.min(start + span, end)]];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const [low, high] = next;
      const [panel, middle] = [fitted(term, low, high), low / 2 + high / 2];
      from = high;
      if (++count > MOST_PANELS)
        throw errorAt(term.at, `this changes too fast to follow, near the time ${low}`, "Write it in a simpler form.");
      if (panel) yield panel;
      else if (high - low > SAME_INSTANT * high) pending.push([middle, high], [low, middle]);
      else yield lastResort(term, low, high);
    }
    if (!Number.isFinite(start + 2 * span)) return yield flatPanel(from, end, valueAt(term, from));
  }
}
