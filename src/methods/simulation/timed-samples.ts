// Samples of a reward variable where clocks run, rates or rewards vary, or work is lost.

import type { StateSet } from "../../chain/arrays.js";
import { complement, extent, largestMagnitude, Sum } from "../../chain/arrays.js";
import { canBeNegative, exitRates } from "../../chain/chain.js";
import { canReach } from "../../chain/reachability.js";
import type { Law } from "../../models/laws/law.js";
import type { TimedReward } from "../../models/time/timed.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { earnedIn } from "../time/earning.js";
import { earningStates, fadingTime } from "../time/fading.js";
import type { Job } from "../time/lost-work.js";
import { stretchesOf } from "../time/lost-work.js";
import type { TimedProcess } from "../time/process.js";
import { sampleMoment } from "./intervals.js";
import { isBefore, SAME_SUM } from "./path-sampler.js";
import type { Sampled, Samples } from "./samples.js";
import { checkPathLength, DEFAULT_SAMPLES, JUMP_BUDGET, unlessCancelled, wantsAnotherPath } from "./samples.js";
import { TimedSampler } from "./timed-sampler.js";

/** The long run is averaged over so many paths, each of about so many jumps, of which the first share does not count. */
const RUNS = 200;
const RUN_JUMPS = 40_000;
const BURN_IN = 0.2;

export interface TimedModelToSample {
  readonly process: TimedProcess;
  readonly reward: TimedReward;
}

/** The reward rate of a state at an instant. */
export const rateAt = ({ rates, varying = [] }: TimedReward, state: number, time: number): number =>
  varying.reduce(
    (sum, { profile, reward }) => sum + (reward.rates[state] && reward.rates[state] * profile.at(time)),
    rates[state],
  );

/** Draws as many paths as are wanted. `path` follows one from its first state, and calls `next` for each jump. */
async function forEachPath(
  sampler: TimedSampler,
  context: Context,
  path: (state: number, count: number) => Iterable<unknown>,
): Promise<number> {
  const { task } = context;
  let [count, due] = [0, 0];
  task.begin("simulation");
  for (; wantsAnotherPath(count, sampler, context); count++) {
    const before = sampler.jumps;
    for (const _ of path(sampler.start(), count)) {
      checkPathLength(sampler.jumps - before);
      if (++due % 16384 === 0 && task.due)
        await task.pause(count, context.samples ?? Math.min(DEFAULT_SAMPLES, (count * JUMP_BUDGET) / sampler.jumps));
    }
  }
  return count;
}

/** For finite horizons that ascend. */
export async function sampleAtTimes(
  { process, reward }: TimedModelToSample,
  variable: Sampled,
  horizons: readonly number[],
  context: Context,
): Promise<Samples> {
  const sampler = new TimedSampler(process, reward, horizons[horizons.length - 1], context.seed);
  const [values, worst] = [0, 1].map(() => horizons.map(() => new Float64Array(context.samples ?? DEFAULT_SAMPLES)));
  const count = await forEachPath(sampler, context, function* (first, path) {
    const purse = new Sum();
    for (
      let state = first, h = 0, turnover = 0, least = Number.POSITIVE_INFINITY;
      h < horizons.length;
      state = sampler.target
    ) {
      const { time } = sampler;
      sampler.draw(state);
      least = Math.min(least, reward.rates[state]);
      for (; h < horizons.length && isBefore(horizons[h], sampler.time); h++) {
        const last = Math.max(time, horizons[h]);
        worst[h][path] = least;
        values[h][path] =
          variable === "rate"
            ? rateAt(reward, state, horizons[h])
            : variable === "minimum"
              ? least
              : unlessCancelled(purse.value + earnedIn(reward, state, time, last), turnover);
      }
      const earned = h < horizons.length ? earnedIn(reward, state, time, sampler.time) : 0;
      purse.add(earned + sampler.impulse);
      turnover += Math.abs(earned) + Math.abs(sampler.impulse);
      yield;
    }
  });
  return { values: values.map((each) => each.subarray(0, count)), worst: worst.map((each) => each.subarray(0, count)) };
}

/** The reward of all time. The process has been stopped where it is to be. */
export async function sampleTotals({ process, reward }: TimedModelToSample, context: Context): Promise<Float64Array> {
  const [earning, end] = [earningStates(process.chain, reward), fadingTime(reward, 1e-9)];
  const mayEnd = canReach(process.chain, complement(earning));
  const [sampler, values] = [
    new TimedSampler(process, reward, end, context.seed),
    new Float64Array(context.samples ?? DEFAULT_SAMPLES),
  ];
  const isSigned = reward.varying !== undefined || canBeNegative(process.chain, reward);
  const count = await forEachPath(sampler, context, function* (first, path) {
    for (let state = first; earning[state] && sampler.time < end; state = sampler.target) {
      const { time } = sampler;
      const isCaught = !mayEnd[state] && !Number.isFinite(end);
      if (!isCaught) sampler.draw(state);
      const until = isCaught ? Number.POSITIVE_INFINITY : Math.min(end, sampler.time);
      if (Number.isFinite(until)) values[path] += earnedIn(reward, state, time, until) + sampler.impulse;
      else values[path] += isSigned ? Number.NaN : isCaught || reward.rates[state] > 0 ? until : 0;
      if (!Number.isFinite(until)) return;
      yield;
    }
  });
  return values.subarray(0, count);
}

