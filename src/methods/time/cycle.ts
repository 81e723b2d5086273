// A process that starts afresh again and again: after each period, or whenever a clock starts. Those moments make a chain
// in discrete time, with the matrix M. A small one is written out, and a large one is only applied.

import type { Chain } from "../../chain/chain.js";
import type { Origin } from "../intervals/estimate.js";
import { NoTimedMethod } from "./process.js";

export interface Cycle {
  /** The mean length of a cycle from each state. */
  readonly times: Float64Array;
  readonly origin: Origin;
  /** The allowance for the relative error of a product, and the probability that it may leave out. */
  readonly rounding: number;
  readonly lost: number;
  /** Whether that probability is only moved to a shorter cycle, so that the rows of M still sum to 1. */
  readonly isMoved?: boolean;
  /** E[Y^l] / l! over one cycle and what follows, without what the moment of order l after it adds. `lower` has orders 0 to l - 1. */
  earned(lower: readonly Float64Array[]): Promise<Float64Array>;
  readonly moves: WrittenCycle | AppliedCycle;
}

interface WrittenCycle {
  /** M with each row over its time. */
  readonly chain: Chain;
}

export interface AppliedCycle {
  apply(values: Float64Array, isRough: boolean): Promise<Float64Array>;
  /** A Markov chain that has all its ways. With Q its generator, (I - M)^-1·b is about direct·b + (-Q)^-1·lifted(b). */
  readonly markovApproximation: Chain;
  readonly direct: number;
  lifted(b: Float64Array): Float64Array;
}

export const tooLargeForMoments = () => new NoTimedMethod("the chain is too large for the higher moments of a total");
