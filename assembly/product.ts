// The sparse product over slices of eight rows. src/kernels/wasm/slices.ts describes and builds the layout.
import { BLOCK, real, setF64, u32At, word } from "./arguments";
import { dotOf, flush, storeSlice } from "./vectors";

function putSlice(y: usize, a: v128, b: v128, c: v128, d: v128, add: bool): void {
  if (add) {
    a = f64x2.add(a, v128.load(y));
    b = f64x2.add(b, v128.load(y, 16));
    c = f64x2.add(c, v128.load(y, 32));
    d = f64x2.add(d, v128.load(y, 48));
  }
  storeSlice(y, a, b, c, d);
}

/**
 * Multiplies `count` slices into one, two or three layers at once, which then share each load of a coefficient.
 * The size of `Layers` selects the variant when it is compiled: u8 for one, u16 for two and u32 for three.
 */
function multiplySlices<Layers>(slices: usize, count: u32, x: usize, y: usize, stride: u32, add: bool): void {
  for (const last = slices + 8 * count; slices < last; slices += 8, x += 64, y += 64) {
    let entry: usize = load<u32>(slices);
    const runsEnd = entry + 8 + load<u32>(entry);
    const singlesEnd = runsEnd + load<u32>(entry, 4);
    const y1 = y + stride;
    const y2 = y1 + stride;
    const diagonal: usize = load<u32>(slices, 4);
    let k = v128.load(diagonal);
    let a0 = f64x2.mul(k, v128.load(x));
    let b0 = sizeof<Layers>() > 1 ? f64x2.mul(k, v128.load(x + stride)) : k;
    let c0 = sizeof<Layers>() > 2 ? f64x2.mul(k, v128.load(x + 2 * stride)) : k;
    k = v128.load(diagonal, 16);
    let a1 = f64x2.mul(k, v128.load(x, 16));
    let b1 = sizeof<Layers>() > 1 ? f64x2.mul(k, v128.load(x + stride, 16)) : k;
    let c1 = sizeof<Layers>() > 2 ? f64x2.mul(k, v128.load(x + 2 * stride, 16)) : k;
    k = v128.load(diagonal, 32);
    let a2 = f64x2.mul(k, v128.load(x, 32));
    let b2 = sizeof<Layers>() > 1 ? f64x2.mul(k, v128.load(x + stride, 32)) : k;
    let c2 = sizeof<Layers>() > 2 ? f64x2.mul(k, v128.load(x + 2 * stride, 32)) : k;
    k = v128.load(diagonal, 48);
    let a3 = f64x2.mul(k, v128.load(x, 48));
    let b3 = sizeof<Layers>() > 1 ? f64x2.mul(k, v128.load(x + stride, 48)) : k;
    let c3 = sizeof<Layers>() > 2 ? f64x2.mul(k, v128.load(x + 2 * stride, 48)) : k;
    for (entry += 8; entry < runsEnd; entry += 8) {
      const xa = x + load<u32>(entry);
      const xb = xa + stride;
      const xc = xb + stride;
      const coefficients: usize = load<u32>(entry, 4);
      k = v128.load(coefficients);
      a0 = f64x2.add(a0, f64x2.mul(k, v128.load(xa)));
      if (sizeof<Layers>() > 1) b0 = f64x2.add(b0, f64x2.mul(k, v128.load(xb)));
      if (sizeof<Layers>() > 2) c0 = f64x2.add(c0, f64x2.mul(k, v128.load(xc)));
      k = v128.load(coefficients, 16);
      a1 = f64x2.add(a1, f64x2.mul(k, v128.load(xa, 16)));
      if (sizeof<Layers>() > 1) b1 = f64x2.add(b1, f64x2.mul(k, v128.load(xb, 16)));
      if (sizeof<Layers>() > 2) c1 = f64x2.add(c1, f64x2.mul(k, v128.load(xc, 16)));
      k = v128.load(coefficients, 32);
      a2 = f64x2.add(a2, f64x2.mul(k, v128.load(xa, 32)));
      if (sizeof<Layers>() > 1) b2 = f64x2.add(b2, f64x2.mul(k, v128.load(xb, 32)));
      if (sizeof<Layers>() > 2) c2 = f64x2.add(c2, f64x2.mul(k, v128.load(xc, 32)));
      k = v128.load(coefficients, 48);
      a3 = f64x2.add(a3, f64x2.mul(k, v128.load(xa, 48)));
      if (sizeof<Layers>() > 1) b3 = f64x2.add(b3, f64x2.mul(k, v128.load(xb, 48)));
      if (sizeof<Layers>() > 2) c3 = f64x2.add(c3, f64x2.mul(k, v128.load(xc, 48)));
    }
    putSlice(y, a0, a1, a2, a3, add);
    if (sizeof<Layers>() > 1) putSlice(y1, b0, b1, b2, b3, add);
    if (sizeof<Layers>() > 2) putSlice(y2, c0, c1, c2, c3, add);
    for (; entry < singlesEnd; entry += 12) {
      const place = load<u32>(entry);
      const from = x + (place & ~7);
      const lane = (place & 7) << 3;
      const rate = load<f64>(entry, 4);
      store<f64>(y + lane, load<f64>(y + lane) + rate * load<f64>(from));
      if (sizeof<Layers>() > 1) store<f64>(y1 + lane, load<f64>(y1 + lane) + rate * load<f64>(from + stride));
      if (sizeof<Layers>() > 2) store<f64>(y2 + lane, load<f64>(y2 + lane) + rate * load<f64>(from + 2 * stride));
    }
  }
}

