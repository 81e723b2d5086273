// The proof for a projection. It takes any piecewise polynomial x(s), and asks nothing about how that was found.
//
// With r = x' - x·Q, the error in the mean of f at time t is the integral of r(s)·g(t - s), where g(u) = exp(Qu)·f, and
// likewise for each jump of x between two pieces. On a piece, r is a Chebyshev series, so it is at most the sum of the
// sizes of its coefficients. Three bounds on g serve, and each state takes the best:
//   - g is at most the greatest f, and at most any multiple of the backward envelope of f that is above f;
//   - its integral is at most the backward envelope of f, which is what keeps a tiny answer's relative accuracy;
//   - what is below ε times the forward envelope w adds at most ε·w·f, but for their growth.
//
// A tiny error in a fast state makes a large residual and does no harm. So those states first take a step of Jacobi's,
// and what that moves the mean of f by is added to the error.

import { extent, weightedSum } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { longestRow } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn } from "../../chain/subchain.js";
import { type Context, sumRounding, UNIT } from "../intervals/estimate.js";
import type { Basis } from "./basis.js";
import { envelopeDecline } from "./envelope.js";
import type { Piece } from "./trajectory.js";

/** A state is fast on a piece that lasts so many of its stays. */
const FAST = 1e4;

/** What the errors are weighed by. */
export interface Weights {
  /** f; and from each state, bounds on g and on its integral. */
  readonly values: Float64Array;
  readonly greatest: Float64Array;
  readonly integral: Float64Array;
  /** The first and the last time that is asked for. */
  readonly earliest: number;
  readonly horizon: number;
  /** ε·w, and what it adds to the error. */
  readonly allowance: Float64Array;
  readonly allowed: number;
}

/** Adds up the errors of pieces, in the order of time: for the mean of f at any time, and for its integral. */
export class ErrorSum {
  instant: number;
  cumulative = 0;
  private readonly left: Float64Array;
  /** For each state, a size of r that has been paid for over the whole horizon. */
  private readonly paid: Float64Array;

  constructor(private readonly weights: Weights) {
    this.left = weights.allowance.slice();
    this.paid = new Float64Array(this.left.length);
    this.instant = weights.allowed;
  }

  /** Takes bounds on the integral of |r| over a piece, and gives what they add to both errors. A jump has no length. */
  add(masses: Float64Array, start: number, length: number): { instant: number; cumulative: number } {
    const { left, paid } = this;
    const { greatest, integral, horizon } = this.weights;
    const late = envelopeDecline(start / horizon);
    let [instant, cumulative] = [0, 0];
    for (let i = 0; i < masses.length; i++) {
      const mass = Math.abs(masses[i]);
      // No piece takes more than a share of what is left, so that later ones get some too.
      const spared = Math.min(mass, left[i] / 8);
      const owed = Math.max(0, mass - spared - paid[i] * length);
      left[i] -= spared;
      if (greatest[i] * length <= integral[i]) instant += owed * greatest[i];
      else {
        instant += (owed / length) * integral[i] * late;
        paid[i] += owed / length;
      }
      cumulative += mass * integral[i] * late;
    }
    this.instant += instant;
    this.cumulative += cumulative;
    return { instant, cumulative };
  }
}

/** Proved errors of the pieces, as they are expanded in doubles; and the part of those that is the allowance for rounding. */
export function certify(
  part: Subchain,
  initial: Float64Array,
  basis: Basis,
  pieces: readonly Piece[],
  weights: Weights,
  { backend, task }: Context,
): Promise<{ errors: ErrorSum; rounding: ErrorSum }> {
  const size = initial.length;
  const fastest = fastestIn(part);
  const multiply = basis.products[0].forward;
  // The exit rates are rounded sums, and so is each entry of a product.
  const [exitError, productError] = [sumRounding(longestRow(part.rates)), sumRounding(longestColumn(part.rates) + 2)];
  return backend.scoped(async () => {
    const [errors, rounding] = [new ErrorSum(weights), new ErrorSum(weights)];
    const series = backend.vector(size, extent(pieces.map(({ coefficients }) => coefficients.length))[1]);
    const [image, residual, sizes, moving, jump, end, settling, moved, ...slopes] = Array.from({ length: 10 }, () =>
      backend.vector(size),
    );
    end.view().set(initial);
    let farthest = 0;
    task.begin("certifying");
    for (const [p, { start, length, coefficients }] of pieces.entries()) {
      basis.expand(series.layer(0, coefficients.length), coefficients);
      backend.combine(jump, -1, end, 0, end);
      for (const vector of [residual, sizes, moving, end, moved, ...slopes]) vector.view().fill(0);
      const [steps, exits] = [settling.view(), part.exits];
      for (let i = 0; i < size; i++) steps[i] = exits[i] * length > FAST ? 1 / (exits[i] * length) : 0;
      const hasFast = fastest * length > FAST;
      for (let k = coefficients.length - 1; k >= 0; k--) {
        // The derivative's coefficient k is that of k + 2, plus 2(k + 1) times coefficient k + 1; the first is halved.
        const [x, slope] = [series.layer(k), slopes[k % 2]];
        const findResidual = () => {
          multiply(x, image);
          backend.combine(image, length, image, k === 0 ? -1 : -2, slope);
        };
        if (hasFast) {
          findResidual();
          backend.weigh(image, image, settling);
          backend.combine(x, 1, x, 1, image);
          backend.addMagnitude(moved, image);
        }
        findResidual();
        backend.addMagnitude(residual, image);
        backend.addMagnitude(moving, slope);
        backend.addMagnitude(sizes, x);
        backend.combine(slopes[(k + 1) % 2], 1, slopes[(k + 1) % 2], 2 * k, x);
        backend.combine(jump, 1, jump, (-1) ** k, x);
        backend.combine(end, 1, end, 1, x);
      }
      // The sizes of the terms of x·Q add up to sizes·Q, plus twice what its diagonal took away.
      multiply(sizes, image);
      const [own, flow, change] = [sizes.view(), image.view(), moving.view()];
      const noise = own.map(
        (value, i) =>
          length * (productError * flow[i] + (2 * productError + exitError) * part.exits[i] * value) +
          32 * UNIT * change[i],
      );
      errors.add(
        jump.view().map((value, i) => Math.abs(value) + 8 * UNIT * own[i]),
        start,
        0,
      );
      errors.add(
        residual.view().map((value, i) => value + noise[i]),
        start,
        length,
      );
      rounding.add(noise, start, length);
      const shift = 1.001 * weightedSum(moved.view(), weights.values) + 2 * UNIT * weightedSum(own, weights.values);
      if (start + length >= 0.999 * weights.earliest) farthest = Math.max(farthest, shift);
      errors.cumulative += shift * length;
      if (task.due) await task.pause(p + 1, pieces.length);
    }
    errors.instant += farthest;
    return { errors, rounding };
  });
}

function longestColumn({ size, rowStart, columns }: Matrix): number {
  const counts = new Int32Array(size);
  for (let k = 0; k < rowStart[size]; k++) counts[columns[k]]++;
  return counts.reduce((a, b) => Math.max(a, b));
}
