// What samples miss of a long tail. Most of a lognormal's variance may lie beyond the largest of a thousand samples,
// and nothing in their spread shows that.

import { sumOf } from "../../chain/arrays.js";
import { normalTail } from "../../models/laws/special.js";

/** So many of the most extreme samples stand for the tail. */
const EXTREMES = 4;
/** The tail's shape is fitted to this share of the samples, and taken to be this much longer: what trials on lognormals needed. */
const [FITTED, LONGER] = [1 / 32, 1.15];
/** A law's tail is added up over so many halvings of its probability. */
const HALVINGS = 36;
/** A step among the extremes looks like a tail of any length. So what is missed of a mean is at most this times what is seen, and of a variance its fourth power. */
const MOST_MISSED = 2.5;

/** The z that a standard normal passes with this probability. */
function scoreOf(tail: number): number {
  let [low, high] = [-10, 10];
  while (high - low > 1e-6) {
    if (normalTail((low + high) / 2) > tail) low = (low + high) / 2;
    else high = (low + high) / 2;
  }
  return low;
}

/** How much more the sum of a power of the deviations to one side would be, if its end went on as a lognormal's. */
export function missedOfAnswer(values: readonly number[], side: 1 | -1, power: number): number {
  const sorted = values.map((value) => side * value).sort((a, b) => b - a);
  const [count, median] = [sorted.length, sorted[sorted.length >> 1]];
  const sizes = sorted.slice(0, Math.max(2 * EXTREMES, FITTED * count)).map((value) => value - median);
  if (sizes.includes(0)) return 0;
  const scores = sizes.map((_, i) => scoreOf((i + 0.5) / count));
  const slopeFrom = (first: number) => {
    const mean = sumOf(scores.slice(first)) / (scores.length - first);
    const centred = scores.map((score, i) => (i < first ? 0 : score - mean));
    return sumOf(centred.map((z, i) => z * Math.log(sizes[i]))) / sumOf(centred.map((z) => z * z));
  };
  // Where the extremes happen to be small, the others show the shape better.
  const [growth, from] = [LONGER * power * Math.max(slopeFrom(0), slopeFrom(EXTREMES)), scores[EXTREMES]];
  const whole = count * sizes[EXTREMES] ** power * Math.exp(growth * (growth / 2 - from)) * normalTail(from - growth);
  const sumOver = (some: readonly number[]) => sumOf(some.map((value) => Math.max(0, value - median) ** power));
  const most = MOST_MISSED ** (power * power) * sumOver(sorted);
  return whole < most ? Math.max(0, whole - sumOver(sorted.slice(0, EXTREMES + 1))) : most;
}

/**
 * How much more the sum of the squared deviations would be, if the answer went on in step with one constant, or with its
 * inverse. `sizeAt` gives how far that constant is from its median where its law has a tail of some probability left.
 */
export function missedOfConstant(
  squares: readonly number[],
  places: readonly number[],
  sizeAt: (tail: number) => number,
): number {
  const tails = Array.from({ length: HALVINGS }, (_, k) => EXTREMES / places.length / 2 ** k);
  const whole = places.length * sumOf(tails.map((tail) => (tail / 2) * sizeAt(tail / Math.SQRT2) ** 2));
  const onSide = (tailOf: (i: number) => number) => {
    const extremes = places
      .map((_, i) => i)
      .sort((i, j) => tailOf(i) - tailOf(j))
      .slice(0, EXTREMES);
    const seen = sumOf(extremes.map((i) => sizeAt(tailOf(i)) ** 2));
    return sumOf(extremes.map((i) => squares[i])) * Math.max(0, whole / seen - 1) || 0;
  };
  return Math.max(
    onSide((i) => places[i]),
    onSide((i) => 1 - places[i]),
  );
}
