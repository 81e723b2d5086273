// The moments of a reward that is accumulated on a process with clocks or profiles: by a time, in all, or in the long run.

import { largestMagnitude } from "../../chain/arrays.js";
import { signedValues } from "../../chain/chain.js";
import { added, loosenedAtScale } from "../../methods/intervals/derived.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { exactly, linear, tighter } from "../../methods/intervals/estimate.js";
import { settled, varianceOf } from "../../methods/intervals/variance.js";
import { methodFor } from "../../methods/time/choice.js";
import { likeliestStart } from "../../methods/time/distribution.js";
import type { Earner } from "../../methods/time/earning.js";
import { centredOn, momentsBySides, signedMoments } from "../../methods/time/earning.js";
import { totalsBy } from "../../methods/time/method.js";
import type { TimedProcess } from "../../methods/time/process.js";
import { NoTimedMethod, rewardOn, unfold } from "../../methods/time/process.js";
import { decayOf } from "../../models/time/smooth.js";
import type { TimedReward } from "../../models/time/timed.js";
import { withProfile } from "../../models/time/timed.js";
import type { StatisticQuery } from "../query.js";
import { highest } from "../statistics/problem.js";

/** The moments 1 to `order`, for each time. Infinity stands alone. */
function rawMoments(
  process: TimedProcess,
  reward: TimedReward,
  order: number,
  times: readonly number[],
  context: Context,
): Promise<Estimate[][]> {
  if (!reward.varying && !reward.impulses.some(Boolean) && largestMagnitude(reward.rates) === 0)
    return Promise.resolve(times.map(() => Array.from({ length: order }, () => exactly(0))));
  const method = methodFor(process, reward, context);
  const totals = (earner: Earner) => totalsBy(method, earner);
  if (order === 2 && !Number.isFinite(times[0])) return momentsBySides(reward, totals).then((row) => [row]);
  return signedMoments(reward, order, async (earner) => {
    if (Number.isFinite(times[0])) return method.moments(earner, times);
    if (earner.side === "signed") throw new NoTimedMethod("the total has terms of both signs");
    return [await totals(earner)];
  });
}

/**
 * A part that decays exponentially is earned for as long as the process is not stopped at that rate. So discounting
 * keeps a model constant in time, or periodic.
 */
async function meansOf(
  process: TimedProcess,
  reward: TimedReward,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const decayIn = ({ profile }: NonNullable<TimedReward["varying"]>[number]) =>
    Math.max(0, decayOf(profile.term).decay);
  const varying = reward.varying?.filter((part) => decayIn(part) === 0) ?? [];
  const sums = (
    await rawMoments(process, { ...reward, varying: varying.length > 0 ? varying : undefined }, 1, times, context)
  ).flat();
  for (const part of reward.varying?.filter(decayIn) ?? []) {
    const stopped = unfold(process, {
      copies: 1,
      sinks: 1,
      enter: () => 0,
      more: () => ({ to: ~0, rate: decayIn(part) }),
    });
    const { rest } = decayOf(part.profile.term);
    const own = withProfile(part.reward, rest.kind === "constant" ? undefined : rest);
    const found = await rawMoments(stopped, rewardOn(stopped, own), 1, times, context);
    for (const [t, [mean]] of found.entries())
      sums[t] = linear([
        [1, sums[t]],
        [rest.kind === "constant" ? rest.value : 1, loosenedAtScale(mean, 1e-13)],
      ]);
  }
  return sums;
}

/** For each point of the query, of the reward itself and not its average. */
export async function timedMoments(
  process: TimedProcess,
  reward: TimedReward,
  query: StatisticQuery,
  context: Context,
): Promise<Estimate[]> {
  const [times, order] = [query.variable.horizon, highest(query.argument)];
  if (query.name === "variance") {
    // What every path earns alike is no part of the variance.
    const centred = Number.isFinite(times[0]) ? centredOn(reward, likeliestStart(process)).reward : reward;
    const moments = await rawMoments(process, centred, 2, times, tighter(context, 4));
    return moments.map(([first, second]) => settled(varianceOf(first, second), second));
  }
  const moments =
    order > 1
      ? await rawMoments(process, reward, order, times, context)
      : (await meansOf(process, reward, times, context)).map((mean) => [mean]);
  return moments.flatMap((row) => query.argument.map((j) => row[j - 1] ?? exactly(1)));
}

export async function timedLongRun(process: TimedProcess, reward: TimedReward, context: Context): Promise<Estimate> {
  const method = methodFor(process, reward, context);
  return (await signedMoments(reward, 1, async (earner) => [[await method.longRun(earner)]]))[0][0];
}

/** The mean of a function of the state, which may differ from time to time, at each. In the long run it is an average over time. */
export async function timedMeans(
  process: TimedProcess,
  valuesAt: (time: number) => Float64Array,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  if (!Number.isFinite(times[0]))
    return [await timedLongRun(process, { rates: valuesAt(times[0]), impulses: [] }, context)];
  const method = methodFor(process, undefined, context);
  const gains = await method.means((time) => signedValues(valuesAt(time)).gains, times);
  if (!times.some((time) => signedValues(valuesAt(time)).losses)) return gains;
  const losses = await method.means((time) => valuesAt(time).map((value) => Math.max(0, -value)), times);
  return gains.map((gain, t) => added(gain, losses[t], -1));
}
