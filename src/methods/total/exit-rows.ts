// Where the chain comes out of its vanishing states: the matrix M = (I - P00)^-1 · P01 of Ciardo et al., section 5.
//
// Self-loops are dropped, components are taken successors first, and only the inside of a component is factorized.
// Components do not touch each other there, so one solve gives every component its n-th exit at once.
import { membersOf, type StateSet, withRoom } from "../../chain/arrays.js";
import { components, groupByComponent } from "../../chain/components.js";
import type { Exits, PathSum } from "../../chain/exits.js";
import { accumulate, codesFor, type Matrix } from "../../chain/matrix.js";
import { placesOf, restrict, type Subchain } from "../../chain/subchain.js";
import type { Context } from "../estimate.js";
import { Elimination, findOrder } from "../linear/direct.js";

/** Sums rows whose entries are power series. */
export class RowAccumulator {
  columns = new Int32Array(1024);
  values = new Float64Array(1024);
  length = 0;
  private readonly sums: Float64Array;
  private readonly touched: Int32Array;
  private readonly isTouched: Uint8Array;
  private count = 0;

  constructor(
    size: number,
    readonly terms: number,
  ) {
    this.sums = new Float64Array(size * terms);
    this.touched = new Int32Array(size);
    this.isTouched = new Uint8Array(size);
  }

  /** Adds the series at `a[i]`, times the series at `b[j]` if there is one. */
  add(column: number, a: Float64Array, i: number, b?: Float64Array, j = 0): void {
    const { sums, terms } = this;
    if (!this.isTouched[column]) this.touched[this.count++] = column;
    this.isTouched[column] = 1;
    for (let l = 0; l < terms; l++) {
      if (!b) sums[column * terms + l] += a[i + l];
      else for (let m = 0; m <= l; m++) sums[column * terms + l] += a[i + m] * b[j + l - m];
    }
  }

  /** Appends the row, with its columns ascending, and starts the next. */
  finishRow(): void {
    const { sums, terms, count } = this;
    this.columns = withRoom(this.columns, this.length + count);
    this.values = withRoom(this.values, (this.length + count) * terms);
    const row = this.touched.subarray(0, count);
    if (count > 1) row.sort();
    for (let c = 0; c < count; c++) {
      for (let l = 0; l < terms; l++) {
        this.values[this.length * terms + l] = sums[row[c] * terms + l];
        sums[row[c] * terms + l] = 0;
      }
      this.isTouched[row[c]] = 0;
      this.columns[this.length++] = row[c];
    }
    this.count = 0;
  }
}

export class ExitRows implements Exits {
  readonly rows: RowAccumulator;
  /** The allowance for the relative error of an entry. */
  rounding = 0;
  /** Where each vanishing state's row starts and ends. */
  private readonly bounds: Int32Array;

  constructor(
    private readonly vanishing: StateSet,
    terms: number,
  ) {
    this.rows = new RowAccumulator(vanishing.length, terms);
    this.bounds = new Int32Array(2 * vanishing.length);
  }

  /** Adds to `into` a step to `target` with the given series, carried on to where it comes out. */
  follow(target: number, series: Float64Array, at: number, into: RowAccumulator): void {
    if (!this.vanishing[target]) {
      into.add(target, series, at);
      return;
    }
    const { columns, values, terms } = this.rows;
    for (let k = this.bounds[2 * target]; k < this.bounds[2 * target + 1]; k++)
      into.add(columns[k], series, at, values, k * terms);
  }

  rowOf(state: number): [number, number] {
    return [this.bounds[2 * state], this.bounds[2 * state + 1]];
  }

  finishRow(state: number): void {
    this.bounds[2 * state] = this.rows.length;
    this.rows.finishRow();
    this.bounds[2 * state + 1] = this.rows.length;
  }
}

/** The components of the vanishing states, each with its distinct exits. */
class Loops {
  /** The vanishing states by component, successors first. */
  readonly states: Int32Array;
  readonly start: Int32Array;
  /** The component of each state of the chain, or -1. */
  readonly of: Int32Array;
  readonly exitStart: Int32Array;
  exits = new Int32Array(1024);

