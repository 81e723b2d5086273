// The long run and totals where the rates have no period: the horizon is doubled until what is left cannot matter.

import { remembered } from "../../caching.js";
import type { StateSet } from "../../chain/arrays.js";
import { complement, largestMagnitude, sumOf, supportOf } from "../../chain/arrays.js";
import { fastestExit } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { InputError } from "../../errors.js";
import { valueAt } from "../../models/time/smooth.js";
import type { TimedReward } from "../../models/time/timed.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { allowedWidth, estimateOf, FLOOR } from "../intervals/estimate.js";
import { earningStates, restOfReward } from "./fading.js";
import { type ForwardPass, meanIn, momentsIn } from "./forward.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod } from "./process.js";
import type { Schedule } from "./schedule.js";
import { stragglersAfter } from "./stragglers.js";
import { Timeline } from "./timeline.js";
import { beyondTraps } from "./ways.js";

/** Without a period, the horizon is doubled at most so often in search of the end. */
const MOST_DOUBLINGS = 120;
/** With up to so many states, a total follows even the paths that are rarer than any answer is told from zero. */
const FEW_STATES = 300;
const RAREST_PATH = 1e-200;
/** What unseen paths may earn is first looked at when less than this share of the tolerance goes on. */
const FIRST_LOOK = 1e-4;

/** Where the doubling of a horizon starts: about where the first thing may happen. */
function firstHorizon({ chain }: TimedProcess, timeline: Timeline): number {
  const switches = timeline.profiles.map((profile) => profile.pieceAfter(0).to).filter(Number.isFinite);
  let time = 2 ** Math.floor(Math.log2(Math.min(1 / fastestExit(chain), 1, ...switches)));
  const jumpsBy = (end: number) =>
    fastestExit(timeline.chainAt(timeline.profiles.map(({ term }) => Math.min(valueAt(term, end), Number.MAX_VALUE)))) *
    end;
  for (let turn = 0; turn < MOST_DOUBLINGS / 2 && jumpsBy(time) > 1; turn++) time /= 2;
  return time;
}

/** As `beyondTraps`, where a trap is a state from which no path leaves some states. */
export const lastingStates = (process: TimedProcess, timeline: Timeline, states: StateSet) =>
  beyondTraps(
    process,
    timeline,
    complement(canReach(process.chain, complement(states))),
    firstHorizon(process, timeline),
  );

/** Without a period there is a long run only where the paths end in states of one reward rate. */
export async function settledRate(process: TimedProcess, pass: ForwardPass, { tolerance }: Context): Promise<Estimate> {
  const [{ chain, initial }, { reward, side }] = [process, pass.stages.earner];
  const rates = (reward as TimedReward).rates.map((rate) => Math.max(0, side === "losses" ? -rate : rate));
  const { earning } = lifetimeOf({
    chain,
    reward: { ...(reward as TimedReward), rates: new Float64Array(chain.size) },
  });
  const changes = canReach(chain, (i) =>
    chain.columns.subarray(chain.rowStart[i], chain.rowStart[i + 1]).some((j) => rates[j] !== rates[i]),
  );
  const mayEnd = canReach(chain, (i) => !changes[i] && !earning[i]);
  if (reward?.varying || reachableFrom(chain, supportOf(initial)).some((reached, i) => reached && !mayEnd[i]))
    throw new InputError(
      "the rates or rewards go on changing with no period, so there is no long run to ask about",
      "Ask for a finite time, or let them repeat, as with mod(floor(time), 24).",
    );
  const [open, ended] = [
    Float64Array.from(changes, (may, i) => may | earning[i]),
    rates.map((rate, i) => (changes[i] || earning[i] ? 0 : rate)),
  ];
  for (let turn = 0, time = firstHorizon(process, pass.timeline); ; turn++, time *= 2) {
    const layers = await pass.at(time);
    const [sure, rest] = [meanIn(layers, ended), meanIn(layers, open).upper * largestMagnitude(rates)];
    if (rest <= allowedWidth(sure.lower, tolerance) / 8)
      return estimateOf({ lower: sure.lower, upper: sure.upper + rest }, sure);
    if (turn === MOST_DOUBLINGS) throw new NoTimedMethod("the rates have no period, and some paths never end");
  }
}

/** The most that E[Y^order] / order! can gain if a share of the paths goes on, and each earns at most `rest`. */
const restOfMoment = (moments: readonly Estimate[], order: number, share: number, rest: number): number =>
  sumOf(Array.from({ length: order }, (_, l) => (l > 0 ? moments[l - 1].upper : share) * rest ** (order - l)));

/**
 * The horizon is doubled until the reward has faded, or the paths that go on are too few to matter even in the state where
 * they would last longest. `unseen` keeps what they would earn after each time, for the next pass.
 */
export async function fadedTotals(
  process: TimedProcess,
  schedule: Schedule,
  pass: ForwardPass,
  unseen: Map<number, Promise<number[]>>,
  context: Context,
): Promise<Estimate[]> {
  const { earner } = pass.stages;
  const reward = earner.reward as TimedReward;
  const [{ chain }, { tolerance }] = [process, context];
  const [restAfter, none] = [restOfReward(chain, reward), chain.size <= FEW_STATES ? RAREST_PATH : FLOOR];
  const [earning, timeline] = [earningStates(chain, reward), new Timeline(process, schedule, reward)];
  const fades = restAfter(Number.POSITIVE_INFINITY) === 0;
  const lasting = lastingStates(process, timeline, fades ? new Uint8Array(chain.size) : earning);
  if (lasting === "caught" || !lasting)
    throw new InputError(
      "the rates or rewards go on changing with no period, and the reward never stops, so there is no method for its total",
      "Ask for a finite time, or for the reward until a condition that is sure to come.",
    );
  const live = Float64Array.from(earning);
  const stragglers = { process, earner, timeline, live: live.map((earns, i) => earns * lasting[i]) };
  let wanted = FIRST_LOOK * tolerance;
  for (let turn = 0, time = firstHorizon(process, timeline); turn <= MOST_DOUBLINGS; turn++, time *= 2) {
    const layers = await pass.at(time);
    const [moments, { value: going, upper: mayGo }, rest] = [momentsIn(layers), meanIn(layers, live), restAfter(time)];
    const allowed = moments.map(({ value }) => allowedWidth(value, tolerance / 16));
    const adding = (errors: readonly number[]) =>
      moments.map((each, j) =>
        estimateOf(
          { lower: each.lower, upper: each.upper + errors[j] },
          { ...each, guarantee: "estimated" },
          each.value,
        ),
      );
    const faded = moments.map((_, j) => restOfMoment(moments, j + 1, mayGo, rest));
    if (faded.every((error, j) => error <= allowed[j])) return adding(faded);
    if (going >= Math.max(wanted, none) || (fades && wanted === 0)) continue;
    const later = await remembered(unseen, time, () => stragglersAfter(stragglers, layers, time, context));
    wanted = Math.min(...allowed.map((error, j) => error / later[j]));
    // Nothing is gained by going on if no path is seen to, or if those that do may earn without end.
    const isHopeless = !fades && (going < none || later.includes(Number.POSITIVE_INFINITY));
    if (mayGo <= wanted || isHopeless) return adding(later.map((most) => mayGo && mayGo * most));
  }
  throw new InputError(
    "this total does not settle as the horizon grows, so it may be infinite",
    "Ask for a finite time, or for a range of times.",
  );
}
