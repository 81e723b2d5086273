// Symbolic elimination: which entries the factors of a matrix have, when its rows are eliminated in their order.

import { firstWhere, withRoom } from "../chain/arrays.js";
import type { Matrix } from "../chain/matrix.js";
import type { Fill } from "./backend.js";

/** With `blockStart`, as in a system's `factorize`, entries in earlier blocks make no fill. Incomplete factors have none at all. */
export function fillOf({ size, rowStart, columns }: Matrix, blockStart: Int32Array, isComplete = true): Fill {
  const [starts, split, seenBy] = [new Int32Array(size + 1), new Int32Array(size), new Int32Array(size)];
  let found: Int32Array = new Int32Array(rowStart[size]);
  for (let i = 0, end = 0; i < size; starts[++i] = end) {
    found = withRoom(found, end + size);
    const take = (from: Int32Array, first: number, last: number) => {
      for (let k = first; k < last; k++) {
        if (seenBy[from[k]] === i + 1) continue;
        seenBy[from[k]] = i + 1;
        found[end++] = from[k];
      }
    };
    seenBy[i] = i + 1;
    take(columns, rowStart[i], rowStart[i + 1]);
    for (let at = starts[i]; at < end && isComplete; at++)
      if (found[at] < i && found[at] >= blockStart[i]) take(found, split[found[at]], starts[found[at] + 1]);
    const row = found.subarray(starts[i], end).sort();
    split[i] = starts[i] + firstWhere(row.length, (at) => row[at] > i);
  }
  return { rowStart: starts, split, columns: found.subarray(0, starts[size]), blockStart };
}
