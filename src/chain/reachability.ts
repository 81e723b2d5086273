// Which states lead to which: searches of the chain's graph, forward and backward.

import { type StateSet, setWhere } from "./arrays.js";
import { reachableInBlocks } from "./block-search.js";
import { unwrittenBlocksOf } from "./blocks.js";
import { type Matrix, transpose } from "./matrix.js";

/** Some states: as a set, or as a test of each. */
type States = StateSet | ((state: number) => boolean | number);

const asSet = ({ size }: Matrix, states: States) => (typeof states === "function" ? setWhere(size, states) : states);

/** Sweeps to try before paying for the transposed graph. Most chains need three or four. */
const SWEEPS = 8;

/** Sweeps go on while each follows the transitions of at least this share of the states. */
const WORTH_SWEEPING = 1 / 256;
/** In a search: a state whose transitions have been followed, and one that is waiting for that. */
const FOLLOWED = 1;
const WAITING = 2;

/**
 * The states that paths from `sources` reach, where every state on a path but the first must be in `allowed`. The rows
 * are read in the order of memory for as long as that gets far, which is several times as fast as the order of a queue.
 */
export function reachableFrom(chain: Matrix, sources: States, allowed?: StateSet): StateSet {
  const [first, blocks] = [asSet(chain, sources), unwrittenBlocksOf(chain)];
  const byBlocks = blocks && reachableInBlocks(blocks, first, allowed);
  if (byBlocks) return byBlocks;
  const marks = first.map((holds) => holds && WAITING);
  for (let sweep = 0, far = true; far || sweep < 2; sweep++) {
    far = followBySweep(chain, marks, sweep % 2 === 0, allowed) > WORTH_SWEEPING * chain.size;
  }
  const { rowStart, columns } = chain;
  const waiting: number[] = [];
  for (let i = marks.indexOf(WAITING); i >= 0; i = marks.indexOf(WAITING, i + 1)) waiting.push(i);
  for (let i = waiting.pop(); i !== undefined; i = waiting.pop()) {
    marks[i] = FOLLOWED;
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      const j = columns[k];
      if (marks[j] !== 0 || (allowed && !allowed[j])) continue;
      marks[j] = WAITING;
      waiting.push(j);
    }
  }
  return marks;
}

/** Gives the number of states whose transitions it followed. */
function followBySweep(
  { size, rowStart, columns }: Matrix,
  marks: Uint8Array,
  upward: boolean,
  allowed?: StateSet,
): number {
  let followed = 0;
  for (let step = 0; step < size; step++) {
    const i = upward ? step : size - 1 - step;
    if (marks[i] !== WAITING) continue;
    marks[i] = FOLLOWED;
    followed++;
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      const j = columns[k];
      if (marks[j] === 0 && (!allowed || allowed[j])) marks[j] = WAITING;
    }
  }
  return followed;
}

/** The `targets`, and the states of `through` from which a path within `through` leads to one. */
export function canReach(chain: Matrix, targets: States, through?: StateSet): StateSet {
  const [found, blocks] = [asSet(chain, targets).slice(), unwrittenBlocksOf(chain)];
  const byBlocks = blocks && reachableInBlocks(blocks.transposed(), found, through);
  if (byBlocks) return byBlocks;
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
