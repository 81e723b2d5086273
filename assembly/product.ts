// The sparse product over slices of eight rows. src/kernels/wasm/slices.ts describes and builds the layout.
import { BLOCK, real, setF64, u32At, word } from "./arguments";
import { dotOf, flush, storeSlice } from "./vectors";

/**
 * Multiplies `count` slices into one layer. The layers of a block take turns while its patterns are in the cache. Doing
 * three at once is up to twice as slow: the sums no longer fit in registers, and the loads make too many streams.
 */
function multiplySlices(slices: usize, count: u32, x: usize, y: usize, add: bool): void {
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
    if (add) {
      a = f64x2.add(a, v128.load(y));
      b = f64x2.add(b, v128.load(y, 16));
      c = f64x2.add(c, v128.load(y, 32));
      d = f64x2.add(d, v128.load(y, 48));
    }
    storeSlice(y, a, b, c, d);
    for (; entry < singlesEnd; entry += 12) {
      const place = load<u32>(entry);
      const target = y + ((place & 7) << 3);
      store<f64>(target, load<f64>(target) + load<f64>(entry, 4) * load<f64>(x + (place & ~7)));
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
      for (let j = <i32>u32At(terms, 3 * term + 2); j < end; j++)
        multiplySlices(slices, rows / 8, x + (j - shift) * stride, y + j * stride, term > 0);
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
