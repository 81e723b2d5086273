// Steps of the uniformized chain P = I + Q / q, forward on a distribution or backward on values, each with a proof of
// where the steps not yet taken must lead. Two iterates that are merely close prove nothing.

import { copyIntoZeros, extent, vectorOf, weightedSum } from "../../chain/arrays.js";
import { blocksOf } from "../../chain/blocks.js";
import { longestRow, scaled, transpose } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { exitsOf } from "../../chain/subchain.js";
import { InputError } from "../../errors.js";
import { type Backend, type Operator, type Product, TINY, type Vector } from "../../kernels/backend.js";
import { type Interval, sumRounding, UNIT } from "../intervals/estimate.js";
import type { Decay } from "./series.js";

export type Direction = "forward" | "backward";

/** A little above the fastest state, so that every state has a self-loop and no walk is periodic. */
export function uniformizationRate(exits: ArrayLike<number>, horizon: number): number {
  const rate = Math.max(1.02 * extent(exits)[1], Math.min(1e-3 / horizon, 1), Number.MIN_VALUE);
  if (rate * horizon <= 1e60) return rate;
  throw new InputError(
    `the fastest rate times the horizon is ${rate * horizon}, past the limit of 1e60`,
    'For the long run, use "inf" or the operator S.',
  );
}

export interface Uniformized {
  readonly rate: number;
  readonly operator: Operator;
  /** The allowance for the relative error of one step. */
  readonly stepError: number;
  /** Sums over the states are then taken in other parts. */
  readonly isInBlocks?: boolean;
}

export function uniformize(backend: Backend, part: Subchain, rate: number, direction: Direction): Uniformized {
  const [{ rates }, exits] = [part, exitsOf(part)];
  const matrix = direction === "forward" ? transpose(rates) : rates;
  const stay =
    exits instanceof Float64Array ? vectorOf(exits.length, (i) => 1 - exits[i] / rate) : exits.affine(1, -1 / rate);
  return {
    rate,
    isInBlocks: blocksOf(rates) !== undefined,
    operator: backend.operator(scaled(matrix, 1 / rate), stay),
    stepError:
      sumRounding(longestRow(matrix) + 1) +
      sumRounding(longestRow(rates)) +
      (stay instanceof Float64Array ? 0 : 3 * UNIT),
  };
}

/** The allowance for the relative error of a sum over the states. */
export function termRounding({ operator: { size }, isInBlocks }: Uniformized): number {
  return sumRounding(Math.min(size, isInBlocks ? 1024 : 512)) + sumRounding(size / (isInBlocks ? 48 : 512));
}

/** From now on, each tracked vector stays between its ratios times `base`, and `base` decays within `decay`. */
export interface Forecast {
  readonly decay: Decay;
  readonly base: Float64Array;
  readonly ratios: readonly Interval[];
  /** The same for each term that `step` gives: bounds on where its geometric sequences start. */
  readonly starts: readonly Interval[];
  /** The probability per step that the forecast leaves out. */
  readonly drift: number;
}

export abstract class Iteration {
  steps = 0;
  /** The latest value of each term. */
  terms: ArrayLike<number> = [];
  current: Vector;
  protected previous: Vector;
  protected abstract readonly product: Product;

  constructor(
    backend: Backend,
    readonly matrix: Uniformized,
    layers: number,
  ) {
    this.current = backend.vector(matrix.operator.size, layers);
    this.previous = backend.vector(matrix.operator.size, layers);
  }

  step(): void {
    const next = this.previous;
    this.terms = this.product(this.current, next);
    this.previous = this.current;
    this.current = next;
    this.steps++;
  }

  /** The allowance for the relative error of the vectors and terms so far. */
  get rounding(): number {
    return this.steps * this.matrix.stepError + termRounding(this.matrix);
  }

  /** Entries below `negligible` may be left out, at the price of `drift`. */
  abstract forecast(negligible: number): Forecast;
}

