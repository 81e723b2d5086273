// The twin of assembly/exponential.ts.
import { vectorOf } from "../../chain/arrays.js";

const SMALL = 0.125;
const PLAIN_SQUARINGS = 5;
const STEP_BITS = 5;
const TINY = 1e-140;

/** out += a·b, where a has any number of rows. Each is its real part and then its imaginary part. */
function addProduct(out: Float64Array, a: Float64Array, b: Float64Array, order: number): Float64Array {
  const [own, other] = [a.length / 2, b.length / 2];
  for (let row = 0; row < own; row += order) {
    for (let k = 0; k < order; k++) {
      const [re, im] = [a[row + k], a[own + row + k]];
      if (Math.abs(re) + Math.abs(im) < TINY) continue;
      for (let j = 0, at = k * order; j < order; j++, at++) {
        out[row + j] += re * b[at] - im * b[other + at];
        out[own + row + j] += re * b[other + at] + im * b[at];
      }
    }
  }
  return out;
}

function largestRowSum(matrix: Float64Array, order: number): number {
  let largest = 0;
  for (let row = 0, half = matrix.length / 2; row < half; row += order) {
    let sum = 0;
    for (let k = row; k < row + order; k++) sum += Math.abs(matrix[k]) + Math.abs(matrix[half + k]);
    largest = Math.max(largest, sum);
  }
  return largest;
}

function normalize(matrix: Float64Array, order: number): number {
  const twos = Math.max(-1022, Math.floor(Math.log2(largestRowSum(matrix, order))));
  for (let k = 0, factor = 2 ** -twos; k < matrix.length; k++) matrix[k] *= factor;
  return twos;
}

function taylor(x: Float64Array, order: number): Float64Array {
  const square = addProduct(new Float64Array(x.length), x, x, order);
  const cube = addProduct(new Float64Array(x.length), square, x, order);
  const three = (k: number, factorial: number) =>
    x.map((value, at) => (value + (square[at] + cube[at] / (k + 2)) / (k + 1)) / factorial);
  return addProduct(three(1, 1), cube, addProduct(three(4, 24), cube, three(7, 5040), order), order);
}

function exponential(matrix: Float64Array, start: Float64Array): number[] {
  const order = start.length;
  const norm = largestRowSum(matrix, order);
  if (!(norm < 1e100)) return new Array(2 * order + 1).fill(Number.NaN);
  let halvings = Math.max(0, Math.ceil(Math.log2(norm / SMALL)));
  const share = 2 ** -halvings;
  let power = taylor(
    matrix.map((value) => value * share),
    order,
  );
  let twos = 0;
  for (let isPlain = false; ; halvings--, twos *= 2) {
    if (!isPlain && (halvings <= PLAIN_SQUARINGS + STEP_BITS || largestRowSum(power, order) > 1e30)) {
      for (let i = 0; i < order; i++) power[i * (order + 1)] += 1;
      isPlain = true;
    }
    if (isPlain) twos += normalize(power, order);
    if (halvings <= STEP_BITS) break;
    power = addProduct(isPlain ? new Float64Array(power.length) : power.map((value) => 2 * value), power, power, order);
  }
  let vector = vectorOf(2 * order, (i) => start[i] ?? 0);
  let total = 0;
  for (let k = 0; k < 2 ** halvings; k++) {
    vector = addProduct(new Float64Array(2 * order), vector, power, order);
    total += twos + normalize(vector, order);
  }
  return [...vector, total];
}

export function exponentials(terms: Float64Array, coefficients: Float64Array, start: Float64Array): Float64Array {
  const half = start.length ** 2;
  const results: number[][] = [];
  for (let at = 0; at < coefficients.length; ) {
    const matrix = new Float64Array(2 * half);
    for (let first = 0; first < terms.length; first += half, at += 2) {
      for (let k = 0; k < half; k++) {
        matrix[k] += coefficients[at] * terms[first + k];
        matrix[half + k] += coefficients[at + 1] * terms[first + k];
      }
    }
    results.push(exponential(matrix, start));
  }
  return Float64Array.from(results.flat());
}
