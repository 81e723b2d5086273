// Searches the graph of a matrix in blocks a set at a time. What a pattern does to a set is found once for all its links.

import { remembered } from "../caching.js";
import type { Blocks, Pattern } from "./blocks.js";
import { BlockQueue, EMPTY, SetTable } from "./set-table.js";

/** Past this much work for each entry, a search of the rows would be quicker. */
const MOST_WORK = 0.5;

/** Whether a state reaches all the others; undefined if the sets on the way are too unlike to tell that cheaply. */
function reachesAll(blocks: Blocks, state: number): boolean | undefined {
  const { start, targets, patterns } = blocks.links;
  const [sets, queue] = [new SetTable(), new BlockQueue()];
  const [reached, closed] = [new Int32Array(blocks.count), new Int32Array(blocks.count)];
  const [images, closures] = [new Map<Pattern, number[]>(), new Map<Pattern, number[]>()];
  const imagesOf = patterns.map((pattern) => (pattern.isIdentity ? undefined : remembered(images, pattern, () => [])));
  /** The image of a set, where that of its subset `before` is known. With `closes`, all that the pattern leads on to. */
  const follow = (
    { rows: { rowStart, columns } }: Pattern,
    set: number,
    before: number,
    known: number,
    closes: boolean,
  ) => {
    const waiting = Array.from(sets.members(set, before));
    sets.addAll(closes ? set : known);
    for (let i = waiting.pop(); i !== undefined; i = waiting.pop(), sets.work += 2)
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) if (sets.add(columns[k]) && closes) waiting.push(columns[k]);
    return sets.finish();
  };
  const first = blocks.blockOf(state);
  sets.add(state - blocks.starts[first]);
  reached[first] = sets.finish();
  for (let block: number | undefined = first; block !== undefined; block = queue.take()) {
    const before = closed[block];
    let set = reached[block];
    for (let link = start[block]; link < start[block + 1]; link++) {
      if (targets[link] !== block) continue;
      const known = remembered(closures, patterns[link], () => []);
      known[set] ??= follow(patterns[link], set, before, EMPTY, true);
      set = known[set];
    }
    reached[block] = closed[block] = set;
    for (let link = start[block]; link < start[block + 1]; link++) {
      const [target, known] = [targets[link], imagesOf[link]];
      if (target === block) continue;
      if (known) known[set] ??= follow(patterns[link], set, before, known[before] ?? EMPTY, false);
      const joined = sets.union(reached[target], known ? known[set] : set);
      if (joined !== reached[target]) queue.add(target);
      reached[target] = joined;
    }
    sets.work += 2 * (start[block + 1] - start[block]);
    if (sets.work > 1e5 + MOST_WORK * blocks.entries) return undefined;
  }
  return reached.every((set, block) => sets.sizes[set] === blocks.sizeOf(block));
}

/** Whether every state reaches every other, or undefined if the rows must tell. */
export function isIrreducible(blocks: Blocks): boolean | undefined {
  return reachesAll(blocks.transposed(), blocks.root ?? 0) && (blocks.root !== undefined || reachesAll(blocks, 0));
}
