// The backend on the Wasm kernels: it lays data out in their memory, and calls them.

import { vectorOf } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { entryCount } from "../../chain/matrix.js";
import type {
  Backend,
  ComplexFactors,
  Diagonal,
  Fill,
  Occupation,
  OccupationPlan,
  Operator,
  Probe,
  Product,
  ProductTerm,
  System,
  ThreeTermProduct,
  Vector,
} from "../backend.js";
import { RecordLayout } from "./arena.js";
import { BlockOperator, worthwhileBlocks } from "./blocks.js";
import { wasmComplexFactors } from "./complex-factors.js";
import type { SharedKernel } from "./instance.js";
import {
  BasisCall,
  DenseCall,
  EXPONENTIAL_MATRICES,
  ExponentialsCall,
  PANEL,
  VectorCall,
  WeisbergCall,
} from "./layouts.js";
import { addressOf, Machine, paddedLength, sumParts, unitsOf, WasmVector } from "./machine.js";
import { wasmOccupation } from "./occupation.js";
import type { Sliced } from "./product.js";
import { sliced, WasmProduct } from "./product.js";
import { WasmSystem } from "./system.js";

const VECTORS = new RecordLayout(VectorCall);
const BASIS = new RecordLayout(BasisCall);
const EXPONENTIALS = new RecordLayout(ExponentialsCall);
const DENSE = new RecordLayout(DenseCall);
const WEISBERG = new RecordLayout(WeisbergCall);

/** Shares of the nodes of `exponentials`, each with its own room. */
const MOST_LANES = 16;
/** A matrix is not laid out for fewer products than this. */
const LEAST_PRODUCTS = 20;

export class WasmBackend implements Backend {
  readonly name = "wasm";

  private constructor(
    readonly machine: Machine,
    readonly threads: number,
  ) {}

  static async create(threads: number): Promise<WasmBackend> {
    return new WasmBackend(await Machine.create(threads), threads);
  }

  async scoped<Result>(work: () => Promise<Result>): Promise<Result> {
    const { arena } = this.machine;
    const { top } = arena;
    try {
      return await work();
    } finally {
      arena.top = top;
    }
  }

  vector(length: number, layers = 1): Vector {
    return WasmVector.allocate(this.machine.arena, length, layers);
  }

  operator(matrix: Matrix, diagonal?: Diagonal): Sliced | BlockOperator {
    this.machine.pool.expect(LEAST_PRODUCTS * entryCount(matrix));
    const blocks = worthwhileBlocks(matrix);
    return blocks
      ? new BlockOperator(this.machine.arena, blocks, matrix, diagonal)
      : sliced(this.machine.arena, matrix, diagonal);
  }

  product(terms: readonly ProductTerm[], probes: readonly Probe[] = []): Product {
    const product = new WasmProduct(this.machine, terms, probes);
    return (x, y) => product.run(x, y);
  }

  recurrence(operator: Operator, weights: readonly Float64Array[], isLargest: boolean): ThreeTermProduct {
    const probes = weights.map((each) => ({ weights: each, layer: 0 }));
    return new WasmProduct(this.machine, [{ operator, shift: 0 }], probes).asRecurrence(isLargest);
  }

  private entrywise(kernel: SharedKernel, out: Vector, x: Vector, y: Vector, a = 0, b = 0): void {
    const call = { rows: paddedLength(out.length), out: addressOf(out), x: addressOf(x), y: addressOf(y), a, b };
    this.machine.pool.run(kernel, this.machine.call(VECTORS, call), unitsOf(out.length), out.length);
  }

  combine(out: Vector, a: number, x: Vector, b: number, y: Vector): void {
    this.entrywise("combine", out, x, y, a, b);
  }

  weigh(out: Vector, x: Vector, weights: Vector): void {
    this.entrywise("weigh", out, x, weights);
  }

  addMagnitude(sum: Vector, x: Vector): void {
    this.entrywise("addMagnitude", sum, sum, x);
  }

