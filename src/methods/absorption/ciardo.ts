// The elimination of vanishing states (Ciardo, Marie, Sericola and Trivedi, 1990). The reward earned until absorption
// is the time to absorption of a smaller chain. Block 0 is the vanishing states, and block 1 the others.
//
//   section 3    rates are divided by the reward rate      time-change.ts
//   section 5    M = (I - P00)^-1 · P01                    exit-rows.ts
//   equation 1   the reduced matrix is P11 + P10·M         `eliminateVanishing`
//   equation 2   the reduced start is π1 + π0·M            `Reduced.enter`
//   Theorem 1    the distribution of the reward            by-expansion.ts
//
// Nothing is subtracted, so each entry has a small relative error. We depart from the paper in two ways. Impulses are
// added. And the reduced matrix is never formed where it would fill in: implicit.ts applies the factors at each step.

import { complement, membersOf, placesOf, type StateSet, sequence, setWhere } from "../../chain/arrays.js";
import type { PathSum } from "../../chain/exits.js";
import type { Matrix } from "../../chain/matrix.js";
import { LimitError } from "../../errors.js";
import type { Context } from "../intervals/estimate.js";
import { MOST_REDUCED } from "../planner/costs.js";
import { type ExitRows, exitRows } from "./exit-rows.js";
import { RowAccumulator } from "./row-accumulator.js";

export function tooMuchFill(): LimitError {
  return new LimitError(
    `without its vanishing states the chain would pass the limit of ${MOST_REDUCED} transitions. Give those states a small reward or delay, so that they stay`,
  );
}

export interface Reduced {
  /** The states that are left. */
  readonly states: Int32Array;
  /** The chain on them, self-loops included. Each entry has its own code. */
  readonly chain: Matrix;
  /** The series of entry k is at `series[k * terms]`. Its first term is the rate. */
  readonly series: Float64Array;
  readonly terms: number;
  /** The allowance for the relative error of an entry. */
  readonly rounding: number;
  /** Where a distribution comes out, with a vector for each term. Its vanishing states must be among those wanted. */
  enter(distribution: Float64Array): Float64Array[];
  /** Calls `visit` for each way that one wanted state comes out. */
  forEachExit(state: number, visit: (row: number, series: Float64Array) => void): void;
}

export interface Reduction {
  readonly chain: Matrix;
  /** Each must have a way out. */
  readonly vanishing: StateSet;
  /** The states that `enter` may be given probability in. */
  readonly starts: StateSet;
  readonly sum?: PathSum;
  readonly mostEntries?: number;
}

/** Gives undefined where the reduced matrix would fill in. */
export async function eliminateVanishing(
  { chain, vanishing, starts, sum = { order: 0 }, mostEntries = MOST_REDUCED }: Reduction,
  context: Context,
): Promise<Reduced | undefined> {
  const wanted = setWhere(chain.size, (i) => starts[i] && vanishing[i]);
  const exits = await exitRows(chain, vanishing, wanted, sum, mostEntries, context);
  if (!exits) return undefined;
  const terms = sum.order + 1;
  const states = membersOf(complement(vanishing));
  const places = placesOf(states, chain.size);
  const rows = new RowAccumulator(chain.size, terms);
  const rowStart = new Int32Array(states.length + 1);
  const step = new Float64Array(terms);
  for (let row = 0; row < states.length; row++) {
    for (let k = chain.rowStart[states[row]]; k < chain.rowStart[states[row] + 1]; k++) {
      step[0] = chain.table[chain.codes[k]];
      for (let l = 1; l < terms && sum.onEntry; l++) step[l] = step[0] * sum.onEntry(k, states[row], l);
      exits.follow(chain.columns[k], step, 0, rows);
    }
    rows.finishRow();
    rowStart[row + 1] = rows.length;
    if (rows.length > mostEntries) return undefined;
    if (row % 4096 === 0 && context.task.due) await context.task.pause(row, states.length);
  }
  const columns = rows.columns.subarray(0, rows.length);
  for (let k = 0; k < columns.length; k++) columns[k] = places[columns[k]] - 1;
  const series = rows.values.subarray(0, rows.length * terms);
  const table = terms === 1 ? series : series.filter((_, at) => at % terms === 0);
  const forEachExit = exitVisitor(exits, places, terms);
  return {
    states,
    chain: { size: states.length, rowStart, columns, codes: sequence(columns.length), table },
    series,
    terms,
    rounding: exits.rounding,
    forEachExit,
    enter(distribution) {
      const entered = Array.from({ length: terms }, () => new Float64Array(states.length));
      for (const state of membersOf(distribution)) {
        forEachExit(state, (row, each) => {
          for (let l = 0; l < terms; l++) entered[l][row] += distribution[state] * each[l];
        });
      }
      return entered;
    },
  };
}

function exitVisitor(exits: ExitRows, places: Int32Array, terms: number): Reduced["forEachExit"] {
  const one = new Float64Array(terms).fill(1, 0, 1);
  const { columns, values } = exits.rows;
  return (state, visit) => {
    if (places[state] > 0) visit(places[state] - 1, one);
    const [from, to] = exits.rowOf(state);
    for (let k = from; k < to; k++) visit(places[columns[k]] - 1, values.subarray(k * terms, (k + 1) * terms));
  };
}
