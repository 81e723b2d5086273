// All that methods see of the kernels. Everything a backend hands out lives until the `scoped` call around it ends.
import type { BlockVector } from "../chain/block-vector.js";
import type { Matrix } from "../chain/matrix.js";

/** One or more layers of `length` numbers, zero at first. They must stay finite. */
export interface Vector {
  readonly length: number;
  readonly layers: number;
  /** The numbers of one layer. The view is good only until the backend next allocates. */
  view(layer?: number): Float64Array;
  /** One layer as a vector, or `count` layers from there on. */
  layer(layer: number, count?: number): Vector;
}

export type Diagonal = Float64Array | BlockVector;

export const denseOf = (diagonal: Diagonal): Float64Array =>
  diagonal instanceof Float64Array ? diagonal : diagonal.expand();

/** A matrix plus a diagonal, laid out for products. */
export interface Operator {
  readonly size: number;
}

export interface ProductTerm {
  readonly operator: Operator;
  /** The term takes layer j - shift to layer j. The first term of a product has no shift. */
  readonly shift: number;
  /** Layers of the result below this are left as they are. */
  readonly first?: number;
}

/** A dot product with one layer of a product's result, taken while that is still in the cache. */
export interface Probe {
  readonly weights: Float64Array;
  readonly layer: number;
}

/**
 * Sets y to the sum of the terms applied to x, and gives the probes' values, in an array that the next call reuses.
 * Layers outside x count as zero. Now and then, results below `TINY` in size are set to zero.
 */
export type Product = (x: Vector, y: Vector) => Float64Array;

/** With A the operator: y = gain·(A·x + keep·y), and then sum += ofX·x + ofY·y. */
export interface ThreeTermStep {
  readonly keep: number;
  readonly gain: number;
  readonly sum?: Vector;
  readonly ofX: number;
  readonly ofY: number;
}

/** Takes a step on one layer. Gives the products of y with the weights, as a `Product` does, and the norm of y. */
export type ThreeTermProduct = (x: Vector, y: Vector, step: ThreeTermStep) => { terms: Float64Array; norm: number };

export const TINY = 1e-250;
/** Products between two flushes of tiny values. */
export const FLUSH_PERIOD = 8;

/**
 * The matrix A = diag(exit) - rates, where a row's exit rate is the sum of its rates and its leak.
 * The rates have no diagonal, and every row has an exit rate above zero.
 */
export interface System {
  /** Sets x to the result of one symmetric SOR sweep on A·x = b from zero. Omega = 1 is Gauss-Seidel. */
  sweep(x: Vector, b: Vector, omega: number): void;
  /** Gives the sweeps other exit rates. */
  setExits(exits: Float64Array): void;
  /**
   * Begins an LU factorization in the order of the rows. `blockStart` gives for each row the first row of its block,
   * and no row may have an entry in a later block: fill then stays within blocks. An entry below `drop` times its
   * row's total is treated as leak, which makes the factors incomplete.
   */
  factorize(blockStart: Int32Array, drop: number): Factors;
}

/** Each pivot is the sum of what is left of its row, so nothing is ever subtracted. */
export interface Factors {
  /** Factorizes some more rows, and gives the number done. Nothing else may be allocated until all are. */
  advance(): number;
  /** Entries stored so far, and roughly the multiplications made. */
  readonly entries: number;
  readonly multiplications: number;
  /** Replaces b by the solution of A·x = b. */
  solve(b: Vector): void;
  /** Replaces b by the solution of x·A = b. */
  solveTransposed(b: Vector): void;
}

/** The pattern of a matrix's factors, without the diagonal. It holds the matrix's own entries, and columns ascend. */
export interface Fill {
  readonly rowStart: Int32Array;
  /** Where each row's entries of U start. */
  readonly split: Int32Array;
  readonly columns: Int32Array;
  /** As for `System.factorize`. */
  readonly blockStart: Int32Array;
}

/**
 * The factors of A = diag(leak + the sum of the row) - rates in complex numbers, for one set of values after another.
 * In arrays and vectors, real and imaginary parts alternate. Each pivot is the sum of what is left of its row, which
 * keeps the digits that 1 - (nearly 1) would lose. Fill outside the pattern is treated as leak.
 */
export interface ComplexFactors {
  /**
   * Takes a value for each code, and each row's leak. For real values it gives false if a pivot is not positive, which
   * means that the series behind the solution diverges. Where each row is known to add up to `total`, a row with entries
   * far above that has a sum that cancels: its pivot is then the total less what returns to it.
   */
  factorize(table: Float64Array, leak: Float64Array, total?: number): boolean;
  /** Replaces b by the solution of A·x = b, or of x·A = b. */
  solve(b: Vector, transposed?: boolean): void;
  /** y = A·x, or x·A, with the matrix itself and not its factors. */
  multiply(x: Vector, y: Vector, transposed: boolean): void;
}

