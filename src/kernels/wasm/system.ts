// Linear systems and their factors in Wasm memory, for assembly/sweep.ts and assembly/elimination.ts.

import { once } from "../../caching.js";
import { sumsOverRows } from "../../chain/block-vector.js";
import { longestRow, type Matrix } from "../../chain/matrix.js";
import { describeRows, type Factors, type System, type Vector } from "../backend.js";
import { RecordLayout } from "./arena.js";
import { BlockSweeper } from "./block-sweeper.js";
import { worthwhileBlocks } from "./blocks.js";
import { ENTRY_BYTES, FactorsRecord, SweepCall, SystemRecord } from "./layouts.js";
import { addressOf, type Machine } from "./machine.js";

const SYSTEM = new RecordLayout(SystemRecord);
const SWEEP = new RecordLayout(SweepCall);
const FACTORS = new RecordLayout(FactorsRecord);
/** Bytes of U read in one call of `advance`, and the most that its entries grow by. */
const QUOTA = 100_000_000;
const GROWTH = 2 ** 23;

export class WasmSystem implements System {
  private readonly sweeper?: BlockSweeper;
  private inverseExit = 0;

  constructor(
    private readonly machine: Machine,
    private readonly rates: Matrix,
    private readonly leak: Float64Array,
    isSwept: boolean,
  ) {
    const blocks = isSwept ? worthwhileBlocks(rates) : undefined;
    if (blocks)
      this.sweeper = new BlockSweeper(machine, blocks, rates.table, sumsOverRows(blocks, rates.table, true), leak);
    else this.record();
  }

  private readonly record = once(() => {
    const { rates, leak } = this;
    const [{ arena }, { size, table }] = [this.machine, rates];
    const [inverseExit, split] = [arena.allocate(8 * size), arena.allocate(4 * size)];
    this.inverseExit = inverseExit;
    describeRows(rates, leak, arena.reals(inverseExit, size), new Int32Array(arena.buffer, split, size));
    return arena.record(SYSTEM, {
      rates: arena.matrix(rates, arena.store(table)),
      leak: arena.store(leak),
      inverseExit,
      split,
    });
  });

  sweep(x: Vector, b: Vector, omega: number): void {
    const { machine, sweeper } = this;
    if (sweeper && omega === 1) sweeper.sweep(x, b);
    else machine.kernels.sweep(machine.call(SWEEP, { system: this.record(), x: addressOf(x), b: addressOf(b), omega }));
  }

  setExits(exits: Float64Array): void {
    const { machine, sweeper } = this;
    machine.arena
      .reals(sweeper?.exits ?? this.inverseExit, exits.length)
      .set(sweeper ? exits : exits.map((exit) => 1 / exit));
  }

  factorize(blockStart: Int32Array, drop: number): Factors {
    return new WasmFactors(this.machine, this.record(), this.rates, blockStart, drop);
  }
}

class WasmFactors implements Factors {
  private readonly record: number;
  private readonly bounds: number;
  private readonly first: number;
  /** The most bytes that one row can take. */
  private readonly rowRoom: number;
  private end: number;
  multiplications = 0;
  private done = 0;

  constructor(
    private readonly machine: Machine,
    system: number,
    rates: Matrix,
    blockStart: Int32Array,
    drop: number,
  ) {
    const { arena } = machine;
    const { size } = rates;
    this.bounds = arena.allocate(4 * (2 * size + 1));
    const [inversePivot, leakShare, work, heap, right] = [8, 8, 8, 4, 4].map((bytes) =>
      arena.allocate(bytes * (size + 1)),
    );
    arena.reals(work, size).fill(-1);
    const scratch = { inversePivot, leakShare, work, heap, right };
    this.record = arena.record(FACTORS, {
      system,
      blockStart: arena.store(blockStart),
      bounds: this.bounds,
      ...scratch,
      quota: QUOTA,
      drop,
    });
    this.first = this.end = arena.allocate(0);
    arena.words(this.bounds, 1)[0] = this.first;
    this.rowRoom = ENTRY_BYTES * (size + longestRow(rates));
  }

  get entries(): number {
    return (this.end - this.first) / ENTRY_BYTES;
  }

  advance(): number {
    const { machine } = this;
    const { arena } = machine;
    const limit = this.end + Math.min(GROWTH, 16 * this.rowRoom);
    arena.extendTo(limit + this.rowRoom);
    this.done = machine.kernels.eliminate(arena.write(FACTORS, this.record, { nextRow: this.done, limit }));
    this.end = arena.words(this.bounds + 8 * this.done, 1)[0];
    if (this.end < limit) this.multiplications += QUOTA / ENTRY_BYTES;
    arena.extendTo(this.end);
    return this.done;
  }

  solve(b: Vector): void {
    this.machine.kernels.substitute(this.machine.arena.write(FACTORS, this.record, { x: addressOf(b) }));
  }

  solveTransposed(b: Vector): void {
    this.machine.kernels.substituteTransposed(this.machine.arena.write(FACTORS, this.record, { x: addressOf(b) }));
  }
}
