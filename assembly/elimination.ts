// Sparse LU without subtraction (Grassmann, Taksar and Heyman), row by row. `Factors` in the backend has the contract.
//
// Row i's entries, twelve bytes each (column, value), lie from bounds[2i] to bounds[2i + 1] for L, and from there to
// bounds[2i + 2] for U.
import { f64At, real, setF64, setU32, u32At, word } from "./arguments";
import { CODE_BYTES, CODES, COLUMNS, INVERSE_EXIT, LEAK, ROW_START, SIZE, TABLE } from "./system";

// The record that describes the factors, as word indices.
const SYSTEM: u32 = 0;
/** For each row, the first row of its block. */
const BLOCK_START: u32 = 1;
const BOUNDS: u32 = 2;
const INVERSE_PIVOT: u32 = 3;
/** For each row, the share of its pivot that leaves the block or was dropped. */
const LEAK_SHARE: u32 = 4;
/** The row being reduced, scattered; -1 where it has no entry. */
const WORK: u32 = 5;
/** The row's columns left of the diagonal, as a heap. */
const HEAP: u32 = 6;
/** Its columns right of the diagonal. */
const RIGHT: u32 = 7;

function push(heap: usize, length: u32, column: u32): void {
  let at = length;
  for (; at > 0 && u32At(heap, (at - 1) >> 1) > column; at = (at - 1) >> 1)
    setU32(heap, at, u32At(heap, (at - 1) >> 1));
  setU32(heap, at, column);
}

/** Removes the least column from a heap that then has `length` left. */
function pop(heap: usize, length: u32): u32 {
  const least = u32At(heap, 0);
  const moved = u32At(heap, length);
  let at: u32 = 0;
  for (let child: u32 = 1; child < length; child = 2 * at + 1) {
    if (child + 1 < length && u32At(heap, child + 1) < u32At(heap, child)) child++;
    if (u32At(heap, child) >= moved) break;
    setU32(heap, at, u32At(heap, child));
    at = child;
  }
  setU32(heap, at, moved);
  return least;
}

function rateAt(system: usize, k: u32): f64 {
  const bytes = u32At(system, CODE_BYTES);
  const at = u32At(system, CODES) + k * bytes;
  return f64At(
    u32At(system, TABLE),
    bytes === 1 ? <u32>load<u8>(at) : bytes === 2 ? <u32>load<u16>(at) : load<u32>(at),
  );
}

function append(out: usize, column: u32, value: f64): usize {
  store<u32>(out, column);
  store<f64>(out, value, 4);
  return out + 12;
}

/** Factorizes one row, and gives the bytes of U that it read. */
function eliminateRow(factors: usize, i: u32, drop: f64): u32 {
  const system = u32At(factors, SYSTEM);
  const bounds = u32At(factors, BOUNDS);
  const work = u32At(factors, WORK);
  const heap = u32At(factors, HEAP);
  const right = u32At(factors, RIGHT);
  const blockStart = u32At(u32At(factors, BLOCK_START), i);
  let out: usize = u32At(bounds, 2 * i);
  let leak = f64At(u32At(system, LEAK), i);
  let waiting: u32 = 0;
  let kept: u32 = 0;
  let read: u32 = 0;

  // What comes back to the row itself is a self-loop. Marking the diagonal present lets it pile up there, unused.
  setF64(work, i, 0);
  for (let k = u32At(u32At(system, ROW_START), i), end = u32At(u32At(system, ROW_START), i + 1); k < end; k++) {
    const j = u32At(u32At(system, COLUMNS), k);
    const rate = rateAt(system, k);
    if (j < blockStart) {
      out = append(out, j, rate);
      leak += rate;
    } else if (f64At(work, j) >= 0) {
      setF64(work, j, f64At(work, j) + rate);
    } else {
      setF64(work, j, rate);
      if (j < i) push(heap, waiting++, j);
      else setU32(right, kept++, j);
    }
  }

  const small = drop / f64At(u32At(system, INVERSE_EXIT), i);
  while (waiting > 0) {
    const k = pop(heap, --waiting);
    const rate = f64At(work, k);
    setF64(work, k, -1);
    if (rate < small) {
      leak += rate;
      continue;
    }
    out = append(out, k, rate);
    leak += rate * f64At(u32At(factors, LEAK_SHARE), k);
    const end = u32At(bounds, 2 * k + 2);
    let entry = u32At(bounds, 2 * k + 1);
    for (read += end - entry; entry < end; entry += 12) {
      const j = load<u32>(entry);
      const more = rate * load<f64>(entry, 4);
      const before = f64At(work, j);
      setF64(work, j, before + more);
      if (before >= 0) continue;
      setF64(work, j, more);
      if (j < i) push(heap, waiting++, j);
      else setU32(right, kept++, j);
    }
  }
  setF64(work, i, -1);
  setU32(bounds, 2 * i + 1, <u32>out);

  let pivot = leak;
  for (let r: u32 = 0; r < kept; r++) pivot += f64At(work, u32At(right, r));
  const inverse = 1 / pivot;
  let leakShare = leak * inverse;
  for (let r: u32 = 0; r < kept; r++) {
    const j = u32At(right, r);
    const share = f64At(work, j) * inverse;
    setF64(work, j, -1);
    if (share >= drop) out = append(out, j, share);
    else leakShare += share;
  }
  setU32(bounds, 2 * i + 2, <u32>out);
  setF64(u32At(factors, INVERSE_PIVOT), i, inverse);
  // A pivot that underflowed leaves an infinite inverse for the caller to find. The rows after it must not see NaN.
  setF64(u32At(factors, LEAK_SHARE), i, leakShare <= 2 ? leakShare : 1);
  return read;
}