export interface OccupationPlan {
  /** The uniformized matrix, with its diagonal. */
  readonly matrix: Matrix;
  /** The reward levels, ascending, and each row's among them. */
  readonly levels: Float64Array;
  readonly levelOf: Int32Array;
  /** What a path that ends in each row counts for. */
  readonly survival: Float64Array;
  /** The last n that will be asked for. */
  readonly steps: number;
  readonly isTail: boolean;
}

/** Sericola's coefficients: in Bernstein form, the cdf or tail of the mean rate over n steps, from each row. */
export interface Occupation {
  /** Goes on to the next n. The first call gives n = 0. */
  step(): void;
  survival(row: number): number;
  /** The n + 1 coefficients between two levels. The view is good until the next step. */
  coefficients(row: number, gap: number): Float64Array;
}

export interface Backend {
  readonly name: "wasm" | "js";
  readonly threads: number;
  /** Runs `work`, then frees what it allocated. Scopes nest, and do not overlap otherwise. */
  scoped<Result>(work: () => Promise<Result>): Promise<Result>;
  vector(length: number, layers?: number): Vector;
  operator(matrix: Matrix, diagonal?: Diagonal): Operator;
  product(terms: readonly ProductTerm[], probes?: readonly Probe[]): Product;
  /** The norm is the largest size of an entry, or else the sum of the sizes. */
  recurrence(operator: Operator, weights: readonly Float64Array[], isLargest: boolean): ThreeTermProduct;
  /** out = a·x + b·y, on the first layer. `out` may be x or y. */
  combine(out: Vector, a: number, x: Vector, b: number, y: Vector): void;
  /** Entry by entry on the first layer: out = x·weights, and sum += |x|. */
  weigh(out: Vector, x: Vector, weights: Vector): void;
  addMagnitude(sum: Vector, x: Vector): void;
  dot(x: Vector, y: Vector): number;
  /** For each layer of x in turn, its products with the layers of the basis. */
  project(basis: Vector, x: Vector): Float64Array;
  /** Adds to each layer of x a combination of the layers of the basis, whose number is a multiple of four. */
  expand(x: Vector, basis: Vector, coefficients: Float64Array): void;
  /**
   * For each node, start·exp(the sum of coefficient × term). The terms are real matrices stored by rows, of the order of
   * `start`, a multiple of eight. Each node has a complex coefficient for each. Its result is a vector's real parts, its
   * imaginary parts, and the power of two that they are to be multiplied by, which is NaN where that overflows.
   */
  exponentials(terms: Float64Array, coefficients: Float64Array, start: Float64Array): Float64Array;
  /** out += a·b, for dense matrices stored by rows. The order of b is a multiple of eight, and a has an even number of rows, or so many are used. */
  multiplyAdd(out: Vector, a: Vector, b: Vector, order: number, rows?: number): void;
  /** `isSwept` says that it is for Gauss-Seidel sweeps alone, which need no rows of a matrix in blocks. */
  system(rates: Matrix, leak: Float64Array, isSwept?: boolean): System;
  complexFactors(rates: Matrix, fill: Fill): ComplexFactors;
  occupation(plan: OccupationPlan): Occupation;
  /**
   * For each row of counts, P[the sum of level × share of time > x], when a time is cut at random into `intervals` and
   * that many are at each level. The levels ascend. The relative error is below 1e-12 plus four roundings an interval.
   * Each x may have an offset, which is added to it without rounding.
   */
  weisberg(
    levels: Float64Array,
    counts: Int32Array,
    xs: Float64Array,
    intervals: number,
    offsets?: Float64Array,
  ): Float64Array;
  dispose(): Promise<void>;
}

/** A new vector with the given numbers. */
export function vectorFrom(backend: Backend, values: ArrayLike<number>): Vector {
  const vector = backend.vector(values.length);
  vector.view().set(values);
  return vector;
}

/** For each row of a system: one over its exit rate, and where its entries right of the diagonal start. */
export function describeRows(rates: Matrix, leak: Float64Array, inverseExit: Float64Array, split: Int32Array): void {
  const { size, rowStart, columns, codes, table } = rates;
  for (let i = 0; i < size; i++) {
    let exit = leak[i];
    let left = rowStart[i];
    for (let k = left, end = rowStart[i + 1]; k < end; k++) {
      exit += table[codes[k]];
      if (columns[k] < i) left++;
    }
    inverseExit[i] = 1 / exit;
    split[i] = left;
  }
}
