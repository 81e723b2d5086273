// What the transient methods are asked, as parts with no negative value, and how their sums become estimates.

import { extent, membersOf, type StateSet, sequence, signedParts } from "../../chain/arrays.js";
import { exitRates, fastestExit } from "../../chain/chain.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { restrict, wholeOf } from "../../chain/subchain.js";
import { allowedWidth, type Estimate, estimateOf, type Interval, linear, type Origin } from "../intervals/estimate.js";

/** A chain that counts only while it stays in `live` (by default, always). */
export interface Process {
  readonly chain: Matrix;
  readonly live?: StateSet;
}

export interface StartedProcess extends Process {
  readonly initial: Float64Array;
}

export function liveStates({ chain, live }: Process): Int32Array {
  return live ? membersOf(live) : sequence(chain.size);
}

export const livePart = ({ chain, live }: Process): Subchain =>
  live ? restrict(chain, membersOf(live)) : wholeOf(chain);

/** The number of live states, and the greatest rate at which one of them is left. */
export function liveExtent({ chain, live }: Process): { count: number; fastest: number } {
  if (!live) return { count: chain.size, fastest: fastestExit(chain) };
  const exits = exitRates(chain);
  const found = { count: 0, fastest: 0 };
  for (let i = 0; i < exits.length; i++) {
    found.count += live[i];
    if (live[i] && exits[i] > found.fastest) found.fastest = exits[i];
  }
  return found;
}

/** The mean of `values` at the horizon, or its integral up to there. No value is negative. */
export interface Part {
  readonly values: Float64Array;
  readonly cumulative: boolean;
  readonly sign: number;
  /** The greatest of the values. */
  readonly greatest: number;
  /** The most that the part can come to on any path, where that is less than its values suggest. */
  readonly cap?: number;
}

/** A signed sum of parts. The tolerance is on the sum. */
export type Measure = readonly Part[];

export function partsOf(values: Float64Array, cumulative: boolean, factor = 1, cap?: number): Part[] {
  return signedParts(values).map(({ sign, part }) => {
    return { values: part, cumulative, sign: sign * factor, greatest: extent(part)[1], cap };
  });
}

/** The most that a part can come to by the given time. */
export function ceilingOf({ greatest, cumulative, cap = Number.POSITIVE_INFINITY }: Part, time: number): number {
  return Math.min(cap, cumulative ? greatest * time : greatest);
}

/** Puts measures together from bounds on their parts, listed in order. Probability `lost` may have earned anything. */
export function assemble(
  measures: readonly Measure[],
  sums: readonly Interval[],
  time: number,
  lost: number,
  origin: Origin,
): Estimate[] {
  let next = 0;
  return measures.map((parts) => {
    const terms = parts.map((part): [number, Estimate] => {
      const { lower, upper } = sums[next++];
      const ceiling = ceilingOf(part, time);
      return [part.sign, estimateOf({ lower, upper: Math.min(upper + lost * ceiling, ceiling * (1 + 1e-15)) }, origin)];
    });
    return linear(terms, origin);
  });
}

/** The probability that may be lost without costing any of these estimates more than `tolerance`. */
export function affordableLoss(
  measures: readonly Measure[],
  estimates: readonly Pick<Estimate, "scale">[],
  time: number,
  tolerance: number,
): number {
  return measures.reduce((least, parts, m) => {
    const ceiling = parts.reduce((sum, part) => sum + ceilingOf(part, time), 0);
    return Math.min(least, allowedWidth(estimates[m].scale, tolerance) / ceiling);
  }, 1);
}
