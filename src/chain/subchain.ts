// A chain restricted to some of its states, and the moves of vectors between the part and the whole.

import { once } from "../caching.js";
import { extent, gather, placesOf, sequence, withSupport } from "./arrays.js";
import { restrictBlocks } from "./block-restriction.js";
import type { BlockVector } from "./block-vector.js";
import { flowInBlocks, sumsOverRows } from "./block-vector.js";
import { type Blocks, blocksOf, RowReader, unwrittenBlocksOf } from "./blocks.js";
import { departuresOf, exitRates, fastestExit } from "./chain.js";
import { accumulate, codesFor, compressedMatrix, type Matrix, perMatrix, sortRow } from "./matrix.js";

/** The part of a chain on some of its states. Row i is the state `states[i]`. */
export interface Subchain {
  readonly states: Int32Array;
  /** The transitions between them, without self-loops. */
  readonly rates: Matrix;
  /** The rate at which each leaves them. */
  readonly leak: Float64Array;
  /** Each row's rates and leak together. */
  readonly exits: Float64Array;
  /** The chain, if the part is all of it. */
  readonly whole?: Matrix;
  /** The exit rates in blocks, if the rates are. */
  readonly byBlock?: BlockVector;
}

/** Fewer than one in so many rows of a chain in blocks are read one by one. */
const FEW_ROWS = 4;

export const fastestIn = (part: Subchain): number =>
  part.whole ? fastestExit(part.whole) : (part.byBlock?.extent() ?? extent(part.exits))[1];

/** The exit rates, as a chain in blocks has them if it is one. */
export const exitsOf = (part: Subchain): Float64Array | BlockVector => part.byBlock ?? part.exits;

/**
 * Restricts a chain to the given states, in the given order. To restrict one chain to many small sets, pass `known`
 * places that are right for every state that these can reach in one step.
 */
export function restrict(chain: Matrix, states: Int32Array, known?: Int32Array): Subchain {
  const size = states.length;
  let ascending = true;
  for (let i = 1; i < size && ascending; i++) ascending = states[i] > states[i - 1];
  const isAll = ascending && size === chain.size;
  const blocks = blocksOf(chain);
  if (isAll && !known && (blocks || !departuresOf(chain).hasSelfLoops)) return wholeOf(chain, states);
  const few = blocks && size * FEW_ROWS < chain.size;
  const inBlocks = blocks && ascending && !few && !known ? partInBlocks(chain, states) : undefined;
  if (inBlocks) return inBlocks;
  const leak = new Float64Array(size);
  const exits = few ? new Float64Array(size) : isAll ? exitRates(chain) : gather(exitRates(chain), states);
  const row = new RowReader(few ? chain : { ...chain });
  const [{ columns, codes }, { table }] = [row, chain];
  const places = known ?? placesOf(states, chain.size);
  const counts = new Int32Array(size + 1);
  for (let i = 0; i < size; i++) {
    const state = states[i];
    let kept = 0;
    row.read(state);
    for (let k = row.first, end = row.end; k < end; k++) {
      if (columns[k] === state) continue;
      if (few) exits[i] += table[codes[k]];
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
  copyRows(row, states, places, rates, ascending);
  return { states, rates: entries * 4 < table.length ? withOwnTable(rates) : rates, leak, exits };
}

const withoutSelfLoops = perMatrix((chain) =>
  compressedMatrix((blocksOf(chain) as Blocks).withoutSelfLoops(), chain.table),
);

function partInBlocks(chain: Matrix, states: Int32Array): Subchain | undefined {
  const [marks, { table }, { hasSelfLoops, byBlock: all }] = [new Uint8Array(chain.size), chain, departuresOf(chain)];
  for (let i = 0; i < states.length; i++) marks[states[i]] = 1;
  const restriction = restrictBlocks(blocksOf(hasSelfLoops ? withoutSelfLoops(chain) : chain) as Blocks, marks);
  if (!restriction) return undefined;
  const byBlock = restriction.gather(all as BlockVector);
  const [leak, exits] = [
    once(() => sumsOverRows(restriction.lost, table, true).expand()),
    once(() => byBlock.expand()),
  ];
  return {
    states,
    rates: compressedMatrix(restriction.kept, table),
    byBlock,
    get leak() {
      return leak();
    },
    get exits() {
      return exits();
    },
  };
}

function copyRows(row: RowReader, states: Int32Array, places: Int32Array, into: Matrix, ascending: boolean): void {
  const { columns, codes } = row;
  for (let i = 0, at = 0; i < states.length; i++) {
    row.read(states[i]);
    for (let k = row.first, end = row.end; k < end; k++) {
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
  const blocks = unwrittenBlocksOf(chain);
  if (blocks) return gather(flowInBlocks(blocks, chain.table, weights), states);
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

/** The whole chain as a part, which has no self-loops and no leak. Its vectors are made when they are first read. */
export function wholeOf(chain: Matrix, all?: Int32Array): Subchain {
  const states = once(() => all ?? sequence(chain.size));
  const { hasSelfLoops } = departuresOf(chain);
  if (hasSelfLoops && !blocksOf(chain)) return restrict(chain, states());
  return {
    get states() {
      return states();
    },
    rates: hasSelfLoops ? withoutSelfLoops(chain) : chain,
    leak: withSupport(new Float64Array(chain.size)),
    get exits() {
      return exitRates(chain);
    },
    whole: chain,
    byBlock: departuresOf(chain).byBlock,
  };
}
