// Generation that finds the states, sorts them, and expands them again to write the rows in order.
import type { Rows } from "../../chain/matrix.js";
import { checkEntries, codesFor, sortRow } from "../../chain/matrix.js";
import type { SearchContext } from "./context.js";
import type { Exploration, Explored } from "./exploration.js";
import { KeySet } from "./key-set.js";
import { search } from "./search.js";
import { sortStates } from "./sort-states.js";
import { StateSpace } from "./state-space.js";
import { type Expand, Successors } from "./successors.js";

const CURSOR_BITS = 12;

const mix = (hash: number, word: number): number => Math.imul((hash ^ (hash >>> 15)) + word, 0x9e3779b1);

export async function generateInTwoPasses(exploration: Exploration, context: SearchContext): Promise<Explored> {
  const { task } = context;
  const out = new Successors(exploration.layout.width);
  const expand = exploration.expander(out);
  const { space, entries } = await findStates(exploration, out, expand, context);
  const { size, keys } = space;
  const rows = {
    rowStart: new Int32Array(size + 1),
    columns: new Int32Array(checkEntries(entries)),
    codes: codesFor(out.kinds.count, entries),
  };
  const cursors = new Int32Array(2 ** CURSOR_BITS);
  task.begin("generating transitions");
  for (let done = 0; done < size; ) {
    const count = out.collect(expand, keys, done, size);
    writeRows(space, out, done, count, cursors, rows);
    done += count;
    if (task.due) await task.pause(done, size);
  }
  return { chain: { size, ...rows, ...out.kinds.finish() }, space };
}

async function findStates(exploration: Exploration, out: Successors, expand: Expand, context: SearchContext) {
  const { layout, start } = exploration;
  const states = new KeySet(layout);
  states.addAll(start.slice(), start.length / layout.width);
  let entries = 0;
  const absorb = () => {
    entries += out.count;
    states.addAll(out.keys, out.count);
  };
  await search(exploration, states, { out, expand, absorb }, context);
  sortStates(states.keys, states.count, layout.width);
  return { space: new StateSpace(layout, states.keys, states.count), entries };
}

/**
 * Writes the rows of a batch. Transitions that add the same amount to the packed state keep the order of the states, so
 * the target is most often the state after the last target of that amount. `cursors` has those, by a hash of the amount.
 */
function writeRows(
  space: StateSpace,
  { keys: targets, codes: found, ends, width }: Successors,
  first: number,
  count: number,
  cursors: Int32Array,
  { rowStart, columns, codes }: Rows,
): void {
  const { keys, size } = space;
  const last = width - 1;
  const base = rowStart[first];
  for (let row = 0, n = 0; row < count; row++) {
    const from = (first + row) * width;
    const head = keys[from];
    const tail = keys[from + last];
    const start = n;
    let disorder = 0;
    for (let end = ends[row], previous = 0; n < end; n++) {
      const to = n * width;
      let amount = mix(0, targets[to] - head);
      for (let w = 1; w < last; w++) amount = mix(amount, targets[to + w] - keys[from + w]);
      const slot = mix(amount, targets[to + last] - tail) >>> (32 - CURSOR_BITS);
      let column = cursors[slot];
      const at = column * width;
      let differs = (keys[at] ^ targets[to]) | (keys[at + last] ^ targets[to + last]);
      for (let w = 1; w < last; w++) differs |= keys[at + w] ^ targets[to + w];
      if (differs !== 0) column = space.indexOf(targets, to, column);
      cursors[slot] = column + 1 < size ? column + 1 : column;
      columns[base + n] = column;
      codes[base + n] = found[n];
      disorder |= column - previous;
      previous = column;
    }
    rowStart[first + row + 1] = base + n;
    if (disorder < 0) sortRow(columns, codes, base + start, base + n);
  }
}
