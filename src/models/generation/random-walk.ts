// Shows quickly, and in little memory, that a state space is too large. Random walks mark a bit for the hash of each
// state that they see. Distinct bits are distinct states, so their count is a proved lower bound.
import { hashKey } from "../../chain/key-table.js";
import type { Task } from "../../task.js";
import type { Expand, Successors } from "./successors.js";

/** The walks give up when less than `LEAST_YIELD` of a round's transitions lead to new states. */
const ROUND = 2 ** 18;
const LEAST_YIELD = 0.25;

/** A number of states that can surely be reached from the packed states `known`. It stops once that is above `enough`. */
export async function countByWalking(
  known: Int32Array,
  out: Successors,
  expand: Expand,
  enough: number,
  task: Task,
): Promise<number> {
  const { width } = out;
  const bits = Math.min(32, Math.ceil(Math.log2(enough)) + 3);
  const marks = new Int32Array(2 ** Math.max(0, bits - 5));
  const state = known.slice(0, width);
  let [count, seed] = [0, 1];
  const below = (limit: number): number => {
    seed = (Math.imul(seed, 1664525) + 1013904223) | 0;
    return Math.floor(((seed >>> 0) / 2 ** 32) * limit);
  };

  /** Marks the successors, and moves to one of them; or, where none is new, to a known state. */
  const step = (): number => {
    const before = count;
    out.count = 0;
    expand(state, 0);
    const { keys, codes: hashes, count: successors } = out;
    // Two loops, so that the cache misses of the second overlap.
    for (let n = 0; n < successors; n++) hashes[n] = hashKey(keys, n * width, width);
    for (let n = 0; n < successors; n++) {
      const bit = hashes[n] >>> (32 - bits);
      count += ((marks[bit >>> 5] >>> bit) & 1) ^ 1;
      marks[bit >>> 5] |= 1 << bit;
    }
    const from = count > before ? keys : known;
    const at = width * below(count > before ? successors : known.length / width);
    for (let w = 0; w < width; w++) state[w] = from[at + w];
    return successors + 1;
  };

  for (let gain = ROUND; gain >= LEAST_YIELD * ROUND && count <= enough; ) {
    const before = count;
    for (let work = 0; work < ROUND && count <= enough; ) work += step();
    gain = count - before;
    if (task.due) await task.pause(Math.max(count, known.length / width));
  }
  return count;
}