/** The time within a stay at which so much has been earned, or Infinity. */
function timeOfEarning(reward: TimedReward, state: number, from: number, to: number, amount: number): number {
  if (!reward.varying)
    return reward.rates[state] > 0 && !isBefore(reward.rates[state] * (to - from), amount)
      ? from + amount / reward.rates[state]
      : Number.POSITIVE_INFINITY;
  let high = Number.isFinite(to) ? to : from + 1;
  while (!Number.isFinite(to) && high < 1e100 && earnedIn(reward, state, from, high) < amount) high *= 2;
  if (isBefore(earnedIn(reward, state, from, high), amount)) return Number.POSITIVE_INFINITY;
  let low = from;
  for (let round = 0; round < 45; round++) {
    const middle = low / 2 + high / 2;
    if (earnedIn(reward, state, from, middle) < amount) low = middle;
    else high = middle;
  }
  return high;
}

export async function sampleCompletions(
  { process, reward }: TimedModelToSample,
  work: number | Law,
  { repeat, checkpoint, cost }: Pick<Job, "checkpoint" | "cost"> & { repeat?: StateSet },
  context: Context,
): Promise<Float64Array> {
  const [earning, end] = [earningStates(process.chain, reward), fadingTime(reward, 1e-12)];
  const [sampler, values] = [
    new TimedSampler(process, reward, end, context.seed),
    new Float64Array(context.samples ?? DEFAULT_SAMPLES),
  ];
  const count = await forEachPath(sampler, context, function* (first, path) {
    const amount = typeof work === "number" ? work : work.sample(sampler.random);
    const { full } = stretchesOf({ checkpoint }, amount);
    const [total, stretch] = [amount + full * cost, checkpoint + cost];
    values[path] = 0;
    for (let state = first, done = 0; isBefore(done, total); state = sampler.target) {
      const { time } = sampler;
      values[path] = Number.POSITIVE_INFINITY;
      if (!earning[state] || time >= end) return;
      sampler.draw(state);
      const finished = timeOfEarning(reward, state, time, Math.min(end, sampler.time), total - done);
      values[path] = Math.min(finished, sampler.time);
      if (Number.isFinite(finished) || !Number.isFinite(sampler.time)) return;
      done += earnedIn(reward, state, time, sampler.time) + sampler.impulse;
      const saved = Math.min(full, Math.floor((done / stretch) * (1 + SAME_SUM)));
      if (repeat?.[sampler.target] && !repeat[state] && isBefore(done, total)) done = saved > 0 ? saved * stretch : 0;
      yield;
    }
  });
  return values.subarray(0, count);
}

/** The reward per unit of time over many long paths, each without its start. They are of one length, which a first path sets. */
export async function sampleLongRun({ process, reward }: TimedModelToSample, context: Context): Promise<Estimate> {
  const sampler = new TimedSampler(process, reward, Number.POSITIVE_INFINITY, context.seed);
  const jumps = Math.max(100, Math.ceil((RUN_JUMPS * (context.samples ?? DEFAULT_SAMPLES)) / DEFAULT_SAMPLES));
  const cannotEnd = complement(
    canReach(process.chain, (i) => process.chain.rowStart[i] === process.chain.rowStart[i + 1]),
  );
  const lengths = Array.from({ length: 9 }, () => {
    let [state, last] = [sampler.start(), 0];
    for (let k = 0; k < jumps || (!cannotEnd[state] && k < 100 * jumps); k++, state = sampler.target) {
      sampler.draw(state);
      if (!Number.isFinite(sampler.time)) return 100 * last;
      last = sampler.time;
    }
    return last;
  });
  const length = extent(lengths)[1] || 1;
  const {
    values: [early, whole],
  } = await sampleAtTimes({ process, reward }, "accumulated", [BURN_IN * length, length], {
    ...context,
    samples: cannotEnd.includes(0) ? 50 * RUNS : RUNS,
  });
  const averages = whole.map((amount, path) => (amount - early[path]) / ((1 - BURN_IN) * length));
  const [least, greatest] = extent(averages);
  // A path too rare to be drawn may have a longer stay, in any state.
  const reach =
    2 * (greatest - least) +
    (largestMagnitude(reward.rates) * (cannotEnd.includes(0) ? length : longestStay(process))) / length;
  return sampleMoment(
    averages,
    { lower: least >= 0 ? Math.max(0, least - reach) : least - reach, upper: greatest + reach },
    1,
  );
}

/** About the longest mean stay in a state that is left. */
export function longestStay({ chain, timed }: TimedProcess): number {
  const slowest = extent(exitRates(chain).filter((exit) => exit > 0))[0];
  return Math.max(1 / slowest, ...timed.clocks.map(({ law }) => law.moment(1)));
}
