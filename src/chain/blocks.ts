// A matrix as blocks of consecutive states. What lies between two blocks is one of a few patterns, so that a chain of
// millions of transitions is some thousands of links. Its rows are written out only for a method that reads them.

import { once, remembered } from "../caching.js";
import { firstWhere, sequence } from "./arrays.js";
import type { Codes, Compressed, Matrix, Rows } from "./matrix.js";
import { checkEntries, codesFor, compressedFormOf, longestOf, longestRow, transposedRows } from "./matrix.js";

/** The entries between two blocks, with rows and columns counted from the start of each. */
export class Pattern {
  private mirror?: Pattern;
  readonly entries: number;
  readonly longest: number;
  /** Whether row i has the one entry i. */
  readonly isIdentity: boolean;

  constructor(
    readonly size: number,
    readonly width: number,
    readonly rows: Rows,
  ) {
    const { rowStart, columns } = rows;
    this.entries = rowStart[size];
    this.longest = longestOf({ size, rowStart });
    this.isIdentity =
      size === width && this.entries === size && this.longest === 1 && columns.every((column, i) => column === i);
  }

  withoutDiagonal(): Pattern {
    const { rowStart, columns, codes } = this.rows;
    const kept = { rowStart: new Int32Array(rowStart.length), columns: columns.slice(), codes: codes.slice() };
    let count = 0;
    for (let i = 0; i < this.size; kept.rowStart[++i] = count) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        kept.columns[count] = columns[k];
        kept.codes[count] = codes[k];
        if (columns[k] !== i) count++;
      }
    }
    return new Pattern(this.size, this.width, {
      ...kept,
      columns: kept.columns.subarray(0, count),
      codes: kept.codes.subarray(0, count),
    });
  }

  transposed(distinct: number): Pattern {
    const { size, width, rows } = this;
    this.mirror ??= this.isIdentity ? this : new Pattern(width, size, transposedRows(rows, size, width, distinct));
    this.mirror.mirror = this;
    return this.mirror;
  }
}

/** The code of a link whose entries have their pattern's codes. */
export const OWN_CODES = -1;

/** The links of block b are those from `start[b]` up to `start[b + 1]`. Their targets ascend, and none comes twice. */
export interface Links {
  readonly start: Int32Array;
  readonly targets: Int32Array;
  readonly patterns: readonly Pattern[];
  /** The code of all the link's entries, or `OWN_CODES`. */
  readonly codes: Int32Array;
}

export class Blocks implements Compressed {
  readonly size: number;
  readonly count: number;
  readonly entries: number = 0;
  hasRows = false;
  private mirror?: Blocks;

  /** `starts` has each block's first state, and then the size. Codes are below `distinct`. A `root` reaches every state. */
  constructor(
    readonly starts: Float64Array,
    readonly links: Links,
    readonly distinct: number,
    readonly root?: number,
  ) {
    this.count = starts.length - 1;
    this.size = starts[this.count];
    for (const { entries } of links.patterns) this.entries += entries;
  }

  sizeOf(block: number): number {
    return this.starts[block + 1] - this.starts[block];
  }

  blockOf(state: number): number {
    return firstWhere(this.count, (block) => this.starts[block + 1] > state);
  }

  readonly longestRow = once(() => {
    const { start, patterns } = this.links;
    let longest = 0;
    for (let block = 0; block < this.count; block++) {
      let length = 0;
      for (let link = start[block]; link < start[block + 1]; link++) length += patterns[link].longest;
      longest = Math.max(longest, length);
    }
    return longest;
  });

  transposed(): Blocks {
    if (this.mirror) return this.mirror;
    const { count, links, distinct } = this;
    const graph = { rowStart: links.start, columns: links.targets, codes: sequence(links.targets.length) };
    const { rowStart, columns, codes: order } = transposedRows(graph, count, count, Number.POSITIVE_INFINITY);
    const patterns = Array.from(order, (link) => links.patterns[link].transposed(distinct));
    const codes = (order as Int32Array).map((link) => links.codes[link]);
    this.mirror = new Blocks(this.starts, { start: rowStart, targets: columns, patterns, codes }, distinct);
    this.mirror.mirror = this;
    return this.mirror;
  }

