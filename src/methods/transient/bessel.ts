// The weights of the Chebyshev series of exp(τ·(P - I)), which are scaled Bessel functions, and their integrals.

import { sumOf } from "../../chain/arrays.js";
import { UNIT } from "../intervals/estimate.js";

/** With b(k) = exp(-τ)·I_k(τ), and B(k) its integral over [0, τ]. Only terms that are not negative are added. */
export class Bessel {
  /** The last k whose weights are right to `rounding`. They are below 1e-28 there. */
  readonly last: number;
  readonly rounding: number;
  readonly weights: Float64Array;
  readonly integrals: Float64Array;

  constructor(readonly length: number) {
    const count = Math.ceil(14 * Math.sqrt(length) + 70);
    const [weights, integrals] = [new Float64Array(count + 2), new Float64Array(count + 2)];
    // Miller's algorithm: each ratio to the one before follows from the next, and forgets where it began.
    for (let k = count; k > 0; k--) weights[k] = length / (2 * k + length * weights[k + 1]);
    weights[0] = 1;
    for (let k = 1; k <= count; k++) weights[k] *= weights[k - 1];
    const total = 2 * sumOf(weights) - 1;
    for (let k = 0; k <= count; k++) weights[k] /= total;
    // The second difference of B is 2b.
    for (let k = count, tail = 0; k >= 0; k--) {
      tail += weights[k + 1];
      integrals[k] = integrals[k + 1] + 2 * tail;
    }
    this.last = Math.floor(11.5 * Math.sqrt(length) + 45);
    this.rounding = UNIT * (4 * count + 8);
    [this.weights, this.integrals] = [weights, integrals];
  }
}
