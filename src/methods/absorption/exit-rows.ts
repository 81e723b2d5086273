// Where the chain comes out of its vanishing states: the matrix M = (I - P00)^-1 · P01 of Ciardo et al., section 5.
//
// Self-loops are dropped, components are taken successors first, and only the inside of a component is factorized.
// Components do not touch each other there, so one solve gives every component its n-th exit at once.
// This is the block algorithm whose cost is their equation 5: `DirectExits` factorizes, and `substitute` goes back.

import { membersOf, type StateSet } from "../../chain/arrays.js";
import type { Exits, PathSum } from "../../chain/exits.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Context } from "../intervals/estimate.js";
import { Elimination } from "../linear/direct.js";
import { EXIT_WORK_PER_ENTRY } from "../planner/costs.js";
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

type ExitProblem = Readonly<{ chain: Matrix; vanishing: StateSet; sum: PathSum; mostEntries: number }>;
type Separated = ReturnType<Loops["separate"]>;

/** For each needed state, the series to each exit of its own component. */
class DirectExits {
  /** Where a state's series start. */
  readonly at: Float64Array;
  readonly size: number = 0;
  series = new Float64Array(0);
  rounding = 0;

  constructor(
    private readonly reduction: ExitProblem,
    readonly loops: Loops,
    readonly needed: StateSet,
  ) {
    this.at = new Float64Array(needed.length);
    for (const state of loops.states) {
      this.at[state] = this.size;
      this.size += needed[state] * loops.exitCount(loops.of[state]) * (reduction.sum.order + 1);
    }
  }

  /** Factorizes a group of components, and solves for their exits. Tells whether that was within reach. */
  async solveGroup(group: readonly number[], context: Context): Promise<boolean> {
    const { loops, needed, reduction } = this;
    const terms = reduction.sum.order + 1;
    const separated = loops.separate(group);
    const { part, byExit } = separated;
    const elimination = await Elimination.within(part, "any", context);
    if (!elimination || elimination.underflow === 1) return false;
    if (byExit.length * elimination.entries > EXIT_WORK_PER_ENTRY * reduction.mostEntries) return false;
    this.rounding = Math.max(this.rounding, elimination.rounding * terms);
    const rows = membersOf(part.states.map((state) => needed[state]));
    const series = Array.from({ length: terms }, () => new Float64Array(part.states.length));
    context.task.begin("eliminating vanishing states");
    for (let e = 0; e < byExit.length; e++) {
      for (let l = 0; l < terms; l++) elimination.solve(this.rightSide(separated, e, series, l), false, series[l]);
      for (let r = 0; r < rows.length; r++) {
        const state = part.states[rows[r]];
        if (e < loops.exitCount(loops.of[state]))
          for (let l = 0; l < terms; l++) this.series[this.at[state] + e * terms + l] = series[l][rows[r]];
      }
      if (context.task.due) await context.task.pause(e, byExit.length);
    }
    return true;
  }

  /** Writes over term l the right side that gives it: the column of P01 for an exit, and what the earlier terms add. */
  private rightSide({ part, places, byExit }: Separated, exit: number, terms: Float64Array[], l: number): Float64Array {
    const { chain, sum } = this.reduction;
    const { rowStart, columns, codes, table } = chain;
    const [x, leaving, componentOf] = [terms[l].fill(0), byExit[exit], this.loops.of];
    for (let e = 0; e < leaving.length; e += 2) {
      const [state, k] = [leaving[e], leaving[e + 1]];
      x[places[state] - 1] += table[codes[k]] * (l === 0 ? 1 : (sum.onEntry?.(k, state, l) ?? 0));
    }
    for (let row = 0; row < x.length && l > 0; row++) {
      const state = part.states[row];
      x[row] += (sum.perTime ?? 0) * terms[l - 1][row];
      for (let k = rowStart[state]; k < rowStart[state + 1] && sum.onEntry; k++) {
        if (componentOf[columns[k]] !== componentOf[state]) continue;
        for (let m = 1; m <= l; m++)
          x[row] += table[codes[k]] * sum.onEntry(k, state, m) * terms[l - m][places[columns[k]] - 1];
      }
    }
    return x;
  }
}

/** Block substitution: an exit that is itself vanishing lies in an earlier component, whose rows are complete. */
function substitute({ vanishing, sum, mostEntries }: ExitProblem, direct: DirectExits): ExitRows | undefined {
  const { loops, needed } = direct;
  const terms = sum.order + 1;
  const result = new ExitRows(vanishing, terms);
  const depth = new Int32Array(loops.start.length);
  for (const state of loops.states) {
    if (!needed[state]) continue;
    const c = loops.of[state];
    for (let e = 0; e < loops.exitCount(c); e++) {
      const target = loops.exits[loops.exitStart[c] + e];
      result.follow(target, direct.series, direct.at[state] + e * terms, result.rows);
      if (vanishing[target]) depth[c] = Math.max(depth[c], depth[loops.of[target]] + 1);
    }
    result.finishRow(state);
    result.rounding = Math.max(result.rounding, direct.rounding * (depth[c] + 1));
    if (result.rows.length > mostEntries) return undefined;
  }
  return result;
}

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
  context.task.begin("eliminating vanishing states");
  const reduction = { chain, vanishing, sum, mostEntries };
  const loops = new Loops(chain, vanishing);
  const direct = new DirectExits(reduction, loops, loops.withEntrances(wanted));
  if (direct.size > mostEntries * (sum.order + 1)) return undefined;
  direct.series = new Float64Array(direct.size);
  for (const group of loops.groups())
    if (!(await context.backend.scoped(() => direct.solveGroup(group, context)))) return undefined;
  return substitute(reduction, direct);
}
