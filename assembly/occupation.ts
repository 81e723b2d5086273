// One step of Sericola's recursion. `Occupation` in the backend has the contract.
//
// For a state of rate r and the gap h from level `low` to level `high`, with c(k) = the state's row of P times the
// coefficients b(h, n - 1, k) of all states (`combineRows`):
//
//   r >= high:  b(h, n, k) = (r - high) / (r - low) · b(h, n, k - 1) + (high - low) / (r - low) · c(k - 1)    `scanUp`
//   r <= low:   b(h, n, k) = (low - r) / (high - r) · b(h, n, k + 1) + (high - low) / (high - r) · c(k)       `scanDown`
//
// Neighbouring gaps meet: b(h, n, 0) = b(h - 1, n, n). For the tail, the lowest gap starts at the survival, and the
// highest ends at 0. For the cdf it is the other way round.
//
// A row holds a state's coefficients side by side: a slice for its survival, then a segment for each gap between two
// reward levels. The product with P therefore runs on whole vectors, however irregular the chain is.
import { OCCUPATION_HEAD, OCCUPATION_ROWS, OccupationCall } from "../src/kernels/wasm/layouts";
import { f64At, setF64, u32At } from "./memory";
import { storeSlice } from "./vectors";

/** Added to every coefficient, so that none becomes subnormal. */
const FLOOR: f64 = 1e-250;

/** Sets `count` numbers at y, rounded up to eight, to a row's combination of the rows of x. */
function combineRows(entry: usize, end: usize, x: usize, y: usize, count: u32): void {
  for (const last = y + 8 * count; y < last; x += 64, y += 64) {
    let a = f64x2.splat(0);
    let b = a;
    let c = a;
    let d = a;
    for (let at = entry; at < end; at += 16) {
      const from = x + load<u32>(at, 8);
      const probability = v128.load64_splat(at);
      a = f64x2.add(a, f64x2.mul(probability, v128.load(from)));
      b = f64x2.add(b, f64x2.mul(probability, v128.load(from, 16)));
      c = f64x2.add(c, f64x2.mul(probability, v128.load(from, 32)));
      d = f64x2.add(d, f64x2.mul(probability, v128.load(from, 48)));
    }
    storeSlice(y, a, b, c, d);
  }
}

/** The coefficients of a gap below the state's level, from the first on. Gives the last. */
function scanUp(y: usize, n: u32, first: f64, keep: f64, share: f64): f64 {
  let current = first;
  for (let k: u32 = 0; k < n; k++) {
    const moved = share * f64At(y, k) + FLOOR;
    setF64(y, k, current);
    current = keep * current + moved;
  }
  setF64(y, n, current);
  return current;
}

/** The coefficients of a gap above it, from the last back. Gives the first. */
function scanDown(y: usize, n: u32, last: f64, keep: f64, share: f64): f64 {
  let current = last;
  setF64(y, n, current);
  for (let k = n; k-- > 0; ) {
    current = keep * current + (share * f64At(y, k) + FLOOR);
    setF64(y, k, current);
  }
  return current;
}

/** At step 0 the survival is already in y. */
export function occupation(call: OccupationCall, from: u32, to: u32): void {
  const levels = call.levels;
  const gaps = call.gaps;
  const x = call.x;
  const segment = call.segmentBytes;
  const n = call.step;
  for (let row = from * OCCUPATION_ROWS; row < min(to * OCCUPATION_ROWS, call.rows); row++) {
    const entry = u32At(call.entries, row);
    const end = u32At(call.entries, row + 1);
    const y = call.y + row * call.rowBytes;
    if (n > 0) combineRows(entry, end, x, y, 1);
    const level = u32At(call.levelOf, row);
    const rate = f64At(levels, level);
    let below = call.isTail !== 0 ? load<f64>(y) : 0;
    let above = call.isTail !== 0 ? 0 : load<f64>(y);
    for (let turn: u32 = 0; turn < gaps; turn++) {
      const gap = turn < level ? turn : gaps - 1 - (turn - level);
      const low = f64At(levels, gap);
      const high = f64At(levels, gap + 1);
      const at: u32 = OCCUPATION_HEAD + gap * segment;
      combineRows(entry, end, x + at, y + at, n);
      if (gap < level) below = scanUp(y + at, n, below, (rate - high) / (rate - low), (high - low) / (rate - low));
      else above = scanDown(y + at, n, above, (low - rate) / (high - rate), (high - low) / (high - rate));
    }
  }
}
