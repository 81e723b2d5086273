// Dense matrices whose entries are short power series, or complex numbers; and their exponentials.
//
// In a series, the first coefficient is a probability and the others are moments over their factorials. No probability is
// subtracted from another, and each row's are scaled back to a sum of 1 after every product, as in squaring.ts.

import { extent, multiplied } from "../../chain/arrays.js";
import type { Backend, Vector } from "../../kernels/backend.js";
import { factorial } from "../../models/laws/special.js";
import { sumRounding } from "../intervals/estimate.js";
import { DENSE_OVERHEAD } from "../planner/costs.js";
import { Poisson } from "../transient/poisson.js";
import type { LayerTerm } from "./earning.js";
import { NoTimedMethod } from "./process.js";

/** A matrix for each coefficient, or for the real and the imaginary part, each stored by rows. */
export type Dense = readonly Float64Array[];

/** What happens over some time: to the paths that go on, and to those that have ended in each of some ways. */
export interface Passage {
  readonly stay: Dense;
  readonly exits: readonly Dense[];
  /** `stay` is to be multiplied by e to this power. It is 0 where there are exits. */
  readonly log: number;
  /** The relative error of the rates that it is right for, and the number of short steps that it stands for. */
  readonly perturbation: number;
  readonly steps: number;
}

/** The norm of a short step, the terms of its series, and a bound on what they leave out. */
const SHORT = 2 ** -6;
const TERMS = 16;
export const SHORT_STEP_LOSS = 1e-43;
const COMPLEX_TERMS = 8;
/** Up to this size a product is over before a kernel could be called. */
const TINY_SIZE = 8;
/** Smaller entries become zero, so that no product of two is subnormal, which is slow. */
const SMALLEST = 1e-150;
/** All but so many squarings of a complex matrix are of its difference from I, in which a slow mode keeps its digits. */
const PLAIN_SQUARINGS = 8;

/** Products and exponentials of such matrices, of one size. It lives in the caller's scope. */
export class DenseAlgebra {
  /** The length of a row. */
  readonly stride: number;
  /** The products of real matrices so far, each counted by its multiplications and its overhead. */
  work = 0;
  private readonly room?: Vector[];

  /** With `parts` "complex", or else the number of coefficients. */
  constructor(
    readonly size: number,
    private readonly parts: number | "complex",
    private readonly backend: Backend,
  ) {
    this.stride = size > TINY_SIZE ? Math.ceil(size / 8) * 8 : size;
    if (size > TINY_SIZE) this.room = [0, 1, 2].map(() => backend.vector(this.stride ** 2));
  }

  get isComplex(): boolean {
    return this.parts === "complex";
  }

  /** A vector is the first of two rows. */
  zeros(rows = this.stride): Float64Array[] {
    return Array.from(
      { length: this.parts === "complex" ? 2 : this.parts },
      () => new Float64Array(rows * this.stride),
    );
  }

  identity(): Float64Array[] {
    const matrix = this.zeros();
    for (let i = 0; i < this.size; i++) matrix[0][i * (this.stride + 1)] = 1;
    return matrix;
  }

  /** Adds a term to one part of a matrix. With `states`, only theirs, whose `places` count from 1. */
  addTerm(part: Float64Array, { diagonal, matrix }: LayerTerm, states?: Int32Array, places?: Int32Array): void {
    for (let row = 0; row < (states?.length ?? this.size); row++) {
      const i = states ? states[row] : row;
      if (diagonal) part[row * (this.stride + 1)] += diagonal[i];
      for (let k = matrix?.rowStart[i] ?? 0; matrix && k < matrix.rowStart[i + 1]; k++)
        part[row * this.stride + (places ? places[matrix.columns[k]] - 1 : matrix.columns[k])] +=
          matrix.table[matrix.codes[k]];
    }
  }

