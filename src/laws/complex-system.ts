// The elimination of Grassmann, Taksar and Heyman in complex numbers, for transforms. Each pivot is the sum of what is
// left of its row, which near s = 0 keeps the digits that 1 - (nearly 1) would lose.

import { sequence } from "../chain/arrays.js";
import type { Matrix } from "../chain/matrix.js";
import { type Complex, complex } from "./complex.js";

/** The pattern of the factors is found once, and serves every set of values. */
export class ComplexSystem {
  private readonly place: Int32Array;
  /** For each row in the order of elimination, its columns left and right of the diagonal, with the fill. */
  private readonly left: Int32Array[] = [];
  private readonly right: Int32Array[] = [];
  private readonly starts: number[] = [0];

  /** With `blockStart`, as in a system's `factorize`, entries in earlier blocks make no fill. */
  constructor(
    private readonly pattern: Matrix,
    private readonly order: Int32Array = sequence(pattern.size),
    private readonly blockStart: Int32Array = new Int32Array(pattern.size),
  ) {
    const { size, rowStart, columns } = pattern;
    this.place = new Int32Array(size);
    for (let p = 0; p < size; p++) this.place[order[p]] = p;
    for (let p = 0; p < size; p++) {
      const found = new Set(columns.subarray(rowStart[order[p]], rowStart[order[p] + 1]).map((j) => this.place[j]));
      for (const k of found) if (k < p && k >= blockStart[p]) for (const j of this.right[k]) found.add(j);
      const sorted = Int32Array.from(found).sort();
      this.left.push(sorted.filter((k) => k < p && k >= blockStart[p]));
      this.right.push(sorted.filter((j) => j > p));
      this.starts.push(this.starts[p] + this.right[p].length);
    }
  }

  /**
   * The x with (leak[i] + the sum of row i's entries)·x[i] = b[i] + the sum of entry·x[column]. For real values it
   * gives undefined if a pivot is not positive, which means that the series behind the solution diverges.
   *
   * Where each row is known to add up to `total`, a row with entries far above that has a sum that cancels. Its pivot is
   * then the total less what returns to it.
   */
  solve(
    entry: (k: number) => Complex,
    leak: (row: number) => Complex,
    b: (row: number) => Complex,
    total = Number.POSITIVE_INFINITY,
  ): Complex[] | undefined {
    const { order, place, left, right, starts, blockStart } = this;
    const { size, rowStart, columns } = this.pattern;
    // Real and imaginary parts alternate. The last two places of the working row are the leak and the right side.
    const work = new Float64Array(2 * size + 4);
    const upper = new Float64Array(2 * starts[size]);
    const leaks = new Float64Array(2 * size);
    const x = new Float64Array(2 * size);
    const cancels = new Uint8Array(size);
    const addProduct = (into: Float64Array, at: number, re: number, im: number, from: Float64Array, k: number) => {
      into[2 * at] += re * from[2 * k] - im * from[2 * k + 1];
      into[2 * at + 1] += re * from[2 * k + 1] + im * from[2 * k];
    };
    const add = (at: number, { re, im }: Complex) => {
      work[2 * at] += re;
      work[2 * at + 1] += im;
    };

    for (let p = 0; p < size; p++) {
      add(size, leak(order[p]));
      add(size + 1, b(order[p]));
      for (let k = rowStart[order[p]]; k < rowStart[order[p] + 1]; k++) {
        const [j, value] = [place[columns[k]], entry(k)];
        add(j < blockStart[p] ? size : j, value);
        if (Math.abs(value.re) + Math.abs(value.im) > 4 * total) cancels[p] = 1;
        if (j < blockStart[p]) addProduct(work, size + 1, value.re, value.im, x, j);
      }
      for (const k of left[p]) {
        const [re, im] = [work[2 * k], work[2 * k + 1]];
        for (let at = 0; at < right[k].length; at++) addProduct(work, right[k][at], re, im, upper, starts[k] + at);
        addProduct(work, size, re, im, leaks, k);
        cancels[p] |= cancels[k];
        addProduct(work, size + 1, re, im, x, k);
      }
      let [re, im] = [work[2 * size], work[2 * size + 1]];
      for (const j of right[p]) [re, im] = [re + work[2 * j], im + work[2 * j + 1]];
      if (cancels[p]) [re, im] = [total - work[2 * p], -work[2 * p + 1]];
      if (im === 0 ? !(re > 0) : Number.isNaN(im)) return undefined;
      const length = Math.hypot(re, im);
      [re, im] = [re / length / length, -im / length / length];
      for (let at = 0; at < right[p].length; at++) addProduct(upper, starts[p] + at, re, im, work, right[p][at]);
      addProduct(leaks, p, re, im, work, size);
      addProduct(x, p, re, im, work, size + 1);
      for (const row of [left[p], right[p], [p, size, size + 1]])
        for (const j of row) work[2 * j] = work[2 * j + 1] = 0;

      if (p + 1 < size && blockStart[p + 1] === blockStart[p]) continue;
      for (let i = p - 1; i >= blockStart[p]; i--) {
        for (let at = 0; at < right[i].length; at++)
          addProduct(x, i, upper[2 * (starts[i] + at)], upper[2 * (starts[i] + at) + 1], x, right[i][at]);
      }
    }
    return Array.from(place, (p) => complex(x[2 * p], x[2 * p + 1]));
  }
}
