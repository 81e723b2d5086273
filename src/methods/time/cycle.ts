// The long run and totals of a process that starts afresh again and again: after each period, or whenever a clock starts.
//
// Those moments make a chain in discrete time, with the matrix M. A small one is written out, and becomes a Markov chain
// with the same mean stays, which the usual methods solve. A large one is only applied, in cycle-iteration.ts.

import { multiplied } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { totalMoments } from "../absorption/moments.js";
import type { Context, Origin, StateBounds } from "../intervals/estimate.js";
import { fromBelow, jointOrigin, tighter } from "../intervals/estimate.js";
import { longRunMean } from "../long-run/long-run.js";
import { iteratedAverages, iteratedTotals } from "./cycle-iteration.js";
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

const plainly = (context: Context): Context => tighter(context, 2);

function loosenedBounds(bounds: StateBounds, { rounding, origin }: Cycle): StateBounds {
  return {
    ...jointOrigin([origin, bounds]),
    lower: multiplied(bounds.lower, 1 - 4 * rounding),
    upper: multiplied(bounds.upper, 1 + 4 * rounding),
  };
}

const onesOf = ({ times }: Cycle): Float64Array => new Float64Array(times.length).fill(1);

/** The reward per unit of time in the long run, from the states in `focus`. */
export async function cycleAverages(cycle: Cycle, focus: Float64Array, context: Context): Promise<StateBounds> {
  const [{ moves, times }, earned] = [cycle, await cycle.earned([onesOf(cycle)])];
  const found = await ("chain" in moves
    ? longRunMean(
        moves.chain,
        earned.map((amount, i) => amount / times[i]),
        focus,
        plainly(context),
      )
    : iteratedAverages(cycle, moves, earned, focus, tighter(context, 4)));
  return loosenedBounds(found, cycle);
}

/** E[Y^l] / l! of the total for l from 1 to `order`, from the states in `focus`. */
export async function cycleTotals(
  cycle: Cycle,
  order: number,
  focus: Float64Array,
  context: Context,
): Promise<StateBounds[]> {
  const [{ moves, times }, found] = [cycle, [] as StateBounds[]];
  const inner = tighter(context, order > 1 ? 100 : 2);
  if (order > 1 && !("chain" in moves)) throw tooLargeForMoments();
  const finite = (values: Float64Array) => values.map((value) => (Number.isFinite(value) ? value : 0));
  for (let l = 1; l <= order; l++) {
    const b = await cycle.earned([onesOf(cycle), ...found.map(({ lower }) => finite(lower))]);
    const reward = { rates: b.map((amount, i) => amount / times[i]), impulses: [] };
    const own =
      "chain" in moves
        ? (await totalMoments({ chain: moves.chain, reward }, 1, l === order ? focus : undefined, inner))[0]
        : await iteratedTotals(cycle, moves, b, focus, inner);
    const carried = Math.max(
      0,
      ...found.map((each) => fromBelow({ ...each, lower: finite(each.lower), upper: finite(each.upper) }).relative),
    );
    const withEndless = (values: Float64Array) =>
      values.map((value, i) => (found[0]?.lower[i] === Number.POSITIVE_INFINITY ? found[0].lower[i] : value));
    found.push(
      loosenedBounds(
        { ...own, lower: withEndless(own.lower), upper: withEndless(multiplied(own.upper, 1 + carried)) },
        cycle,
      ),
    );
  }
  return found;
}
