// The kernels in plain JavaScript on compressed rows: the fallback, the oracle for Wasm, and the benchmarks' baseline.

import { vectorOf } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Diagonal, ThreeTermProduct } from "../backend.js";
import {
  type Backend,
  denseOf,
  FLUSH_PERIOD,
  type Operator,
  type Probe,
  type Product,
  type ProductTerm,
  type System,
  TINY,
  type Vector,
} from "../backend.js";
import { jsComplexFactors } from "./complex-elimination.js";
import { exponentials } from "./exponential.js";
import { jsOccupation } from "./occupation.js";
import { JsSystem } from "./system.js";
import { weisberg } from "./weisberg.js";

class JsVector implements Vector {
  constructor(
    readonly length: number,
    private readonly data: readonly Float64Array[],
  ) {}

  get layers(): number {
    return this.data.length;
  }

  view(layer = 0): Float64Array {
    return this.data[layer];
  }

  layer(layer: number, count = 1): Vector {
    return new JsVector(this.length, this.data.slice(layer, layer + count));
  }
}

interface Csr extends Operator {
  readonly rowStart: Int32Array;
  readonly columns: Int32Array;
  readonly values: Float64Array;
  readonly diagonal: Float64Array;
}

function multiply(matrix: Csr, x: Float64Array, y: Float64Array, keep: number): void {
  const { size, rowStart, columns, values, diagonal } = matrix;
  for (let i = 0, k = 0; i < size; i++) {
    let sum = diagonal[i] * x[i];
    for (const end = rowStart[i + 1]; k < end; k++) sum += values[k] * x[columns[k]];
    y[i] = keep === 0 ? sum : keep * y[i] + sum;
  }
}

function flush(x: Float64Array): void {
  for (let i = 0; i < x.length; i++) if (Math.abs(x[i]) < TINY) x[i] = 0;
}

/** Sums in blocks, as the Wasm kernel does, so that one allowance for rounding serves both. */
function dot(x: Float64Array, y: Float64Array): number {
  let total = 0;
  for (let first = 0; first < x.length; first += 512) {
    let sum = 0;
    for (let i = first, end = Math.min(first + 512, x.length); i < end; i++) sum += x[i] * y[i];
    total += sum;
  }
  return total;
}

export class JsBackend implements Backend {
  readonly name = "js";
  readonly threads = 1;

  scoped<Result>(work: () => Promise<Result>): Promise<Result> {
    return work();
  }

  vector(length: number, layers = 1): Vector {
    return new JsVector(
      length,
      Array.from({ length: layers }, () => new Float64Array(length)),
    );
  }

  operator({ size, rowStart, columns, codes, table }: Matrix, diagonal: Diagonal = new Float64Array(size)): Csr {
    const values = new Float64Array(rowStart[size]);
    for (let k = 0; k < values.length; k++) values[k] = table[codes[k]];
    return { size, rowStart, columns, values, diagonal: denseOf(diagonal) };
  }

  product(terms: readonly ProductTerm[], probes: readonly Probe[] = []): Product {
    const values = new Float64Array(probes.length);
    let calls = 0;
    return (x, y) => {
      const flushing = ++calls % FLUSH_PERIOD === 0;
      for (let j = 0; j < y.layers; j++) {
        terms.forEach(({ operator, shift, first = 0 }, term) => {
          if (j >= Math.max(shift, first) && j - shift < y.layers)
            multiply(operator as Csr, x.view(j - shift), y.view(j), Number(term > 0));
        });
        if (flushing) flush(y.view(j));
      }
      probes.forEach(({ weights, layer }, p) => {
        values[p] = layer < y.layers ? dot(weights, y.view(layer)) : 0;
      });
      return values;
    };
  }

  recurrence(operator: Operator, weights: readonly Float64Array[], isLargest: boolean): ThreeTermProduct {
    let calls = 0;
    return (x, y, { keep, gain, sum, ofX, ofY }) => {
      const [xs, ys, sums] = [x.view(), y.view(), sum?.view()];
      let norm = 0;
      multiply(operator as Csr, xs, ys, keep);
      for (let i = 0; i < ys.length; i++) {
        ys[i] *= gain;
        norm = isLargest ? Math.max(norm, Math.abs(ys[i])) : norm + Math.abs(ys[i]);
        if (sums) sums[i] += ofX * xs[i] + ofY * ys[i];
      }
      if (++calls % FLUSH_PERIOD === 0) flush(ys);
      return { terms: Float64Array.from(weights, (each) => dot(each, ys)), norm };
    };
  }

  combine(out: Vector, a: number, x: Vector, b: number, y: Vector): void {
    const [target, xs, ys] = [out.view(), x.view(), y.view()];
    for (let i = 0; i < target.length; i++) target[i] = a * xs[i] + b * ys[i];
  }

  weigh(out: Vector, x: Vector, weights: Vector): void {
    const [target, xs, ws] = [out.view(), x.view(), weights.view()];
    for (let i = 0; i < target.length; i++) target[i] = xs[i] * ws[i];
  }

  addMagnitude(sum: Vector, x: Vector): void {
    const [target, xs] = [sum.view(), x.view()];
    for (let i = 0; i < target.length; i++) target[i] += Math.abs(xs[i]);
  }

  project(basis: Vector, x: Vector): Float64Array {
    return vectorOf(x.layers * basis.layers, (k) =>
      dot(basis.view(k % basis.layers), x.view(Math.floor(k / basis.layers))),
    );
  }

  expand(x: Vector, basis: Vector, coefficients: Float64Array): void {
    coefficients.forEach((coefficient, k) => {
      const target = x.layer(Math.floor(k / basis.layers));
      this.combine(target, 1, target, coefficient, basis.layer(k % basis.layers));
    });
  }

  dot(x: Vector, y: Vector): number {
    return dot(x.view(), y.view());
  }

  multiplyAdd(out: Vector, a: Vector, b: Vector, order: number, rows = a.length / order): void {
    const [target, left, right] = [out.view(), a.view(), b.view()];
    for (let i = 0; i < rows; i++) {
      for (let k = 0; k < order; k++) {
        const factor = left[i * order + k];
        if (factor === 0) continue;
        for (let j = 0; j < order; j++) target[i * order + j] += factor * right[k * order + j];
      }
    }
  }

  system(rates: Matrix, leak: Float64Array): System {
    return new JsSystem(rates, leak);
  }

  readonly complexFactors = jsComplexFactors;
  readonly exponentials = exponentials;
  readonly occupation = jsOccupation;
  readonly weisberg = weisberg;

  async dispose(): Promise<void> {}
}
