// Searches the graph of a matrix in blocks a set at a time. What a pattern does to a set is found once for all its links.

import { remembered } from "../caching.js";
import type { StateSet } from "./arrays.js";
import type { Blocks, Pattern } from "./blocks.js";
import { BlockQueue, EMPTY, SetTable } from "./set-table.js";

/** Past this much work for each entry, a search of the rows would be quicker. */
const MOST_WORK = 0.5;

/** The part of a set of states in each block, counted from the block's start. */
export const setsByBlock = ({ starts, count }: Blocks, states: StateSet, sets: SetTable): Int32Array =>
  Int32Array.from({ length: count }, (_, block) => sets.setOf(states, starts[block] | 0, starts[block + 1] | 0));

/**
 * Adds to each block's set what paths within `allowed` lead to. Gives false if the sets on the way are too unlike to do
 * that cheaply.
 */
function saturate(blocks: Blocks, sets: SetTable, reached: Int32Array, allowed?: Int32Array): boolean {
  const { start, targets, patterns } = blocks.links;
  const [queue, closed] = [new BlockQueue(), new Int32Array(blocks.count)];
  const [images, closures] = [new Map<Pattern, number[]>(), new Map<Pattern, number[][]>()];
  const imagesOf = patterns.map((pattern) => (pattern.isIdentity ? undefined : remembered(images, pattern, () => [])));
  /** The image of a set, where that of its subset `before` is `known`. */
  const imageOf = ({ rows: { rowStart, columns } }: Pattern, set: number, before: number, known: number) => {
    const members = sets.members(set, before);
    sets.addAll(known);
    for (let m = 0; m < members.length; m++, sets.work += 2)
      for (let k = rowStart[members[m]]; k < rowStart[members[m] + 1]; k++) sets.add(columns[k]);
    return sets.finish();
  };
  const closureOf = ({ rows: { rowStart, columns } }: Pattern, set: number, before: number, within?: number) => {
    const waiting = Array.from(sets.members(set, before));
    sets.addAll(set);
    for (let i = waiting.pop(); i !== undefined; i = waiting.pop(), sets.work += 2)
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        if ((within === undefined || sets.has(within, columns[k])) && sets.add(columns[k])) waiting.push(columns[k]);
    return sets.finish();
  };
  for (let block = 0; block < blocks.count; block++) if (reached[block] !== EMPTY) queue.add(block);
  for (let block = queue.take(); block !== undefined; block = queue.take()) {
    const before = closed[block];
    let set = reached[block];
    for (let link = start[block]; link < start[block + 1]; link++) {
      if (targets[link] !== block) continue;
      const [byAllowed, within] = [remembered(closures, patterns[link], () => []), allowed?.[block]];
      byAllowed[within ?? 0] ??= [];
      const known = byAllowed[within ?? 0];
      known[set] ??= closureOf(patterns[link], set, before, within);
      set = known[set];
    }
    reached[block] = closed[block] = set;
    for (let link = start[block]; link < start[block + 1]; link++) {
      const [target, known] = [targets[link], imagesOf[link]];
      if (target === block || sets.sizes[reached[target]] === blocks.sizeOf(target)) continue;
      if (known) known[set] ??= imageOf(patterns[link], set, known[before] ? before : EMPTY, known[before] ?? EMPTY);
      const image = known ? known[set] : set;
      const joined = sets.union(reached[target], allowed ? sets.intersection(image, allowed[target]) : image);
      if (joined !== reached[target]) queue.add(target);
      reached[target] = joined;
    }
    sets.work += 2 * (start[block + 1] - start[block]);
    if (sets.work > 1e5 + MOST_WORK * blocks.entries) return false;
  }
  return true;
}

function reachesAll(blocks: Blocks, state: number): boolean | undefined {
  const [sets, reached, first] = [new SetTable(), new Int32Array(blocks.count), blocks.blockOf(state)];
  sets.add(state - blocks.starts[first]);
  reached[first] = sets.finish();
  if (!saturate(blocks, sets, reached)) return undefined;
  return reached.every((set, block) => sets.sizes[set] === blocks.sizeOf(block));
}

/** Whether every state reaches every other, or undefined if the rows must tell. */
export function isIrreducible(blocks: Blocks): boolean | undefined {
  return reachesAll(blocks.transposed(), blocks.root ?? 0) && (blocks.root !== undefined || reachesAll(blocks, 0));
}

/** As `reachableFrom`, or undefined if the rows must tell. */
export function reachableInBlocks(blocks: Blocks, sources: StateSet, allowed?: StateSet): StateSet | undefined {
  const sets = new SetTable();
  const reached = setsByBlock(blocks, sources, sets);
  if (!saturate(blocks, sets, reached, allowed && setsByBlock(blocks, allowed, sets))) return undefined;
  const [marks, firsts] = [new Uint8Array(blocks.size), new Map<string, number>()];
  for (const [block, set] of reached.entries()) {
    const [at, size] = [blocks.starts[block], blocks.sizeOf(block)];
    const first = remembered(firsts, `${set} ${size}`, () => at);
    if (first < at) marks.copyWithin(at, first, first + size);
    else for (const member of sets.members(set)) marks[at + member] = 1;
  }
  return marks;
}
