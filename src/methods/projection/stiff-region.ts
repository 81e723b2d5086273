// The states in play of a stiff chain. Their envelope bounds what escapes from them, at a cost that is free of qt.

import { gather, membersOf, type StateSet, supportOf, weightedSum } from "../../chain/arrays.js";
import { reachableFrom } from "../../chain/reachability.js";
import { restrict, type Subchain } from "../../chain/subchain.js";
import type { Context } from "../intervals/estimate.js";
import { PROJECTION_STEPS, WORTH_A_STIFF_REGION } from "../planner/costs.js";
import type { StartedProcess } from "../transient/problem.js";
import { Region } from "../transient/region.js";
import { ENVELOPE_GROWTH, type Envelope, envelopeOf } from "./envelope.js";
import { ShiftedSystem } from "./shifted-system.js";

/** Every state starts with this much probability, so that the envelope has no zero. */
const LEAST_MASS = 1e-60;
const MOST_GROWTH = 3;

export interface StiffRegion {
  readonly part: Subchain;
  readonly system: ShiftedSystem;
  readonly initial: Float64Array;
  /** The forward envelope of the start: about the time spent in each state. */
  readonly occupancy: Envelope;
  /** The probability of leaving the region by the horizon is at most this, if the envelope is proved. */
  readonly lost: number;
}

export const withLeastMass = (initial: Float64Array): Float64Array => initial.map((mass) => mass + LEAST_MASS);

/**
 * Grows the region until it loses no more than `affordable` says of it, and hands it to `use`, in a scope of its own.
 * That may ask for a larger one, by giving a smaller loss.
 */
export async function onStiffRegion<Result>(
  process: StartedProcess,
  horizon: number,
  affordable: (region: StiffRegion) => number,
  use: (region: StiffRegion) => Promise<{ result: Result; affordable?: number }>,
  context: Context,
): Promise<Result> {
  const reached = { ...process, live: reachedOf(process) };
  const region = new Region(
    reached,
    horizon,
    1e-9 * context.tolerance,
    process.chain.size > WORTH_A_STIFF_REGION,
    PROJECTION_STEPS,
  );
  for (let [ceiling, before] = [1, { size: 0, lost: 0 }]; ; ) {
    const { part } = region;
    const outcome = await context.backend.scoped(async () => {
      context.task.begin("finding the states in play");
      const [system, initial] = [await ShiftedSystem.of(part, context), gather(process.initial, part.states)];
      const occupancy = await envelopeOf(part, system, withLeastMass(initial), horizon, "forward");
      const lost = ENVELOPE_GROWTH * weightedSum(region.escapeRates(), occupancy.values) + region.missed;
      const found = { part, system, initial, occupancy, lost };
      let budget = Math.min(ceiling, affordable(found));
      if (region.whole || lost <= budget) {
        const used = await use(found);
        if (region.whole || lost <= (used.affordable ?? 1)) return { result: used.result };
        budget = ceiling = (used.affordable as number) / 2;
      }
      return { budget, lost, timeSpent: occupancy.values };
    });
    if (!outcome.timeSpent) return outcome.result as Result;
    // The loss falls at least as fast as a power of the size, which the last two rounds show.
    const { budget, lost, timeSpent } = outcome;
    const needed = (part.states.length / before.size) ** (Math.log(lost / budget) / Math.log(before.lost / lost));
    region.grow(
      { steps: Number.POSITIVE_INFINITY, timeSpent },
      budget,
      needed > 1 ? Math.min(needed, MOST_GROWTH) : MOST_GROWTH,
    );
    before = { size: part.states.length, lost };
  }
}

/** A part of the chain that is left before the horizon with probability at most `lost`, which is within `budget`. */
export function stiffStatesInPlay(
  process: StartedProcess,
  horizon: number,
  budget: number,
  context: Context,
): Promise<{ part: Subchain; lost: number; isProved: boolean }> {
  if (process.chain.size <= WORTH_A_STIFF_REGION)
    return Promise.resolve({ part: restrict(process.chain, membersOf(reachedOf(process))), lost: 0, isProved: true });
  return onStiffRegion(
    process,
    horizon,
    () => budget,
    async ({ part, lost, occupancy }) => ({ result: { part, lost, isProved: lost === 0 || occupancy.isProved } }),
    context,
  );
}

function reachedOf({ chain, initial, live }: StartedProcess): StateSet {
  return reachableFrom(
    chain,
    supportOf(initial).map((holds, i) => holds & (live?.[i] ?? 1)),
    live,
  );
}
