// Generation that expands every state once, stores the rows as they are found, and renumbers them at the end.

import { sequence } from "../../chain/arrays.js";
import { KeyTable } from "../../chain/key-table.js";
import type { Rows } from "../../chain/matrix.js";
import { accumulate, type Codes, codesFor, sortRow } from "../../chain/matrix.js";
import type { Task } from "../../task.js";
import type { SearchContext } from "./context.js";
import type { Exploration, Explored } from "./exploration.js";
import { search } from "./search.js";
import { sortStates } from "./sort-states.js";
import { StateSpace } from "./state-space.js";
import { Successors } from "./successors.js";

const LARGEST_PAGE = 2 ** 18;

/** The rows of consecutive states, in the order and numbering of discovery. */
class Page {
  readonly lengths: Int32Array;
  readonly targets: Int32Array;
  readonly codes: Codes;
  rows = 0;
  entries = 0;

  constructor(capacity: number, distinctCodes: number) {
    this.lengths = new Int32Array(capacity);
    this.targets = new Int32Array(capacity);
    this.codes = codesFor(distinctCodes, capacity);
  }

  holds(rows: number, entries: number, distinctCodes: number): boolean {
    const capacity = this.targets.length;
    const codesFit = distinctCodes <= 256 ** this.codes.BYTES_PER_ELEMENT;
    return codesFit && this.rows + rows <= capacity && this.entries + entries <= capacity;
  }
}

export async function generateInOnePass(exploration: Exploration, context: SearchContext): Promise<Explored> {
  const { layout, start, expander } = exploration;
  const states = new KeyTable(layout.width);
  for (let at = 0; at < start.length; at += layout.width) states.intern(start, at);
  const out = new Successors(layout.width);
  const pages: Page[] = [];
  let page = new Page(0, 0);
  const absorb = (rows: number) => {
    if (!page.holds(rows, out.count, out.kinds.count)) {
      const capacity = Math.min(Math.max(4 * page.targets.length, 256), LARGEST_PAGE);
      page = new Page(Math.max(capacity, rows, out.count), out.kinds.count);
      pages.push(page);
    }
    record(page, states, out, rows);
  };
  await search(exploration, states, { out, expand: expander(out), absorb }, context);

  const size = states.count;
  const former = sequence(size);
  sortStates(states.keys, size, layout.width, former);
  const rank = new Int32Array(size);
  for (let i = 0; i < size; i++) rank[former[i]] = i;
  const chain = { size, ...(await renumber(pages, rank, out.kinds.count, context.task)), ...out.kinds.finish() };
  return { chain, space: new StateSpace(layout, states.keys, size) };
}

function record(page: Page, states: KeyTable, { keys, codes, ends, count }: Successors, rows: number): void {
  const { entries } = page;
  states.internAll(keys, count, page.targets, entries);
  for (let n = 0; n < count; n++) page.codes[entries + n] = codes[n];
  for (let row = 0; row < rows; row++) page.lengths[page.rows + row] = ends[row] - (row > 0 ? ends[row - 1] : 0);
  page.rows += rows;
  page.entries += count;
}

/** Moves the rows to their sorted places. Each page is let go as soon as it has been copied. */
async function renumber(pages: Page[], rank: Int32Array, distinctCodes: number, task: Task): Promise<Rows> {
  const rowStart = new Int32Array(rank.length + 1);
  let first = 0;
  for (const { lengths, rows } of pages) {
    for (let row = 0; row < rows; row++) rowStart[rank[first + row] + 1] = lengths[row];
    first += rows;
  }
  const entries = accumulate(rowStart)[rank.length];
  const rows = { rowStart, columns: new Int32Array(entries), codes: codesFor(distinctCodes, entries) };
  first = 0;
  for (let page = pages.shift(); page; page = pages.shift()) {
    placeRows(page, rank, first, rows);
    first += page.rows;
    if (task.due) await task.pause(rank.length);
  }
  return rows;
}

function placeRows(page: Page, rank: Int32Array, first: number, into: Rows): void {
  const { rowStart, columns, codes } = into;
  const { targets, lengths, codes: found } = page;
  for (let k = 0; k < page.entries; k++) targets[k] = rank[targets[k]];
  for (let row = 0, k = 0; row < page.rows; row++) {
    const start = rowStart[rank[first + row]];
    const end = start + lengths[row];
    for (let at = start; at < end; at++, k++) {
      columns[at] = targets[k];
      codes[at] = found[k];
    }
    sortRow(columns, codes, start, end);
  }
}
