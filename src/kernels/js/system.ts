// Linear systems in plain JavaScript: the twin of wasm/system.ts and assembly/sweep.ts.

import type { Matrix } from "../../chain/matrix.js";
import { describeRows, type Factors, type System, type Vector } from "../backend.js";
import { JsFactors } from "./elimination.js";

export class JsSystem implements System {
  private readonly inverseExit: Float64Array;
  private readonly split: Int32Array;

  constructor(
    private readonly rates: Matrix,
    private readonly leak: Float64Array,
  ) {
    this.inverseExit = new Float64Array(rates.size);
    this.split = new Int32Array(rates.size);
    describeRows(rates, leak, this.inverseExit, this.split);
  }

  sweep(result: Vector, rightSide: Vector, omega: number): void {
    const { size, rowStart, columns, codes, table } = this.rates;
    const { inverseExit, split } = this;
    const [x, b] = [result.view(), rightSide.view()];
    for (let i = 0; i < size; i++) {
      let sum = b[i];
      for (let k = rowStart[i], end = split[i]; k < end; k++) sum += table[codes[k]] * x[columns[k]];
      x[i] = sum * (omega * inverseExit[i]);
    }
    for (let i = size - 1; i >= 0; i--) {
      let sum = 0;
      for (let k = rowStart[i + 1] - 1, end = split[i]; k >= end; k--) sum += table[codes[k]] * x[columns[k]];
      x[i] = (2 - omega) * x[i] + sum * (omega * inverseExit[i]);
    }
  }

  setExits(exits: Float64Array): void {
    this.inverseExit.set(exits.map((exit) => 1 / exit));
  }

  factorize(blockStart: Int32Array, drop: number): Factors {
    return new JsFactors(this.rates, this.leak, this.inverseExit, blockStart, drop);
  }
}