  private addProduct(out: Float64Array, a: Float64Array, b: Float64Array, sign: number): void {
    const { stride, room } = this;
    this.work += a.length * stride + DENSE_OVERHEAD;
    if (room) {
      const [sum, left, right] = room;
      sum.view().fill(0, 0, a.length);
      left.view().set(a);
      right.view().set(b);
      this.backend.multiplyAdd(sum, left, right, stride, a.length / stride);
      const product = sum.view();
      for (let at = 0; at < out.length; at++) out[at] += sign * product[at];
      return;
    }
    for (let row = 0; row < a.length; row += stride)
      for (let k = 0; k < stride; k++) {
        const factor = sign * a[row + k];
        if (factor !== 0) for (let j = 0; j < stride; j++) out[row + j] += factor * b[k * stride + j];
      }
  }

  /** a·b, plus c times a factor. */
  times(a: Dense, b: Dense, c?: Dense, factor = 1): Float64Array[] {
    const out = c ? c.map((part) => multiplied(part, factor)) : this.zeros(a[0].length / this.stride);
    return this.addTimes(out, a, b);
  }

  private addTimes(out: Float64Array[], a: Dense, b: Dense): Float64Array[] {
    const { isComplex } = this;
    for (let i = 0; i < a.length; i++)
      for (let j = 0; j < (isComplex ? 2 : a.length - i); j++)
        this.addProduct(out[isComplex ? i ^ j : i + j], a[i], b[j], isComplex && i + j === 2 ? -1 : 1);
    for (const part of out) for (let at = 0; at < part.length; at++) if (Math.abs(part[at]) < SMALLEST) part[at] = 0;
    return out;
  }

  /** The greatest sum of sizes in a row. */
  normOf(matrix: Dense): number {
    let norm = 0;
    for (let row = 0; row < matrix[0].length; row += this.stride) {
      let sum = 0;
      for (const part of this.isComplex ? matrix : matrix.slice(0, 1))
        for (let j = 0; j < this.size; j++) sum += Math.abs(part[row + j]);
      norm = Math.max(norm, sum);
    }
    return norm;
  }

  private tidied(passage: Passage): Passage {
    const { stay, exits } = passage;
    if (this.isComplex) {
      const norm = exits.length > 0 ? 1 : this.normOf(stay);
      if (norm > 1e-20 && norm < 1e20) return passage;
      return norm > 0
        ? { ...passage, stay: stay.map((part) => multiplied(part, 1 / norm)), log: passage.log + Math.log(norm) }
        : passage;
    }
    const firsts = [stay, ...exits].map(([first]) => first);
    for (let row = 0; row < stay[0].length; row += this.stride) {
      let sum = 0;
      for (const first of firsts) for (let j = 0; j < this.size; j++) sum += first[row + j];
      for (const first of firsts) for (let j = 0; j < this.size && sum > 0; j++) first[row + j] /= sum;
    }
    return passage;
  }

  /** A passage that is one short step. */
  step(stay: Dense, exits: readonly Dense[] = []): Passage {
    return { stay, exits, log: 0, perturbation: sumRounding(this.size), steps: 1 };
  }

  /** One after the other. */
  inTurn(a: Passage, b: Passage): Passage {
    return this.tidied({
      stay: this.times(a.stay, b.stay),
      exits: a.exits.map((exit, e) => this.times(a.stay, b.exits[e], exit)),
      log: a.log + b.log,
      perturbation: Math.max(a.perturbation, b.perturbation) + sumRounding(this.size * a.stay.length),
      steps: a.steps + b.steps,
    });
  }

  /** The allowance for the relative error of an entry. See docs/methods.md. */
  roundingOf({ perturbation, steps, stay }: Passage): number {
    return stay.length * perturbation * Math.min(steps, 8 * this.size + 280);
  }

  /** A vector after a passage, so many times over. */
  repeated(vector: Passage, passage: Passage, count: number): Passage {
    let [moved, power] = [vector, passage];
    for (let left = count; left > 0; left = Math.floor(left / 2)) {
      if (left % 2 === 1) moved = this.inTurn(moved, power);
      if (left > 1) power = this.inTurn(power, power);
    }
    return moved;
  }

