// Products and sweeps on a matrix in blocks. src/kernels/wasm/blocks.ts describes and builds the layout.
//
// A block may start anywhere, so nothing is stored past its last row, which another thread may be writing.
import {
  BlockSweepCall,
  LinkRecord,
  MatrixRecord,
  ProbeRecord,
  ProductCall,
  StretchRecord,
} from "../src/kernels/wasm/layouts";
import { f64At, setF64, u32At } from "./memory";
import { addSingles } from "./product";
import { finishStep } from "./recurrence";
import { dotOf, flush, storeSlice } from "./vectors";

/**
 * Sets the whole slices of a stretch to the diagonal times `own`, plus the identities and the first of the other links,
 * which is the heaviest. The identities wait for memory and a pattern for arithmetic, so together they take little longer.
 */
function setSlices(stretch: StretchRecord, own: usize, x: usize, y: usize, keep: f64): void {
  const scalar = f64x2.splat(stretch.scalar);
  const first = stretch.identities;
  const last = stretch.others;
  const diagonal = stretch.diagonal;
  const hasPattern = last < stretch.end;
  const heaviest = changetype<LinkRecord>(last);
  const slices = heaviest.slices + stretch.skipped;
  const source = x + heaviest.source;
  const factor = hasPattern ? heaviest.factor : 1;
  for (let at: u32 = 0, end: u32 = 64 * (stretch.rows / 8); at < end; at += 64) {
    let a = f64x2.splat(0);
    let b = a;
    let c = a;
    let d = a;
    let entry: usize = 0;
    let singlesEnd: usize = 0;
    if (hasPattern) {
      entry = load<u32>(slices + at / 8);
      const runsEnd = entry + 8 + load<u32>(entry);
      singlesEnd = runsEnd + load<u32>(entry, 4);
      for (entry += 8; entry < runsEnd; entry += 8) {
        const from = source + at + load<u32>(entry);
        const coefficients: usize = load<u32>(entry, 4);
        a = f64x2.add(a, f64x2.mul(v128.load(coefficients), v128.load(from)));
        b = f64x2.add(b, f64x2.mul(v128.load(coefficients, 16), v128.load(from, 16)));
        c = f64x2.add(c, f64x2.mul(v128.load(coefficients, 32), v128.load(from, 32)));
        d = f64x2.add(d, f64x2.mul(v128.load(coefficients, 48), v128.load(from, 48)));
      }
      if (factor !== 1) {
        const factors = f64x2.splat(factor);
        a = f64x2.mul(a, factors);
        b = f64x2.mul(b, factors);
        c = f64x2.mul(c, factors);
        d = f64x2.mul(d, factors);
      }
    }
    a = f64x2.add(a, f64x2.mul(f64x2.add(scalar, v128.load(diagonal + at)), v128.load(own + at)));
    b = f64x2.add(b, f64x2.mul(f64x2.add(scalar, v128.load(diagonal + at, 16)), v128.load(own + at, 16)));
    c = f64x2.add(c, f64x2.mul(f64x2.add(scalar, v128.load(diagonal + at, 32)), v128.load(own + at, 32)));
    d = f64x2.add(d, f64x2.mul(f64x2.add(scalar, v128.load(diagonal + at, 48)), v128.load(own + at, 48)));
    for (let link = first; link < last; link += offsetof<LinkRecord>()) {
      const from = x + at + changetype<LinkRecord>(link).source;
      const rate = v128.load64_splat(link, offsetof<LinkRecord>("factor"));
      a = f64x2.add(a, f64x2.mul(rate, v128.load(from)));
      b = f64x2.add(b, f64x2.mul(rate, v128.load(from, 16)));
      c = f64x2.add(c, f64x2.mul(rate, v128.load(from, 32)));
      d = f64x2.add(d, f64x2.mul(rate, v128.load(from, 48)));
    }
    if (keep !== 0) {
      const kept = f64x2.splat(keep);
      a = f64x2.add(a, f64x2.mul(kept, v128.load(y + at)));
      b = f64x2.add(b, f64x2.mul(kept, v128.load(y + at, 16)));
      c = f64x2.add(c, f64x2.mul(kept, v128.load(y + at, 32)));
      d = f64x2.add(d, f64x2.mul(kept, v128.load(y + at, 48)));
    }
    storeSlice(y + at, a, b, c, d);
    addSingles(entry, singlesEnd, factor, source + at, y + at);
  }
}

/** Sets the rows that fill no slice to the diagonal times `own`, plus the identities. */
function setRest(stretch: StretchRecord, own: usize, x: usize, y: usize, keep: f64): void {
  for (let at: u32 = 64 * (stretch.rows / 8), end: u32 = 8 * stretch.rows; at < end; at += 8) {
    let sum = (stretch.scalar + load<f64>(stretch.diagonal + at)) * load<f64>(own + at);
    for (let link = stretch.identities; link < stretch.others; link += offsetof<LinkRecord>())
      sum += changetype<LinkRecord>(link).factor * load<f64>(x + at + changetype<LinkRecord>(link).source);
    store<f64>(y + at, keep === 0 ? sum : sum + keep * load<f64>(y + at));
  }
}

