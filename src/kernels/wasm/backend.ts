import type { Matrix } from "../../chain/matrix.js";
import {
  type Backend,
  FLUSH_PERIOD,
  type Occupation,
  type OccupationPlan,
  type Operator,
  type Probe,
  type Product,
  type ProductTerm,
  type System,
  TINY,
  type Vector,
} from "../backend.js";
import { addressOf, BLOCK, Machine, paddedLength, WasmVector } from "./machine.js";
import { wasmOccupation } from "./occupation.js";
import { Sharing } from "./sharing.js";
import { storeSlices } from "./slices.js";
import { WasmSystem } from "./system.js";

/** Rows of a dense product in one block, as in assembly/dense.ts. */
const PANEL = 32;

/** A matrix is not laid out for fewer products than this. */
const LEAST_PRODUCTS = 20;

interface Sliced extends Operator {
  readonly slices: number;
  readonly entries: number;
  /** The size of the whole layout. */
  readonly bytes: number;
}

const blocksOf = (rows: number): number => Math.ceil(rows / BLOCK);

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

  operator(matrix: Matrix, diagonal?: Float64Array): Sliced {
    const { size, rowStart } = matrix;
    this.machine.pool.expect(LEAST_PRODUCTS * rowStart[size]);
    return { size, entries: rowStart[size] + size, ...storeSlices(this.machine.arena, matrix, diagonal) };
  }

  product(terms: readonly ProductTerm[], probes: readonly Probe[] = []): Product {
    const { machine } = this;
    const { arena, pool } = machine;
    const { size } = terms[0].operator;
    const blocks = blocksOf(size);
    const termRecords = arena.record(
      terms.flatMap(({ operator, shift, first = 0 }) => [(operator as Sliced).slices, shift, Math.max(shift, first)]),
    );
    const stored = new Map(
      Array.from(new Set(probes.map(({ weights }) => weights)), (each) => [each, this.storeWeights(each)]),
    );
    const probeRecords = arena.record(probes.flatMap(({ weights, layer }) => [...(stored.get(weights) ?? []), layer]));
    const parts = arena.allocate(8 * blocks * probes.length);
    const entries = terms.reduce((sum, { operator }) => sum + (operator as Sliced).entries, 0);
    const values = new Float64Array(probes.length);
    let [buffer, partsView] = [arena.buffer, arena.reals(parts, blocks * probes.length)];
    const sharing = new Sharing();
    let calls = 0;

    return (x, y) => {
      const { address, stride, layers } = y as WasmVector;
      machine.pass(
        [
          paddedLength(size),
          addressOf(x),
          address,
          stride,
          layers,
          termRecords,
          terms.length,
          probeRecords,
          probes.length,
          parts,
        ],
        [++calls % FLUSH_PERIOD === 0 ? TINY : 0],
      );
      sharing.run((shared) => pool.run("product", blocks, shared ? entries * layers : 0));
      if (buffer !== arena.buffer) [buffer, partsView] = [arena.buffer, arena.reals(parts, blocks * probes.length)];
      for (let p = 0; p < values.length; p++) values[p] = sumParts(partsView, p, values.length);
      return values;
    };
  }

  /** Stores a probe's weights, and a flag for each block that has any. */
  private storeWeights(weights: Float64Array): [number, number] {
    const flags = new Uint8Array(blocksOf(weights.length));
    const vector = this.vector(weights.length);
    const stored = vector.view();
    for (let i = 0; i < weights.length; i++) {
      if (weights[i] === 0) continue;
      stored[i] = weights[i];
      flags[Math.floor(i / BLOCK)] = 1;
    }
    return [addressOf(vector), this.machine.arena.store(flags)];
  }

  combine(out: Vector, a: number, x: Vector, b: number, y: Vector): void {
    const { machine } = this;
    machine.pass([paddedLength(out.length), addressOf(out), addressOf(x), addressOf(y)], [a, b]);
    machine.pool.run("combine", blocksOf(out.length), out.length);
  }

  dot(x: Vector, y: Vector): number {
    const { arena, pool } = this.machine;
    const [top, blocks] = [arena.top, blocksOf(x.length)];
    const parts = arena.allocate(8 * blocks);
    this.machine.pass([paddedLength(x.length), addressOf(x), addressOf(y), parts]);
    pool.run("dot", blocks, x.length);
    arena.top = top;
    return sumParts(arena.reals(parts, blocks), 0, 1);
  }

  multiplyAdd(out: Vector, a: Vector, b: Vector, order: number): void {
    const rows = a.length / order;
    this.machine.pass([order, rows, addressOf(out), addressOf(a), addressOf(b)]);
    this.machine.pool.run("multiplyAdd", Math.ceil(rows / PANEL), (rows * order * order) / 4);
  }

  system(rates: Matrix, leak: Float64Array): System {
    return new WasmSystem(this.machine, rates, leak);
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
      this.machine.pass([
        arena.store(levels),
        levels.length,
        arena.store(counts),
        values,
        xs.length,
        arena.allocate(32 * intervals),
        arena.store(offsets),
      ]),
    );
    arena.top = top;
    return arena.reals(values, xs.length).slice();
  }

  dispose(): Promise<void> {
    return this.machine.pool.stop();
  }
}

/** Adds the blocks' parts in a fixed order, which is why results have the same bits on any number of threads. */
function sumParts(parts: Float64Array, first: number, step: number): number {
  let sum = 0;
  for (let at = first; at < parts.length; at += step) sum += parts[at];
  return sum;
}