/** The least and the greatest of x / y, over the entries where either is at least `negligible`. */
function ratiosOf(x: Float64Array, y: Float64Array, negligible: number): Interval {
  let [lower, upper] = [Number.POSITIVE_INFINITY, 0];
  for (let i = 0; i < x.length; i++) {
    if (x[i] < negligible && y[i] < negligible) continue;
    const ratio = x[i] / y[i];
    if (ratio < lower) lower = ratio;
    if (ratio > upper) upper = ratio;
  }
  return { lower: Math.min(lower, upper), upper };
}

/** Carries a distribution forward. Its terms are the distribution's products with the given weights. */
export class ForwardIteration extends Iteration {
  protected readonly product: Product;

  constructor(
    backend: Backend,
    matrix: Uniformized,
    initial: Float64Array,
    weights: readonly Float64Array[],
    ownStep?: Product,
  ) {
    super(backend, matrix, 1);
    const probes = weights.map((each) => ({ weights: each, layer: 0 }));
    this.product = ownStep ?? backend.product([{ operator: matrix.operator, shift: 0 }], probes);
    copyIntoZeros(this.current.view(), initial);
    this.terms = weights.map((each) => weightedSum(initial, each));
  }

  /** P has no negative entry, so once a·x <= x·P <= b·x holds for all entries, it holds at every later step. */
  forecast(negligible: number): Forecast {
    const base = this.current.view();
    const least = Math.max(negligible, 1e10 * TINY);
    const { lower, upper } = ratiosOf(base, this.previous.view(), least);
    const { stepError } = this.matrix;
    return {
      decay: { fastest: 1 - lower + stepError, slowest: 1 - upper - stepError },
      base,
      ratios: [{ lower: 1, upper: 1 }],
      starts: Array.from(this.terms, (term) => ({ lower: term, upper: term })),
      drift: 4 * least * base.length,
    };
  }
}

/**
 * Carries vectors of values backward. Its terms are their products with `initial`. Where the chain leaks, two more
 * vectors go along: the chance u of not having left, and the chance d of leaving at the next step.
 */
export class BackwardIteration extends Iteration {
  protected readonly product: Product;
  private readonly tracked: number;

  constructor(
    backend: Backend,
    matrix: Uniformized,
    values: readonly Float64Array[],
    leak: Float64Array | undefined,
    private readonly initial?: Float64Array,
  ) {
    const layers = leak ? [...values, leak.map(() => 1), leak.map((rate) => rate / matrix.rate)] : values;
    super(backend, matrix, layers.length);
    this.tracked = values.length;
    const probes = initial ? values.map((_, layer) => ({ weights: initial, layer })) : [];
    this.product = backend.product([{ operator: matrix.operator, shift: 0 }], probes);
    for (const [layer, each] of layers.entries()) this.current.view(layer).set(each);
    this.terms = initial ? values.map((each) => weightedSum(initial, each)) : [];
  }

  /**
   * A bound a·u <= v <= b·u survives every product with P. For v = d it bounds the hazard of leaving, with no
   * subtraction, so it holds up over any horizon. With no leak u is 1, and this is the least and the greatest entry.
   */
  forecast(): Forecast {
    const { current, tracked, initial } = this;
    const leaks = current.layers > tracked;
    const base = leaks ? current.view(tracked) : new Float64Array(current.length).fill(1);
    const ratioOf = (layer: number): Interval => {
      const { lower, upper } = ratiosOf(current.view(layer), base, 1e50 * TINY);
      return { lower: lower * (1 - 2 * this.rounding), upper: upper * (1 + 2 * this.rounding) };
    };
    const hazard = leaks ? ratioOf(tracked + 1) : { lower: 0, upper: 0 };
    const ratios = Array.from({ length: tracked }, (_, layer) => ratioOf(layer));
    const mass = initial ? weightedSum(initial, base) : 0;
    return {
      decay: { fastest: hazard.upper, slowest: hazard.lower },
      base,
      ratios,
      starts: ratios.map(({ lower, upper }) => ({ lower: lower * mass, upper: upper * mass })),
      drift: 1e51 * TINY,
    };
  }
}