/** Adds a factor times some slices of a pattern. A slice of fewer than eight rows has only singles. */
function addSlices(slices: usize, count: u32, factor: f64, x: usize, y: usize): void {
  const factors = f64x2.splat(factor);
  for (const last = slices + 8 * count; slices < last; slices += 8, x += 64, y += 64) {
    let entry: usize = load<u32>(slices);
    const runsEnd = entry + 8 + load<u32>(entry);
    const singlesEnd = runsEnd + load<u32>(entry, 4);
    entry += 8;
    if (entry < runsEnd) {
      let a = f64x2.splat(0);
      let b = a;
      let c = a;
      let d = a;
      for (; entry < runsEnd; entry += 8) {
        const from = x + load<u32>(entry);
        const coefficients: usize = load<u32>(entry, 4);
        a = f64x2.add(a, f64x2.mul(v128.load(coefficients), v128.load(from)));
        b = f64x2.add(b, f64x2.mul(v128.load(coefficients, 16), v128.load(from, 16)));
        c = f64x2.add(c, f64x2.mul(v128.load(coefficients, 32), v128.load(from, 32)));
        d = f64x2.add(d, f64x2.mul(v128.load(coefficients, 48), v128.load(from, 48)));
      }
      storeSlice(
        y,
        f64x2.add(v128.load(y), f64x2.mul(factors, a)),
        f64x2.add(v128.load(y, 16), f64x2.mul(factors, b)),
        f64x2.add(v128.load(y, 32), f64x2.mul(factors, c)),
        f64x2.add(v128.load(y, 48), f64x2.mul(factors, d)),
      );
    }
    addSingles(entry, singlesEnd, factor, x, y);
  }
}

/** So much of what y held is kept. */
function multiplyStretch(stretch: StretchRecord, own: usize, x: usize, y: usize, keep: f64): void {
  const skipped = stretch.skipped;
  y += 8 * stretch.first;
  x += 8 * skipped;
  setSlices(stretch, own + 8 * stretch.first, x, y, keep);
  setRest(stretch, own + 8 * stretch.first, x, y, keep);
  for (let at = stretch.others; at < stretch.end; at += offsetof<LinkRecord>()) {
    const link = changetype<LinkRecord>(at);
    const done: u32 = at === stretch.others ? stretch.rows / 8 : 0;
    addSlices(
      link.slices + skipped + 8 * done,
      (stretch.rows + 7) / 8 - done,
      link.factor,
      x + link.source + 64 * done,
      y + 64 * done,
    );
  }
}

/** Each layer of y = the matrix × that layer of x, and each stretch's part of the probes. */
export function blockProduct(call: ProductCall, from: u32, to: u32): void {
  const stride = call.stride;
  for (let s = from; s < to; s++) {
    const stretch = changetype<StretchRecord>(call.terms + s * offsetof<StretchRecord>());
    const first: u32 = 8 * stretch.first;
    const bytes: u32 = 8 * stretch.rows;
    for (let j = 0; j < call.layers; j++) {
      const y = call.y + j * stride;
      multiplyStretch(stretch, call.x + j * stride, call.x + j * stride, y, call.keep);
      if (call.sizes !== 0) finishStep(call, s, stretch.first, stretch.rows);
      if (call.tiny === 0) continue;
      flush(y + first, bytes & ~15, call.tiny);
      if (abs(load<f64>(y + first + bytes - 8)) < call.tiny) store<f64>(y + first + bytes - 8, 0);
    }
    for (let p: u32 = 0; p < call.probeCount; p++) {
      const probe = changetype<ProbeRecord>(call.probes + p * offsetof<ProbeRecord>());
      const weights: usize = probe.layer < call.layers ? <usize>u32At(probe.flags, s) : 0;
      const y = call.y + probe.layer * stride + first;
      let part = weights === 0 ? 0 : dotOf(weights, y, bytes & ~63);
      for (let at = bytes & ~63; at < bytes && weights !== 0; at += 8)
        part += load<f64>(weights + at) * load<f64>(y + at);
      setF64(call.parts, s * call.probeCount + p, part);
    }
  }
}

/** Solves a block's own triangle, whose table has a value for each entry. In each row the entry next to the diagonal comes last. */
function solveTriangle(own: MatrixRecord, isUpward: bool, exits: usize, x: usize): void {
  const size = own.size;
  const rowStart = own.rowStart;
  const columns = own.columns;
  const table = own.table;
  for (let step: u32 = 0, k: u32 = 0; step < size; step++) {
    const i = isUpward ? step : size - 1 - step;
    const inverse = 1 / f64At(exits, i);
    let sum = f64At(x, i);
    for (const end = u32At(rowStart, step + 1); k < end; k++) sum += f64At(table, k) * f64At(x, u32At(columns, k));
    setF64(x, i, sum * inverse);
  }
}

export function blockSweep(call: BlockSweepCall, from: u32, to: u32): void {
  for (let s = from; s < to; s++) {
    const stretch = changetype<StretchRecord>(call.stretches + s * offsetof<StretchRecord>());
    multiplyStretch(stretch, call.start, call.x, call.x, 0);
    solveTriangle(
      changetype<MatrixRecord>(stretch.own),
      call.isUpward !== 0,
      call.exits + 8 * stretch.first,
      call.x + 8 * stretch.first,
    );
  }
}
