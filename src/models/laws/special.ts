// The gamma function and its relatives.

/** Terms of Stirling's series: B(2k) / (2k·(2k - 1)). From 15 on, six of them give full precision. */
const STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360];

const stirlingRest = (x: number): number => STIRLING.reduceRight((sum, term) => sum / (x * x) + term, 0) / x;

export function logGamma(x: number): number {
  let [shifted, product] = [x, 1];
  for (; shifted < 15; shifted++) product *= shifted;
  return (
    (shifted - 0.5) * Math.log(shifted) -
    shifted +
    Math.log(2 * Math.PI) / 2 +
    stirlingRest(shifted) -
    Math.log(product)
  );
}

export function factorial(n: number): number {
  let product = 1;
  for (let k = 2; k <= n; k++) product *= k;
  return product;
}

/** Row n of Pascal's triangle. */
export function binomials(n: number): number[] {
  const row = [1];
  for (let k = 1; k <= n; k++) row.push((row[k - 1] * (n - k + 1)) / k);
  return row;
}

/** x^a·e^-x / Gamma(a). For large a the big logarithms are cancelled by hand. */
export function gammaKernel(a: number, x: number): number {
  if (a < 15) return Math.exp(a * Math.log(x) - x - logGamma(a));
  const gap = x / a - 1;
  const logarithm = Math.abs(gap) < 0.5 ? Math.log1p(gap) : Math.log(x / a);
  return Math.sqrt(a / (2 * Math.PI)) * Math.exp(a * (logarithm - gap) - stirlingRest(a));
}

/** The regularised incomplete gamma function and its complement, the smaller of them to full relative accuracy. */
export function incompleteGamma(a: number, x: number): { below: number; above: number } {
  if (x <= 0 || x === Number.POSITIVE_INFINITY) return { below: +(x > 0), above: +(x <= 0) };
  if (x < a + 1) {
    let sum = 1 / a;
    for (let n = 1, term = sum; term > 1e-17 * sum; n++) {
      term *= x / (a + n);
      sum += term;
    }
    const below = sum * gammaKernel(a, x);
    return { below, above: 1 - below };
  }
  // Legendre's continued fraction, by Lentz's method.
  let [c, d] = [Number.POSITIVE_INFINITY, 1 / (x + 1 - a)];
  let fraction = d;
  for (let n = 1, change = 0; Math.abs(change - 1) > 3e-16; n++) {
    const [top, bottom] = [n * (a - n), x + 2 * n + 1 - a];
    d = 1 / (bottom + top * d);
    c = bottom + top / c;
    change = c * d;
    fraction *= change;
  }
  const above = fraction * gammaKernel(a, x);
  return { below: 1 - above, above };
}

export const normalDensity = (z: number): number => Math.exp((-z * z) / 2) / Math.sqrt(2 * Math.PI);

/** P[Z > z] for a standard normal Z. */
export function normalTail(z: number): number {
  const half = incompleteGamma(0.5, (z * z) / 2).above / 2;
  return z > 0 ? half : 1 - half;
}