  constructor(
    private readonly chain: Matrix,
    vanishing: StateSet,
  ) {
    const members = membersOf(vanishing);
    const parts = components(restrict(chain, members).rates);
    const grouped = groupByComponent(parts);
    this.states = grouped.states.map((row) => members[row]);
    this.start = grouped.start;
    this.of = new Int32Array(chain.size).fill(-1);
    for (let row = 0; row < members.length; row++) this.of[members[row]] = parts.of[row];
    this.exitStart = new Int32Array(parts.count + 1);
    const listedBy = new Int32Array(chain.size);
    for (let c = 0, count = 0; c < parts.count; this.exitStart[++c] = count) {
      this.forEachEntry(c, (_, k) => {
        const target = chain.columns[k];
        if (this.of[target] === c || listedBy[target] === c + 1) return;
        listedBy[target] = c + 1;
        this.exits = withRoom(this.exits, count + 1);
        this.exits[count++] = target;
      });
    }
  }

  exitCount(component: number): number {
    return this.exitStart[component + 1] - this.exitStart[component];
  }

  forEachEntry(component: number, visit: (state: number, entry: number) => void): void {
    const { rowStart } = this.chain;
    for (let at = this.start[component]; at < this.start[component + 1]; at++) {
      for (let k = rowStart[this.states[at]]; k < rowStart[this.states[at] + 1]; k++) visit(this.states[at], k);
    }
  }

  /** The components in groups with about as many exits, so that a few with many do not cost all the others solves. */
  groups(): number[][] {
    const groups: number[][] = [];
    for (let c = 0; c < this.start.length - 1; c++) {
      const size = 32 - Math.clz32(this.exitCount(c));
      groups[size] ??= [];
      groups[size].push(c);
    }
    return groups.filter(Boolean);
  }

  /** Some components as one part in which they are not linked, and for each n the entries to their n-th exits. */
  separate(group: readonly number[]): { part: Subchain; places: Int32Array; byExit: number[][] } {
    const { chain, of } = this;
    const chosen = new Uint8Array(chain.size);
    for (const c of group) for (let at = this.start[c]; at < this.start[c + 1]; at++) chosen[this.states[at]] = 1;
    const states = membersOf(chosen);
    const places = placesOf(states, chain.size);
    const [rowStart, leak, exits] = [
      new Int32Array(states.length + 1),
      new Float64Array(states.length),
      new Float64Array(states.length),
    ];
    const slotOf = new Int32Array(chain.size);
    const byExit: number[][] = [];
    for (const c of group) {
      for (let e = 0; e < this.exitCount(c); e++) slotOf[this.exits[this.exitStart[c] + e]] = e;
      this.forEachEntry(c, (state, k) => {
        const [target, row] = [chain.columns[k], places[state] - 1];
        if (target === state) return;
        exits[row] += chain.table[chain.codes[k]];
        if (of[target] === c) rowStart[row + 1]++;
        else {
          leak[row] += chain.table[chain.codes[k]];
          byExit[slotOf[target]] ??= [];
          byExit[slotOf[target]].push(state, k);
        }
      });
    }
    const entries = accumulate(rowStart)[states.length];
    const rates = {
      size: states.length,
      rowStart,
      columns: new Int32Array(entries),
      codes: codesFor(chain.table.length, entries),
      table: chain.table,
    };
    for (let row = 0, at = 0; row < states.length; row++) {
      for (let k = chain.rowStart[states[row]]; k < chain.rowStart[states[row] + 1]; k++) {
        if (chain.columns[k] === states[row] || of[chain.columns[k]] !== of[states[row]]) continue;
        rates.columns[at] = places[chain.columns[k]] - 1;
        rates.codes[at++] = chain.codes[k];
      }
    }
    return { part: { states, rates, leak, exits }, places, byExit };
  }
}

