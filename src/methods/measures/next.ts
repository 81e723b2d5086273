// PRISM's operator X, from the jump probabilities of each state.

import type { StateSet } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { BY_GRAPH, type StateBounds, sumRounding } from "../intervals/estimate.js";

/** The probability that the next transition ends in `target`. Self-loops count, and a deadlock stays where it is. */
export function nextProbability({ size, rowStart, columns, codes, table }: Matrix, target: StateSet): StateBounds {
  const [lower, upper] = [new Float64Array(size), new Float64Array(size)];
  for (let i = 0; i < size; i++) {
    let [hit, miss] = [0, 0];
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      if (target[columns[k]]) hit += table[codes[k]];
      else miss += table[codes[k]];
    }
    const probability = hit + miss > 0 ? hit / (hit + miss) : target[i];
    const rounding = hit > 0 && miss > 0 ? 2 * sumRounding(rowStart[i + 1] - rowStart[i]) : 0;
    lower[i] = probability * (1 - rounding);
    upper[i] = Math.min(1, probability * (1 + rounding));
  }
  return { ...BY_GRAPH, lower, upper };
}
