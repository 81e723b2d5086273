// The records of assembly/system.ts and assembly/elimination.ts.
import { longestRow, type Matrix } from "../../chain/matrix.js";
import { describeRows, type Factors, type System, type Vector } from "../backend.js";
import { addressOf, type Machine } from "./machine.js";

const ENTRY_BYTES = 12;
/** Bytes of U read in one call of `advance`, and the most that its entries grow by. */
const QUOTA = 100_000_000;
const GROWTH = 2 ** 23;

export class WasmSystem implements System {
  private readonly record: number;

  constructor(
    private readonly machine: Machine,
    private readonly rates: Matrix,
    leak: Float64Array,
  ) {
    const { arena } = machine;
    const { size, rowStart, columns, codes, table } = rates;
    const [inverseExit, split] = [arena.allocate(8 * size), arena.allocate(4 * size)];
    describeRows(rates, leak, arena.reals(inverseExit, size), new Int32Array(arena.buffer, split, size));
    const entries = rowStart[size];
    const arrays = [rowStart, columns.subarray(0, entries), codes.subarray(0, entries)].map((array) =>
      arena.store(array),
    );
    const values = [arena.store(table), arena.store(leak)];
    this.record = arena.record([size, ...arrays, codes.BYTES_PER_ELEMENT, ...values, inverseExit, split]);
  }

  sweep(x: Vector, b: Vector, omega: number): void {
    const { machine } = this;
    machine.kernels.sweep(machine.pass([this.record, addressOf(x), addressOf(b)], [omega]));
  }

  factorize(blockStart: Int32Array, drop: number): Factors {
    return new WasmFactors(this.machine, this.record, this.rates, blockStart, drop);
  }
}

class WasmFactors implements Factors {
  private readonly record: number;
  private readonly bounds: number;
  private readonly first: number;
  /** The most bytes that one row can take. */
  private readonly rowRoom: number;
  private end: number;
  private done = 0;

  constructor(
    private readonly machine: Machine,
    system: number,
    rates: Matrix,
    blockStart: Int32Array,
    private readonly drop: number,
  ) {
    const { arena } = machine;
    const { size } = rates;
    this.bounds = arena.allocate(4 * (2 * size + 1));
    const [inversePivot, leakShare, work, heap, right] = [8, 8, 8, 4, 4].map((bytes) =>
      arena.allocate(bytes * (size + 1)),
    );
    arena.reals(work, size).fill(-1);
    this.record = arena.record([
      system,
      arena.store(blockStart),
      this.bounds,
      inversePivot,
      leakShare,
      work,
      heap,
      right,
    ]);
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
    this.done = machine.kernels.eliminate(machine.pass([this.record, this.done, QUOTA, limit], [this.drop]));
    this.end = arena.words(this.bounds + 8 * this.done, 1)[0];
    arena.extendTo(this.end);
    return this.done;
  }

  solve(b: Vector): void {
    this.machine.kernels.substitute(this.machine.pass([this.record, addressOf(b)]));
  }

  solveTransposed(b: Vector): void {
    this.machine.kernels.substituteTransposed(this.machine.pass([this.record, addressOf(b)]));
  }
}
