// The Poisson weights and tails of uniformization, between a left and a right truncation point.

import { sumOf } from "../../chain/arrays.js";
import { UNIT } from "../intervals/estimate.js";

/** No more than this much probability lies outside the weights that are kept, on either side. */
export const POISSON_CUT = 1e-100;

/** A count below which the Poisson distribution has less than `POISSON_CUT`, by Chernoff's bound. */
export function poissonLeft(mean: number): number {
  return Math.max(0, Math.floor(mean - 22 * Math.sqrt(mean)));
}

/** Poisson probabilities, computed outward from the mode and then normalised, so that none overflows or underflows. */
export class Poisson {
  readonly left: number;
  /** The last count whose weight is kept. */
  readonly right: number;
  /** The allowance for the relative error of a weight or a tail. */
  readonly rounding: number;
  private readonly weights: Float64Array;
  private readonly tails: Float64Array;
  private readonly tailSums: Float64Array;

  /** `reach` keeps weights further to the right, for series whose terms grow. */
  constructor(
    readonly mean: number,
    reach = 0,
  ) {
    const mode = Math.floor(mean);
    const left = poissonLeft(mean);
    const room = new Float64Array(Math.ceil(mode - left + 22 * Math.sqrt(mean) + 170 + reach) + 1);
    room[mode - left] = 1;
    for (let k = mode; k > left; k--) room[k - 1 - left] = room[k - left] * (k / mean);
    let right = mode;
    for (let extra = reach; right + 1 - left < room.length && room[right - left] > 1e-300; right++) {
      if (room[right - left] < 1e-6 * POISSON_CUT && extra-- <= 0) break;
      room[right + 1 - left] = room[right - left] * (mean / (right + 1));
    }
    const total = sumOf(room);
    this.left = left;
    this.right = right;
    this.weights = room.subarray(0, right - left + 1).map((weight) => weight / total);
    this.tails = new Float64Array(this.weights.length);
    this.tailSums = new Float64Array(this.weights.length);
    for (let i = right - left - 1; i >= 0; i--) {
      this.tails[i] = this.tails[i + 1] + this.weights[i + 1];
      this.tailSums[i] = this.tailSums[i + 1] + this.tails[i + 1];
    }
    this.rounding = mean === 0 ? 0 : UNIT * (4 * this.weights.length + 8);
  }

  /** P[N = k] */
  weight(k: number): number {
    return k < this.left || k > this.right ? 0 : this.weights[k - this.left];
  }

  /** P[N > k] */
  tail(k: number): number {
    return k < this.left ? 1 : k > this.right ? 0 : this.tails[k - this.left];
  }

  /** The sum of P[N > j] over j > k. */
  tailSum(k: number): number {
    if (k < this.left) return this.left - 1 - k + this.tails[0] + this.tailSums[0];
    return k > this.right ? 0 : this.tailSums[k - this.left];
  }
}
