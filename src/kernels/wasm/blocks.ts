// Lays a matrix in blocks out for assembly/blocks.ts, without its rows ever being written.
//
// Each pattern is cut into slices once, as slices.ts cuts a whole matrix. A block then only lists its links: where the
// block that it reads starts, the pattern's slices, and a factor. A link whose pattern is the identity needs no slices.

import { remembered } from "../../caching.js";
import { firstWhere, knownSupport, setWhere, sumOf } from "../../chain/arrays.js";
import type { Links } from "../../chain/blocks.js";
import { type Blocks, blocksOf, OWN_CODES, type Pattern } from "../../chain/blocks.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Diagonal, Operator } from "../backend.js";
import { type Arena, RecordLayout } from "./arena.js";
import { LinkRecord, type ProbeRecord, StretchRecord } from "./layouts.js";
import { paddedLength } from "./machine.js";
import { LANES } from "./runs.js";
import { storeSlices } from "./slices.js";

export const STRETCH = new RecordLayout(StretchRecord);
const LINK = new RecordLayout(LinkRecord);

/** The most rows of a unit of work, which stay in the first cache while its links are added. */
const STRETCH_ROWS = 1024;
/** Blocks must be this long on average, and their patterns this much smaller than the matrix, to beat plain slices. */
const LEAST_ROWS = 48;
const LEAST_SAVING = 3;

/** The matrix's blocks, if the kernels gain by them. */
export function worthwhileBlocks(matrix: Matrix): Blocks | undefined {
  const blocks = blocksOf(matrix);
  if (!blocks || blocks.size < LEAST_ROWS * blocks.count) return undefined;
  return LEAST_SAVING * sumOf(Array.from(new Set(blocks.links.patterns), ({ entries }) => entries)) <= blocks.entries
    ? blocks
    : undefined;
}

/** The links of each block that pass a test, in Wasm memory. */
export class StoredLinks {
  /** For each block, the addresses of its identities, of its other links, and of their end. */
  private readonly bounds: Float64Array;

  constructor(
    arena: Arena,
    { starts, count, links }: Blocks,
    table: Float64Array,
    isKept: (block: number, target: number) => boolean,
  ) {
    const { start, targets, patterns, codes } = links;
    const plain = setWhere(targets.length, (link) => patterns[link].isIdentity && codes[link] !== OWN_CODES);
    const isPlain = (link: number) => plain[link] === 1;
    const kept: number[] = [];
    this.bounds = new Float64Array(2 * count + 1);
    for (let half = 0; half < 2 * count; this.bounds[++half] = kept.length) {
      const [block, first] = [half >> 1, kept.length];
      for (let link = start[block]; link < start[block + 1]; link++) {
        if (isPlain(link) !== (half % 2 === 0) || !isKept(block, targets[link])) continue;
        kept.push(link);
        if (patterns[link].entries > patterns[kept[first]].entries)
          [kept[first], kept[kept.length - 1]] = [link, kept[first]];
      }
    }
    const slicesOf = storePatterns(
      arena,
      links,
      kept.filter((link) => !isPlain(link)),
      table,
    );
    const address = arena.allocate(LINK.bytes * kept.length);
    const [words, reals] = [arena.words(address, 4 * kept.length), arena.reals(address, 2 * kept.length)];
    const { source, slices, factor } = LINK.places;
    for (let k = 0; k < kept.length; k++) {
      const [link, at] = [kept[k], k * LINK.bytes];
      words[(at + source.offset) / 4] = 8 * starts[targets[link]];
      words[(at + slices.offset) / 4] = isPlain(link) ? 0 : slicesOf(link);
      reals[(at + factor.offset) / 8] = codes[link] === OWN_CODES ? 1 : table[codes[link]];
    }
    this.bounds = this.bounds.map((k) => address + k * LINK.bytes);
  }

  of(block: number): Pick<StretchRecord, "identities" | "others" | "end"> {
    return { identities: this.bounds[2 * block], others: this.bounds[2 * block + 1], end: this.bounds[2 * block + 2] };
  }
}

