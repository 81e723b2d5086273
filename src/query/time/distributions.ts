// The cdf, tail, pmf and quantiles of variables on a process with clocks or profiles.

import type { StateSet } from "../../chain/arrays.js";
import { allStates, extent } from "../../chain/arrays.js";
import { canBeNegative } from "../../chain/chain.js";
import { canReach } from "../../chain/reachability.js";
import type { Estimate } from "../../methods/intervals/estimate.js";
import { exactly } from "../../methods/intervals/estimate.js";
import type { LevelStatistic } from "../../methods/intervals/levels.js";
import { inBatches } from "../../methods/intervals/levels.js";
import type { Distribution } from "../../methods/intervals/quantile.js";
import { MOST_ATOMS } from "../../methods/intervals/quantile.js";
import { longestStay } from "../../methods/simulation/timed-samples.js";
import { caseOf } from "../../methods/time/choice.js";
import { TimelineDistribution } from "../../methods/time/distribution.js";
import type { TimedProcess } from "../../methods/time/process.js";
import { NoTimedMethod } from "../../methods/time/process.js";
import { Schedule } from "../../methods/time/schedule.js";
import type { TimedReward } from "../../models/time/timed.js";
import { NONE } from "../../models/time/timed.js";
import { earnedPoints } from "../statistics/horizon.js";
import type { StatisticProblem } from "../statistics/problem.js";
import { inTurn } from "../statistics/problem.js";
import { contextFor, fromDistribution } from "../statistics/total.js";
import { untilOnProcess } from "./until.js";

const isQuantile = ({ query }: StatisticProblem): boolean => query.name === "quantile";

/** The time until some states are first entered. */
export function timeUntil(problem: StatisticProblem, process: TimedProcess, right: StateSet): Promise<Estimate[]> {
  const [context, left] = [contextFor(problem), allStates(right.length)];
  const reached = (negated: boolean, times: readonly number[]) =>
    untilOnProcess(
      process,
      { left, right, negated, strict: false },
      times.map((to) => ({ from: 0, to })),
      context,
    );
  const within = (negated: boolean, times: readonly number[]) =>
    inBatches(
      times,
      (to) =>
        to < 0
          ? exactly(Number(negated))
          : Number.isFinite(to)
            ? undefined
            : reached(negated, [to]).then(([found]) => found),
      (rest) => reached(negated, rest),
    );
  const kind = caseOf(process);
  const distribution: Distribution = {
    least: 0,
    greatest: Number.POSITIVE_INFINITY,
    isCostly: kind === "one clock",
    async probabilities(statistic, times) {
      if (statistic !== "pmf") return within(statistic === "tail", times);
      if (times.every((time) => time === Number.POSITIVE_INFINITY)) return within(true, times);
      if (process.timed.clockOf.some((clock) => clock !== NONE) || !times.every(Number.isFinite))
        throw new NoTimedMethod("a clock may end at that very time");
      return inTurn(times, async (time) => (time === 0 ? within(false, [0]) : exactly(0)));
    },
    typical: async () => longestStay(process),
    atoms: (from, to) =>
      kind instanceof Schedule && to / longestStay(process) < 1e4
        ? [...new Set(kind.between(from, to).map(({ time }) => time))].slice(0, MOST_ATOMS)
        : [],
  };
  return fromDistribution(distribution, problem);
}

/** The reward by a time, its average, or the time to earn an amount. */
export function alongTimeline(
  problem: StatisticProblem,
  process: TimedProcess,
  reward: TimedReward,
): Promise<Estimate[]> {
  const [{ query }, context] = [problem, contextFor(problem)];
  const kind = caseOf(process, reward);
  if (!(kind instanceof Schedule))
    throw kind === "one clock"
      ? new NoTimedMethod("a general clock has no method for the distribution of a reward")
      : kind;
  return context.backend.scoped(async () => {
    const earned = new TimelineDistribution(process, reward, context);
    const statistic = query.name as LevelStatistic;
    if (query.variable.name === "completion")
      return inTurn(query.variable.horizon, (work) =>
        fromDistribution(completionOf(earned, work, process, reward), problem),
      );
    const points = earnedPoints(problem);
    return inTurn(query.variable.horizon, async (time) => {
      if (!isQuantile(problem))
        return earned.probabilities(
          statistic,
          time,
          points.filter((point) => point.time === time).map(({ level }) => level),
        );
      const { atoms, typical } = await earned.landmarks(time);
      const distribution: Distribution = {
        least:
          reward.varying || canBeNegative(process.chain, reward)
            ? Number.NEGATIVE_INFINITY
            : extent(reward.rates)[0] * time,
        greatest:
          reward.varying || reward.impulses.length > 0 ? Number.POSITIVE_INFINITY : extent(reward.rates)[1] * time,
        probabilities: (side, levels, goals) => earned.probabilities(side, time, levels, true, goals),
        typical: async () => typical,
        atoms: (from, to) => earned.atomsBetween(time, from, to, atoms),
      };
      return fromDistribution(distribution, problem);
    });
  });
}

/** With no negative reward, the work is done by a time if at least that much has been earned. */
function completionOf(
  earned: TimelineDistribution,
  work: number,
  process: TimedProcess,
  reward: TimedReward,
): Distribution {
  if (reward.varying || canBeNegative(process.chain, reward))
    throw new NoTimedMethod("the reward varies in time, or can be negative");
  const fastest = extent(reward.rates)[1];
  const mayStall =
    canReach(process.chain, (i) => reward.rates[i] > 0).includes(0) ||
    process.timed.profiles.some(({ repetition }) => !repetition?.period);
  return {
    least: reward.impulses.length > 0 || work === 0 ? 0 : work / fastest,
    greatest: work === 0 ? 0 : Number.POSITIVE_INFINITY,
    isCostly: true,
    typical: async () => work / (fastest || 1),
    atoms: (from, to) =>
      [...new Set(reward.rates.filter((_, i) => process.initial[i] > 0))]
        .map((speed) => work / speed)
        .filter((time) => time >= from && time <= to),
    probabilities: (statistic, times, goals) =>
      inTurn(times, async (time) => {
        if (statistic === "pmf" || (!Number.isFinite(time) && mayStall))
          throw new NoTimedMethod("the job may never end, or end at that very time");
        if (time < 0 || work === 0 || !Number.isFinite(time))
          return exactly(Number((statistic === "cdf") === time >= 0));
        return earned.probabilities(statistic === "cdf" ? "tail" : "cdf", time, [work], false, goals);
      }),
  };
}