  withoutSelfLoops(): Blocks {
    const { start, targets, patterns } = this.links;
    const [kept, known] = [[...patterns], new Map<Pattern, Pattern>()];
    for (let block = 0; block < this.count; block++)
      for (let link = start[block]; link < start[block + 1]; link++)
        if (targets[link] === block)
          kept[link] = remembered(known, patterns[link], () => patterns[link].withoutDiagonal());
    return new Blocks(this.starts, { ...this.links, patterns: kept }, this.distinct, this.root);
  }

  readonly rows = once((): Rows => {
    const entries = checkEntries(this.entries);
    this.hasRows = true;
    const rows = {
      rowStart: new Int32Array(this.size + 1),
      columns: new Int32Array(entries),
      codes: codesFor(this.distinct, entries),
    };
    for (let block = 0; block < this.count; block++) this.writeBlock(block, rows);
    return rows;
  });

  /** While they are written, each row's start moves up to its end, which is the start of the next. */
  private writeBlock(block: number, { rowStart, columns, codes }: Rows): void {
    const { starts, links } = this;
    const next = rowStart.subarray(starts[block] + 1, starts[block + 1] + 1);
    const [first, end] = [links.start[block], links.start[block + 1]];
    next[0] = rowStart[starts[block]];
    for (let link = first; link < end; link++) addTo(next, links.patterns[link].rows.rowStart);
    for (let i = 1; i < next.length; i++) next[i] += next[0];
    for (let link = first; link < end; link++)
      copyEntries(links.patterns[link].rows, starts[links.targets[link]] | 0, links.codes[link], next, columns, codes);
  }
}

function addTo(sums: Int32Array, terms: Int32Array): void {
  for (let i = 1; i < sums.length; i++) sums[i] += terms[i];
}

function copyEntries(
  from: Rows,
  offset: number,
  code: number,
  next: Int32Array,
  columns: Int32Array,
  codes: Codes,
): void {
  const { rowStart, columns: ownColumns, codes: ownCodes } = from;
  for (let i = 0, k = 0; i < next.length; i++) {
    let at = next[i];
    for (const end = rowStart[i + 1]; k < end; k++, at++) {
      columns[at] = offset + ownColumns[k];
      codes[at] = code === OWN_CODES ? ownCodes[k] : code;
    }
    next[i] = at;
  }
}

export const blocksOf = (matrix: Matrix): Blocks | undefined => compressedFormOf(matrix) as Blocks | undefined;

/** The same, as long as nothing has asked for the rows. Once they are there, a search of them is as quick. */
export function unwrittenBlocksOf(matrix: Matrix): Blocks | undefined {
  const blocks = blocksOf(matrix);
  return blocks?.hasRows ? undefined : blocks;
}

/** Reads single rows of a matrix, without writing out the others. After `read`, the entries are those from `first` up to `end`. */
export class RowReader {
  readonly columns: Int32Array;
  readonly codes: Codes;
  first = 0;
  end = 0;
  private readonly blocks?: Blocks;
  private readonly rowStart?: Int32Array;
  private block = 0;

  constructor(matrix: Matrix) {
    this.blocks = blocksOf(matrix);
    if (this.blocks)
      [this.columns, this.codes] = [
        new Int32Array(longestRow(matrix)),
        codesFor(matrix.table.length, longestRow(matrix)),
      ];
    else ({ rowStart: this.rowStart, columns: this.columns, codes: this.codes } = matrix);
  }

  read(state: number): void {
    const { blocks, rowStart, columns, codes } = this;
    if (!blocks) {
      this.first = (rowStart as Int32Array)[state];
      this.end = (rowStart as Int32Array)[state + 1];
      return;
    }
    const { starts, links } = blocks;
    if (state < starts[this.block] || state >= starts[this.block + 1]) this.block = blocks.blockOf(state);
    const i = (state - starts[this.block]) | 0;
    let end = 0;
    for (let link = links.start[this.block], last = links.start[this.block + 1]; link < last; link++) {
      const { rows } = links.patterns[link];
      for (let k = rows.rowStart[i]; k < rows.rowStart[i + 1]; k++, end++) {
        columns[end] = starts[links.targets[link]] + rows.columns[k];
        codes[end] = links.codes[link] === OWN_CODES ? rows.codes[k] : links.codes[link];
      }
    }
    this.end = end;
  }
}
