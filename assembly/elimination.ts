// Sparse LU without subtraction (Grassmann, Taksar and Heyman), row by row. `Factors` in the backend has the contract.
import { ENTRY_BYTES, FactorsRecord, MatrixRecord, SystemRecord } from "../src/kernels/wasm/layouts";
import { codeAt, f64At, setF64, setU32, u32At } from "./memory";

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

function sizeOf(factors: FactorsRecord): u32 {
  return changetype<MatrixRecord>(changetype<SystemRecord>(factors.system).rates).size;
}

function append(out: usize, column: u32, value: f64): usize {
  store<u32>(out, column);
  store<f64>(out, value, 4);
  return out + ENTRY_BYTES;
}

/** Factorizes one row, and gives the bytes of U that it read. */
function eliminateRow(factors: FactorsRecord, i: u32, drop: f64): u32 {
  const system = changetype<SystemRecord>(factors.system);
  const rates = changetype<MatrixRecord>(system.rates);
  const bounds = factors.bounds;
  const work = factors.work;
  const heap = factors.heap;
  const right = factors.right;
  const blockStart = u32At(factors.blockStart, i);
  let out: usize = u32At(bounds, 2 * i);
  let leak = f64At(system.leak, i);
  let waiting: u32 = 0;
  let kept: u32 = 0;
  let read: u32 = 0;

  // What comes back to the row itself is a self-loop. Marking the diagonal present lets it pile up there, unused.
  setF64(work, i, 0);
  for (let k = u32At(rates.rowStart, i), end = u32At(rates.rowStart, i + 1); k < end; k++) {
    const j = u32At(rates.columns, k);
    const rate = f64At(rates.table, codeAt(rates, k));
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

  const small = drop / f64At(system.inverseExit, i);
  while (waiting > 0) {
    const k = pop(heap, --waiting);
    const rate = f64At(work, k);
    setF64(work, k, -1);
    if (rate < small) {
      leak += rate;
      continue;
    }
    out = append(out, k, rate);
    leak += rate * f64At(factors.leakShare, k);
    const end = u32At(bounds, 2 * k + 2);
    let entry = u32At(bounds, 2 * k + 1);
    for (read += end - entry; entry < end; entry += ENTRY_BYTES) {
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
  setF64(factors.inversePivot, i, inverse);
  // A pivot that underflowed leaves an infinite inverse for the caller to find. The rows after it must not see NaN.
  setF64(factors.leakShare, i, leakShare <= 2 ? leakShare : 1);
  return read;
}

/** Factorizes some more rows, and gives the next. */
export function eliminate(factors: FactorsRecord): u32 {
  const size = sizeOf(factors);
  let i = factors.nextRow;
  for (let spent: u64 = 0; i < size && spent < factors.quota; i++) {
    if (u32At(factors.bounds, 2 * i) > <u32>factors.limit) break;
    spent += <u64>eliminateRow(factors, i, factors.drop) + 512;
  }
  return i;
}

function gatherRow(entry: usize, end: usize, x: usize, sum: f64): f64 {
  for (; entry < end; entry += ENTRY_BYTES) sum += load<f64>(entry, 4) * f64At(x, load<u32>(entry));
  return sum;
}

function scatterRow(entry: usize, end: usize, x: usize, value: f64): void {
  for (; entry < end; entry += ENTRY_BYTES)
    setF64(x, load<u32>(entry), f64At(x, load<u32>(entry)) + value * load<f64>(entry, 4));
}

/** Replaces b by the solution of A·x = b, block by block. */
export function substitute(factors: FactorsRecord): void {
  const x = factors.x;
  const size = sizeOf(factors);
  const bounds = factors.bounds;
  const blockStart = factors.blockStart;
  const inversePivot = factors.inversePivot;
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
export function substituteTransposed(factors: FactorsRecord): void {
  const x = factors.x;
  const bounds = factors.bounds;
  const inversePivot = factors.inversePivot;
  for (let end = sizeOf(factors); end > 0; ) {
    const first = u32At(factors.blockStart, end - 1);
    for (let i = first; i < end; i++) scatterRow(u32At(bounds, 2 * i + 1), u32At(bounds, 2 * i + 2), x, f64At(x, i));
    for (let i = end; i-- > first; ) {
      setF64(x, i, f64At(x, i) * f64At(inversePivot, i));
      scatterRow(u32At(bounds, 2 * i), u32At(bounds, 2 * i + 1), x, f64At(x, i));
    }
    end = first;
  }
}
