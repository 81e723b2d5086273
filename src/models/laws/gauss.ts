// Gauss-Legendre quadrature.

import { once } from "../../caching.js";

export const ORDER = 16;

/** The Legendre polynomials below degree `count` at x. */
function legendre(x: number, count: number): number[] {
  const values = [1, x];
  for (let n = 2; n < count; n++) values.push(((2 * n - 1) * x * values[n - 1] - (n - 1) * values[n - 2]) / n);
  return values;
}

/** Gauss-Legendre nodes on [-1, 1], by Newton's method. */
export const gaussRule = once(() =>
  Array.from({ length: ORDER }, (_, i) => {
    let [x, slope] = [-Math.cos((Math.PI * (i + 0.75)) / (ORDER + 0.5)), 1];
    for (let round = 0; round < 8; round++) {
      const values = legendre(x, ORDER + 1);
      slope = (ORDER * (x * values[ORDER] - values[ORDER - 1])) / (x * x - 1);
      x -= values[ORDER] / slope;
    }
    return { x, weight: 2 / ((1 - x * x) * slope * slope), basis: legendre(x, ORDER) };
  }),
);

/** Calls `visit` with each node and weight of the Gauss rule on an interval. */
export function forEachNode(from: number, to: number, visit: (x: number, weight: number) => void): void {
  const [half, nodes] = [(to - from) / 2, gaussRule()];
  for (let n = 0; n < ORDER; n++) visit(from + half * (nodes[n].x + 1), half * nodes[n].weight);
}

export function integral(from: number, to: number, f: (x: number) => number): number {
  let sum = 0;
  forEachNode(from, to, (x, weight) => (sum += weight * f(x)));
  return sum;
}

/** The rule's nodes on a stretch. */
export const nodesIn = (from: number, to: number): number[] =>
  gaussRule().map(({ x }) => from + ((to - from) * (x + 1)) / 2);
