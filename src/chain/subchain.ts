// A chain restricted to some of its states, and the moves of vectors between the part and the whole.

import { gather, sequence } from "./arrays.js";
import { departuresOf } from "./chain.js";
import { accumulate, codesFor, type Matrix, sortRow } from "./matrix.js";

/** The part of a chain on some of its states. Row i is the state `states[i]`. */
export interface Subchain {
  readonly states: Int32Array;
  /** The transitions between them, without self-loops. */
  readonly rates: Matrix;
  /** The rate at which each leaves them. */
  readonly leak: Float64Array;
  /** Each row's rates and leak together. */
  readonly exits: Float64Array;
}

/** For each state, its place among `states` plus one; zero for the others. */
export function placesOf(states: Int32Array, size: number, places: Int32Array = new Int32Array(size)): Int32Array {
  for (let i = 0; i < states.length; i++) places[states[i]] = i + 1;
  return places;
}

/**
 * Restricts a chain to the given states, in the given order. To restrict one chain to many small sets, pass `known`
 * places that are right for every state that these can reach in one step.
 */
export function restrict(chain: Matrix, states: Int32Array, known?: Int32Array): Subchain {
  const { rowStart, columns, codes, table } = chain;
  const size = states.length;
  const leak = new Float64Array(size);
  const { exits: allExits, hasSelfLoops } = departuresOf(chain);
  let ascending = true;
  for (let i = 1; i < size && ascending; i++) ascending = states[i] > states[i - 1];
  const isAll = ascending && size === chain.size;
  const exits = isAll ? allExits : gather(allExits, states);
  if (isAll && !known && !hasSelfLoops) return { states, rates: chain, leak, exits };

  const places = known ?? placesOf(states, chain.size);
  const counts = new Int32Array(size + 1);
  for (let i = 0; i < size; i++) {
    const state = states[i];
    let kept = 0;
    for (let k = rowStart[state], end = rowStart[state + 1]; k < end; k++) {
      if (columns[k] === state) continue;
      if (places[columns[k]] > 0) kept++;
      else leak[i] += table[codes[k]];
    }
    counts[i + 1] = kept;
  }
  const entries = accumulate(counts)[size];
  const rates = {
    size,
    rowStart: counts,
    columns: new Int32Array(entries),
    codes: codesFor(table.length, entries),
    table,
  };
  copyRows(chain, states, places, rates, ascending);
  return { states, rates: entries * 4 < table.length ? withOwnTable(rates) : rates, leak, exits };
}

function copyRows(chain: Matrix, states: Int32Array, places: Int32Array, into: Matrix, ascending: boolean): void {
  const { rowStart, columns, codes } = chain;
  for (let i = 0, at = 0; i < states.length; i++) {
    for (let k = rowStart[states[i]], end = rowStart[states[i] + 1]; k < end; k++) {
      const place = places[columns[k]] - 1;
      if (place < 0 || place === i) continue;
      into.columns[at] = place;
      into.codes[at++] = codes[k];
    }
    if (!ascending) sortRow(into.columns, into.codes, into.rowStart[i], at);
  }
}

/** A small part of a chain with many distinct rates should not carry them all along. */
function withOwnTable(matrix: Matrix): Matrix {
  const table = gather(matrix.table, matrix.codes);
  return { ...matrix, table, codes: Int32Array.from(table.keys()) };
}

/** For each of the given states, the sum over its transitions to other states of rate times the target's weight. */
export function flowInto(chain: Matrix, states: Int32Array, weights: ArrayLike<number>): Float64Array {
  const { rowStart, columns, codes, table } = chain;
  const flow = new Float64Array(states.length);
  for (let i = 0; i < states.length; i++) {
    let sum = 0;
    for (let k = rowStart[states[i]], end = rowStart[states[i] + 1]; k < end; k++) {
      if (columns[k] !== states[i]) sum += table[codes[k]] * weights[columns[k]];
    }
    flow[i] = sum;
  }
  return flow;
}

/** Spreads the values of some states over a vector of all states. */
export function spread(values: ArrayLike<number>, states: Int32Array, into: Float64Array): Float64Array {
  for (let i = 0; i < states.length; i++) into[states[i]] = values[i];
  return into;
}

/** The whole chain as a part, which has no self-loops and no leak. */
export const wholeOf = (chain: Matrix): Subchain => restrict(chain, sequence(chain.size));
