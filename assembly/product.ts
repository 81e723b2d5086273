// The sparse product over slices of eight rows. src/kernels/wasm/slices.ts describes and builds the layout.
import { BLOCK, ProbeRecord, ProductCall, TermRecord } from "../src/kernels/wasm/layouts";
import { setF64 } from "./memory";
import { finishStep } from "./recurrence";
import { dotOf, flush, storeSlice } from "./vectors";

/** Adds a slice's singles to y, from an entry up to an end. */
export function addSingles(entry: usize, end: usize, factor: f64, x: usize, y: usize): void {
  for (; entry < end; entry += 12) {
    const place = load<u32>(entry);
    const target = y + ((place & 7) << 3);
    store<f64>(target, load<f64>(target) + factor * load<f64>(entry, 4) * load<f64>(x + (place & ~7)));
  }
}

/**
 * Multiplies `count` slices into one layer. The layers of a block take turns while its patterns are in the cache. Doing
 * three at once is up to twice as slow: the sums no longer fit in registers, and the loads make too many streams.
 */
function multiplySlices(slices: usize, count: u32, x: usize, y: usize, keep: f64): void {
  const kept = f64x2.splat(keep);
  for (const last = slices + 8 * count; slices < last; slices += 8, x += 64, y += 64) {
    let entry: usize = load<u32>(slices);
    const runsEnd = entry + 8 + load<u32>(entry);
    const singlesEnd = runsEnd + load<u32>(entry, 4);
    const diagonal: usize = load<u32>(slices, 4);
    let a = f64x2.mul(v128.load(diagonal), v128.load(x));
    let b = f64x2.mul(v128.load(diagonal, 16), v128.load(x, 16));
    let c = f64x2.mul(v128.load(diagonal, 32), v128.load(x, 32));
    let d = f64x2.mul(v128.load(diagonal, 48), v128.load(x, 48));
    for (entry += 8; entry < runsEnd; entry += 8) {
      const from = x + load<u32>(entry);
      const coefficients: usize = load<u32>(entry, 4);
      a = f64x2.add(a, f64x2.mul(v128.load(coefficients), v128.load(from)));
      b = f64x2.add(b, f64x2.mul(v128.load(coefficients, 16), v128.load(from, 16)));
      c = f64x2.add(c, f64x2.mul(v128.load(coefficients, 32), v128.load(from, 32)));
      d = f64x2.add(d, f64x2.mul(v128.load(coefficients, 48), v128.load(from, 48)));
    }
    if (keep !== 0) {
      a = f64x2.add(a, f64x2.mul(kept, v128.load(y)));
      b = f64x2.add(b, f64x2.mul(kept, v128.load(y, 16)));
      c = f64x2.add(c, f64x2.mul(kept, v128.load(y, 32)));
      d = f64x2.add(d, f64x2.mul(kept, v128.load(y, 48)));
    }
    storeSlice(y, a, b, c, d);
    addSingles(entry, singlesEnd, 1, x, y);
  }
}

/** Layer j of y = the sum over terms of (matrix × layer j - shift of x), and each block's part of the probes. */
export function product(call: ProductCall, from: u32, to: u32): void {
  const stride = call.stride;
  const layers = call.layers;
  const probeCount = call.probeCount;
  for (let block = from; block < to; block++) {
    const first = block * BLOCK;
    const rows = min(BLOCK, call.rows - first);
    const x = call.x + 8 * first;
    const y = call.y + 8 * first;
    for (let t: u32 = 0; t < call.termCount; t++) {
      const term = changetype<TermRecord>(call.terms + t * offsetof<TermRecord>());
      const shift = term.shift;
      for (let j = term.firstLayer, end = min(layers, layers + shift); j < end; j++)
        multiplySlices(term.slices + first, rows / 8, x + (j - shift) * stride, y + j * stride, t > 0 ? 1 : call.keep);
    }
    if (call.sizes !== 0) finishStep(call, block, first, rows);
    if (call.tiny > 0) for (let j = 0; j < layers; j++) flush(y + j * stride, 8 * rows, call.tiny);
    for (let p: u32 = 0; p < probeCount; p++) {
      const probe = changetype<ProbeRecord>(call.probes + p * offsetof<ProbeRecord>());
      const counts = probe.layer < layers && load<u8>(probe.flags + block) !== 0;
      const part = counts ? dotOf(probe.weights + 8 * first, y + probe.layer * stride, 8 * rows) : 0;
      setF64(call.parts, block * probeCount + p, part);
    }
  }
}
