// Lays a matrix out for assembly/product.ts.
//
// The rows are cut into slices of eight. Entries of a slice with the same column - row form a run: one contiguous
// load of eight values of x, times eight coefficients, zero where a row has no entry. An entry with no partner is a
// single. Each distinct coefficient vector is stored once, and so is each distinct slice, since offsets are relative.
// The diagonal varies more than the rest, so it is kept out of the patterns.
//
//   slice    the address of its pattern, and that of its diagonal
//   pattern  bytes of runs, bytes of singles, the runs, the singles
//   run      byte offset in x from the slice's first row, address of the coefficients
//   single   that offset plus the row within the slice, and the coefficient itself
import { hashKey, KeyTable } from "../../chain/key-table.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Arena } from "./arena.js";
import { LANES, MOST_RUNS_A_ROW, Runs } from "./runs.js";

/** Past this many coefficient vectors they no longer stay in the cache, and a thin run costs more than its singles. */
const CACHED_VECTORS = 65536;
const RECENT_BITS = 12;
const ROOM_AT_ONCE = 16384;

/** The number of bits set in each byte. */
const FILLED = Uint8Array.from({ length: 256 }, (_, byte) => byte.toString(2).replaceAll("0", "").length);

/** Writes patterns at the top of the arena, where nothing else may be allocated meanwhile. */
class Slicer {
  readonly base: number;
  patterns: Int32Array = new Int32Array(0);
  length = 0;
  readonly vectors = new KeyTable(2 * LANES);
  private readonly runs: Runs;
  /** A direct-mapped cache in front of `vectors`, by the hash of a run's codes. */
  private readonly recent = new Int32Array(2 ** RECENT_BITS);
  private readonly tableBits: Int32Array;

  constructor(
    private readonly arena: Arena,
    private readonly matrix: Matrix,
  ) {
    const { table } = matrix;
    this.base = arena.allocate(0);
    this.runs = new Runs(matrix);
    this.tableBits = new Int32Array(table.buffer, table.byteOffset, 2 * table.length);
  }

  /** A hash of the full slice that starts at row `first`. */
  hash(first: number): number {
    const { rowStart, columns, codes } = this.matrix;
    let hash = rowStart[first + LANES / 2] - rowStart[first];
    for (let k = rowStart[first], end = rowStart[first + LANES]; k < end; k++) {
      hash = (Math.imul(hash, 31) + Math.imul(columns[k] - first, 0x2c1b3c6d) + codes[k]) | 0;
    }
    return Math.imul(hash ^ (hash >>> 16), 0x9e3779b1);
  }

  /** Whether two full slices are the same but for their place. */
  same(first: number, other: number): boolean {
    const { rowStart, columns, codes } = this.matrix;
    const gap = rowStart[first] - rowStart[other];
    for (let lane = 0; lane < LANES; lane++) {
      if (rowStart[first + lane + 1] - rowStart[other + lane + 1] !== gap) return false;
    }
    for (let k = rowStart[first], end = rowStart[first + LANES]; k < end; k++) {
      if (columns[k] - columns[k - gap] !== first - other || codes[k] !== codes[k - gap]) return false;
    }
    return true;
  }

  /** Writes a slice's pattern, and gives where it starts. */
  write(first: number, hasRuns = true): number {
    const { size, rowStart, columns, codes } = this.matrix;
    const { runs, tableBits, length: start } = this;
    const lanes = Math.min(LANES, size - first);
    runs.gather(first, lanes);
    const patterns = this.withRoom(start + 2 + 3 * (rowStart[first + lanes] - rowStart[first]));
    const { facts, bits, count } = runs;
    const least = !hasRuns ? LANES + 1 : this.vectors.count < CACHED_VECTORS ? 2 : 4;
    let at = start + 2;
    for (let run = 0; run < count; run++) {
      if (FILLED[facts[4 * run + 1]] < least) continue;
      patterns[at++] = 8 * facts[4 * run];
      patterns[at++] = this.vectorOf(run);
      facts[4 * run + 1] = 0;
    }
    const runsEnd = at;
    for (let run = 0; run < count; run++) {
      for (let left = facts[4 * run + 1]; left !== 0; left &= left - 1) {
        const lane = 31 - Math.clz32(left & -left);
        patterns[at++] = 8 * (facts[4 * run] + lane) + lane;
        patterns[at++] = bits[2 * (LANES * run + lane)];
        patterns[at++] = bits[2 * (LANES * run + lane) + 1];
      }
    }
    for (let lane = 0; lane < lanes; lane++) {
      for (let k = rowStart[first + lane] + MOST_RUNS_A_ROW; k < rowStart[first + lane + 1]; k++) {
        patterns[at++] = 8 * (columns[k] - first) + lane;
        patterns[at++] = tableBits[2 * codes[k]];
        patterns[at++] = tableBits[2 * codes[k] + 1];
      }
    }
    patterns[start] = 4 * (runsEnd - start - 2);
    patterns[start + 1] = 4 * (at - runsEnd);
    this.length = at;
    return start;
  }

