// State probabilities, and the time spent in each state (survey, equations 1 to 4).

import { supportOf } from "../../chain/arrays.js";
import { closedClasses } from "../../chain/components.js";
import type { Matrix } from "../../chain/matrix.js";
import { reachableFrom } from "../../chain/reachability.js";
import { spread } from "../../chain/subchain.js";
import type { Context, VectorEstimate } from "../intervals/estimate.js";
import { longRunDistribution, transientPhase } from "../long-run/long-run.js";
import { transientVector } from "../planner/transient.js";

export function stateProbabilities(
  chain: Matrix,
  initial: Float64Array,
  time: number,
  context: Context,
): Promise<VectorEstimate> {
  if (!Number.isFinite(time)) return longRunDistribution(chain, initial, context);
  return transientVector({ chain }, { direction: "forward", start: initial, time, cumulative: false }, context);
}

export async function timeSpent(
  chain: Matrix,
  initial: Float64Array,
  time: number,
  context: Context,
): Promise<VectorEstimate> {
  if (Number.isFinite(time))
    return transientVector({ chain }, { direction: "forward", start: initial, time, cumulative: true }, context);
  const { states, spent } = await transientPhase(chain, initial, context);
  const { recurrent } = closedClasses(chain);
  const reached = reachableFrom(chain, supportOf(initial));
  const forever = initial.map((_, i) => (recurrent[i] && reached[i] ? Number.POSITIVE_INFINITY : 0));
  return { ...spent, values: spread(spent.values, states, forever) };
}
