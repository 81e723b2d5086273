import type { StateSet } from "./arrays.js";
import { type Matrix, transpose } from "./matrix.js";

/** Sweeps to try before paying for the transposed graph. Most chains need three or four. */
const SWEEPS = 8;

/** The states that paths from `sources` reach, where every state on a path but the first must be in `allowed`. */
export function reachableFrom({ size, rowStart, columns }: Matrix, sources: StateSet, allowed?: StateSet): StateSet {
  const found = sources.slice();
  const queue = new Int32Array(size);
  let end = 0;
  for (let i = 0; i < size; i++) if (found[i]) queue[end++] = i;
  for (let next = 0; next < end; next++) {
    for (let k = rowStart[queue[next]], stop = rowStart[queue[next] + 1]; k < stop; k++) {
      const j = columns[k];
      if (found[j] || (allowed && !allowed[j])) continue;
      found[j] = 1;
      queue[end++] = j;
    }
  }
  return found;
}

/** The `targets`, and the states of `through` from which a path within `through` leads to one. */
export function canReach(chain: Matrix, targets: StateSet, through?: StateSet): StateSet {
  const found = targets.slice();
  for (let sweep = 0; sweep < SWEEPS; sweep++) {
    if (!extendBySweep(chain, found, sweep % 2 === 0, through)) return found;
  }
  return reachableFrom(transpose(chain), found, through);
}

function extendBySweep(
  { size, rowStart, columns }: Matrix,
  found: StateSet,
  upward: boolean,
  through?: StateSet,
): boolean {
  let changed = false;
  for (let step = 0; step < size; step++) {
    const i = upward ? step : size - 1 - step;
    if (found[i] || (through && !through[i])) continue;
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      if (!found[columns[k]]) continue;
      found[i] = 1;
      changed = true;
      break;
    }
  }
  return changed;
}
