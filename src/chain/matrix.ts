// Sparse matrices in compressed rows, whose entries are codes into a table of values.

import { remembered } from "../caching.js";
import { LimitError } from "../errors.js";

export type Codes = Uint8Array | Uint16Array | Int32Array;

/**
 * A square matrix in compressed rows. Entry k has the value `table[codes[k]]`: most chains have few distinct rates,
 * so an entry takes five bytes and not twelve. Columns ascend within a row; entries that share one add up.
 */
export interface Matrix {
  readonly size: number;
  readonly rowStart: Int32Array;
  readonly columns: Int32Array;
  readonly codes: Codes;
  readonly table: Float64Array;
}

export type Rows = Pick<Matrix, "rowStart" | "columns" | "codes">;

/** A smaller form of a matrix's entries, from which its rows can be written out. blocks.ts has the one that there is. */
export interface Compressed {
  readonly size: number;
  readonly entries: number;
  /** A bound on the entries of a row. */
  longestRow(): number;
  rows(): Rows;
  transposed(): Compressed;
}

const forms = new WeakMap<Matrix, Compressed>();

export const compressedFormOf = (matrix: Matrix): Compressed | undefined => forms.get(matrix);

/** A matrix whose rows are written out when they are first read. A copy made by spreading has only the rows. */
export function compressedMatrix(form: Compressed, table: Float64Array): Matrix {
  // Plain fields then take the getters' place, as loops read them for each entry.
  const written = (): Rows => {
    const { rowStart, columns, codes } = form.rows();
    return Object.defineProperties(matrix, {
      rowStart: { value: rowStart },
      columns: { value: columns },
      codes: { value: codes },
    });
  };
  const matrix: Matrix = {
    size: form.size,
    table,
    get rowStart() {
      return written().rowStart;
    },
    get columns() {
      return written().columns;
    },
    get codes() {
      return written().codes;
    },
  };
  forms.set(matrix, form);
  return matrix;
}

export const entryCount = (matrix: Matrix): number => forms.get(matrix)?.entries ?? matrix.rowStart[matrix.size];

/** Makes an analysis run once for each matrix. */
export function perMatrix<Found>(analyse: (matrix: Matrix) => Found): (matrix: Matrix) => Found {
  const known = new WeakMap<Matrix, Found>();
  return (matrix) => remembered(known, matrix, () => analyse(matrix));
}

const MAX_ENTRIES = 2 ** 31 - 1;

/** The narrowest array that holds codes below `distinct`. */
export function codesFor(distinct: number, length: number): Codes {
  if (distinct <= 256) return new Uint8Array(length);
  return distinct <= 65536 ? new Uint16Array(length) : new Int32Array(length);
}

export function checkEntries(entries: number): number {
  if (entries > MAX_ENTRIES) throw new LimitError(`a chain can have at most ${MAX_ENTRIES} transitions`);
  return entries;
}

/** Turns counts at 1..n into row starts, in place. */
export function accumulate(counts: Int32Array): Int32Array {
  let total = 0;
  for (let i = 1; i < counts.length; i++) {
    total += counts[i];
    counts[i] = total;
  }
  checkEntries(total);
  return counts;
}

export function transpose(matrix: Matrix): Matrix {
  const [{ size, table }, form] = [matrix, forms.get(matrix)];
  return form
    ? compressedMatrix(form.transposed(), table)
    : { size, table, ...transposedRows(matrix, size, size, table.length) };
}

/** For `size` rows of `width` columns, with codes below `distinct`. */
export function transposedRows(
  { rowStart, columns, codes }: Rows,
  size: number,
  width: number,
  distinct: number,
): Rows {
  const entries = rowStart[size];
  // Shifted by one more place, so that filling row j moves next[j + 1] from its start to its end.
  const next = new Int32Array(width + 2);
  for (let k = 0; k < entries; k++) next[columns[k] + 2]++;
  accumulate(next);
  const rows = new Int32Array(entries);
  const moved = codesFor(distinct, entries);
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      const at = next[columns[k] + 1]++;
      rows[at] = i;
      moved[at] = codes[k];
    }
  }
  return { rowStart: next.subarray(0, width + 1), columns: rows, codes: moved };
}

