// A built model as the methods for clocks and profiles see it, and the turn to simulation where none of them serves.

import type { StateSet } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Place } from "../../language/text/source.js";
import { errorAt } from "../../language/text/source.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { isAccurate, width } from "../../methods/intervals/estimate.js";
import { NoConvergence } from "../../methods/inversion/renewal-system.js";
import { expandPhases } from "../../methods/time/phases.js";
import type { Derived, TimedProcess } from "../../methods/time/process.js";
import { NoTimedMethod, untimed, valuesOn } from "../../methods/time/process.js";
import type { BuiltModel } from "../../models/generation/model.js";
import type { SemiMarkov } from "../../models/laws/semi-markov.js";
import type { Clock } from "../../models/time/timed.js";
import { NONE, Tags } from "../../models/time/timed.js";
import { RewardModel } from "../reward-model.js";
import { OnlyFromAStart } from "../statistics/problem.js";

/** An interval of this relative width is kept, whatever the tolerance. */
const GOOD_ENOUGH = 1e-3;
/** No simulation gives an interval narrower than this share of the answer, or of the least scale if that is more. */
const [SIMULATED_WIDTH, LEAST_SCALE] = [1e-4, 1e-2];

/** A semi-Markov model's delays, as clocks that every transition restarts. */
function withOwnClocks({ stays }: SemiMarkov): Omit<TimedProcess, "initial"> {
  const [builder, tags, clocks] = [new ChainBuilder(), new Tags(), [] as Clock[]];
  for (const [from, { clocks: laws, ways }] of stays.entries()) {
    const own = laws.map((law) =>
      law.memorylessRate ? NONE : clocks.push({ name: `a delay of state ${from}`, law, restarts: true }) - 1,
    );
    for (const { to, action, clock, probability } of ways)
      builder.add(from, to, probability * (laws[clock].memorylessRate ?? 1), tags.numberOf(action, own[clock]));
  }
  const { chain, timed = untimed(chain) } = tags.read(builder.finish(stays.length), clocks, []);
  return { chain, timed };
}

export function processOf({ chain, timed, semiMarkov }: BuiltModel, initial: Float64Array): TimedProcess {
  return { ...(semiMarkov ? withOwnClocks(semiMarkov) : { chain, timed: timed ?? untimed(chain) }), initial };
}

export function expanded(process: TimedProcess): Derived {
  const found = expandPhases(process);
  if (found) return found;
  throw new NoTimedMethod("the delays have too many phases together");
}

/** The model with a Markov chain in place of its own. Nothing may ask for the values of its states. */
export const asPlainModel = ({ model }: RewardModel, { chain }: TimedProcess): RewardModel =>
  new RewardModel({ ...model, chain, timed: undefined, semiMarkov: undefined });

export const setOn = (process: Derived, set: StateSet): StateSet => Uint8Array.from(valuesOn(process, set));

/** The numerical answer if there is one that is good enough, or else a simulated one, with the reason. */
export async function numericalOrSimulated(
  numerical: () => Promise<Estimate[]>,
  simulate: () => Promise<Estimate[]>,
  context: Context,
  at: Place | undefined,
  keepsAnyInterval = false,
): Promise<Estimate[]> {
  if (context.method === "simulate") return simulate();
  const found = await numerical().catch((error) => {
    if (error instanceof NoTimedMethod) return error.reason;
    if (error instanceof NoConvergence) return "inversion does not converge";
    throw error;
  });
  // Simulation cannot better an interval that only misses the tolerance.
  const isUseless = (each: Estimate) =>
    each.guarantee !== "statistical" &&
    !isAccurate(each, Math.max(context.tolerance, GOOD_ENOUGH)) &&
    width(each) > SIMULATED_WIDTH * Math.max(LEAST_SCALE, each.scale);
  if (typeof found !== "string" && (keepsAnyInterval || !found.some(isUseless))) return found;
  const reason = typeof found === "string" ? found : "the numerical method does not converge";
  if (context.guarantee === "bounded")
    throw errorAt(at, `${reason}, so there is no proof`, "Leave out the guarantee, and it is simulated.");
  context.task.announce(`${reason}, so this is simulated`);
  return (await simulate()).map((each, p) => (typeof found !== "string" && !isUseless(found[p]) ? found[p] : each));
}

/** Throws for what would need the answer from every state at every time. */
export function refuseNesting(at: Place | undefined): never {
  const { reason, suggestion, location } = errorAt(
    at,
    "where clocks run or rates vary, the future depends on more than the state, so this has no value in each state",
    "Ask for it from the start. A filter over up to 1,000 states takes each as the start, at time 0 and with fresh clocks.",
  );
  throw new OnlyFromAStart(reason, suggestion, location);
}
