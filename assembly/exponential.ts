// A vector times the exponential of a small complex matrix, for many matrices at once, by scaling and squaring.
//
// The matrices are stiff. Squaring exp(X) itself would double the rounding of its slow modes each time, so all but the
// last squarings are of E = exp(X) - I, by E <- 2E + E², in which a slow mode keeps its own digits.
// A complex matrix is its real part and then its imaginary part, each stored by rows.
import { EXPONENTIAL_MATRICES, ExponentialsCall } from "../src/kernels/wasm/layouts";
import { tile } from "./dense";
import { f64At, setF64 } from "./memory";
import { flush } from "./vectors";

/** The norm of X, at which nine terms of Taylor's series leave 2e-15 of it. */
const SMALL: f64 = 0.125;
/** The last squarings are of the matrix itself, which may grow or shrink without limit, and is scaled as it does. */
const PLAIN_SQUARINGS: i32 = 5;
/** And the very last are replaced by this many products with the vector. */
const STEP_BITS: i32 = 5;
const TINY: f64 = 1e-140;

/** y = a·y + b·x */
function blend(y: usize, a: f64, b: f64, x: usize, bytes: u32): void {
  const own = f64x2.splat(a);
  const other = f64x2.splat(b);
  for (const end = y + bytes; y < end; y += 16, x += 16)
    v128.store(y, f64x2.add(f64x2.mul(own, v128.load(y)), f64x2.mul(other, v128.load(x))));
}

function addProduct(out: usize, a: usize, b: usize, order: u32): void {
  const pitch: u32 = 8 * order;
  for (let column: u32 = 0; column < pitch; column += 64)
    for (let row: u32 = 0; row < order; row += 2)
      tile(out + row * pitch + column, a + row * pitch, b + column, order, pitch);
}

/** out += a·b */
function addComplexProduct(out: usize, a: usize, b: usize, order: u32, isReal: bool): void {
  const half: u32 = 8 * order * order;
  if (!isReal) {
    addProduct(out + half, a, b + half, order);
    addProduct(out + half, a + half, b, order);
    blend(out, -1, 0, out, half);
    addProduct(out, a + half, b + half, order);
    blend(out, -1, 0, out, half);
  }
  addProduct(out, a, b, order);
  flush(out, 2 * half, TINY);
}

function addToDiagonal(matrix: usize, order: u32, value: f64): void {
  for (let i: u32 = 0; i < order; i++) setF64(matrix, i * (order + 1), f64At(matrix, i * (order + 1)) + value);
}

function largestRowSum(matrix: usize, rows: u32, order: u32): f64 {
  let largest: f64 = 0;
  for (let i: u32 = 0; i < rows; i++) {
    let sum: f64 = 0;
    for (let k = i * order; k < (i + 1) * order; k++)
      sum += abs(f64At(matrix, k)) + abs(f64At(matrix, rows * order + k));
    largest = max(largest, sum);
  }
  return largest;
}

/** Scales a complex matrix by a power of two to a norm near 1, and gives the power that it took out. */
function normalize(matrix: usize, rows: u32, order: u32): f64 {
  const biased = min(max(reinterpret<i64>(largestRowSum(matrix, rows, order)) >> 52, 1), 2045);
  blend(matrix, reinterpret<f64>((2046 - biased) << 52), 0, matrix, 16 * rows * order);
  return <f64>(biased - 1023);
}

/** The sum of X^k / k! for k from 1 to 9, in four products (Paterson and Stockmeyer). X is the first of five matrices. */
function taylor(x: usize, order: u32, isReal: bool): usize {
  const bytes: u32 = 16 * order * order;
  const square = x + bytes;
  const cube = square + bytes;
  memory.fill(square, 0, 4 * bytes);
  addComplexProduct(square, x, x, order, isReal);
  addComplexProduct(cube, square, x, order, isReal);
  let sum = cube + bytes;
  let inner = sum + bytes;
  let factor: f64 = 1.0 / 362880;
  for (let k = 9; k > 0; k -= 3) {
    const before = sum;
    sum = inner;
    inner = before;
    blend(sum, 0, factor, cube, bytes);
    factor *= k;
    blend(sum, 1, factor, square, bytes);
    factor *= k - 1;
    blend(sum, 1, factor, x, bytes);
    factor *= k - 2;
    if (k < 9) addComplexProduct(sum, cube, inner, order, isReal);
  }
  return sum;
}

/** Replaces a vector by its product with a matrix. */
function step(vector: usize, matrix: usize, order: u32, room: usize): void {
  const pitch: u32 = 8 * order;
  const half = pitch * order;
  memory.copy(room, vector, 2 * pitch);
  memory.fill(vector, 0, 2 * pitch);
  for (let i: u32 = 0; i < order; i++) {
    const re = f64At(room, i);
    const im = f64At(room, order + i);
    blend(vector, 1, re, matrix + i * pitch, pitch);
    blend(vector, 1, -im, matrix + half + i * pitch, pitch);
    blend(vector + pitch, 1, re, matrix + half + i * pitch, pitch);
    blend(vector + pitch, 1, im, matrix + i * pitch, pitch);
  }
}

function exponential(call: ExponentialsCall, node: u32, work: usize): void {
  const order = call.order;
  const half: u32 = 8 * order * order;
  const result = call.results + 8 * node * (2 * order + 1);
  let isReal = true;
  memory.fill(work, 0, 2 * half);
  for (let j: u32 = 0; j < call.termCount; j++) {
    const at = 2 * (node * call.termCount + j);
    blend(work, 1, f64At(call.coefficients, at), call.terms + j * half, half);
    blend(work + half, 1, f64At(call.coefficients, at + 1), call.terms + j * half, half);
    if (f64At(call.coefficients, at + 1) !== 0) isReal = false;
  }
  const norm = largestRowSum(work, order, order);
  setF64(result, 2 * order, f64.NaN);
  if (!(norm < 1e100)) return;
  let halvings = 0;
  let share: f64 = 1;
  for (; norm * share > SMALL; share /= 2) halvings++;
  blend(work, share, 0, work, 2 * half);

  let power = taylor(work, order, isReal);
  let next = work;
  let twos: f64 = 0;
  let isPlain = false;
  for (; ; halvings--) {
    if (!isPlain && (halvings <= PLAIN_SQUARINGS + STEP_BITS || largestRowSum(power, order, order) > 1e30)) {
      addToDiagonal(power, order, 1);
      isPlain = true;
    }
    if (isPlain) twos += normalize(power, order, order);
    if (halvings <= STEP_BITS) break;
    memory.fill(next, 0, 2 * half);
    if (!isPlain) blend(next, 0, 2, power, 2 * half);
    addComplexProduct(next, power, power, order, isReal);
    twos *= 2;
    const spent = power;
    power = next;
    next = spent;
  }
  memory.copy(result, call.start, 8 * order);
  memory.fill(result + 8 * order, 0, 8 * order);
  let total: f64 = 0;
  for (let k = 0; k < 1 << halvings; k++) {
    step(result, power, order, next);
    total += twos + normalize(result, 1, order);
  }
  setF64(result, 2 * order, total);
}

export function exponentials(call: ExponentialsCall, from: u32, to: u32): void {
  const room = EXPONENTIAL_MATRICES * 16 * call.order * call.order;
  for (let lane = from; lane < to; lane++)
    for (let node = lane; node < call.nodes; node += call.lanes) exponential(call, node, call.work + lane * room);
}