/** The terms of the series for one exit of each component, from each state of a group. */
function solveExit(
  chain: Matrix,
  loops: Loops,
  { part, places }: ReturnType<Loops["separate"]>,
  leaving: readonly number[],
  elimination: Elimination,
  sum: PathSum,
  terms: Float64Array[],
): void {
  const { rowStart, columns, codes, table } = chain;
  terms.forEach((x, l) => {
    x.fill(0);
    for (let e = 0; e < leaving.length; e += 2) {
      const [state, k] = [leaving[e], leaving[e + 1]];
      x[places[state] - 1] += table[codes[k]] * (l === 0 ? 1 : (sum.onEntry?.(k, state, l) ?? 0));
    }
    for (let row = 0; row < x.length && l > 0; row++) {
      const state = part.states[row];
      x[row] += (sum.perTime ?? 0) * terms[l - 1][row];
      for (let k = rowStart[state]; k < rowStart[state + 1] && sum.onEntry; k++) {
        if (loops.of[columns[k]] !== loops.of[state]) continue;
        for (let m = 1; m <= l; m++)
          x[row] += table[codes[k]] * sum.onEntry(k, state, m) * terms[l - m][places[columns[k]] - 1];
      }
    }
    elimination.solve(x, false, x);
  });
}

/** Multiplications that the solves may take for each entry that the result may have. */
const WORK_PER_ENTRY = 1000;

/**
 * The rows of the vanishing states that are `wanted`, or entered from outside their component. Every vanishing state
 * must have a way out. Gives undefined if the rows would fill in beyond `mostEntries`.
 */
export async function exitRows(
  chain: Matrix,
  vanishing: StateSet,
  wanted: StateSet,
  sum: PathSum,
  mostEntries: number,
  context: Context,
): Promise<ExitRows | undefined> {
  const { backend, task } = context;
  task.begin("eliminating vanishing states");
  const loops = new Loops(chain, vanishing);
  const terms = sum.order + 1;
  const result = new ExitRows(vanishing, terms);
  const needed = wanted.slice();
  for (let i = 0; i < chain.size; i++) {
    for (let k = chain.rowStart[i]; k < chain.rowStart[i + 1]; k++)
      if (loops.of[chain.columns[k]] !== loops.of[i]) needed[chain.columns[k]] = 1;
  }
  // For each needed state, the series to each direct exit of its component.
  const directAt = new Float64Array(chain.size);
  let directSize = 0;
  for (const state of loops.states) {
    directAt[state] = directSize;
    directSize += needed[state] * loops.exitCount(loops.of[state]) * terms;
  }
  if (directSize > mostEntries * terms) return undefined;
  const direct = new Float64Array(directSize);
  let rounding = 0;

  for (const group of loops.groups()) {
    const isDone = await backend.scoped(async () => {
      const separated = loops.separate(group);
      const { part, byExit } = separated;
      const order = await findOrder(part, "any", context);
      const elimination = order && (await Elimination.of(part, order, context));
      if (
        !elimination ||
        elimination.underflow === 1 ||
        byExit.length * elimination.entries > WORK_PER_ENTRY * mostEntries
      )
        return false;
      rounding = Math.max(rounding, elimination.rounding * terms);
      const rows = membersOf(part.states.map((state) => needed[state]));
      const series = Array.from({ length: terms }, () => new Float64Array(part.states.length));
      task.begin("eliminating vanishing states");
      for (const [e, leaving] of byExit.entries()) {
        solveExit(chain, loops, separated, leaving, elimination, sum, series);
        for (let r = 0; r < rows.length; r++) {
          const state = part.states[rows[r]];
          if (e < loops.exitCount(loops.of[state]))
            for (let l = 0; l < terms; l++) direct[directAt[state] + e * terms + l] = series[l][rows[r]];
        }
        if (task.due) await task.pause(e, byExit.length);
      }
      return true;
    });
    if (!isDone) return undefined;
  }

  // Block substitution: an exit that is itself vanishing lies in an earlier component, whose rows are complete.
  const depth = new Int32Array(loops.start.length);
  for (const state of loops.states) {
    if (!needed[state]) continue;
    const c = loops.of[state];
    for (let e = 0; e < loops.exitCount(c); e++) {
      const target = loops.exits[loops.exitStart[c] + e];
      result.follow(target, direct, directAt[state] + e * terms, result.rows);
      if (vanishing[target]) depth[c] = Math.max(depth[c], depth[loops.of[target]] + 1);
    }
    result.finishRow(state);
    result.rounding = Math.max(result.rounding, rounding * (depth[c] + 1));
    if (result.rows.length > mostEntries) return undefined;
  }
  return result;
}