/** The matrix with its rows and columns in the given order. The columns of a row then no longer ascend. */
export function permuted({ size, rowStart, columns, codes, table }: Matrix, order: Int32Array): Matrix {
  const [place, starts] = [new Int32Array(size), new Int32Array(size + 1)];
  for (let p = 0; p < size; p++) place[order[p]] = p;
  const moved = { columns: new Int32Array(rowStart[size]), codes: codesFor(table.length, rowStart[size]) };
  for (let p = 0, at = 0; p < size; starts[++p] = at) {
    for (let k = rowStart[order[p]]; k < rowStart[order[p] + 1]; k++, at++) {
      moved.columns[at] = place[columns[k]];
      moved.codes[at] = codes[k];
    }
  }
  return { size, rowStart: starts, ...moved, table };
}

/** The same entries with other values. */
export function withTable(matrix: Matrix, table: Float64Array): Matrix {
  const form = forms.get(matrix);
  return form ? compressedMatrix(form, table) : { ...matrix, table };
}

/** The same entries, each times `factor`. Only the table is copied. */
export const scaled = (matrix: Matrix, factor: number): Matrix =>
  withTable(
    matrix,
    matrix.table.map((value) => value * factor),
  );

/** The most entries of a row, or for a compressed matrix a bound on that. */
export const longestRow = (matrix: Matrix): number => forms.get(matrix)?.longestRow() ?? longestOf(matrix);

export function longestOf({ size, rowStart }: Pick<Matrix, "size" | "rowStart">): number {
  let longest = 0;
  for (let i = 0; i < size; i++) longest = Math.max(longest, rowStart[i + 1] - rowStart[i]);
  return longest;
}

/** A matrix with no entries. */
export function emptyMatrix(size: number): Matrix {
  const none = new Int32Array(0);
  return { size, rowStart: new Int32Array(size + 1), columns: none, codes: none, table: new Float64Array(0) };
}

/** Puts an entry into the sorted part [start, end) of a row, which grows by one. Rows are short or nearly sorted. */
function insertSorted(
  columns: Int32Array,
  codes: Codes,
  start: number,
  end: number,
  column: number,
  code: number,
): void {
  let at = end;
  for (; at > start && columns[at - 1] > column; at--) {
    columns[at] = columns[at - 1];
    codes[at] = codes[at - 1];
  }
  columns[at] = column;
  codes[at] = code;
}

/** Sorts the entries [start, end) by column, keeping the order of those that share one. */
export function sortRow(columns: Int32Array, codes: Codes, start: number, end: number): void {
  if (end - start <= 64) {
    for (let k = start + 1; k < end; k++) {
      if (columns[k] < columns[k - 1]) insertSorted(columns, codes, start, k, columns[k], codes[k]);
    }
    return;
  }
  const [oldColumns, oldCodes] = [columns.slice(start, end), codes.slice(start, end)];
  const order = Array.from(oldColumns.keys()).sort((a, b) => oldColumns[a] - oldColumns[b]);
  order.forEach((from, to) => {
    columns[start + to] = oldColumns[from];
    codes[start + to] = oldCodes[from];
  });
}

/** The pairs of states with a transition, each with its stretch of entries. */
export function* pairsOf({
  size,
  rowStart,
  columns,
  codes,
  table,
}: Matrix): Generator<Record<"from" | "to" | "rate" | "first" | "end", number>> {
  for (let from = 0; from < size; from++) {
    for (let first = rowStart[from], end = first; first < rowStart[from + 1]; first = end) {
      let rate = 0;
      for (; end < rowStart[from + 1] && columns[end] === columns[first]; end++) rate += table[codes[end]];
      yield { from, to: columns[first], rate, first, end };
    }
  }
}
