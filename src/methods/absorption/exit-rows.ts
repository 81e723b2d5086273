// Where the chain comes out of its vanishing states: the matrix M = (I - P00)^-1 · P01 of Ciardo et al., section 5.
//
// Self-loops are dropped, components are taken successors first, and only the inside of a component is factorized.
// Components do not touch each other there, so one solve gives every component its n-th exit at once.

import { membersOf, type StateSet } from "../../chain/arrays.js";
import type { Exits, PathSum } from "../../chain/exits.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Context } from "../intervals/estimate.js";
import { Elimination, findOrder } from "../linear/direct.js";
import { Loops } from "./loops.js";
import { RowAccumulator } from "./row-accumulator.js";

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
