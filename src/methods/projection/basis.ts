// An orthonormal basis V for a chain's distributions, with some matrices projected on it as it grows.
//
// State i is scaled by sqrt(h_i / w_i), where w is a forward envelope and h a backward one. In that norm Q - κ is
// dissipative, so its projection cannot blow up, and rare states that matter to the answer keep their relative accuracy.
// The first vector stands for the total probability, whose rate of change is known without rounding.

import { largestMagnitude, vectorOf, weightedSum } from "../../chain/arrays.js";
import { type Matrix, transpose } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { type Backend, type Product, type Vector, vectorFrom } from "../../kernels/backend.js";
import { Random } from "../../models/laws/random.js";
import { padded } from "../absorption/time-change.js";
import { UNIT } from "../intervals/estimate.js";
import { MOST_BASIS_BYTES, MOST_VECTORS } from "../planner/costs.js";

/** What is left of a vector after Gram-Schmidt is noise, if it is below this share of it. */
const NOISE = 1e-13;
const FIRST_ROOM = 24;

/** A sparse matrix plus a diagonal. It acts on a distribution from the right. */
export interface Term {
  readonly matrix: Matrix;
  readonly diagonal?: Float64Array;
}

/** It lives in the caller's scope, and may allocate whenever it grows. */
export class Basis {
  size = 0;
  readonly capacity: number;
  readonly scales: Float64Array;
  private vectors: Vector;
  private readonly forth: Vector;
  private readonly back: Vector;
  /** For each term, its product with a distribution and with a function of the state. */
  readonly products: { forward: Product; backward: Product }[];
  /** Row j of each has the coordinates of vector j times that term. */
  private readonly projected: Float64Array[];
  private readonly work: Vector;

  /** The first term is the generator, whose rows add up to minus `leak`. */
  constructor(
    terms: readonly Term[],
    private readonly leak: Float64Array,
    occupancy: Float64Array,
    importance: Float64Array | undefined,
    private readonly backend: Backend,
  ) {
    const states = leak.length;
    this.capacity = Math.min(states, MOST_VECTORS, Math.floor(MOST_BASIS_BYTES / 8 / states));
    this.scales = occupancy.map((time, i) => Math.sqrt((importance?.[i] ?? 1) / time));
    [this.forth, this.back] = [
      vectorFrom(backend, this.scales),
      vectorFrom(
        backend,
        this.scales.map((scale) => 1 / scale),
      ),
    ];
    const productOf = (matrix: Matrix, diagonal?: Float64Array) =>
      backend.product([{ operator: backend.operator(matrix, diagonal), shift: 0 }]);
    this.products = terms.map(({ matrix, diagonal }) => ({
      forward: productOf(transpose(matrix), diagonal),
      backward: productOf(matrix, diagonal),
    }));
    this.projected = terms.map(() => new Float64Array(this.capacity ** 2));
    this.work = backend.vector(states, 3);
    this.vectors = backend.vector(states, FIRST_ROOM);
    this.addFunction(new Float64Array(states).fill(1));
  }

  /** The order of the projected matrices, which are padded with zeros. */
  get order(): number {
    return Math.ceil(this.size / 8) * 8;
  }

  get isFull(): boolean {
    return this.size === this.capacity;
  }

  /** Whether it spans everything, so that the projection is exact. */
  get isComplete(): boolean {
    return this.size === this.leak.length;
  }

  /** Adds what is new in a distribution, if that is above the share `least` of it. Gives whether it was. */
  add(distribution: Float64Array, least = 0): boolean {
    const x = this.work.layer(0);
    x.view().set(distribution);
    this.backend.weigh(x, x, this.forth);
    return this.addScaled(x, least);
  }

  /** Adds the direction that the mean of a function of the state is measured along. */
  addFunction(values: Float64Array, least = 0): void {
    const x = this.work.layer(0);
    x.view().set(values);
    this.backend.weigh(x, x, this.back);
    this.addScaled(x, least);
  }

  private addScaled(x: Vector, least: number): boolean {
    const { backend, size } = this;
    const largest = largestMagnitude(x.view());
    if (!(largest > 0 && Number.isFinite(largest)) || this.isFull) return false;
    backend.combine(x, 1 / largest, x, 0, x);
    const whole = Math.sqrt(backend.dot(x, x));
    let norm = whole;
    // Twice is enough, unless the second pass also takes most of it away (Kahan and Parlett).
    for (let before = Number.POSITIVE_INFINITY; size > 0 && norm < before / 2 && norm > NOISE * whole; ) {
      this.addCombinations(x, [backend.project(this.vectors.layer(0, size), x).map((value) => -value)]);
      [before, norm] = [norm, Math.sqrt(backend.dot(x, x))];
    }
    if (!(norm > Math.max(NOISE, least) * whole)) return false;
    this.makeRoom();
    backend.combine(this.vectors.layer(this.size++), 1 / norm, x, 0, x);
    this.projectLast();
    return true;
  }

