// The residual of an approximate solution, on which the bounds of the iterative methods rest.

import { extent, largestMagnitude } from "../../chain/arrays.js";
import { longestRow } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { type Interval, UNIT } from "../intervals/estimate.js";
import { productError, sumError } from "../intervals/exact-arithmetic.js";

/**
 * The vector b + Q·(h1 + h2 + ...) on which certificates rest, kept to twice the precision of a double. Corrections can
 * then go on past the rounding of the first, which is what a tiny answer or a stiff chain needs.
 */
export class Residual {
  readonly values: Float64Array;
  private readonly low: Float64Array;
  /** A bound on the rounding in any entry. */
  private slack = 0;

  constructor(
    private readonly part: Subchain,
    b: Float64Array,
  ) {
    this.values = b.slice();
    this.low = new Float64Array(b.length);
  }

  /** Bounds on all entries. */
  get range(): Interval {
    const [least, greatest] = extent(this.values);
    const margin = this.slack + 2 * UNIT * Math.max(-least, greatest);
    return { lower: least - margin, upper: greatest + margin };
  }

  /** Whether the entries are down to their own rounding, so that no correction can help. */
  get isSpent(): boolean {
    return largestMagnitude(this.values) <= this.slack;
  }

  /** Adds Q·h, as the sum of rate·(h[j] - h[i]). */
  add(h: Float64Array): void {
    const { values, low } = this;
    const { rates, leak } = this.part;
    const { size, rowStart, columns, codes, table } = rates;
    let largest = 0;
    for (let i = 0; i < size; i++) {
      const own = h[i];
      let sum = values[i];
      let error = low[i];
      let magnitude = Math.abs(sum);
      // The leak is one more entry, to a state whose h is zero.
      for (let k = rowStart[i], end = rowStart[i + 1]; k <= end; k++) {
        const rate = k < end ? table[codes[k]] : leak[i];
        const other = k < end ? h[columns[k]] : 0;
        const gap = other - own;
        const term = rate * gap;
        const next = sum + term;
        error += rate * sumError(other, -own, gap) + productError(rate, gap, term) + sumError(sum, term, next);
        magnitude += Math.abs(term);
        sum = next;
      }
      values[i] = sum + error;
      low[i] = sumError(sum, error, values[i]);
      largest = Math.max(largest, magnitude);
    }
    this.slack += largest * UNIT * UNIT * (longestRow(rates) + 4) ** 2;
  }
}
