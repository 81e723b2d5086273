// The residual of an approximate solution, on which the bounds of the iterative methods rest.

import { extent, largestMagnitude } from "../../chain/arrays.js";
import { longestRow } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn } from "../../chain/subchain.js";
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
  /** The corrections that were added in plain doubles. */
  private rough?: Float64Array[] = [];

  constructor(
    private readonly part: Subchain,
    private readonly b: Float64Array,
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

  /** Adds Q·h from a kernel's product, which is -Q·h, if its rounding is far below `target`. That reads no rows. */
  addQuickly(h: Float64Array, product: () => Float64Array, target: number): void {
    const { values, rough, part } = this;
    const size = 2 * fastestIn(part) * largestMagnitude(h) + largestMagnitude(values);
    const slack = this.slack + (2 * longestRow(part.rates) + 8) * UNIT * size;
    if (!rough || !(slack < target / 16)) {
      this.add(h);
      return;
    }
    rough.push(h);
    const image = product();
    for (let i = 0; i < values.length; i++) values[i] -= image[i];
    this.slack = slack;
  }

  /** To be called before the array of the latest quick correction is used for anything else. */
  keepCorrection(): void {
    const latest = this.rough?.pop();
    if (latest) this.rough?.push(latest.slice());
  }

  /** Adds Q·h, as the sum of rate·(h[j] - h[i]). Earlier rough corrections are first made again in this way. */
  add(h: Float64Array): void {
    const { rough } = this;
    this.rough = undefined;
    if (rough?.length) {
      this.values.set(this.b);
      this.slack = 0;
      for (const earlier of rough) this.add(earlier);
    }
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
