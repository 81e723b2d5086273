// Ranges of times and levels, written from:step:to.

import { LimitError } from "../errors.js";
import { errorAt, type Place } from "../language/text/source.js";

export const MAX_POINTS = 1_000_000;

export function tooManyPoints(count: number): LimitError {
  return new LimitError(
    `this asks for ${count} points, past the limit of ${MAX_POINTS}. Take a longer step, or split the work`,
  );
}

/** The points of from:step:to. Their noise is rounded off, so 0:0.1:1 has 0.3, but thirds keep all their digits. */
export function expandRange(from: number, step: number, to: number, at?: Place): number[] {
  const steps = (to - from) / step;
  if (![from, step, to].every(Number.isFinite) || step === 0 || steps < 0) {
    throw errorAt(
      at,
      `the range ${from}:${step}:${to} never reaches its end`,
      "A range is from:step:to, with finite numbers.",
    );
  }
  const count = Math.floor(steps + 1e-9) + 1;
  if (count > MAX_POINTS) throw tooManyPoints(count);
  const decimals = 14 - Math.floor(Math.log10(Math.max(Math.abs(from), Math.abs(to), Math.abs(step))));
  const tidy = (value: number) => {
    const rounded = Number(decimals >= 0 && decimals <= 100 ? value.toFixed(decimals) : value.toPrecision(15)) + 0;
    const isNoise = Math.abs(rounded - value) <= 2 * Number.EPSILON * (Math.abs(from) + Math.abs(value - from));
    return isNoise ? rounded : value;
  };
  return Array.from({ length: count }, (_, i) => (i === 0 ? from : tidy(from + i * step)));
}
