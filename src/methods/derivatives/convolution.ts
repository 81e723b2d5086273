// The integral of c·exp(A·s) times exp(A·(t - s))·d over [0, t], entry by entry, for a small complex matrix A.
//
// It is the first-order term of exp((A + ε·d·c)·t). What is squared is E = exp(...) - I, which keeps the
// digits of slow modes. A row of it has four parts: the real and the imaginary ones of each order in ε.

import { largestMagnitude, vectorOf } from "../../chain/arrays.js";
import type { Backend, Vector } from "../../kernels/backend.js";
import type { ComplexCoordinates, DenseSystem } from "../projection/projected-model.js";

/** The norm of the first step, and the terms of Taylor's series that are exact there. */
const FIRST_NORM = 1 / 32;
const TERMS = 8;

/** Entry (a, b) is that of the start's entry a and the end's entry b. `final` is the real part of c·exp(A·t). */
export interface Convolution extends ComplexCoordinates {
  readonly final: Float64Array;
}

/** The order is a multiple of eight. */
export function convolutionOf(
  { matrix, start, end }: DenseSystem,
  time: number,
  backend: Backend,
): Promise<Convolution> {
  const [order, wide] = [start.length, 4 * start.length];
  const squarings = Math.max(0, Math.ceil(Math.log2((largestMagnitude(matrix) * order * time) / FIRST_NORM)));
  const step = time / 2 ** squarings;
  return backend.scoped(async () => {
    const [first, change, next] = [0, 1, 2].map(() => backend.vector(order * wide));
    const factor = backend.vector(wide * wide);
    /** change = (own·x + x·change) / divisor, with the real matrix that stands for `change` as the right factor. */
    const advance = (x: Vector, own: number, divisor: number) => {
      const [from, to] = [change.view(), factor.view()];
      for (let a = 0; a < order; a++) {
        for (let k = 0; k < wide; k += 2 * order) {
          for (let b = k, at = a * wide + k; b < k + order; b++, at++) {
            [to[at], to[at + order]] = [from[at], from[at + order]];
            to[(order + a) * wide + b] = -from[at + order];
            to[(order + a) * wide + b + order] = from[at];
          }
        }
        for (const row of [a, order + a])
          to.copyWithin((2 * order + row) * wide + 2 * order, row * wide, row * wide + 2 * order);
      }
      backend.combine(next, own, x, 0, x);
      backend.multiplyAdd(next, x, factor, wide, order);
      backend.combine(change, 1 / divisor, next, 0, next);
    };
    const entries = first.view();
    for (let a = 0; a < order; a++) {
      for (let b = 0; b < order; b++) {
        entries[a * wide + b] = step * matrix[2 * (a * order + b)];
        entries[a * wide + order + b] = step * matrix[2 * (a * order + b) + 1];
        entries[a * wide + 2 * order + b] = step * end[a] * start[b];
      }
    }
    for (let k = TERMS; k >= 1; k--) advance(first, 1, k);
    for (let k = 0; k < squarings; k++) advance(change, 2, 1);
    const found = change.view();
    const [re, im] = [2, 3].map((part) =>
      vectorOf(order * order, (at) => found[(at % order) * wide + part * order + Math.floor(at / order)]),
    );
    return { re, im, final: start.map((own, b) => start.reduce((sum, c, a) => sum + c * found[a * wide + b], own)) };
  });
}
