// What rounding takes from a sum or a product. With these, a difference of near-equal terms keeps all its digits.

/** Splits a double into two halves whose products are exact (Veltkamp). */
const SPLITTER = 2 ** 27 + 1;

function highHalf(value: number): number {
  const scaled = SPLITTER * value;
  return scaled - (scaled - value);
}

/** What the rounded product of a and b lacks (Dekker). */
export function productError(a: number, b: number, product: number): number {
  const aHigh = highHalf(a);
  const bHigh = highHalf(b);
  return aHigh * bHigh - product + aHigh * (b - bHigh) + (a - aHigh) * bHigh + (a - aHigh) * (b - bHigh);
}

/** What the rounded sum of a and b lacks (Knuth). */
export function sumError(a: number, b: number, sum: number): number {
  const fromB = sum - a;
  return a - (sum - fromB) + (b - fromB);
}

/** The sum of the products of pairs, as if in twice the precision of a double (Ogita, Rump and Oishi's Dot2). */
export function sumOfProducts(pairs: readonly (readonly [number, number])[]): number {
  let [sum, error] = [0, 0];
  for (const [a, b] of pairs) {
    const [product, next] = [a * b, sum + a * b];
    error += productError(a, b, product) + sumError(sum, product, next);
    sum = next;
  }
  // Near the largest double the halves overflow, and the plain sum has to do.
  return sum + (Number.isFinite(error) ? error : 0);
}
