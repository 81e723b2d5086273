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
import { withRoom } from "../../chain/arrays.js";
import { hashKey, KeyTable } from "../../chain/key-table.js";
import type { Matrix } from "../../chain/matrix.js";
import type { Arena } from "./arena.js";

const LANES = 8;
/** Past this many coefficient vectors they no longer stay in the cache, and a thin run costs more than its singles. */
const CACHED_VECTORS = 65536;
const NONE = 2 ** 30;

class Slicer {
  patterns = new Int32Array(1024);
  length = 0;
  readonly vectors = new KeyTable(2 * LANES);
  private singles = new Int32Array(1024);
  private readonly next = new Int32Array(LANES);
  private readonly offsets = new Int32Array(LANES);
  private readonly run = new Float64Array(LANES);
  private readonly runBits = new Int32Array(this.run.buffer);

  constructor(private readonly matrix: Matrix) {}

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

  /** Writes a slice's pattern by merging its rows in the order of column - row, and gives where the pattern starts. */
  write(first: number): number {
    const { size, rowStart, columns, codes, table } = this.matrix;
    const { next, offsets, run, runBits } = this;
    const lanes = Math.min(LANES, size - first);
    const most = 3 * (rowStart[first + lanes] - rowStart[first] + LANES);
    this.patterns = withRoom(this.patterns, this.length + 2 + most);
    this.singles = withRoom(this.singles, most);
    const { patterns, singles } = this;
    const start = this.length;
    let at = start + 2;
    let singleWords = 0;

    let offset = NONE;
    run.fill(0);
    for (let lane = 0; lane < lanes; lane++) {
      const row = first + lane;
      next[lane] = rowStart[row];
      offsets[lane] = next[lane] < rowStart[row + 1] ? columns[next[lane]] - row : NONE;
      if (offsets[lane] < offset) offset = offsets[lane];
    }
    while (offset !== NONE) {
      let following = NONE;
      let filled = 0;
      for (let lane = 0; lane < lanes; lane++) {
        const row = first + lane;
        let value = 0;
        while (offsets[lane] === offset) {
          value += table[codes[next[lane]++]];
          offsets[lane] = next[lane] < rowStart[row + 1] ? columns[next[lane]] - row : NONE;
        }
        if (offsets[lane] < following) following = offsets[lane];
        run[lane] = value;
        if (value !== 0) filled++;
      }
      if (filled >= (this.vectors.count < CACHED_VECTORS ? 2 : 4)) {
        patterns[at++] = 8 * offset;
        patterns[at++] = this.vectors.intern(runBits, 0);
      } else {
        for (let lane = 0; filled > 0; lane++) {
          if (run[lane] === 0) continue;
          singles[singleWords++] = 8 * (offset + lane) + lane;
          singles[singleWords++] = runBits[2 * lane];
          singles[singleWords++] = runBits[2 * lane + 1];
          filled--;
        }
      }
      offset = following;
    }
    patterns[start] = 4 * (at - start - 2);
    patterns[start + 1] = 4 * singleWords;
    for (let w = 0; w < singleWords; w++) patterns[at++] = singles[w];
    this.length = at;
    return start;
  }
}

/** Stores matrix + diagonal in sliced form, and gives the address of the slices and the bytes that it all takes. */
export function storeSlices(arena: Arena, matrix: Matrix, diagonal?: Float64Array): { slices: number; bytes: number } {
  const slicer = new Slicer(matrix);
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
    const slot = slicer.hash(s * LANES) >>> (32 - bits);
    const twin = latest[slot] - 1;
    starts[s] = twin >= 0 && slicer.same(s * LANES, twin * LANES) ? starts[twin] : slicer.write(s * LANES);
    latest[slot] = s + 1;
  }

  const { patterns, length, vectors } = slicer;
  const coefficients = arena.store(vectors.keys.subarray(0, vectors.count * vectors.width));
  for (let at = 0; at < length; ) {
    const runsEnd = at + 2 + patterns[at] / 4;
    for (let run = at + 2; run < runsEnd; run += 2) patterns[run + 1] = coefficients + 8 * LANES * patterns[run + 1];
    at = runsEnd + patterns[at + 1] / 4;
  }
  const base = arena.store(patterns.subarray(0, length));
  const diagonals = storeDiagonal(arena, count, diagonal);
  const slices = arena.allocate(8 * count);
  const words = arena.words(slices, 2 * count);
  for (let s = 0; s < count; s++) {
    words[2 * s] = base + 4 * starts[s];
    words[2 * s + 1] = diagonals[s];
  }
  return { slices, bytes: arena.top - coefficients };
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
