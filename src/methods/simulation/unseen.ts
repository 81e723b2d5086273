// How far the paths that a simulation never drew can lie, from the model's own moments.
//
// Samples say nothing of paths rarer than one in their number, and a rare long stay or a heavy tail can put most of a
// moment there. The variable is bounded by a total Z, whose moments solve linear systems. By Hölder's inequality, paths of
// probability ε add at most E[Z^p]^(k/p)·ε^(1 - k/p) to E[Z^k], for any p ≥ k: as if Z were (E[Z^p] / ε)^(1/p) on them.
import {
  complement,
  largestMagnitude,
  membersOf,
  type StateSet,
  sumOf,
  supportOf,
  weightedSum,
} from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Amount, impulseAt } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { restrict, spread } from "../../chain/subchain.js";
import { complex } from "../../models/laws/complex.js";
import type { Law, Measure } from "../../models/laws/law.js";
import { binomials, factorial } from "../../models/laws/special.js";
import type { Context } from "../intervals/estimate.js";
import { AbsorbingSystem } from "../linear/absorbing.js";
import type { Simulated } from "./path-sampler.js";

/** Orders beyond this gain little: for an exponential tail the best one gives a quarter less. */
const HIGHEST_ORDER = 8;

/** A total that has no negative term. */
export interface Majorant {
  /** What it gains per unit of time in each state, and whether it gains the size of each impulse. */
  readonly rates: Float64Array;
  readonly hasImpulses: boolean;
  /** It ends on entering one of these. */
  readonly ends?: StateSet;
  /**
   * Or it ends when a clock reaches `limit`. The clock has a speed in each state, and may count impulses. A limit that
   * is exponential, with that mean, is at least as far with probability 1/e, and forgets how far the clock has come.
   */
  readonly clock?: { readonly limit: number; readonly speeds: Float64Array; readonly countsImpulses: boolean };
}

/** E[|impulse|^order], or a bound on it. */
function sizeMoment(impulse: number | Amount, order: number): number {
  if (typeof impulse === "number") return Math.abs(impulse) ** order;
  const even = impulse.least < 0 ? order + (order % 2) : order;
  return impulse.moment(even) ** (order / even);
}

/** The moments of what one jump adds to the total, and the chance that the total goes on after it, and ends. */
function jumpOf(model: Simulated, majorant: Majorant, state: number, entry: number, exit: number, order: number) {
  const { chain, semiMarkov, reward } = model;
  const { rates, hasImpulses, ends, clock } = majorant;
  const time = semiMarkov?.times[entry];
  const impulse = impulseAt(reward, chain.actions[chain.codes[entry]], state);
  const pace = clock ? clock.speeds[state] / clock.limit : 0;
  const [stays, impulses] = [[1], [1]];
  for (let l = 1; l <= order; l++) {
    const stay = Math.min(time ? time.moment(l) : factorial(l) / exit ** l, pace ** -l);
    stays.push(rates[state] > 0 ? rates[state] ** l * stay : 0);
    impulses.push(hasImpulses ? sizeMoment(impulse, l) : 0);
  }
  const moments = stays.map((_, k) =>
    binomials(k).reduce((sum, ways, l) => sum + (stays[l] && impulses[k - l] && ways * stays[l] * impulses[k - l]), 0),
  );
  const missed = (amount: number | Measure, s: number) =>
    typeof amount === "number" ? -Math.expm1(-s * amount) : amount.transform(complex(s)).lost.re;
  const inStay = pace === 0 ? 0 : time ? missed(time, pace) : pace / (exit + pace);
  const byImpulse = clock?.countsImpulses ? missed(impulse as number | Law, 1 / clock.limit) : 0;
  return { moments, ending: ends?.[chain.columns[entry]] ? 1 : Math.min(1, inStay + (1 - inStay) * byImpulse) };
}

/** E[Z^p] for p from 0, as far as they are finite: from the start, and the greatest from any state. */
async function momentsOf(model: Simulated, majorant: Majorant, order: number, context: Context) {
  const { chain, initial } = model;
  const { size, rowStart, columns, codes, table } = chain;
  const { rates, ends, clock } = majorant;
  const reached = reachableFrom(chain, supportOf(initial), ends && complement(ends));
  const states = membersOf(reached);
  // The chain of jumps, with one more state for the end. `gains[l]` has E[(what a jump adds)^l] for each entry.
  const builder = new ChainBuilder();
  const onward = new Float64Array(rowStart[size]);
  const gains = Array.from({ length: order + 1 }, () => new Float64Array(rowStart[size]));
  const atOnce = gains.map(() => new Float64Array(size));
  for (const i of states) {
    let exit = 0;
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) exit += table[codes[k]];
    if (exit === 0) {
      builder.add(i, size, 1);
      const lasting = clock ? clock.limit / clock.speeds[i] : Number.POSITIVE_INFINITY;
      for (let l = 1; l <= order && rates[i] > 0; l++) atOnce[l][i] = (rates[i] * lasting) ** l;
    }
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const [share, { moments, ending }] = [table[codes[k]] / exit, jumpOf(model, majorant, i, k, exit, order)];
      onward[k] = share * (1 - ending);
      builder.add(i, columns[k], onward[k]);
      builder.add(i, size, share * ending);
      for (let l = 1; l <= order; l++) [gains[l][k], atOnce[l][i]] = [moments[l], atOnce[l][i] + share * moments[l]];
    }
    if (i % 1024 === 0 && context.task.due) await context.task.pause(i, size);
  }
  const jumps = builder.finish(size + 1);
  const canEnd = canReach(jumps, (i) => i === size);
  const found = { fromStart: [1], fromAny: [1] };
  if (states.some((i) => !canEnd[i])) return found;

  return context.backend.scoped(async () => {
    const system = new AbsorbingSystem(restrict(jumps, states), { ...context, method: undefined, tolerance: 0.01 });
    const known: Float64Array[] = [];
    for (let p = 1; p <= order; p++) {
      const ways = binomials(p);
      const b = Float64Array.from(states, (i) => {
        let sum = atOnce[p][i];
        for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
          for (let l = 1; l < p && onward[k] > 0; l++)
            sum += onward[k] * ways[l] * gains[l][k] * known[p - l][columns[k]];
        return sum;
      });
      if (!(sumOf(b) < 1e250)) break;
      known[p] = spread((await system.solve(b)).upper, states, new Float64Array(size));
      found.fromStart.push(weightedSum(initial, known[p]));
      found.fromAny.push(largestMagnitude(known[p]));
    }
    return found;
  });
}

/**
 * How large the total counts as, in a moment of some order up to `order`, on paths of probability `share`; Infinity
 * where the model does not bound it. With `work`, the clock's limit is random, and that is its mean.
 */
export async function unseenSize(
  model: Simulated,
  majorant: Majorant,
  order: number,
  context: Context,
  work?: Amount,
): Promise<(order: number, share: number) => number> {
  if (majorant.clock?.limit === 0) return () => 0;
  const { fromStart, fromAny } = await momentsOf(model, majorant, Math.max(order, HIGHEST_ORDER), context);
  const norms = (work ? fromAny : fromStart).map((moment, p) => {
    // Random work is done in so many stretches of the mean, each from wherever the last one ended.
    const stretches = work ? 1 + work.moment(p) ** (1 / p) / work.moment(1) : 1;
    return stretches * ((majorant.clock ? Math.E : 1) * moment) ** (1 / p);
  });
  return (k, share) =>
    norms.reduce(
      (least, norm, p) => (p >= Math.max(k, 1) ? Math.min(least, norm * share ** (-1 / p)) : least),
      Number.POSITIVE_INFINITY,
    );
}
