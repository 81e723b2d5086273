// Breadth-first generation of a state space, for every front end that describes one by its successors.
import type { Chain } from "../chain/chain.js";
import type { Exits, PathSum } from "../chain/exits.js";
import { KeyTable } from "../chain/key-table.js";
import { accumulate, type Codes, codesFor, type Matrix, sortRow } from "../chain/matrix.js";
import { LimitError } from "../errors.js";
import type { Constants } from "../expression/scope.js";
import type { Task } from "../task.js";
import type { Layout } from "./layout.js";
import { type Explored, rerate } from "./rerate.js";
import { sortStates } from "./sort-states.js";
import { StateSpace } from "./state-space.js";
import { type Expand, Successors } from "./successors.js";

export const DEFAULT_MAX_STATES = 20_000_000;
/** Transitions generated before their targets are looked up together. */
const BATCH = 1024;
const LARGEST_PAGE = 2 ** 18;

interface Growth {
  readonly noun: string;
  readonly names: readonly string[];
  values(keys: Int32Array, at: number): ArrayLike<number>;
}

export interface Exploration {
  readonly layout: Layout;
  /** The packed states to start from, one after another. */
  readonly start: Int32Array;
  /** Makes the function that adds a state's transitions to `out`. */
  expander(out: Successors): Expand;
  /** What the error for too many states speaks of, where that is not the layout's variables. */
  readonly growth?: Growth;
  /** Whether a packed state means something only in this exploration, so that no other can reuse the chain. */
  readonly hasPrivateKeys?: boolean;
}

/** Keeps the last chain of a sweep, whose structure the next point may share. */
export interface Memo {
  last?: { readonly key: string; readonly explored: Explored };
}

export interface BuildContext {
  readonly task: Task;
  readonly maxStates: number;
  readonly memo?: Memo;
  /** Where a chain comes out of its vanishing states. */
  exitRows(chain: Matrix, vanishing: Uint8Array, wanted: Uint8Array, sum: PathSum): Promise<Exits>;
  solveSubmodel(
    source: unknown,
    constants: Constants,
    query: string,
  ): Promise<{ value: number; lower: number; upper: number; isProved: boolean }>;
}

export function tooManyStates(maxStates: number, detail = ""): LimitError {
  return new LimitError(
    `the model has more than ${maxStates} states${detail}. Raise the limit with --max-states (maxStates in the library), or make the model smaller`,
  );
}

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

/** Generates the reachable states, numbered in the order of their packed values, and the chain between them. */
export async function explore(exploration: Exploration, context: BuildContext): Promise<Explored> {
  const { layout, start, expander, hasPrivateKeys } = exploration;
  const { memo, task } = context;
  if (!memo || hasPrivateKeys) return generate(exploration, context);
  const key = JSON.stringify([layout.variables, [...start]]);
  const out = new Successors(layout.width);
  let explored = memo.last?.key === key ? await rerate(memo.last.explored, out, expander(out), task) : undefined;
  memo.last = undefined;
  explored ??= await generate(exploration, context);
  memo.last = { key, explored };
  return explored;
}

async function generate(
  { layout, start, expander, growth }: Exploration,
  { task, maxStates }: BuildContext,
): Promise<Explored> {
  task.begin("generating states");
  const { width } = layout;
  const states = new KeyTable(width);
  for (let at = 0; at < start.length; at += width) states.intern(start, at);
  const out = new Successors(width);
  const expand = expander(out);
  const pages: Page[] = [];
  const lengths = new Int32Array(BATCH);
  let page = new Page(0, 0);

  for (let done = 0, work = 0; done < states.count; ) {
    const rows = expandBatch(states, done, expand, out, lengths);
    if (!page.holds(rows, out.count, out.kinds.count)) {
      const capacity = Math.min(Math.max(4 * page.targets.length, 256), LARGEST_PAGE);
      page = new Page(Math.max(capacity, rows, out.count), out.kinds.count);
      pages.push(page);
    }
    record(page, states, out, lengths, rows);
    done += rows;
    if (states.count > maxStates) throw tooManyStates(maxStates, growing(states, growth ?? variablesOf(layout)));
    work += rows + out.count;
    if (work >= BATCH) {
      work = 0;
      if (task.due) await task.pause(states.count);
    }
  }

  const size = states.count;
  const former = sortStates(states.keys, size, width);
  const rank = new Int32Array(size);
  for (let i = 0; i < size; i++) rank[former[i]] = i;
  const chain = { size, ...(await renumber(pages, rank, out.kinds.count, task)), ...out.kinds.finish() };
  return { chain, space: new StateSpace(layout, states.keys, size) };
}

function expandBatch(states: KeyTable, first: number, expand: Expand, out: Successors, lengths: Int32Array): number {
  const { keys, width } = states;
  const waiting = Math.min(states.count - first, BATCH);
  let rows = 0;
  for (out.count = 0; rows < waiting && out.count < BATCH; rows++) {
    const before = out.count;
    expand(keys, (first + rows) * width);
    lengths[rows] = out.count - before;
  }
  return rows;
}

function record(page: Page, states: KeyTable, out: Successors, lengths: Int32Array, rows: number): void {
  const { entries } = page;
  states.internAll(out.keys, out.count, page.targets, entries);
  for (let n = 0; n < out.count; n++) page.codes[entries + n] = out.codes[n];
  for (let row = 0; row < rows; row++) page.lengths[page.rows + row] = lengths[row];
  page.rows += rows;
  page.entries += out.count;
}

/** Moves the rows to their sorted places. Each page is let go as soon as it has been copied. */
async function renumber(
  pages: Page[],
  rank: Int32Array,
  distinctCodes: number,
  task: Task,
): Promise<Pick<Chain, "rowStart" | "columns" | "codes">> {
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

function placeRows(
  page: Page,
  rank: Int32Array,
  first: number,
  into: Pick<Chain, "rowStart" | "columns" | "codes">,
): void {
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

function variablesOf(layout: Layout): Growth {
  return {
    noun: "variables",
    names: layout.variables.map(({ name }) => name),
    values: (keys, at) => layout.unpack(keys, at),
  };
}

/** Names the variables that went furthest from their start in the later half of the search. */
function growing({ keys, count, width }: KeyTable, { noun, names, values }: Growth): string {
  const stride = Math.ceil(count / 200_000);
  const start = values(keys, 0);
  const farthest = names.map(() => ({ early: 0, late: 0, value: 0 }));
  for (let i = (count - 1) % stride; i < count; i += stride) {
    const half = 2 * i < count ? "early" : "late";
    Array.from(values(keys, i * width)).forEach((value, v) => {
      if (Math.abs(value - start[v]) > farthest[v][half])
        farthest[v] = { ...farthest[v], [half]: Math.abs(value - start[v]), value };
    });
  }
  const grown = farthest.flatMap(({ early, late, value }, v) => (late > early ? [`${names[v]} (at ${value})`] : []));
  return grown.length > 0 ? `; these ${noun} were still growing: ${grown.join(", ")}` : "";
}