  private onBasis(kernel: SharedKernel, basis: Vector, x: Vector, coefficients: number): void {
    const { address, stride, layers, length } = x as WasmVector;
    const call = {
      rows: paddedLength(length),
      stride,
      basis: addressOf(basis),
      size: basis.layers,
      x: address,
      layers,
      coefficients,
    };
    this.machine.pool.run(kernel, this.machine.call(BASIS, call), unitsOf(length), length * layers * basis.layers);
  }

  project(basis: Vector, x: Vector): Float64Array {
    const { arena } = this.machine;
    const [top, count] = [arena.top, basis.layers * x.layers];
    const address = arena.allocate(8 * unitsOf(x.length) * count);
    this.onBasis("project", basis, x, address);
    arena.top = top;
    const parts = arena.reals(address, unitsOf(x.length) * count);
    return vectorOf(count, (k) => sumParts(parts, k, count));
  }

  expand(x: Vector, basis: Vector, coefficients: Float64Array): void {
    if (basis.layers % 4 !== 0)
      throw new RangeError(`a basis has ${basis.layers} layers, and needs a multiple of four`);
    const { arena } = this.machine;
    const { top } = arena;
    this.onBasis("expand", basis, x, arena.store(coefficients));
    arena.top = top;
  }

  exponentials(terms: Float64Array, coefficients: Float64Array, start: Float64Array): Float64Array {
    const { arena, pool } = this.machine;
    const [top, order] = [arena.top, start.length];
    const termCount = terms.length / order ** 2;
    const nodes = coefficients.length / (2 * termCount);
    const lanes = Math.min(nodes, MOST_LANES, 2 * this.threads);
    const results = arena.allocate(8 * nodes * (2 * order + 1));
    const work = arena.allocate(lanes * EXPONENTIAL_MATRICES * 16 * order ** 2);
    const inputs = { terms: arena.store(terms), coefficients: arena.store(coefficients), start: arena.store(start) };
    const call = this.machine.call(EXPONENTIALS, { order, termCount, nodes, lanes, results, work, ...inputs });
    pool.run("exponentials", call, lanes, 20 * nodes * order ** 3);
    arena.top = top;
    return arena.reals(results, nodes * (2 * order + 1)).slice();
  }

  dot(x: Vector, y: Vector): number {
    const { arena, pool } = this.machine;
    const [top, blocks] = [arena.top, unitsOf(x.length)];
    const parts = arena.allocate(8 * blocks);
    const call = { rows: paddedLength(x.length), out: parts, x: addressOf(x), y: addressOf(y) };
    pool.run("dot", this.machine.call(VECTORS, call), blocks, x.length);
    arena.top = top;
    return sumParts(arena.reals(parts, blocks), 0, 1);
  }

  multiplyAdd(out: Vector, a: Vector, b: Vector, order: number, rows = a.length / order): void {
    const call = this.machine.call(DENSE, { order, rows, out: addressOf(out), a: addressOf(a), b: addressOf(b) });
    this.machine.pool.run("multiplyAdd", call, Math.ceil(rows / PANEL), (rows * order * order) / 4);
  }

  system(rates: Matrix, leak: Float64Array, isSwept = false): System {
    return new WasmSystem(this.machine, rates, leak, isSwept);
  }

  complexFactors(rates: Matrix, fill: Fill): ComplexFactors {
    return wasmComplexFactors(this.machine, rates, fill);
  }

  occupation(plan: OccupationPlan): Occupation {
    return wasmOccupation(this.machine, plan);
  }

  weisberg(
    levels: Float64Array,
    counts: Int32Array,
    xs: Float64Array,
    intervals: number,
    offsets = new Float64Array(xs.length),
  ): Float64Array {
    const { arena, kernels } = this.machine;
    const { top } = arena;
    const values = arena.store(xs);
    kernels.weisberg(
      this.machine.call(WEISBERG, {
        levels: arena.store(levels),
        levelCount: levels.length,
        rows: xs.length,
        counts: arena.store(counts),
        xs: values,
        offsets: arena.store(offsets),
        work: arena.allocate(32 * intervals),
      }),
    );
    arena.top = top;
    return arena.reals(values, xs.length).slice();
  }

  dispose(): Promise<void> {
    return this.machine.pool.stop();
  }
}
