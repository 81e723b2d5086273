// Answers by other methods than the solver's, in 600-bit fixed point: Taylor series of dense matrices.
const BITS = 600n;
const ONE = 1n << BITS;

function fixed(value) {
  let [whole, shift] = [value, 0n];
  for (; !Number.isInteger(whole); shift++) whole *= 2;
  return (BigInt(whole) << BITS) >> shift;
}

/** What is left of an exact zero is far below any floor. */
const real = (value) => (value < 1n << 200n && value > -(1n << 200n) ? 0 : Number(value >> 100n) / 2 ** 500);
const times = (a, b) => (a * b) >> BITS;
const square = (size, entry) =>
  Array.from({ length: size }, (_, i) => Array.from({ length: size }, (_, j) => entry(i, j)));

function product(a, b) {
  return square(
    a.length,
    (i, j) => a[i].reduce((sum, entry, k) => (entry === 0n ? sum : sum + entry * b[k][j]), 0n) >> BITS,
  );
}

function exponential(matrix, time) {
  const norm = Math.max(...matrix.map((row) => row.reduce((sum, entry) => sum + Math.abs(real(entry)), 0))) * time;
  const halvings = Math.ceil(Math.log2(norm + 1)) + 20;
  const step = matrix.map((row) => row.map((entry) => times(entry, fixed(time)) >> BigInt(halvings)));
  let sum = square(matrix.length, (i, j) => (i === j ? ONE : 0n));
  for (let k = 24n; k >= 1n; k--)
    sum = product(step, sum).map((row, i) => row.map((entry, j) => entry / k + (i === j ? ONE : 0n)));
  for (let k = 0; k < halvings; k++) sum = product(sum, sum);
  return sum;
}

/** The generator, with the states in `stop` made absorbing. */
function generatorOf({ size, edges }, stop = []) {
  const q = square(size, () => 0n);
  for (const [from, to, rate] of edges.filter(([from]) => !stop.includes(from))) {
    q[from][to] += fixed(rate);
    q[from][from] -= fixed(rate);
  }
  return q;
}

/** The probabilities at a time, from each state. */
export function transitionMatrix(chain, time, stop) {
  return exponential(generatorOf(chain, stop), time).map((row) => row.map(real));
}

/**
 * The raw moments 0 to `order` of the reward accumulated by a time, from state 0. They are the last block column of
 * the exponential of a block Toeplitz matrix (Van Loan).
 */
export function accumulatedMoments(chain, time, order, stop = []) {
  const { size, edges, rates } = chain;
  const blocks = [generatorOf(chain, stop)];
  for (let l = 1, factorial = 1n; l <= order; factorial *= BigInt(++l)) {
    const block = square(size, (i, j) => (i === j && l === 1 && !stop.includes(i) ? fixed(rates[i]) : 0n));
    for (const [from, to, rate, impulse = 0] of edges.filter(([from]) => !stop.includes(from))) {
      block[from][to] += ((fixed(rate) * fixed(impulse) ** BigInt(l)) >> (BITS * BigInt(l))) / factorial;
    }
    blocks.push(block);
  }
  const whole = square(
    size * (order + 1),
    (i, j) => blocks[Math.floor(j / size) - Math.floor(i / size)]?.[i % size][j % size] ?? 0n,
  );
  const [row] = exponential(whole, time);
  let factorial = 1n;
  return blocks.map((_, k) => {
    factorial *= BigInt(Math.max(k, 1));
    return real(factorial * row.slice(k * size, (k + 1) * size).reduce((a, b) => a + b));
  });
}

/** One sum of products of doubles over another, with no rounding before the end. */
export function exactRatio(above, below) {
  const [top, bottom] = [above, below].map((pairs) =>
    pairs.reduce((sum, [a, b]) => sum + times(fixed(a), fixed(b)), 0n),
  );
  return real((top << BITS) / bottom);
}

/** So long that every test chain has settled to within the oracle's precision. */
export const FOREVER = 1e60;

export const dot = (a, b) => a.reduce((sum, value, i) => sum + value * b[i], 0);

export function poisson(mean, k) {
  let log = -mean;
  for (let i = 1; i <= k; i++) log += Math.log(mean / i);
  return Math.exp(log);
}

/** P[N >= k], summed from the small end. */
export function poissonTail(mean, k) {
  let [sum, term] = [0, poisson(mean, k)];
  for (let i = k + 1; term > 1e-20 * sum || i < mean; i++) [sum, term] = [sum + term, (term * mean) / i];
  return sum;
}

/** P[a gamma variable of rate 1 is above x], as a series from whichever side is small. */
export function gammaTail(shape, x) {
  if (shape === 0 || x <= 0) return Number(shape > 0);
  // Stirling's series, from a larger argument.
  let [z, log] = [shape, 0];
  for (; z < 30; z++) log -= Math.log(z);
  log +=
    (z - 0.5) * Math.log(z) - z + Math.log(2 * Math.PI) / 2 + 1 / (12 * z) - 1 / (360 * z ** 3) + 1 / (1260 * z ** 5);
  const kernel = Math.exp(shape * Math.log(x) - x - log);
  let sum = 0;
  if (x < shape + 1) {
    for (let [k, term] = [1, 1 / shape]; term > 1e-18 * sum; term *= x / (shape + k++)) sum += term;
    return 1 - kernel * sum;
  }
  for (let k = 400; k >= 1; k--) sum = (k * (shape - k)) / (x + 2 * k + 1 - shape + sum);
  return kernel / (x + 1 - shape + sum);
}

/** Takács (1957): the tail of the downtime by a time, if failures come at a rate while up. `tailOf` is that of n repairs. */
export function downtimeTail(failure, time, level, tailOf) {
  const mean = failure * (time - level);
  let sum = 0;
  for (let n = 1, log = -mean; n < mean + 40 * Math.sqrt(mean) + 200; n++) {
    log += Math.log(mean / n);
    sum += Math.exp(log) * tailOf(n, level);
  }
  return sum;
}
