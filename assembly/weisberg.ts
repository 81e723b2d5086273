// The tail of a linear combination of uniform spacings (Qureshi, equation 3.7, after Weisberg).
//
// With k(i) of the n + 1 intervals at level c(i), it is the sum over the levels above x of the derivative of order
// k(i) - 1 of g(i) at c(i), over (k(i) - 1)!. The two recursions below that equation give the derivatives of g from
// those of h, the derivative of its logarithm. In `byDerivatives`, `front` is g, `logs` is h and `signed` the derivatives.
//
// The terms have both signs. Here the recursion runs in doubles with a running error bound, and where that is too large
// a convex recurrence takes over, which is not in the thesis.
import { WeisbergCall } from "../src/kernels/wasm/layouts";
import { f64At, setF64, u32At } from "./memory";

/** The derivative recursion is trusted only if its running error bound is below this share of its value. */
const TRUSTED: f64 = 1e-12;
const UNIT: f64 = 1.1102230246251565e-16;

function power(base: f64, exponent: u32): f64 {
  let result: f64 = 1;
  for (; exponent > 0; exponent >>= 1, base *= base) if (exponent & 1) result *= base;
  return result;
}

/**
 * The sum over the levels above x of a Taylor coefficient of g, scaled by level - x, or -1 where it cancels too much.
 * The same recursion on absolute values bounds the rounding.
 */
function byDerivatives(levels: usize, counts: usize, count: u32, total: u32, x: f64, offset: f64, work: usize): f64 {
  const signed = work;
  const sizes = signed + 8 * total;
  const logs = sizes + 8 * total;
  const logSizes = logs + 8 * total;
  let sum: f64 = 0;
  let error: f64 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const order = u32At(counts, i);
    const level = f64At(levels, i);
    if (order === 0 || level - x <= offset) continue;
    for (let j: u32 = 1; j < order; j++) {
      setF64(logs, j, <f64>(total - 1));
      setF64(logSizes, j, <f64>(total - 1));
    }
    let front: f64 = 1;
    for (let l: u32 = 0; l < count; l++) {
      if (l === i || u32At(counts, l) === 0) continue;
      const ratio = (level - x - offset) / (level - f64At(levels, l));
      front *= power(ratio, u32At(counts, l));
      if (!(abs(front) > 1e-280)) return -1;
      let term = <f64>u32At(counts, l);
      for (let j: u32 = 1; j < order; j++) {
        term *= ratio;
        setF64(logs, j, f64At(logs, j) - term);
        setF64(logSizes, j, f64At(logSizes, j) + abs(term));
      }
    }
    setF64(signed, 0, 1);
    setF64(sizes, 0, 1);
    for (let m: u32 = 1; m < order; m++) {
      let value: f64 = 0;
      let size: f64 = 0;
      for (let j: u32 = 1; j <= m; j++) {
        value = f64At(logs, m + 1 - j) * f64At(signed, j - 1) - value;
        size += f64At(logSizes, j) * f64At(sizes, m - j);
      }
      setF64(signed, m, value / <f64>m);
      setF64(sizes, m, size / <f64>m);
    }
    sum += front * f64At(signed, order - 1);
    error += abs(front) * f64At(sizes, order - 1) * UNIT * <f64>(4 * total + order * (order + count + 4));
  }
  return error <= TRUSTED * sum && sum <= 2 ? sum : -1;
}

/** The convex recurrence: F = ((a - x)·F(without b) + (x - b)·F(without a)) / (a - b), for knots a > x >= b. */
function byConvexSteps(levels: usize, counts: usize, count: u32, total: u32, x: f64, offset: f64, work: usize): f64 {
  const lows = work;
  const values = lows + 8 * total;
  let lowCount: u32 = 0;
  for (let l: u32 = 0; l < count && f64At(levels, l) - x <= offset; l++) {
    for (let k: u32 = 0; k < u32At(counts, l); k++) {
      setF64(values, lowCount, 0);
      setF64(lows, lowCount++, f64At(levels, l));
    }
  }
  let last: f64 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const a = f64At(levels, i);
    for (let k: u32 = 0; a - x > offset && k < u32At(counts, i); k++) {
      last = 1;
      for (let j: u32 = 0; j < lowCount; j++) {
        const inverse = 1 / (a - f64At(lows, j));
        last = (a - x - offset) * inverse * last + (x - f64At(lows, j) + offset) * inverse * f64At(values, j);
        setF64(values, j, last);
      }
    }
  }
  return last;
}

/** For each row of counts, replaces its x by P[the sum of level × share of time > x + offset]. */
export function weisberg(call: WeisbergCall): void {
  const count = call.levelCount;
  for (let row: u32 = 0; row < call.rows; row++) {
    const counts = call.counts + 4 * count * row;
    let total: u32 = 0;
    for (let l: u32 = 0; l < count; l++) total += u32At(counts, l);
    const x = f64At(call.xs, row);
    const offset = f64At(call.offsets, row);
    const quick = byDerivatives(call.levels, counts, count, total, x, offset, call.work);
    setF64(call.xs, row, quick >= 0 ? quick : byConvexSteps(call.levels, counts, count, total, x, offset, call.work));
  }
}