  /** Where the paths end if a passage is repeated for ever; undefined if some go on, or their transform diverges. */
  ended(passage: Passage): Passage | undefined {
    for (let power = passage, round = 0; round < 1100; round++, power = this.inTurn(power, power)) {
      const norm = this.normOf(power.stay);
      if (norm < 1e-30) return power;
      if (!(norm < 1e100)) break;
    }
    return undefined;
  }

  /** The passage over a time, for a generator with its diagonal, and the rates into each kind of exit. */
  exponential(generator: Dense, flows: readonly Dense[], time: number): Passage {
    const norm = this.normOf(generator);
    const squarings = Math.max(0, Math.ceil(Math.log2((norm * time) / SHORT)));
    if (!(squarings < 400)) throw new NoTimedMethod("a rate times the horizon is past the range of a double");
    const step = time / 2 ** squarings;
    if (this.isComplex) return this.complexExponential(generator, flows, step, squarings);
    let passage = this.shortSteps(generator, flows, [step])[0];
    for (let s = 0; s < squarings; s++) passage = this.inTurn(passage, passage);
    return passage;
  }

  /** By uniformization, for times in which the generator's norm comes to little more than 1 / 64. */
  shortSteps(generator: Dense, flows: readonly Dense[], times: readonly number[]): Passage[] {
    const rate = Math.max(this.normOf(generator), SHORT / extent(times)[1]);
    const walk = generator.map((part) => multiplied(part, 1 / rate));
    for (let i = 0; i < this.size; i++) walk[0][i * (this.stride + 1)] += 1;
    const weights = times.map((time) => new Poisson(rate * time));
    const sums = times.map(() => [this.zeros(), this.zeros()]);
    for (let k = 0, power = this.identity(), spare = this.zeros(); k <= TERMS + generator.length; k++) {
      for (const [t, [final, integral]] of sums.entries()) {
        addScaled(final, power, weights[t].weight(k));
        if (flows.length > 0) addScaled(integral, power, weights[t].tail(k) / rate);
      }
      for (const part of spare) part.fill(0);
      [power, spare] = [this.addTimes(spare, power, walk), power];
    }
    return sums.map(([final, integral]) =>
      this.tidied({
        ...this.step(
          final,
          flows.map((flow) => this.times(integral, flow)),
        ),
        perturbation: TERMS * sumRounding(this.size),
      }),
    );
  }

  private complexExponential(generator: Dense, flows: readonly Dense[], step: number, squarings: number): Passage {
    const [short, one] = [generator.map((part) => multiplied(part, step)), this.identity()];
    // (exp(X) - I) / X, by Horner's rule.
    let mean: Dense = one.map((part) => multiplied(part, 1 / factorial(COMPLEX_TERMS)));
    for (let k = COMPLEX_TERMS - 1; k > 0; k--) mean = this.times(short, mean, one, 1 / factorial(k));
    let change = this.times(short, mean);
    let exits = flows.map((flow) => this.times(mean, flow).map((part) => multiplied(part, step)));
    let left = squarings;
    for (; left > PLAIN_SQUARINGS && this.normOf(change) < 1e9 && !this.hasFaded(change); left--) {
      const before = change;
      exits = exits.map((exit) => this.times(before, exit, exit, 2));
      change = this.times(before, before, before, 2);
    }
    addScaled(change, one, 1);
    let passage = this.step(change, exits);
    for (; left > 0; left--) passage = this.inTurn(passage, passage);
    return passage;
  }

  /** Whether I plus the matrix is small, so that its digits are better kept as it is. */
  private hasFaded(change: Dense): boolean {
    const whole = change.map((part) => part.slice());
    for (let i = 0; i < this.size; i++) whole[0][i * (this.stride + 1)] += 1;
    return this.normOf(whole) < 0.1;
  }
}

export function addScaled(into: Dense, matrix: Dense, factor: number): void {
  for (const [p, part] of matrix.entries()) for (let at = 0; at < part.length; at++) into[p][at] += factor * part[at];
}