/**
 * Factorizes rows until a quota of work is spent or the entries pass an address, and gives the next row.
 * Arguments: the factors, the first row, the quota in bytes read, the address, the drop tolerance.
 */
export function eliminate(args: usize): u32 {
  const factors = word(args, 0);
  const size = u32At(u32At(factors, SYSTEM), SIZE);
  let i = word(args, 1);
  for (let spent: u64 = 0; i < size && spent < word(args, 2); i++) {
    if (u32At(u32At(factors, BOUNDS), 2 * i) > word(args, 3)) break;
    spent += <u64>eliminateRow(factors, i, real(args, 4)) + 512;
  }
  return i;
}

function gatherRow(entry: usize, end: usize, x: usize, sum: f64): f64 {
  for (; entry < end; entry += 12) sum += load<f64>(entry, 4) * f64At(x, load<u32>(entry));
  return sum;
}

function scatterRow(entry: usize, end: usize, x: usize, value: f64): void {
  for (; entry < end; entry += 12)
    setF64(x, load<u32>(entry), f64At(x, load<u32>(entry)) + value * load<f64>(entry, 4));
}

/** Replaces b by the solution of A·x = b, block by block. Arguments: the factors, the vector. */
export function substitute(args: usize): void {
  const factors = word(args, 0);
  const x = word(args, 1);
  const size = u32At(u32At(factors, SYSTEM), SIZE);
  const bounds = u32At(factors, BOUNDS);
  const blockStart = u32At(factors, BLOCK_START);
  const inversePivot = u32At(factors, INVERSE_PIVOT);
  for (let first: u32 = 0, i: u32 = 0; first < size; first = i) {
    for (; i < size && u32At(blockStart, i) === first; i++) {
      setF64(x, i, gatherRow(u32At(bounds, 2 * i), u32At(bounds, 2 * i + 1), x, f64At(x, i)) * f64At(inversePivot, i));
    }
    for (let k = i - 1; k-- > first; ) {
      setF64(x, k, gatherRow(u32At(bounds, 2 * k + 1), u32At(bounds, 2 * k + 2), x, f64At(x, k)));
    }
  }
}

/** The same for x·A = b. */
export function substituteTransposed(args: usize): void {
  const factors = word(args, 0);
  const x = word(args, 1);
  const bounds = u32At(factors, BOUNDS);
  const inversePivot = u32At(factors, INVERSE_PIVOT);
  for (let end = u32At(u32At(factors, SYSTEM), SIZE); end > 0; ) {
    const first = u32At(u32At(factors, BLOCK_START), end - 1);
    for (let i = first; i < end; i++) scatterRow(u32At(bounds, 2 * i + 1), u32At(bounds, 2 * i + 2), x, f64At(x, i));
    for (let i = end; i-- > first; ) {
      setF64(x, i, f64At(x, i) * f64At(inversePivot, i));
      scatterRow(u32At(bounds, 2 * i), u32At(bounds, 2 * i + 1), x, f64At(x, i));
    }
    end = first;
  }
}
