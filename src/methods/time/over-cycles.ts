// The long run and totals of a cycle. A written one is a Markov chain with the same mean stays, which the usual methods
// solve; an applied one is left to cycle-iteration.ts.

import { multiplied } from "../../chain/arrays.js";
import { totalMoments } from "../absorption/moments.js";
import type { Context, StateBounds } from "../intervals/estimate.js";
import { fromBelow, jointOrigin, tighter } from "../intervals/estimate.js";
import { longRunMean } from "../long-run/long-run.js";
import type { Cycle } from "./cycle.js";
import { tooLargeForMoments } from "./cycle.js";
import { iteratedAverages, iteratedTotals } from "./cycle-iteration.js";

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
