// The two halves of Gram-Schmidt on a tall basis. A block of the basis stays in the cache while all layers of x pass it.
import { BasisCall, BLOCK } from "../src/kernels/wasm/layouts";
import { setF64 } from "./memory";
import { dotOf } from "./vectors";

/** Each block's part of the product of each layer of x with each vector of the basis. */
export function project(call: BasisCall, from: u32, to: u32): void {
  for (let block = from; block < to; block++) {
    const first: u32 = 8 * block * BLOCK;
    const bytes = min(8 * BLOCK, 8 * call.rows - first);
    for (let j: u32 = 0; j < call.size; j++) {
      for (let layer: u32 = 0; layer < call.layers; layer++) {
        const part = dotOf(call.basis + j * call.stride + first, call.x + layer * call.stride + first, bytes);
        setF64(call.coefficients, (block * call.layers + layer) * call.size + j, part);
      }
    }
  }
}

/** Adds to each layer of x its combination of the basis, four vectors at a time. The size is a multiple of four. */
export function expand(call: BasisCall, from: u32, to: u32): void {
  const stride = call.stride;
  for (let block = from; block < to; block++) {
    const first: u32 = 8 * block * BLOCK;
    const bytes = min(8 * BLOCK, 8 * call.rows - first);
    for (let j: u32 = 0; j < call.size; j += 4) {
      for (let layer: u32 = 0; layer < call.layers; layer++) {
        const at = call.coefficients + 8 * (layer * call.size + j);
        const a = v128.load64_splat(at);
        const b = v128.load64_splat(at, 8);
        const c = v128.load64_splat(at, 16);
        const d = v128.load64_splat(at, 24);
        let v = call.basis + j * stride + first;
        for (let x = call.x + layer * stride + first, end = x + bytes; x < end; x += 16, v += 16) {
          const near = f64x2.add(f64x2.mul(a, v128.load(v)), f64x2.mul(b, v128.load(v + stride)));
          const far = f64x2.add(f64x2.mul(c, v128.load(v + 2 * stride)), f64x2.mul(d, v128.load(v + 3 * stride)));
          v128.store(x, f64x2.add(v128.load(x), f64x2.add(near, far)));
        }
      }
    }
  }
}
