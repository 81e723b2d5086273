// What is collected before the chain leaves a set of states that every path leaves.
import { extent, gather, membersOf, type StateSet, setWhere } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { flowInto, restrict, spread } from "../../chain/subchain.js";
import { type Context, fromBelow, jointOrigin, type StateBounds } from "../intervals/estimate.js";
import { AbsorbingSystem } from "../linear/absorbing.js";

/** With a distribution to focus on, only the states of a set that it reaches within the set need solving. */
export function statesToSolve(chain: Matrix, set: StateSet, focus?: Float64Array): Int32Array {
  return membersOf(focus ? reachableFrom(chain, (i) => set[i] && focus[i] > 0, set) : set);
}

/**
 * The mean of `terminal`, which has no negative value, in the first state outside `transient`. With a `focus`, only the
 * states where it is positive get a useful interval.
 */
export async function valueOnLeaving(
  chain: Matrix,
  transient: StateSet,
  terminal: StateBounds,
  focus: Float64Array | undefined,
  context: Context,
): Promise<StateBounds> {
  const ends = terminal.lower.map((value, i) => (transient[i] ? 0 : value));
  const greatest = extent(terminal.upper.filter((_, i) => !transient[i]))[1];
  const { relative, absolute } = fromBelow(terminal);
  // The graph alone settles the states that can reach nothing of value, or nothing but the greatest value.
  const mayGain = canReach(chain, (i) => !transient[i] && terminal.upper[i] > 0, transient);
  const mayMiss = canReach(chain, (i) => !transient[i] && ends[i] < greatest, transient);
  const open = setWhere(chain.size, (i) => transient[i] && mayGain[i] && mayMiss[i]);
  const lower = ends.map((value, i) => (transient[i] && !mayMiss[i] ? greatest : value));
  const upper = terminal.upper.map((value, i) => (transient[i] ? mayGain[i] * greatest : value));

  const states = statesToSolve(chain, open, focus);
  const inflow = flowInto(chain, states, lower);
  if (states.length === 0) return { ...terminal, lower, upper };
  const solved = await context.backend.scoped(() =>
    new AbsorbingSystem(restrict(chain, states), context).solve(inflow, focus && gather(focus, states)),
  );
  const most = solved.upper.map((value) => Math.min(greatest, value * (1 + relative) + absolute));
  return {
    ...jointOrigin([terminal, solved]),
    lower: spread(solved.lower, states, lower),
    upper: spread(most, states, upper),
  };
}
