// Which way a timed process is solved. Its phase-type delays have been expanded.

import { listOf } from "../../language/text/suggest.js";
import { isStepwise } from "../../models/time/pieces.js";
import type { Clock, TimedReward } from "../../models/time/timed.js";
import { NONE } from "../../models/time/timed.js";
import type { Context } from "../intervals/estimate.js";
import { ByRegeneration } from "./by-regeneration.js";
import { ByTimeline } from "./by-timeline.js";
import { expandPhases } from "./phases.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod, runningClocks } from "./process.js";
import { Schedule } from "./schedule.js";
import { Timeline } from "./timeline.js";

const namesOf = (clocks: readonly Clock[]): string => listOf([...new Set(clocks.map(({ name }) => name))]);

/** The schedule of its clocks, "one clock", or the reason why it is neither. */
export function caseOf(process: TimedProcess, reward?: TimedReward): Schedule | "one clock" | NoTimedMethod {
  try {
    return new Schedule(process);
  } catch (error) {
    if (!(error instanceof NoTimedMethod)) throw error;
  }
  const { clocks, clockOf, profileOf } = process.timed;
  const overlap = runningClocks(process).find(({ length }) => length > 1);
  if (overlap) {
    const own = overlap.map((clock) => clocks[clock]);
    const isShared = own.every(({ name }) => name === own[0].name);
    return new NoTimedMethod(
      isShared
        ? `several clocks called ${namesOf(own)} can run at once`
        : `the clocks ${namesOf(own)} can run at once, and make no schedule`,
    );
  }
  if (!reward?.varying && profileOf.every((profile) => profile === NONE)) return "one clock";
  return new NoTimedMethod(
    `the ${reward?.varying ? "reward varies" : "rates vary"} in time while the clock ${namesOf([...new Set(clockOf)].flatMap((clock) => clocks[clock] ?? []))} runs`,
  );
}

export function methodFor(
  process: TimedProcess,
  reward: TimedReward | undefined,
  context: Context,
): ByTimeline | ByRegeneration {
  const kind = caseOf(process, reward);
  if (kind instanceof NoTimedMethod) throw kind;
  return kind === "one clock" ? new ByRegeneration(process, context) : new ByTimeline(process, kind, context);
}

/** Whether nothing is left but a Markov chain. */
export const isPlain = ({ timed }: TimedProcess): boolean =>
  [timed.clockOf, timed.profileOf].every((each) => each.every((one) => one === NONE));

/** How a model with clocks or profiles is solved, in a few words. */
export function describeCase(process: TimedProcess): string {
  const expanded = expandPhases(process);
  if (!expanded) return "too many phases: simulated";
  const kind = caseOf(expanded);
  if (kind instanceof NoTimedMethod) return `${kind.reason}: simulated`;
  if (kind === "one clock") return "one general clock at a time: estimated";
  const used = [...new Set(expanded.timed.profileOf)].flatMap((profile) => expanded.timed.profiles[profile] ?? []);
  const isSmooth = used.some(({ term }) => !isStepwise(term));
  const { period = 0 } = new Timeline(expanded, kind).repetition ?? {};
  const features = [
    expanded !== process && "phase-type delays",
    expanded.timed.clockOf.some((clock) => clock !== NONE) && "a schedule",
    used.length > 0 && (isSmooth ? "rates that vary smoothly" : "rates that are constant on pieces"),
  ].filter(Boolean);
  return `${features.join(" and ")}${period > 0 ? `, with the period ${period}` : ""}: ${isSmooth ? "estimated" : "bounded"}`;
}