  private withRoom(words: number): Int32Array {
    const { arena, base } = this;
    if (words > this.patterns.length) {
      arena.extendTo(base + 4 * words + ROOM_AT_ONCE);
      this.patterns = new Int32Array(arena.buffer, base, words + ROOM_AT_ONCE / 4);
    }
    return this.patterns;
  }

  private vectorOf(run: number): number {
    const { recent, vectors } = this;
    const { facts, bits } = this.runs;
    const { keys } = vectors;
    const slot = Math.imul(facts[4 * run + 2], 0x9e3779b1) >>> (32 - RECENT_BITS);
    const [known, at] = [2 * LANES * recent[slot], 2 * LANES * run];
    let differs = vectors.count === 0 ? 1 : 0;
    for (let w = 0; w < 2 * LANES; w++) differs |= keys[known + w] ^ bits[at + w];
    if (differs !== 0) recent[slot] = vectors.intern(bits, at);
    return recent[slot];
  }
}

/** Stores matrix + diagonal in sliced form, and gives the address of the slices and the bytes that it all takes. Those in `singly` get no runs. */
export function storeSlices(
  arena: Arena,
  matrix: Matrix,
  diagonal?: Float64Array,
  singly?: ReadonlySet<number>,
): { slices: number; bytes: number } {
  const slicer = new Slicer(arena, matrix);
  const count = Math.ceil(matrix.size / LANES);
  const starts = new Uint32Array(count);
  // The latest slice with each hash, plus one. Losing an older one costs only space.
  const bits = Math.min(32 - Math.clz32(count) + 1, 18);
  const latest = new Int32Array(2 ** bits);
  for (let s = 0; s < count; s++) {
    if ((s + 1) * LANES > matrix.size) {
      starts[s] = slicer.write(s * LANES);
      break;
    }
    if (singly?.has(s)) {
      starts[s] = slicer.write(s * LANES, false);
      continue;
    }
    const slot = slicer.hash(s * LANES) >>> (32 - bits);
    const twin = latest[slot] - 1;
    starts[s] = twin >= 0 && slicer.same(s * LANES, twin * LANES) ? starts[twin] : slicer.write(s * LANES);
    latest[slot] = s + 1;
  }

  const { base, length, vectors } = slicer;
  arena.extendTo(base + 4 * length);
  const coefficients = arena.store(vectors.keys.subarray(0, vectors.count * vectors.width));
  const patterns = arena.words(base, length);
  for (let at = 0; at < length; ) {
    const runsEnd = at + 2 + patterns[at] / 4;
    for (let run = at + 2; run < runsEnd; run += 2) patterns[run + 1] = coefficients + 8 * LANES * patterns[run + 1];
    at = runsEnd + patterns[at + 1] / 4;
  }
  const diagonals = storeDiagonal(arena, count, diagonal);
  const slices = arena.allocate(8 * count);
  const words = arena.words(slices, 2 * count);
  for (let s = 0; s < count; s++) {
    words[2 * s] = base + 4 * starts[s];
    words[2 * s + 1] = diagonals[s];
  }
  return { slices, bytes: arena.top - base };
}

/** Stores each slice of the diagonal unless a recent one is the same, and gives their addresses. */
function storeDiagonal(arena: Arena, count: number, diagonal: Float64Array = new Float64Array(0)): Uint32Array {
  const base = arena.allocate(8 * LANES);
  const addresses = new Uint32Array(count).fill(base);
  arena.extendTo(base + 8 * LANES * (count + 1));
  const stored = arena.reals(base, LANES * (count + 1));
  const bits = new Int32Array(diagonal.buffer, diagonal.byteOffset, 2 * diagonal.length);
  const latest = new Int32Array(Math.min(2 ** (32 - Math.clz32(count)), 8192));
  let used = LANES;
  for (let first = 0; first < diagonal.length; first += LANES) {
    const lanes = Math.min(LANES, diagonal.length - first);
    const slot = hashKey(bits, 2 * first, 2 * lanes) & (latest.length - 1);
    let same = 0;
    while (same < lanes && stored[latest[slot] + same] === diagonal[first + same]) same++;
    if (same < LANES) {
      latest[slot] = used;
      for (let lane = 0; lane < LANES; lane++) stored[used++] = lane < lanes ? diagonal[first + lane] : 0;
    }
    addresses[first / LANES] = base + 8 * latest[slot];
  }
  arena.extendTo(base + 8 * used);
  return addresses;
}
