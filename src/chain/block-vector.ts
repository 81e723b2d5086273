// A vector over the states of a matrix in blocks. Each block is a number plus one of a few stored parts.

import { remembered } from "../caching.js";
import { extent, multiplied, setWhere } from "./arrays.js";
import { type Blocks, OWN_CODES, type Pattern } from "./blocks.js";
import type { Rows } from "./matrix.js";

export class BlockVector {
  constructor(
    readonly starts: Float64Array,
    readonly scalars: Float64Array,
    readonly parts: readonly Float64Array[],
  ) {}

  /** offset + factor × this */
  affine(offset: number, factor: number): BlockVector {
    const known = new Map<Float64Array, Float64Array>();
    const parts = this.parts.map((part) => remembered(known, part, () => multiplied(part, factor)));
    return new BlockVector(
      this.starts,
      this.scalars.map((scalar) => offset + factor * scalar),
      parts,
    );
  }

  /** The least and the greatest entry. */
  extent(): [number, number] {
    const known = new Map<Float64Array, number[]>();
    const ends = (side: number) =>
      this.scalars.map((scalar, b) => scalar + remembered(known, this.parts[b], () => extent(this.parts[b]))[side]);
    return [extent(ends(0))[0], extent(ends(1))[1]];
  }

  /** Adds it to a vector of all states, by default a new one. */
  expand(into: Float64Array = new Float64Array(this.starts[this.parts.length])): Float64Array {
    for (const [b, part] of this.parts.entries()) addPart(into, this.starts[b] | 0, this.scalars[b], part);
    return into;
  }
}

function addPart(into: Float64Array, at: number, scalar: number, part: Float64Array): void {
  for (let i = 0; i < part.length; i++) into[at + i] += scalar + part[i];
}

/** For each state, the sum over its entries of a value for each code. Self-loops count only `withLoops`. */
export function sumsOverRows(blocks: Blocks, values: Float64Array, withLoops: boolean): BlockVector {
  const { start, targets, patterns, codes } = blocks.links;
  const scalars = new Float64Array(blocks.count);
  // A tree of the sums so far, so that blocks with the same links share them.
  type Node = { readonly part: Float64Array; readonly next: Map<Pattern, Map<number, Node>> };
  const roots = new Map<number, Node>();
  const parts = Array.from(scalars, (_, block) => {
    const size = blocks.sizeOf(block);
    let node = remembered(roots, size, (): Node => ({ part: new Float64Array(size), next: new Map() }));
    for (let link = start[block]; link < start[block + 1]; link++) {
      const [pattern, code, skipsLoops] = [patterns[link], codes[link], !withLoops && targets[link] === block];
      if (code !== OWN_CODES && (pattern.isIdentity || values[code] === 0)) {
        if (!skipsLoops) scalars[block] += values[code];
        continue;
      }
      const { part, next } = node;
      node = remembered(
        remembered(next, pattern, () => new Map()),
        2 * code + Number(skipsLoops),
        () => ({
          part: withRowSums(part, pattern.rows, code, values, skipsLoops),
          next: new Map(),
        }),
      );
    }
    return node.part;
  });
  return new BlockVector(blocks.starts, scalars, parts);
}

function withRowSums(
  before: Float64Array,
  { rowStart, columns, codes }: Rows,
  code: number,
  values: Float64Array,
  skipsLoops: boolean,
): Float64Array {
  const sums = before.slice();
  for (let i = 0; i < sums.length; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
      if (!skipsLoops || columns[k] !== i) sums[i] += values[code === OWN_CODES ? codes[k] : code];
  return sums;
}

/** For each state, the sum over its entries to other states of the value times the target's weight. */
export function flowInBlocks(blocks: Blocks, values: Float64Array, weights: ArrayLike<number>): Float64Array {
  const { starts, links } = blocks;
  const flow = new Float64Array(blocks.size);
  const counts = setWhere(blocks.count, (block) => {
    let i = starts[block] | 0;
    while (i < starts[block + 1] && weights[i] === 0) i++;
    return i < starts[block + 1];
  });
  for (let block = 0; block < blocks.count; block++) {
    for (let link = links.start[block]; link < links.start[block + 1]; link++) {
      if (!counts[links.targets[link]]) continue;
      const [{ size, rows }, code] = [links.patterns[link], links.codes[link]];
      const [{ rowStart, columns, codes }, from, to] = [rows, starts[block] | 0, starts[links.targets[link]] | 0];
      for (let i = 0, k = 0; i < size; i++)
        for (const end = rowStart[i + 1]; k < end; k++)
          if (to + columns[k] !== from + i && weights[to + columns[k]] !== 0)
            flow[from + i] += values[code === OWN_CODES ? codes[k] : code] * weights[to + columns[k]];
    }
  }
  return flow;
}