/**
 * Layer j of y = the sum over terms of (matrix × layer j - shift of x), and each block's part of the probes.
 * Arguments: rows, x, y, the stride of layers, layers, terms and their count, probes and their count, where to write
 * the parts, and the size below which results are flushed (0 for none).
 * A term is (slices, shift, first layer), and the first has no shift. A probe is (weights, a flag for each block with any, layer).
 */
export function product(args: usize, from: u32, to: u32): void {
  const stride = word(args, 3);
  const layers = <i32>word(args, 4);
  const terms = word(args, 5);
  const probes = word(args, 7);
  const probeCount = word(args, 8);
  const tiny = real(args, 10);
  for (let block = from; block < to; block++) {
    const first = block * BLOCK;
    const rows = min(BLOCK, word(args, 0) - first);
    const x = word(args, 1) + 8 * first;
    const y = word(args, 2) + 8 * first;
    for (let term: u32 = 0; term < word(args, 6); term++) {
      const slices = u32At(terms, 3 * term) + first;
      const shift = <i32>u32At(terms, 3 * term + 1);
      const end = min(layers, layers + shift);
      for (let j = <i32>u32At(terms, 3 * term + 2); j < end; j += 3) {
        const source = x + (j - shift) * stride;
        const target = y + j * stride;
        if (end - j > 2) multiplySlices<u32>(slices, rows / 8, source, target, stride, term > 0);
        else if (end - j > 1) multiplySlices<u16>(slices, rows / 8, source, target, stride, term > 0);
        else multiplySlices<u8>(slices, rows / 8, source, target, stride, term > 0);
      }
    }
    if (tiny > 0) for (let j = 0; j < layers; j++) flush(y + j * stride, 8 * rows, tiny);
    for (let p: u32 = 0; p < probeCount; p++) {
      const layer = u32At(probes, 3 * p + 2);
      const counts = layer < <u32>layers && load<u8>(u32At(probes, 3 * p + 1) + block) !== 0;
      const part = counts ? dotOf(u32At(probes, 3 * p) + 8 * first, y + layer * stride, 8 * rows) : 0;
      setF64(word(args, 9), block * probeCount + p, part);
    }
  }
}
