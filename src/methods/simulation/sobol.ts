// Scrambled Sobol points (Sobol, 1967; Owen, 1995): they fill the unit cube more evenly than random ones, and each is uniform.

import type { Random } from "../../models/laws/random.js";

const BITS = 30;

/** The first primitive polynomials over GF(2), as their bits: those in which x has the greatest order. */
function primitivePolynomials(count: number): number[] {
  const found: number[] = [];
  for (let polynomial = 3; found.length < count; polynomial += 2) {
    const top = 2 ** Math.floor(Math.log2(polynomial));
    let [power, order] = [1, 0];
    do {
      power = 2 * power >= top ? (2 * power) ^ polynomial : 2 * power;
      order++;
    } while (power !== 1);
    if (order === top - 1) found.push(polynomial);
  }
  return found;
}

/** Any odd first numbers will do. With no polynomial it is van der Corput's sequence. */
function directionsOf(polynomial: number | undefined, random: Random): number[] {
  const [degree, odds] = [polynomial ? Math.floor(Math.log2(polynomial)) : BITS, [] as number[]];
  for (let k = 0; k < BITS; k++) {
    let odd = k >= degree ? odds[k - degree] : polynomial ? 2 * Math.floor(random.uniform() * 2 ** k) + 1 : 1;
    for (let j = 1; polynomial && k >= degree && j <= degree; j++)
      if ((polynomial >> (degree - j)) & 1) odd ^= odds[k - j] << j;
    odds.push(odd);
  }
  return odds.map((odd, k) => odd << (BITS - 1 - k));
}

/** For each dimension, the points' coordinates. Each bit is flipped by a coin that the bits before it pick. */
export function sobolPoints(count: number, dimensions: number, random: Random): number[][] {
  const depth = Math.ceil(Math.log2(count));
  return [undefined, ...primitivePolynomials(dimensions - 1)].map((polynomial) => {
    const [directions, coins] = [
      directionsOf(polynomial, random),
      Array.from({ length: 2 ** depth }, () => Number(random.uniform() < 0.5)),
    ];
    return Array.from({ length: count }, (_, index) => {
      const plain = directions.reduce((bits, direction, k) => ((index >> k) & 1 ? bits ^ direction : bits), 0);
      let [node, cell] = [1, 0];
      for (let level = 1; level <= depth; level++) {
        const bit = (plain >> (BITS - level)) & 1;
        [node, cell] = [2 * node + bit, 2 * cell + (bit ^ coins[node])];
      }
      return (cell + random.uniform()) / 2 ** depth;
    });
  });
}
