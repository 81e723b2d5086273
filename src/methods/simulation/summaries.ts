// Summaries of the answers at several independent scramblings of one Sobol set, which lie one after another. How the
// scramblings differ gives each summary's confidence interval.

import { extent, sumOf } from "../../chain/arrays.js";
import type { Interval } from "../intervals/estimate.js";

export const REPLICATES = 16;
/** Student's t for 99%, with one degree of freedom less than that. */
const STUDENT = 2.947;
/** In units of the largest squared deviation among the samples. */
const UNSEEN_VARIANCE = 3;
export interface Sampled extends Interval {
  readonly value: number;
}

const averageOf = (values: readonly number[]): number => sumOf(values) / values.length;

/** Half the confidence interval of the mean of one figure from each replicate. */
function marginOf(figures: readonly number[]): number {
  const mean = averageOf(figures);
  return STUDENT * Math.sqrt(averageOf(figures.map((figure) => (figure - mean) ** 2)) / (figures.length - 1));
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
  // The samples say little of the one part in their number that lies beyond them, which counts for much under a long tail.
  const margin = marginOfMean(values) + averageOf(widths) + furthestOf(values).distance / values.length;
  const value = averageOf(values);
  return { value, lower: value - margin, upper: value + margin };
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

/** Sobol's first-order index of each coordinate. `places` has each one's samples, from 0 to 1. */
export function varianceShares(values: readonly number[], places: readonly (readonly number[])[]): Sampled[] {
  const [count, mean, { sample, distance }] = [values.length, averageOf(values), furthestOf(values)];
  if (places.length === 1 && values.some((value) => value !== values[0])) return [{ value: 1, lower: 1, upper: 1 }];
  const bins = 2 ** Math.ceil(Math.log2(count) / 2);
  // This much more of the variance may lie beyond the samples, and be due to the coordinates that are extreme in the furthest.
  const unseen = (UNSEEN_VARIANCE * distance ** 2) / sumOf(values.map((value) => (value - mean) ** 2)) || 0;
  const isExtreme = places.map((own) => Math.min(own[sample], 1 - own[sample]) < 2 / bins);
  const clamp = (x: number) => Math.min(1, Math.max(0, x));
  return places.map((own, d) => {
    const without = (isLeft: (i: number) => boolean, parts = bins) =>
      shareOf(
        values.filter((_, i) => !isLeft(i)),
        own.filter((_, i) => !isLeft(i)),
        parts,
      );
    const [coarse, share, fine] = [bins / 2, bins, 2 * bins].map((parts) => without(() => false, parts));
    // Jackknife; and what finer bins would add is judged from halving and doubling them.
    const doubt = (REPLICATES - 1) * marginOf(inEach(count, without)) + bins / count / 2;
    const more = Math.max(0, share - coarse);
    const ofOwn = isExtreme[d] ? unseen : 0;
    const ofOthers = isExtreme[d] && !isExtreme.some((is, e) => is && e !== d) ? 0 : unseen;
    return {
      value: clamp(share + more),
      lower: clamp((share - doubt) / (1 + ofOthers)),
      upper: clamp((share + doubt + 4 * Math.max(more, fine - share) + ofOwn) / (1 + ofOwn)),
    };
  });
}
