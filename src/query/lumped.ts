// Solves on the lumped chain, where that pays.

import type { StateSet } from "../chain/arrays.js";
import type { Chain, Reward } from "../chain/chain.js";
import { asProbability, loosenedAtScale } from "../methods/intervals/derived.js";
import { type Context, type Estimate, jointOrigin } from "../methods/intervals/estimate.js";
import { Lumping } from "../methods/lumping/lump.js";
import { SAME_RATE } from "../methods/lumping/refine.js";
import { LUMPED_SHARE } from "../methods/planner/costs.js";

export interface Problem {
  readonly chain: Chain;
  readonly initial: Float64Array;
  readonly rewards: readonly Reward[];
  readonly sets: readonly StateSet[];
}

export async function onLumped(
  problem: Problem,
  { task }: Context,
  solve: (problem: Problem) => Promise<Estimate[]>,
): Promise<Estimate[]> {
  const lumping = await Lumping.of(problem.chain, problem, task);
  const { count } = lumping.partition;
  if (count > LUMPED_SHARE * problem.chain.size) return solve(problem);
  const chain = lumping.chain();
  const estimates = await solve({
    chain,
    initial: lumping.distribution(problem.initial),
    rewards: problem.rewards.map((reward, r) => lumping.reward(reward, r)),
    sets: problem.sets.map((set) => lumping.set(set)),
  });
  return estimates.map((each) => {
    if (each.lower === each.upper) return each;
    // Rates that were taken to be the same may differ in their last bits.
    const origin = jointOrigin([{ ...each, method: "lumping", iterations: 0 }, each]);
    const wider = loosenedAtScale(each, 0, 16 * SAME_RATE * Math.sqrt(count) * each.scale, origin);
    return each.upper <= 1 && each.lower >= 0 ? asProbability(wider) : wider;
  });
}
