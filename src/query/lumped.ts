// Solves on the lumped chain, where that pays.

import type { StateSet } from "../chain/arrays.js";
import { type Chain, fastestExit, type Reward } from "../chain/chain.js";
import { type Context, type Estimate, estimateOf, jointOrigin, widened, within } from "../methods/estimate.js";
import { Lumping } from "../methods/lumping/lump.js";
import { SAME_RATE } from "../methods/lumping/refine.js";

/** Lumping costs about as much as some thousands of steps, and often gains nothing. */
const WORTH_STEPS = 2e5;
const WORTH_STATES = 300;
/** The lumped chain is less regular, so it must be this much smaller. */
const WORTH_SHARE = 0.8;

export interface Problem {
  readonly chain: Chain;
  readonly initial: Float64Array;
  readonly rewards: readonly Reward[];
  readonly sets: readonly StateSet[];
}

/** Whether a pass up to the horizon is so long that lumping is worth a try. */
export function isLongPass(chain: Chain, horizon: number): boolean {
  return chain.size >= WORTH_STATES && Number.isFinite(horizon) && fastestExit(chain) * horizon >= WORTH_STEPS;
}

export async function onLumped(
  problem: Problem,
  { task }: Context,
  solve: (problem: Problem) => Promise<Estimate[]>,
): Promise<Estimate[]> {
  const lumping = await Lumping.of(problem.chain, problem, task);
  const { count } = lumping.partition;
  if (count > WORTH_SHARE * problem.chain.size) return solve(problem);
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
    const wider = estimateOf(
      widened(each, 0, 16 * SAME_RATE * Math.sqrt(count) * each.scale),
      jointOrigin([{ ...each, method: "lumping", iterations: 0 }, each]),
      each.value,
      each.scale,
    );
    return each.upper <= 1 && each.lower >= 0 ? within(wider, 0, 1) : wider;
  });
}
