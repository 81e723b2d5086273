// Summaries of the answers at several independent scramblings of one Sobol set, which lie one after another. How the
// scramblings differ gives each summary's confidence interval.

import { extent, largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Interval } from "../intervals/estimate.js";
import { missedOfAnswer, missedOfConstant } from "./long-tails.js";

export const REPLICATES = 16;
/** Student's t for 99%, with one degree of freedom less than that. */
const STUDENT = 2.947;
/** In units of the largest squared deviation among the samples. */
const UNSEEN_VARIANCE = 3;
/** Where the answer has a step, all replicates may agree by chance, and be off by so many samples' worth of it. */
const MISSED_STEP = 3;

/** An uncertain constant: each sample's place in its law from 0 to 1, and how far above its median a tail of the law starts. */
export interface Coordinate {
  readonly places: readonly number[];
  sizeAt(tail: number): number;
}
export interface Sampled extends Interval {
  readonly value: number;
}

const averageOf = (values: readonly number[]): number => sumOf(values) / values.length;

function squaresOf(values: readonly number[]): number[] {
  const mean = averageOf(values);
  return values.map((value) => (value - mean) ** 2);
}

/** Half the confidence interval of the mean of one figure from each replicate. */
function marginOf(figures: readonly number[]): number {
  return STUDENT * Math.sqrt(averageOf(squaresOf(figures)) / (figures.length - 1));
}

/** The share of the variance that lies between bins of one coordinate, less what chance puts there. */
function shareOf(values: readonly number[], coordinates: readonly number[], bins: number): number {
  const [mean, sums, counts] = [averageOf(values), new Float64Array(bins), new Float64Array(bins)];
  for (const [i, value] of values.entries()) {
    sums[Math.floor(coordinates[i] * bins)] += value - mean;
    counts[Math.floor(coordinates[i] * bins)]++;
  }
  const share =
    sumOf(sums.map((sum, b) => sum ** 2 / counts[b] || 0)) / sumOf(values.map((value) => (value - mean) ** 2));
  return share - ((1 - share) * bins) / values.length / 2 || 0;
}

/** A figure for each replicate, from the test of whether a sample is its own. */
const inEach = (count: number, figure: (isOwn: (i: number) => boolean) => number): number[] =>
  Array.from({ length: REPLICATES }, (_, r) => figure((i) => Math.floor((i * REPLICATES) / count) === r));

const marginOfMean = (values: readonly number[]): number =>
  marginOf(inEach(values.length, (isOwn) => averageOf(values.filter((_, i) => isOwn(i)))));

/** The sample that is furthest from the mean, and how far. */
function furthestOf(values: readonly number[]): { sample: number; distance: number } {
  const [mean, [least, greatest]] = [averageOf(values), extent(values)];
  const value = greatest - mean > mean - least ? greatest : least;
  return { sample: values.indexOf(value), distance: Math.abs(value - mean) };
}

/** `widths` are those of the answers' own intervals. */
export function sampledMean(values: readonly number[], widths: readonly number[]): Sampled {
  const sorted = values.toSorted((a, b) => a - b);
  const step = sorted.reduce((most, value, i) => Math.max(most, value - (sorted[i - 1] ?? value)), 0);
  const spread = Math.max(marginOfMean(values), (MISSED_STEP * step) / values.length) + averageOf(widths);
  // The samples say little of what lies beyond them, which counts for much under a long tail.
  const margin = (side: 1 | -1) =>
    spread + (furthestOf(values).distance + 2 * missedOfAnswer(values, side, 1)) / values.length;
  const value = averageOf(values);
  return {
    value,
    lower: sorted[0] < 0 ? value - margin(-1) : Math.max(0, value - margin(-1)),
    upper: sorted[values.length - 1] >= 0 ? value + margin(1) : Math.min(0, value + margin(1)),
  };
}

/** Its interval is that of the cdf there, with a few more samples to each side. */
export function sampledQuantile(values: readonly number[], widths: readonly number[], p: number): Sampled {
  const [count, sorted] = [values.length, values.toSorted((a, b) => a - b)];
  const at = (share: number) => sorted[Math.min(count - 1, Math.max(0, Math.ceil(share * count) - 1))];
  const value = at(p);
  const doubt = marginOfMean(values.map((each) => Number(each <= value))) + 4 / count;
  const own = widths[values.indexOf(value)];
  return { value, lower: at(p - doubt) - own, upper: at(p + doubt) + own };
}

/** The sum of the squared deviations within the first and the last bin, where a step or a tail may hide. */
function withinEnds(values: readonly number[], places: readonly number[], bins: number): number {
  const ends = [0, bins - 1].map((bin) => values.filter((_, i) => Math.floor(places[i] * bins) === bin));
  return sumOf(ends.flatMap(squaresOf));
}

/** Sobol's first-order index of each coordinate. */
export function varianceShares(
  answers: readonly number[],
  widths: readonly number[],
  coordinates: readonly Coordinate[],
): Sampled[] {
  // In this unit no square underflows.
  const unit = largestMagnitude(answers) || 1;
  const values = answers.map((answer) => answer / unit);
  const [count, squares, { sample, distance }] = [values.length, squaresOf(values), furthestOf(values)];
  if (coordinates.length === 1 && values.some((value) => value !== values[0]))
    return [{ value: 1, lower: 1, upper: 1 }];
  const [bins, ofAll] = [2 ** Math.ceil(Math.log2(count) / 2), (sum: number) => sum / sumOf(squares) || 0];
  // This much more of the variance may lie beyond the samples, and be due to the coordinates that are extreme in the furthest.
  const unseen = ofAll(
    Math.max(UNSEEN_VARIANCE * distance ** 2, missedOfAnswer(values, 1, 2), missedOfAnswer(values, -1, 2)),
  );
  const isExtreme = coordinates.map(({ places }) => Math.min(places[sample], 1 - places[sample]) < 2 / bins);
  const missed = coordinates.map(({ places, sizeAt }, d) =>
    Math.max(isExtreme[d] ? unseen : 0, ofAll(missedOfConstant(squares, places, sizeAt))),
  );
  const noise = 2 * Math.sqrt(ofAll(sumOf(widths.map((width) => (width / unit) ** 2))));
  const clamp = (x: number) => Math.min(1, Math.max(0, x));
  return coordinates.map(({ places }, d) => {
    const without = (isLeft: (i: number) => boolean, parts = bins) =>
      shareOf(
        values.filter((_, i) => !isLeft(i)),
        places.filter((_, i) => !isLeft(i)),
        parts,
      );
    const [coarse, share, fine] = [bins / 2, bins, 2 * bins].map((parts) => without(() => false, parts));
    // Jackknife; and what finer bins would add is judged from halving and doubling them.
    const doubt = (REPLICATES - 1) * marginOf(inEach(count, without)) + bins / count / 2 + noise;
    const more = Math.max(0, share - coarse);
    const finer = Math.max(
      4 * more,
      4 * (fine - share),
      ofAll(withinEnds(values, places, bins)) - (2 * (1 - share)) / bins,
    );
    const ofOthers = Math.max(unseen * (isExtreme[d] ? 1 - share : 1), ...missed.filter((_, e) => e !== d));
    return {
      value: clamp(share + more),
      lower: clamp((share - doubt) / (1 + ofOthers)),
      upper: clamp(1 - (1 - share - doubt - finer) / (1 + missed[d])),
    };
  });
}
