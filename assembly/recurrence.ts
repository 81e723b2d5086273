// What a step of a three-term recurrence does to some rows after their product, while they are still in the cache.

import { ProductCall } from "../src/kernels/wasm/layouts";
import { setF64 } from "./memory";

/** Multiplies by the gain, and gives the sum of the sizes or the largest. */
function amplify(y: usize, rows: u32, gain: f64, isLargest: bool): f64 {
  const gains = f64x2.splat(gain);
  const end = y + 8 * rows;
  let a = f64x2.splat(0);
  let b = a;
  for (const last = y + 8 * (rows & ~3); y < last; y += 32) {
    const first = f64x2.mul(gains, v128.load(y));
    const second = f64x2.mul(gains, v128.load(y, 16));
    v128.store(y, first);
    v128.store(y, second, 16);
    if (isLargest) {
      a = f64x2.pmax(a, f64x2.abs(first));
      b = f64x2.pmax(b, f64x2.abs(second));
    } else {
      a = f64x2.add(a, f64x2.abs(first));
      b = f64x2.add(b, f64x2.abs(second));
    }
  }
  a = isLargest ? f64x2.pmax(a, b) : f64x2.add(a, b);
  const low = f64x2.extract_lane(a, 0);
  const high = f64x2.extract_lane(a, 1);
  let size = isLargest ? max(low, high) : low + high;
  for (; y < end; y += 8) {
    const value = gain * load<f64>(y);
    store<f64>(y, value);
    size = isLargest ? max(size, abs(value)) : size + abs(value);
  }
  return size;
}

export function finishStep(call: ProductCall, unit: u32, first: u32, rows: u32): void {
  const x = call.x + 8 * first;
  const y = call.y + 8 * first;
  setF64(call.sizes, unit, amplify(y, rows, call.gain, call.isLargest !== 0));
  if (call.sum === 0) return;
  const sum = call.sum + 8 * first;
  const ofX = f64x2.splat(call.ofX);
  const ofY = f64x2.splat(call.ofY);
  let at: u32 = 0;
  for (const end: u32 = 8 * (rows & ~1); at < end; at += 16) {
    const added = f64x2.add(f64x2.mul(ofX, v128.load(x + at)), f64x2.mul(ofY, v128.load(y + at)));
    v128.store(sum + at, f64x2.add(v128.load(sum + at), added));
  }
  if (rows & 1)
    store<f64>(sum + at, load<f64>(sum + at) + (call.ofX * load<f64>(x + at) + call.ofY * load<f64>(y + at)));
}
