// Moments of the reward earned until absorption. With A = diag(exit) - rates on the states that can still earn, moment
// k solves A·m(k) = k·r·m(k-1) + the sum over transitions, and over l from 1 to k, of rate·C(k,l)·E[impulse^l]·m(k-l).
// Gains and losses are carried apart, so that every system has a right side with no negative entry.
import { gather, largestMagnitude, placesOf, setWhere } from "../../chain/arrays.js";
import { impulseMoment } from "../../chain/chain.js";
import { longestRow } from "../../chain/matrix.js";
import { restrict, spread } from "../../chain/subchain.js";
import { binomials } from "../../models/laws/special.js";
import {
  type Context,
  difference,
  jointOrigin,
  knownExactly,
  type StateBounds,
  sumRounding,
  tighter,
} from "../intervals/estimate.js";
import { AbsorbingSystem } from "../linear/absorbing.js";
import { type Earning, endlessMeans, lifetimeOf } from "./lifetime.js";
import { statesToSolve } from "./value-on-leaving.js";

/** A moment as its gains and its losses. */
type Signed = readonly [StateBounds, StateBounds];

/** One end of the right side for the next moment, as gains and losses. */
function rightSide(
  { chain, reward }: Earning,
  states: Int32Array,
  places: Int32Array,
  known: readonly Signed[],
  end: "lower" | "upper",
) {
  const { rowStart, columns, codes, table, actions } = chain;
  const order = known.length;
  const choose = binomials(order);
  const sides = [new Float64Array(states.length), new Float64Array(states.length)];
  const add = (row: number, factor: number, moment: number, at: number) => {
    if (factor === 0 || (moment > 0 && at < 0)) return;
    const same = factor > 0 ? 0 : 1;
    sides[same][row] += Math.abs(factor) * (moment === 0 ? 1 : known[moment][0][end][at]);
    if (moment > 0) sides[1 - same][row] += Math.abs(factor) * known[moment][1][end][at];
  };
  states.forEach((state, row) => {
    add(row, order * reward.rates[state], order - 1, row);
    for (let k = rowStart[state]; k < rowStart[state + 1] && reward.impulses.length > 0; k++) {
      for (let l = 1; l <= order; l++) {
        const factor = table[codes[k]] * choose[l] * impulseMoment(reward, actions[codes[k]], state, l);
        add(row, factor, order - l, places[columns[k]] - 1);
      }
    }
  });
  return sides;
}

/** Solves for a right side known between two ends. Close ends need one solve, since the solution is linear in them. */
async function solveBetween(
  system: AbsorbingSystem,
  low: Float64Array,
  high: Float64Array,
  tolerance: number,
  rounding: number,
  focus?: Float64Array,
): Promise<StateBounds> {
  const below = await system.solve(low, focus);
  const ratio = high.reduce((most, value, i) => (value > low[i] ? Math.max(most, value / low[i]) : most), 1);
  const above = ratio <= 1 + tolerance ? below : await system.solve(high, focus);
  return {
    ...(above === below ? below : jointOrigin([below, above])),
    lower: below.lower.map((value) => value * (1 - rounding)),
    upper: above.upper.map((value) => value * (above === below ? ratio : 1) * (1 + rounding)),
  };
}

/** Raw moments 1 to `order` of a total reward, from each state or, with a `focus`, from those in it. */
export async function totalMoments(
  earning: Earning,
  order: number,
  focus: Float64Array | undefined,
  context: Context,
): Promise<StateBounds[]> {
  const { chain } = earning;
  const lifetime = lifetimeOf(earning);
  const { endless } = lifetime;
  const finite = setWhere(chain.size, (i) => lifetime.earning[i] && !endless[i]);
  const states = statesToSolve(chain, finite, focus);
  const places = placesOf(states, chain.size);
  const none = knownExactly(new Float64Array(states.length));
  const known: Signed[] = [[none, none]];

  await context.backend.scoped(async () => {
    const system = new AbsorbingSystem(restrict(chain, states, places), tighter(context, 1.1 * order));
    for (let k = 1; k <= order; k++) {
      const low = rightSide(earning, states, places, known, "lower");
      const high = k === 1 ? low : rightSide(earning, states, places, known, "upper");
      const rounding = 2 * sumRounding(k * (longestRow(chain) + 4));
      const wanted = focus && k === order ? gather(focus, states) : undefined;
      const solve = (side: number) => solveBetween(system, low[side], high[side], context.tolerance, rounding, wanted);
      known.push([await solve(0), await solve(1)]);
    }
  });

  const infinite = endless.includes(1) ? await endlessMeans(chain, lifetime, context) : new Float64Array(chain.size);
  return known.slice(1).map(([gains, losses], index) => {
    const moment = difference(gains, largestMagnitude(losses.upper) > 0 ? losses : undefined);
    const outside = infinite.map((value, i) => (index % 2 === 1 && endless[i] ? Number.POSITIVE_INFINITY : value));
    return {
      ...jointOrigin(known.slice(1, index + 2).flat()),
      lower: spread(moment.lower, states, outside.slice()),
      upper: spread(moment.upper, states, outside),
      scale: moment.scale && spread(moment.scale, states, new Float64Array(chain.size)),
    };
  });
}
