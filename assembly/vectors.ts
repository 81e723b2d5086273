// Operations on whole vectors. A vector's length is padded with zeros to a multiple of eight.
import { BLOCK, VectorCall } from "../src/kernels/wasm/layouts";
import { setF64 } from "./memory";

/** Stores eight values. */
export function storeSlice(y: usize, a: v128, b: v128, c: v128, d: v128): void {
  v128.store(y, a);
  v128.store(y, b, 16);
  v128.store(y, c, 32);
  v128.store(y, d, 48);
}

/** The dot product of two stretches of `bytes` bytes. */
export function dotOf(x: usize, y: usize, bytes: u32): f64 {
  let a = f64x2.splat(0);
  let b = a;
  let c = a;
  let d = a;
  for (const end = x + bytes; x < end; x += 64, y += 64) {
    a = f64x2.add(a, f64x2.mul(v128.load(x), v128.load(y)));
    b = f64x2.add(b, f64x2.mul(v128.load(x, 16), v128.load(y, 16)));
    c = f64x2.add(c, f64x2.mul(v128.load(x, 32), v128.load(y, 32)));
    d = f64x2.add(d, f64x2.mul(v128.load(x, 48), v128.load(y, 48)));
  }
  a = f64x2.add(f64x2.add(a, b), f64x2.add(c, d));
  return f64x2.extract_lane(a, 0) + f64x2.extract_lane(a, 1);
}

/** Sets values below `tiny` in size to zero, before they turn subnormal and slow. */
export function flush(x: usize, bytes: u32, tiny: f64): void {
  const least = f64x2.splat(tiny);
  for (const end = x + bytes; x < end; x += 16) {
    const value = v128.load(x);
    v128.store(x, v128.andnot(value, f64x2.lt(f64x2.abs(value), least)));
  }
}

export function dot(call: VectorCall, from: u32, to: u32): void {
  for (let block = from; block < to; block++) {
    const first = block * BLOCK;
    const bytes = 8 * min(BLOCK, call.rows - first);
    setF64(call.out, block, dotOf(call.x + 8 * first, call.y + 8 * first, bytes));
  }
}

export function combine(call: VectorCall, from: u32, to: u32): void {
  const out = call.out;
  const x = call.x;
  const y = call.y;
  const a = f64x2.splat(call.a);
  const b = f64x2.splat(call.b);
  for (let at: u32 = 8 * BLOCK * from, end: u32 = 8 * min(BLOCK * to, call.rows); at < end; at += 32) {
    v128.store(out + at, f64x2.add(f64x2.mul(a, v128.load(x + at)), f64x2.mul(b, v128.load(y + at))));
    v128.store(out + at, f64x2.add(f64x2.mul(a, v128.load(x + at, 16)), f64x2.mul(b, v128.load(y + at, 16))), 16);
  }
}

export function weigh(call: VectorCall, from: u32, to: u32): void {
  const out = call.out;
  const x = call.x;
  const y = call.y;
  for (let at: u32 = 8 * BLOCK * from, end: u32 = 8 * min(BLOCK * to, call.rows); at < end; at += 16)
    v128.store(out + at, f64x2.mul(v128.load(x + at), v128.load(y + at)));
}

export function addMagnitude(call: VectorCall, from: u32, to: u32): void {
  const out = call.out;
  const x = call.x;
  const y = call.y;
  for (let at: u32 = 8 * BLOCK * from, end: u32 = 8 * min(BLOCK * to, call.rows); at < end; at += 16)
    v128.store(out + at, f64x2.add(v128.load(x + at), f64x2.abs(v128.load(y + at))));
}
