// The dense product, in tiles that stay in registers.
import { DenseCall, PANEL } from "../src/kernels/wasm/layouts";
import { storeSlice } from "./vectors";

/** Rows of the right factor that stay in the first-level cache while a panel passes over them. */
const DEPTH: u32 = 64;

/** Adds to two rows by eight columns of the result. */
export function tile(out: usize, a: usize, b: usize, depth: u32, pitch: u32): void {
  const below = out + pitch;
  let p0 = v128.load(out);
  let p1 = v128.load(out, 16);
  let p2 = v128.load(out, 32);
  let p3 = v128.load(out, 48);
  let q0 = v128.load(below);
  let q1 = v128.load(below, 16);
  let q2 = v128.load(below, 32);
  let q3 = v128.load(below, 48);
  for (const end = a + 8 * depth; a < end; a += 8, b += pitch) {
    const p = v128.load64_splat(a);
    const q = v128.load64_splat(a + pitch);
    let k = v128.load(b);
    p0 = f64x2.add(p0, f64x2.mul(p, k));
    q0 = f64x2.add(q0, f64x2.mul(q, k));
    k = v128.load(b, 16);
    p1 = f64x2.add(p1, f64x2.mul(p, k));
    q1 = f64x2.add(q1, f64x2.mul(q, k));
    k = v128.load(b, 32);
    p2 = f64x2.add(p2, f64x2.mul(p, k));
    q2 = f64x2.add(q2, f64x2.mul(q, k));
    k = v128.load(b, 48);
    p3 = f64x2.add(p3, f64x2.mul(p, k));
    q3 = f64x2.add(q3, f64x2.mul(q, k));
  }
  storeSlice(out, p0, p1, p2, p3);
  storeSlice(below, q0, q1, q2, q3);
}

export function multiplyAdd(call: DenseCall, from: u32, to: u32): void {
  const order = call.order;
  const rows = call.rows;
  const pitch: u32 = 8 * order;
  for (let first = from * PANEL; first < min(to * PANEL, rows); first += PANEL) {
    for (let k: u32 = 0; k < order; k += DEPTH) {
      for (let column: u32 = 0; column < pitch; column += 64) {
        const b = call.b + k * pitch + column;
        for (let row = first; row < min(first + PANEL, rows); row += 2)
          tile(call.out + row * pitch + column, call.a + row * pitch + 8 * k, b, min(DEPTH, order - k), pitch);
      }
    }
  }
}
