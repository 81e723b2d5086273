// An influence over a horizon, as a short sum of products of a forward and a backward vector.

import type { Vector } from "../../kernels/backend.js";
import { originOf } from "../intervals/estimate.js";
import type { Influence, Weights } from "./influence.js";

/** A number for each state in each of `rank` vectors, with those of a state side by side. One more state has zeros. */
export interface Factors {
  readonly rank: number;
  readonly left: Float64Array;
  readonly right: Float64Array;
}

/** The share of each term that is doubted, whatever the doubts show. */
const LEAST_DOUBT = 2e-9;

/** The layers of a vector, laid out as factors are. */
export function byStates(vectors: Vector): Float64Array {
  const { length, layers } = vectors;
  const all = new Float64Array((length + 1) * layers);
  const views = Array.from({ length: layers }, (_, m) => vectors.view(m));
  for (let i = 0, at = 0; i < length; i++) for (let m = 0; m < layers; m++) all[at++] = views[m][i];
  return all;
}

/** The sum of the products at two states. */
export function productAt({ rank, left, right }: Factors, from: number, to: number): number {
  let sum = 0;
  for (let m = 0; m < rank; m++) sum += left[from * rank + m] * right[to * rank + m];
  return sum;
}

function gainOf({ rank, left, right }: Factors, from: number, to: number): number {
  let sum = 0;
  for (let i = from * rank, j = to * rank, end = i + rank; i < end; i++, j++) sum += left[i] * (right[j] - right[i]);
  return sum;
}

/** Each of the `doubts` stands for a source of error. `lost` is an error that is not known state by state. */
export function fromFactors(factors: Factors, doubts: readonly Factors[], weights: Weights, lost = 0): Influence {
  return {
    ...originOf(weights),
    weights,
    ofRate(from, to, out) {
      let doubt = 0;
      for (let d = 0; d < doubts.length; d++) doubt += Math.abs(gainOf(doubts[d], from, to));
      out[0] = gainOf(factors, from, to);
      out[1] = doubt + LEAST_DOUBT * Math.abs(out[0]);
      out[2] = lost;
    },
  };
}
