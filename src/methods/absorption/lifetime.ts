// Which states can still earn, and which earn without end: what the graph settles about a total reward.

import { complement, type StateSet } from "../../chain/arrays.js";
import { type Chain, meanRates, type Reward } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { canReach } from "../../chain/reachability.js";
import { added } from "../intervals/derived.js";
import type { Context } from "../intervals/estimate.js";
import { ClassSolver } from "../long-run/long-run.js";

/** A reward that is earned for all time, or until the chain first enters `stop`. */
export interface Earning {
  readonly chain: Chain;
  readonly reward: Reward;
  readonly stop?: StateSet;
}

/** What the graph says about a total reward (Ciardo et al., section 7). */
export interface Lifetime {
  /** The states from which more can be earned. A closed class that earns nothing is as good as absorbing. */
  readonly earning: StateSet;
  /** Those of them from which the chain never gets away, so that it earns without end. */
  readonly trapped: StateSet;
  /** The states from which it may end up so. */
  readonly endless: StateSet;
  readonly gains: Float64Array;
  readonly losses: Float64Array;
}

export function lifetimeOf({ chain, reward, stop }: Earning): Lifetime {
  const { gains, losses = new Float64Array(chain.size) } = meanRates(chain, reward);
  const moving = stop && complement(stop);
  const earning = canReach(chain, (i) => !stop?.[i] && gains[i] + losses[i] > 0, moving);
  const trapped = complement(canReach(chain, complement(earning)));
  const endless = trapped.includes(1) ? canReach(chain, trapped, earning) : trapped;
  return { earning, trapped, endless, gains, losses };
}

/**
 * For each endless state the mean total: plus or minus Infinity by the drift of the classes that it may end in, or NaN
 * where they disagree or one has no drift.
 */
export async function endlessMeans(
  chain: Chain,
  { earning, trapped, gains, losses }: Lifetime,
  context: Context,
): Promise<Float64Array> {
  const [rising, falling] = [new Uint8Array(chain.size), new Uint8Array(chain.size)];
  const solver = new ClassSolver(chain, context);
  for (const states of closedClasses(chain)) {
    const [first] = states;
    if (!trapped[first]) continue;
    rising[first] = +states.some((state) => gains[state] > 0);
    falling[first] = +states.some((state) => losses[state] > 0);
    if (!rising[first] || !falling[first]) continue;
    const drift = added(await solver.average(states, gains), await solver.average(states, losses), -1);
    [rising[first], falling[first]] = [+(drift.upper >= 0), +(drift.lower <= 0)];
  }
  const [up, down] = [canReach(chain, rising, earning), canReach(chain, falling, earning)];
  return gains.map((_, i) => (up[i] ? Number.POSITIVE_INFINITY : 0) + (down[i] ? Number.NEGATIVE_INFINITY : 0));
}
