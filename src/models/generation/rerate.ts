// Gives a chain that was generated before the rates of another model, if that model has the same transitions. It needs
// no hashing and no sorting, and it proves the match state by state.
import { type Codes, codesFor } from "../../chain/matrix.js";
import type { Task } from "../../task.js";
import type { Explored } from "./exploration.js";
import type { Expand, Successors } from "./successors.js";

/** Matching a row takes the square of its length. */
const LONGEST_ROW = 256;

export async function rerate(
  { chain, space }: Explored,
  out: Successors,
  expand: Expand,
  task: Task,
): Promise<Explored | undefined> {
  const { size, rowStart, columns } = chain;
  const { keys } = space;
  const { width } = space.layout;
  let codes: Codes = codesFor(chain.table.length, columns.length);
  const takenBy = new Int32Array(LONGEST_ROW).fill(-1);

  const matches = (state: number): boolean => {
    out.count = 0;
    expand(keys, state * width);
    const first = rowStart[state];
    const length = rowStart[state + 1] - first;
    if (out.count !== length || length > LONGEST_ROW) return false;
    if (out.kinds.count > 256 ** codes.BYTES_PER_ELEMENT) codes = new Int32Array(codes);
    for (let n = 0; n < length; n++) {
      let k = 0;
      for (; k < length; k++) {
        if (takenBy[k] === state) continue;
        let w = 0;
        while (w < width && keys[columns[first + k] * width + w] === out.keys[n * width + w]) w++;
        if (w === width) break;
      }
      if (k === length) return false;
      takenBy[k] = state;
      codes[first + k] = out.codes[n];
    }
    return true;
  };

  task.begin("updating rates");
  for (let first = 0; first < size; first += 1024) {
    try {
      for (let state = first; state < Math.min(size, first + 1024); state++) if (!matches(state)) return undefined;
    } catch {
      // The state may not be reachable any more. If it is, generation meets the same fault.
      return undefined;
    }
    if (task.due) await task.pause(first, size);
  }
  return { chain: { size, rowStart, columns, codes, ...out.kinds.finish() }, space };
}
