// completion(w, repeat ...) on a Markov chain.

import type { StateSet } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { canBeNegative, someImpulse } from "../../chain/chain.js";
import type { Estimate } from "../../methods/intervals/estimate.js";
import { exactly, linear } from "../../methods/intervals/estimate.js";
import type { LevelStatistic } from "../../methods/intervals/levels.js";
import { countsTowards } from "../../methods/intervals/levels.js";
import type { Distribution } from "../../methods/intervals/quantile.js";
import { settled, varianceOf } from "../../methods/intervals/variance.js";
import { excessMoments, randomMoments } from "../../methods/time/job-moments.js";
import { JobTime } from "../../methods/time/job-time.js";
import type { TimedProcess } from "../../methods/time/process.js";
import { NoTimedMethod, rewardOn, unfold } from "../../methods/time/process.js";
import type { Law } from "../../models/laws/law.js";
import { binomials } from "../../models/laws/special.js";
import { onLumped } from "../lumped.js";
import type { StatisticQuery } from "../query.js";
import { isMoment } from "../query.js";
import type { StatisticProblem } from "../statistics/problem.js";
import { highest, inTurn } from "../statistics/problem.js";
import { contextFor, fromDistribution } from "../statistics/total.js";
import { setOn } from "./processes.js";

export const lossesOf = ({ variable }: StatisticQuery) =>
  (variable.loss?.checkpoint ?? [Number.POSITIVE_INFINITY]).flatMap((checkpoint) =>
    (variable.loss?.cost ?? [0]).map((cost) => ({ checkpoint, cost })),
  );

async function momentsOf(
  time: JobTime,
  work: number,
  { name, argument, variable }: StatisticQuery,
): Promise<Estimate[]> {
  const order = Math.max(1, highest(argument));
  const isNone = work === 0 && !variable.work;
  if (isNone || time.mayStall) return argument.map((j) => exactly(j === 0 ? 1 : isNone ? 0 : Number.POSITIVE_INFINITY));
  const [moments, least] = variable.work
    ? [await randomMoments(time.job, variable.work, order, time.context), 0]
    : [excessMoments(time.job, work, order, time.context), time.leastTime(work)];
  if (name === "variance") return [settled(varianceOf(moments[1], moments[2]), moments[2])];
  return argument.map((j) => linear(binomials(j).map((ways, l) => [ways * least ** (j - l), moments[l]])));
}

function distributionOf(time: JobTime, work: number, law: Law | undefined): Distribution {
  const probability = async (statistic: LevelStatistic, level: number) => {
    if (law) return time.randomProbability(statistic, law, level);
    return work > 0 ? time.probability(statistic, work, level) : exactly(Number(countsTowards(statistic, 0, level)));
  };
  return {
    least: work > 0 ? time.leastTime(law?.least ?? work) : 0,
    greatest: work > 0 ? Number.POSITIVE_INFINITY : 0,
    isCostly: true,
    probabilities: (statistic, levels) => inTurn(levels, (level) => probability(statistic, level)),
    typical: async () =>
      time.leastTime(work) +
      (time.mayStall || work === 0 ? 0 : excessMoments(time.job, work, 1, time.context)[1].value),
    atoms: (from, to) =>
      law || work === 0
        ? []
        : time.atomsFor(work).flatMap((atom) => (atom.time >= from && atom.time <= to ? atom.time : [])),
  };
}

export async function withLostWork(
  problem: StatisticProblem,
  process: TimedProcess,
  reward: Reward,
  repeat: StateSet,
): Promise<Estimate[]> {
  const [{ query }, context] = [problem, contextFor(problem)];
  if (canBeNegative(process.chain, reward) || someImpulse(process.chain, reward, () => true))
    throw new NoTimedMethod("work that can be lost has impulses, or can be negative");
  const reached = unfold(process, { copies: 1, sinks: 0, enter: () => 0 });
  const whole = {
    chain: reached.chain,
    initial: reached.initial,
    rewards: [rewardOn(reached, reward)],
    sets: [setOn(reached, repeat)],
  };
  return onLumped(whole, context, ({ chain, initial, rewards: [{ rates }], sets: [set] }) =>
    inTurn(lossesOf(query), (loss) =>
      inTurn(query.variable.horizon, (work) =>
        context.backend.scoped(async () => {
          const time = new JobTime({ chain, initial, rates, repeat: set, ...loss }, context);
          if (context.task.due) await context.task.pause();
          return isMoment(query)
            ? momentsOf(time, work, query)
            : fromDistribution(distributionOf(time, work, query.variable.work), problem);
        }),
      ),
    ),
  );
}
