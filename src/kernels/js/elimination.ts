// The twin of assembly/elimination.ts.
import { withRoom } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Factors, Vector } from "../backend.js";
import { Heap } from "./heap.js";

/** Entries of U read in one call of `advance`. */
const QUOTA = 4_000_000;

export class JsFactors implements Factors {
  entries = 0;
  multiplications = 0;
  private done = 0;
  private columns = new Int32Array(1024);
  private values = new Float64Array(1024);
  /** Row i has L from bounds[2i] to bounds[2i + 1], and U from there to bounds[2i + 2]. */
  private readonly bounds: Int32Array;
  private readonly inversePivot: Float64Array;
  private readonly leakShare: Float64Array;
  /** The row being reduced, scattered; -1 where it has no entry. */
  private readonly work: Float64Array;
  private readonly left: Heap;
  private readonly right: Int32Array;

  constructor(
    private readonly rates: Matrix,
    private readonly leak: Float64Array,
    private readonly inverseExit: Float64Array,
    private readonly blockStart: Int32Array,
    private readonly drop: number,
  ) {
    const { size } = rates;
    this.bounds = new Int32Array(2 * size + 1);
    this.inversePivot = new Float64Array(size);
    this.leakShare = new Float64Array(size);
    this.work = new Float64Array(size).fill(-1);
    this.left = new Heap(size);
    this.right = new Int32Array(size);
  }

  advance(): number {
    const { size, rowStart } = this.rates;
    for (let spent = 0; this.done < size && spent < QUOTA; this.done++) {
      const room = this.entries + size + rowStart[this.done + 1] - rowStart[this.done];
      this.columns = withRoom(this.columns, room);
      this.values = withRoom(this.values, room);
      spent += this.eliminateRow(this.done) + 40;
    }
    this.multiplications += QUOTA;
    return this.done;
  }

  private eliminateRow(i: number): number {
    const { rates, columns, values, bounds, work, left, right, drop } = this;
    let out = this.entries;
    let leak = this.leak[i];
    let kept = 0;
    let read = 0;

    work[i] = 0;
    for (let k = rates.rowStart[i]; k < rates.rowStart[i + 1]; k++) {
      const j = rates.columns[k];
      const rate = rates.table[rates.codes[k]];
      if (j < this.blockStart[i]) {
        columns[out] = j;
        values[out++] = rate;
        leak += rate;
      } else if (work[j] >= 0) {
        work[j] += rate;
      } else {
        work[j] = rate;
        if (j < i) left.push(j);
        else right[kept++] = j;
      }
    }

    const small = drop / this.inverseExit[i];
    while (left.length > 0) {
      const k = left.pop();
      const rate = work[k];
      work[k] = -1;
      if (rate < small) {
        leak += rate;
        continue;
      }
      columns[out] = k;
      values[out++] = rate;
      leak += rate * this.leakShare[k];
      read += bounds[2 * k + 2] - bounds[2 * k + 1];
      for (let entry = bounds[2 * k + 1], end = bounds[2 * k + 2]; entry < end; entry++) {
        const j = columns[entry];
        if (work[j] >= 0) {
          work[j] += rate * values[entry];
          continue;
        }
        work[j] = rate * values[entry];
        if (j < i) left.push(j);
        else right[kept++] = j;
      }
    }
    work[i] = -1;
    bounds[2 * i + 1] = out;

    let pivot = leak;
    for (let r = 0; r < kept; r++) pivot += work[right[r]];
    const inverse = 1 / pivot;
    let leakShare = leak * inverse;
    for (let r = 0; r < kept; r++) {
      const share = work[right[r]] * inverse;
      work[right[r]] = -1;
      if (share >= drop) {
        columns[out] = right[r];
        values[out++] = share;
      } else {
        leakShare += share;
      }
    }
    bounds[2 * i + 2] = this.entries = out;
    this.inversePivot[i] = inverse;
    this.leakShare[i] = leakShare <= 2 ? leakShare : 1;
    return read;
  }

  /** Adds to x[i] the product of x with the part of a row that starts at `bounds[part]`. */
  private gather(x: Float64Array, i: number, part: number): void {
    const { bounds, columns, values } = this;
    let sum = x[i];
    for (let entry = bounds[part], end = bounds[part + 1]; entry < end; entry++)
      sum += values[entry] * x[columns[entry]];
    x[i] = sum;
  }

  private scatter(x: Float64Array, i: number, part: number): void {
    const { bounds, columns, values } = this;
    const value = x[i];
    for (let entry = bounds[part], end = bounds[part + 1]; entry < end; entry++)
      x[columns[entry]] += value * values[entry];
  }

  solve(b: Vector): void {
    const x = b.view();
    for (let first = 0, i = 0; first < x.length; first = i) {
      for (; i < x.length && this.blockStart[i] === first; i++) {
        this.gather(x, i, 2 * i);
        x[i] *= this.inversePivot[i];
      }
      for (let k = i - 2; k >= first; k--) this.gather(x, k, 2 * k + 1);
    }
  }

  solveTransposed(b: Vector): void {
    const x = b.view();
    for (let end = x.length; end > 0; end = this.blockStart[end - 1]) {
      const first = this.blockStart[end - 1];
      for (let i = first; i < end; i++) this.scatter(x, i, 2 * i + 1);
      for (let i = end - 1; i >= first; i--) {
        x[i] *= this.inversePivot[i];
        this.scatter(x, i, 2 * i);
      }
    }
  }
}
