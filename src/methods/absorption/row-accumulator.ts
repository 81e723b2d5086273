// Builds a sparse matrix row by row, through a dense work row.

import { withRoom } from "../../chain/arrays.js";

/** Sums rows whose entries are power series. */
export class RowAccumulator {
  columns = new Int32Array(1024);
  values = new Float64Array(1024);
  length = 0;
  private readonly sums: Float64Array;
  private readonly touched: Int32Array;
  private readonly isTouched: Uint8Array;
  private count = 0;

  constructor(
    size: number,
    readonly terms: number,
  ) {
    this.sums = new Float64Array(size * terms);
    this.touched = new Int32Array(size);
    this.isTouched = new Uint8Array(size);
  }

  /** Adds the series at `a[i]`, times the series at `b[j]` if there is one. */
  add(column: number, a: Float64Array, i: number, b?: Float64Array, j = 0): void {
    const { sums, terms } = this;
    if (!this.isTouched[column]) this.touched[this.count++] = column;
    this.isTouched[column] = 1;
    for (let l = 0; l < terms; l++) {
      if (!b) sums[column * terms + l] += a[i + l];
      else for (let m = 0; m <= l; m++) sums[column * terms + l] += a[i + m] * b[j + l - m];
    }
  }

  /** Appends the row, with its columns ascending, and starts the next. */
  finishRow(): void {
    const { sums, terms, count } = this;
    this.columns = withRoom(this.columns, this.length + count);
    this.values = withRoom(this.values, (this.length + count) * terms);
    const row = this.touched.subarray(0, count);
    if (count > 1) row.sort();
    for (let c = 0; c < count; c++) {
      for (let l = 0; l < terms; l++) {
        this.values[this.length * terms + l] = sums[row[c] * terms + l];
        sums[row[c] * terms + l] = 0;
      }
      this.isTouched[row[c]] = 0;
      this.columns[this.length++] = row[c];
    }
    this.count = 0;
  }
}