  /** Memory that a scope has used must be cleared for the next, so no more is taken than is needed. */
  private makeRoom(): void {
    const { vectors, size, backend } = this;
    if (size < vectors.layers) return;
    this.vectors = backend.vector(vectors.length, Math.min(3 * size, 4 * Math.ceil(this.capacity / 4)));
    for (let j = 0; j < size; j++) this.vectors.view(j).set(vectors.view(j));
  }

  /** Takes the latest vectors out again. */
  shrinkTo(size: number): void {
    this.size = size;
  }

  private projectLast(): void {
    const { backend, capacity, work, forth, back } = this;
    const last = this.size - 1;
    const [x, images] = [work.layer(0), work.layer(1, 2)];
    const sides = [
      ["forward", back, forth],
      ["backward", forth, back],
    ] as const;
    for (const [t, projected] of this.projected.entries()) {
      for (const [s, [direction, before, after]] of sides.entries()) {
        backend.weigh(x, this.vectors.layer(last), before);
        this.products[t][direction](x, images.layer(s));
        backend.weigh(images.layer(s), images.layer(s), after);
      }
      const found = backend.project(this.vectors.layer(0, this.size), images);
      for (let j = 0; j <= last; j++)
        [projected[last * capacity + j], projected[j * capacity + last]] = [found[j], found[this.size + j]];
    }
    backend.weigh(x, this.vectors.layer(last), back);
    this.projected[0][last * capacity] = -weightedSum(this.leak, x.view()) * this.vectors.view(0)[0] * this.scales[0];
  }

  private addCombinations(x: Vector, rows: readonly ArrayLike<number>[]): void {
    const count = Math.ceil(this.size / 4) * 4;
    const coefficients = vectorOf(rows.length * count, (k) => rows[Math.floor(k / count)][k % count] ?? 0);
    this.backend.expand(x, this.vectors.layer(0, count), coefficients);
  }

  /** Sets each layer of x to the distribution, or the function of the state, that has those coordinates. */
  expand(x: Vector, rows: readonly ArrayLike<number>[], isFunction = false): void {
    const scales = isFunction ? this.forth : this.back;
    for (let layer = 0; layer < x.layers; layer++) x.view(layer).fill(0);
    this.addCombinations(x, rows);
    for (let layer = 0; layer < x.layers; layer++) this.backend.weigh(x.layer(layer), x.layer(layer), scales);
  }

  /** The latest vector, as a distribution. */
  latest(): Float64Array {
    this.backend.weigh(this.work, this.vectors.layer(this.size - 1), this.back);
    return this.work.view().slice();
  }

  private along(values: Float64Array, scales: Vector): Float64Array {
    const x = this.work.layer(0);
    x.view().set(values);
    this.backend.weigh(x, x, scales);
    return padded(this.backend.project(this.vectors.layer(0, this.size), x), this.order);
  }

  coordinatesOf(distribution: Float64Array): Float64Array {
    return this.along(distribution, this.forth);
  }

  /** The mean of a function of the state under each vector. */
  meansOf(values: Float64Array): Float64Array {
    return this.along(values, this.back);
  }

  /** The projected terms, one after another and each by rows. Coordinates are multiplied by them from the left. */
  matrices(): Float64Array {
    const { order, size, capacity } = this;
    const all = new Float64Array(this.projected.length * order * order);
    for (const [t, projected] of this.projected.entries())
      for (let j = 0; j < size; j++)
        all.set(projected.subarray(j * capacity, j * capacity + size), (t * order + j) * order);
    return all;
  }
}

/** The generator of a part, as a term. */
export const generatorOf = ({ rates, exits }: Subchain): Term => ({
  matrix: rates,
  diagonal: exits.map((exit) => -exit),
});

/**
 * The projected terms with the generator's entries moved as rounding may have moved them, by a few units. Slow modes
 * are differences of fast rates there, so what this does to an answer estimates what rounding has done.
 */
export function shaken(matrices: Float64Array, order: number, seed: number): Float64Array {
  const [moved, random] = [matrices.slice(), new Random(seed)];
  const sizes = vectorOf(order, (j) => Math.sqrt(Math.abs(matrices[j * (order + 1)])));
  for (let j = 0; j < order; j++)
    for (let k = 1; k < order; k++)
      if (moved[j * order + k] !== 0)
        moved[j * order + k] +=
          4 * UNIT * random.normal() * Math.max(sizes[j] * sizes[k], Math.abs(moved[j * order + k]));
  return moved;
}
