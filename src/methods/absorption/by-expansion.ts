// The distribution of a total reward on a Markov chain, as a time to absorption (Ciardo et al., Theorem 1).

import { allStates, complement, extent, gather, type StateSet, setWhere, supportOf } from "../../chain/arrays.js";
import { fastestExit } from "../../chain/chain.js";
import { longestRow, type Matrix } from "../../chain/matrix.js";
import { asProbability, loosened } from "../intervals/derived.js";
import { type Context, type Estimate, jointOrigin, sumRounding, tighter } from "../intervals/estimate.js";
import { BY_ELIMINATION } from "../linear/direct.js";
import { untilAtStart } from "../measures/until.js";
import { reducedEntries } from "../planner/costs.js";
import { eliminateVanishing } from "./ciardo.js";
import { occupancyThroughFactors } from "./implicit.js";
import type { Earning, Lifetime } from "./lifetime.js";
import { padded, timeChanged } from "./time-change.js";

/** Gives cdf or tail at finite levels that are not negative. */
export type Evaluate = (statistic: "cdf" | "tail", levels: readonly number[]) => Promise<Estimate[]>;

/**
 * The allowance for rates that are each off by `rounding` of themselves. That counts once for each jump, but the sum
 * stops growing when the chain has mixed. See docs/methods.md.
 */
export function perturbation(rounding: number, chain: Matrix, fastest: number, time: number): number {
  return 4 * rounding * (1 + Math.min(fastest * time, 2 * chain.size + 70));
}

function absorptionTime(
  chain: Matrix,
  done: StateSet,
  initial: Float64Array,
  rounding: number,
  context: Context,
): Evaluate {
  const left = allStates(chain.size);
  const fastest = fastestExit(chain);
  return async (statistic, levels) => {
    const until = { chain, left, right: done, negated: statistic === "tail", strict: false };
    const windows = levels.map((to) => ({ from: 0, to }));
    const estimates = await untilAtStart(until, windows, initial, tighter(context, 1.5));
    return estimates.map((each, l) => asProbability(loosened(each, perturbation(rounding, chain, fastest, levels[l]))));
  };
}

/** No reward may be negative, and every impulse must be of phase type. */
export async function cdfByExpansion(
  { chain, reward }: Earning,
  { earning, trapped }: Lifetime,
  initial: Float64Array,
  context: Context,
): Promise<Evaluate> {
  const done = complement(earning);
  const [least, greatest] = extent(reward.rates.filter((_, i) => earning[i]));
  if (reward.impulses.length === 0 && !(least < greatest)) {
    const evaluate = absorptionTime(chain, done, initial, 0, context);
    const timeFor = (level: number) => (least <= greatest ? level / greatest : 0);
    return (statistic, levels) => evaluate(statistic, levels.map(timeFor));
  }

  const frozen = setWhere(chain.size, (i) => done[i] || trapped[i]);
  const changed = timeChanged(chain, reward, frozen);
  const { size, rowStart } = changed.chain;
  const [goal, start, rounding] = [padded(done, size), padded(initial, size), sumRounding(longestRow(chain))];
  if (!changed.vanishing.includes(1)) return absorptionTime(changed.chain, goal, start, rounding, context);
  const reduction = { ...changed, starts: supportOf(start), mostEntries: reducedEntries(rowStart[size]) };
  const reduced = await eliminateVanishing(reduction, context);
  if (!reduced)
    return (statistic, levels) =>
      occupancyThroughFactors(changed, start, statistic === "cdf" ? goal : complement(goal), levels, context);

  const [entered] = reduced.enter(start);
  const absorbing = Uint8Array.from(gather(goal, reduced.states));
  const evaluate = absorptionTime(reduced.chain, absorbing, entered, rounding + reduced.rounding, context);
  return async (statistic, levels) =>
    (await evaluate(statistic, levels)).map((each) => ({ ...each, ...jointOrigin([BY_ELIMINATION, each]) }));
}