/** Slices the patterns of some links, one below another as one matrix. Those of a link with its own code hold ones. */
function storePatterns(
  arena: Arena,
  { patterns, codes }: Links,
  used: readonly number[],
  table: Float64Array,
): (link: number) => number {
  const firstRows = [new Map<Pattern, number>(), new Map<Pattern, number>()];
  const firstsOf = (link: number) => firstRows[Number(codes[link] === OWN_CODES)];
  let [size, entries] = [0, 0];
  for (const link of used) {
    const pattern = patterns[link];
    if (firstsOf(link).has(pattern)) continue;
    firstsOf(link).set(pattern, size);
    [size, entries] = [size + paddedLength(pattern.size), entries + pattern.entries];
  }
  const all = {
    size,
    rowStart: new Int32Array(size + 1),
    columns: new Int32Array(entries),
    codes: new Int32Array(entries).fill(table.length),
    table: Float64Array.from([...table, 1]),
  };
  const stacked = firstRows.flatMap((firsts, hasCodes) =>
    Array.from(firsts, ([pattern, first]) => ({ pattern, first, hasCodes })),
  );
  const partial = new Set<number>();
  for (const { pattern, first, hasCodes } of stacked.sort((a, b) => a.first - b.first)) {
    const [{ rowStart, columns }, base] = [pattern.rows, all.rowStart[first]];
    for (let i = 1; i <= paddedLength(pattern.size); i++)
      all.rowStart[first + i] = base + rowStart[Math.min(i, pattern.size)];
    for (let k = 0; k < pattern.entries; k++) all.columns[base + k] = first + columns[k];
    if (hasCodes) all.codes.set(pattern.rows.codes, base);
    if (pattern.size % LANES !== 0) partial.add(Math.floor((first + pattern.size) / LANES));
  }
  const { slices } = storeSlices(arena, all, undefined, partial);
  return (link) => slices + (firstsOf(link).get(patterns[link]) as number);
}

export class BlockOperator implements Operator {
  readonly size: number;
  readonly entries: number;
  /** The address of the stretches, and each one's first row, with the size after them. */
  readonly stretches: number;
  readonly firsts: number[] = [];

  constructor(
    private readonly arena: Arena,
    blocks: Blocks,
    readonly matrix: Matrix,
    readonly diagonal?: Diagonal,
  ) {
    [this.size, this.entries] = [blocks.size, blocks.entries + blocks.size];
    const links = new StoredLinks(arena, blocks, matrix.table, () => true);
    const [parts, zeros] = [new Map<Float64Array, number>(), arena.allocate(8 * STRETCH_ROWS)];
    const dense = diagonal instanceof Float64Array ? arena.store(diagonal) : 0;
    const records: Partial<StretchRecord>[] = [];
    for (let block = 0; block < blocks.count; block++) {
      const [start, size] = [blocks.starts[block], blocks.sizeOf(block)];
      const length = paddedLength(size / Math.ceil(size / STRETCH_ROWS));
      const [part, scalar] =
        !diagonal || diagonal instanceof Float64Array
          ? [dense && dense + 8 * start, 0]
          : [
              remembered(parts, diagonal.parts[block], () => arena.store(diagonal.parts[block])),
              diagonal.scalars[block],
            ];
      const { identities, others, end } = links.of(block);
      for (let skipped = 0; skipped < size; skipped += length) {
        const [first, rows] = [start + skipped, Math.min(length, size - skipped)];
        records.push({
          first,
          rows,
          skipped,
          identities,
          others,
          end,
          diagonal: part ? part + 8 * skipped : zeros,
          scalar,
        });
        this.firsts.push(first);
      }
    }
    this.firsts.push(blocks.size);
    this.stretches = arena.records(STRETCH, records);
  }

  /** Stores a probe's weights. A stretch has none if they are all zero, and shares those of an earlier one if they are the same. */
  storeWeights(weights: Float64Array): Partial<ProbeRecord> {
    const { arena, firsts } = this;
    const addresses = new Uint32Array(firsts.length - 1);
    const latest = new Map<number, { first: number; address: number }>();
    const stretchOf = (state: number) => firstWhere(addresses.length, (s) => firsts[s + 1] > state);
    const support = knownSupport(weights);
    for (const s of support ? new Set(support.map(stretchOf)) : addresses.keys()) {
      const own = weights.subarray(firsts[s], firsts[s + 1]);
      const print = fingerprintOf(own);
      if (print === 0) continue;
      const twin = latest.get(print);
      if (!twin || !isSameAs(own, weights, twin.first))
        latest.set(print, { first: firsts[s], address: arena.store(own) });
      addresses[s] = latest.get(print)?.address ?? 0;
    }
    return { flags: arena.store(addresses) };
  }
}

/** Zero only for numbers that are all zero. Equal prints of other numbers imply equal lengths. */
function fingerprintOf(values: Float64Array): number {
  let first = 0;
  while (first < values.length && values[first] === 0) first++;
  if (first === values.length) return 0;
  let sum = first;
  for (let i = first; i < values.length; i += 37) sum = 1.37 * sum + values[i];
  return values.length + 2048 * (Math.floor(Math.abs(Math.sin(sum)) * 2 ** 18) || 0);
}

function isSameAs(own: Float64Array, all: Float64Array, first: number): boolean {
  let i = 0;
  while (i < own.length && own[i] === all[first + i]) i++;
  return i === own.length;
}
