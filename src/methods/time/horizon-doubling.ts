// The long run and totals where the rates have no period: the horizon is doubled until what is left cannot matter.

import { remembered } from "../../caching.js";
import { largestMagnitude, supportOf } from "../../chain/arrays.js";
import { fastestExit } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { InputError } from "../../errors.js";
import type { TimedReward } from "../../models/time/timed.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { allowedWidth, estimateOf, FLOOR } from "../intervals/estimate.js";
import { earningStates, mayEarnForEver, restOfReward } from "./fading.js";
import { type ForwardPass, meanIn, momentsIn } from "./forward.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod } from "./process.js";
import type { Schedule } from "./schedule.js";
import { stragglersAfter } from "./stragglers.js";
import { Timeline } from "./timeline.js";

/** Without a period, the horizon is doubled at most so often in search of the end. */
const MOST_DOUBLINGS = 120;
/** With up to so many states, a total follows even the paths that are rarer than any answer is told from zero. */
const FEW_STATES = 300;
const RAREST_PATH = 1e-200;
/** A total has settled once a doubling gains at most this share of what the last did; the rest is then below the multiple. */
const [CONTRACTION, REST_FACTOR] = [0.7, 3];
/** If two doublings gain this share each after the paths have ended, the total is taken to have no end. */
const STILL_GROWING = 0.1;

/** Where the doubling of a horizon starts: about where the first thing may happen. */
function firstHorizon({ chain }: TimedProcess, { profiles }: Timeline): number {
  const fastest = fastestExit(chain);
  const switches = profiles.map((profile) => profile.pieceAfter(0).to).filter(Number.isFinite);
  return 2 ** Math.floor(Math.log2(Math.min(1 / fastest, 1, ...switches)));
}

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

/**
 * The horizon is doubled until the reward has faded, or the paths have ended: all of them, as a rare one may last long
 * enough to matter. What is left is estimated. `unseen` keeps the stragglers after each time, for the next pass.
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
  const reached = reachableFrom(chain, supportOf(process.initial));
  const live = Float64Array.from(earningStates(chain, reward), (earns, i) => earns && reached[i]);
  const stragglers = { process, earner, live, timeline: new Timeline(process, schedule, reward) };
  const [restAfter, none] = [restOfReward(chain, reward), chain.size <= FEW_STATES ? RAREST_PATH : FLOOR];
  let [before, step] = [undefined as Estimate[] | undefined, Number.POSITIVE_INFINITY];
  for (let turn = 0, time = firstHorizon(process, pass.timeline); turn <= MOST_DOUBLINGS; turn++, time *= 2) {
    const layers = await pass.at(time);
    const [moments, earlier, last] = [momentsIn(layers), before, step];
    const gains = moments.map(({ value }, j) => Math.max(0, value - (earlier?.[j].value ?? 0)));
    step = Math.max(...gains.map((gain, j) => gain / moments[j].value || 0));
    const [{ value: going, upper: mayGo }, rest] = [meanIn(layers, live), restAfter(time)];
    const hasFaded = moments.every(
      ({ value }, j) =>
        mayGo * rest ** (j + 1) + rest * (moments[j - 1]?.value ?? 0) <= allowedWidth(value, tolerance / 100),
    );
    if ((going < none || hasFaded) && step < tolerance / 16 && step <= Math.max(CONTRACTION * last, 1e-13)) {
      const later = hasFaded
        ? []
        : await remembered(unseen, time, () => stragglersAfter(stragglers, layers, time, context));
      return moments.map((each, j) =>
        estimateOf(
          { lower: each.lower, upper: each.upper + REST_FACTOR * gains[j] + (mayGo && mayGo * (later[j] ?? 0)) },
          { ...each, guarantee: "estimated" },
          each.value,
        ),
      );
    }
    if (going < none && Math.min(step, last) > STILL_GROWING) break;
    if (turn === 0 && restAfter(Number.POSITIVE_INFINITY) > 0 && mayEarnForEver(process, reward))
      throw new InputError(
        "the rates or rewards go on changing with no period, and the reward never stops, so there is no method for its total",
        "Ask for a finite time, or for the reward until a condition that is sure to come.",
      );
    before = moments;
  }
  throw new InputError(
    "this total does not settle as the horizon grows, so it may be infinite",
    "Ask for a finite time, or for a range of times.",
  );
}
