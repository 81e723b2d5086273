// Restricts a matrix in blocks to some of its states. Blocks that keep the same states go on sharing their patterns.

import { remembered } from "../caching.js";
import type { StateSet } from "./arrays.js";
import { gather, membersOf, placesOf } from "./arrays.js";
import { setsByBlock } from "./block-search.js";
import { BlockVector } from "./block-vector.js";
import { Blocks, Pattern } from "./blocks.js";
import { SetTable } from "./set-table.js";

/** The new patterns may have this share of the matrix's entries. Past it, the set is too irregular. */
const MOST_WRITTEN = 1 / 4;

export interface Restriction {
  readonly kept: Blocks;
  /** The entries that lead to other states. Their columns mean nothing. */
  readonly lost: Blocks;
  /** A vector over all the states, on those that are kept. */
  gather(vector: BlockVector): BlockVector;
}

/** The rows `sources` of a pattern: first the entries whose columns are among `targets`, and then the others. */
function split({ rows, width }: Pattern, sources: Int32Array, targets: Int32Array): Pattern[] {
  const places = placesOf(targets, width);
  return [true, false].map((isKept) => {
    const part = {
      rowStart: new Int32Array(sources.length + 1),
      columns: rows.columns.slice(),
      codes: rows.codes.slice(),
    };
    let count = 0;
    for (let i = 0; i < sources.length; part.rowStart[++i] = count) {
      for (let k = rows.rowStart[sources[i]]; k < rows.rowStart[sources[i] + 1]; k++) {
        if (places[rows.columns[k]] > 0 !== isKept) continue;
        part.columns[count] = isKept ? places[rows.columns[k]] - 1 : i;
        part.codes[count++] = rows.codes[k];
      }
    }
    const own = { ...part, columns: part.columns.slice(0, count), codes: part.codes.slice(0, count) };
    return new Pattern(sources.length, isKept ? targets.length : sources.length, own);
  });
}

/** Gives undefined where that would save nothing. */
export function restrictBlocks(blocks: Blocks, states: StateSet): Restriction | undefined {
  const { start, targets, patterns, codes } = blocks.links;
  const sets = new SetTable();
  const setOf = setsByBlock(blocks, states, sets);
  const [order, lists] = [membersOf(setOf), new Map<number, Int32Array>()];
  const [places, starts] = [placesOf(order, blocks.count), new Float64Array(order.length + 1)];
  const listOf = (block: number) => remembered(lists, setOf[block], () => sets.members(setOf[block]));
  const known = new Map<Pattern, Map<number, Pattern[]>>();
  const halves = [0, 1].map(() => ({
    start: new Int32Array(order.length + 1),
    links: [] as number[],
    patterns: [] as Pattern[],
  }));
  let written = 0;
  for (const [place, block] of order.entries()) {
    starts[place + 1] = starts[place] + sets.sizes[setOf[block]];
    for (let link = start[block]; link < start[block + 1]; link++) {
      const [pattern, target] = [patterns[link], targets[link]];
      const byEnds = remembered(known, pattern, () => new Map<number, Pattern[]>());
      const parts = remembered(byEnds, setOf[block] * sets.sizes.length + setOf[target], () => {
        written += pattern.entries + pattern.size;
        return split(pattern, listOf(block), listOf(target));
      });
      for (let half = 0; half < 2; half++) {
        if (parts[half].entries === 0) continue;
        halves[half].links.push(link);
        halves[half].patterns.push(parts[half]);
      }
    }
    for (const half of halves) half.start[place + 1] = half.links.length;
    if (written > MOST_WRITTEN * blocks.entries) return undefined;
  }
  const [kept, lost] = halves.map(({ links, ...half }) => {
    const own = {
      targets: Int32Array.from(links, (link) => places[targets[link]] - 1),
      codes: Int32Array.from(links, (link) => codes[link]),
    };
    return new Blocks(starts, { ...half, ...own }, blocks.distinct);
  });
  return {
    kept,
    lost,
    gather({ scalars, parts }) {
      const gathered = new Map<Float64Array, Map<number, Float64Array>>();
      const partOf = (block: number) =>
        remembered(
          remembered(gathered, parts[block], () => new Map()),
          setOf[block],
          () => gather(parts[block], listOf(block)),
        );
      return new BlockVector(starts, gather(scalars, order), Array.from(order, partOf));
    },
  };
}
