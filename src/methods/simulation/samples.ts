// Samples of a reward variable. One path gives its value at every horizon.

import { Sum, setWhere } from "../../chain/arrays.js";
import { closedClasses } from "../../chain/components.js";
import { LimitError } from "../../errors.js";
import { endlessMeans, lifetimeOf } from "../absorption/lifetime.js";
import type { Context } from "../intervals/estimate.js";
import type { Sampler } from "./path-sampler.js";
import { isBefore, PathSampler, SAME_SUM, type Simulated } from "./path-sampler.js";

/** By default: this many paths, or fewer but not too few where they take more than so many jumps in all. */
export const DEFAULT_SAMPLES = 200_000;
export const JUMP_BUDGET = 1e8;
const FEWEST_SAMPLES = 200;
const MOST_JUMPS_ON_A_PATH = 1e8;

export function wantsAnotherPath(count: number, { jumps }: Sampler, { samples }: Context): boolean {
  if (samples !== undefined) return count < samples;
  return count < DEFAULT_SAMPLES && (count < FEWEST_SAMPLES || jumps < JUMP_BUDGET);
}

export function checkPathLength(jumps: number): void {
  if (jumps > MOST_JUMPS_ON_A_PATH)
    throw new LimitError(
      `one simulated path passes the limit of ${MOST_JUMPS_ON_A_PATH} jumps, or of as much work. Shorten the horizon, or use a numerical method`,
    );
}

export type Sampled = "rate" | "accumulated" | "minimum" | "completion";

export interface Samples {
  /** For each horizon, a value for each path. */
  readonly values: Float64Array[];
  /** The worst rate on each of those, where it was asked for. */
  readonly worst?: Float64Array[];
}

export interface SamplePlan {
  readonly variable: Sampled;
  /** Ascending. Infinity stands alone. */
  readonly horizons: readonly number[];
  readonly stop?: Uint8Array;
  readonly withWorst?: boolean;
  /** Draws the one amount of work anew for each path. */
  readonly drawWork?: () => number;
}

/** For an endless horizon: the states where a path can stop, and what the rest of it would add. */
async function endings(
  { chain, reward }: Simulated,
  { variable, stop }: SamplePlan,
  context: Context,
): Promise<{ over: Uint8Array; rest: Float64Array }> {
  if (variable === "minimum") {
    const [classes, rest] = [closedClasses(chain), new Float64Array(chain.size)];
    for (const states of classes) {
      const least = states.reduce((worst, state) => Math.min(worst, reward.rates[state]), Number.POSITIVE_INFINITY);
      for (const state of states) rest[state] = least;
    }
    return { over: classes.recurrent, rest };
  }
  const lifetime = lifetimeOf({ chain, reward, stop });
  const isCompletion = variable === "completion";
  const rest =
    !isCompletion && lifetime.trapped.includes(1)
      ? await endlessMeans(chain, lifetime, context)
      : new Float64Array(chain.size);
  return { over: setWhere(chain.size, (i) => !lifetime.earning[i] || (lifetime.trapped[i] && !isCompletion)), rest };
}

/** Zero, for a total that is only the rounding of gains and losses of this size. */
export const unlessCancelled = (total: number, turnover: number): number =>
  Math.abs(total) <= SAME_SUM * turnover ? 0 : total;

export async function drawSamples(model: Simulated, plan: SamplePlan, context: Context): Promise<Samples> {
  const isEndless = plan.variable === "completion" || !Number.isFinite(plan.horizons[0]);
  const ends = isEndless ? await endings(model, plan, context) : undefined;
  return followPaths(new PathSampler(model, context.seed), model.reward.rates, ends, plan, context);
}

export async function followPaths(
  sampler: Sampler,
  rates: Float64Array,
  ends: Awaited<ReturnType<typeof endings>> | undefined,
  plan: SamplePlan,
  context: Context,
): Promise<Samples> {
  const { variable, drawWork } = plan;
  const horizons = [...plan.horizons];
  const wanted = context.samples ?? DEFAULT_SAMPLES;
  const isCompletion = variable === "completion";
  const values = horizons.map(() => new Float64Array(wanted));
  const worst = plan.withWorst ? horizons.map(() => new Float64Array(wanted)) : undefined;
  context.task.begin("simulation");

  let [count, steps] = [0, 0];
  for (; wantsAnotherPath(count, sampler, context); count++) {
    if (drawWork) horizons[0] = drawWork();
    const before = sampler.jumps;
    const [clock, purse] = [new Sum(), new Sum()];
    let [state, turnover, least, h] = [sampler.start(), 0, Number.POSITIVE_INFINITY, 0];
    while (h < horizons.length) {
      const rate = rates[state];
      const time = clock.value;
      const earned = purse.value;
      least = Math.min(least, rate);
      if (isCompletion) for (; h < horizons.length && !isBefore(earned, horizons[h]); h++) values[h][count] = time;
      if (ends?.over[state]) {
        const last = isCompletion
          ? Number.POSITIVE_INFINITY
          : variable === "minimum"
            ? Math.min(least, ends.rest[state])
            : unlessCancelled(earned, turnover) + ends.rest[state];
        for (; h < horizons.length; h++) values[h][count] = last;
        break;
      }
      sampler.draw(state);
      const { duration } = sampler;
      if (isCompletion) {
        for (; rate > 0 && h < horizons.length && !isBefore(earned + rate * duration, horizons[h]); h++)
          values[h][count] = time + (horizons[h] - earned) / rate;
        if (duration === Number.POSITIVE_INFINITY) for (; h < horizons.length; h++) values[h][count] = duration;
      }
      for (; !isCompletion && h < horizons.length && isBefore(horizons[h], time + duration); h++) {
        values[h][count] =
          variable === "rate"
            ? rate
            : variable === "minimum"
              ? least
              : unlessCancelled(earned + rate * (horizons[h] - time), turnover);
        if (worst) worst[h][count] = least;
      }
      if (duration === Number.POSITIVE_INFINITY)
        for (; h < horizons.length; h++) values[h][count] = rate ? rate * duration : unlessCancelled(earned, turnover);
      clock.add(duration);
      purse.add(rate * duration + sampler.impulse);
      turnover += Math.abs(rate * duration) + Math.abs(sampler.impulse);
      state = sampler.target;
      checkPathLength(sampler.jumps - before);
      if (++steps % 4096 === 0 && context.task.due)
        await context.task.pause(count, context.samples ?? Math.min(wanted, (count * JUMP_BUDGET) / sampler.jumps));
    }
  }
  return {
    values: values.map((each) => each.subarray(0, count)),
    worst: worst?.map((each) => each.subarray(0, count)),
  };
}
