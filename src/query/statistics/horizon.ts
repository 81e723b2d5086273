// accumulated(t) beyond its mean.

import { fastestExit, impulseMoment } from "../../chain/chain.js";
import { HorizonDistribution } from "../../methods/distribution/distribution.js";
import type { Point } from "../../methods/distribution/level-model.js";
import { boundsFromMoments } from "../../methods/distribution/moment-bounds.js";
import { productError } from "../../methods/intervals/exact-arithmetic.js";
import type { LevelStatistic } from "../../methods/intervals/levels.js";
import { type Distribution, MOST_ATOMS } from "../../methods/intervals/quantile.js";
import { RenewalMoments } from "../../methods/inversion/moments.js";
import { NoConvergence } from "../../methods/inversion/renewal-system.js";
import { accumulatedMoments, momentsEverywhere } from "../../methods/moments/accumulated.js";
import type { Accumulation } from "../../methods/moments/racz-telek.js";
import { accumulatedVariances } from "../../methods/moments/variances.js";
import { isInvertible } from "../../methods/planner/costs.js";
import {
  type AtStart,
  type Everywhere,
  highest,
  inTurn,
  pointsOf,
  type StatisticProblem,
  timedModelOf,
} from "./problem.js";
import { contextFor, fromDistribution } from "./total.js";

export function accumulationOf({ chain, reward }: Pick<StatisticProblem, "chain" | "reward">): Accumulation {
  const impulse = (k: number, state: number, l: number) =>
    impulseMoment(reward, chain.actions[chain.codes[k]], state, l);
  return { chain, rates: reward.rates, impulse: reward.impulses.length > 0 ? impulse : undefined };
}

export const horizonMoment: AtStart = async (problem) => {
  const { query, initial, context } = problem;
  const times = query.variable.horizon;
  if (query.name === "variance") return accumulatedVariances(accumulationOf(problem), [initial], times, context);
  const moments = await accumulatedMoments(
    accumulationOf(problem),
    [initial],
    Math.max(1, highest(query.argument)),
    times,
    context,
  );
  return moments.flatMap((row) => query.argument.map((order) => row[order]));
};

export const momentByInversion: AtStart = async (problem) => {
  const { query, initial, reward, context } = problem;
  if (query.variable.horizon.some((time) => time > 0 && !isInvertible(fastestExit(problem.chain) * time, time)))
    throw new NoConvergence();
  const moments = await RenewalMoments.of(timedModelOf(problem), initial, reward, context);
  return inTurn(pointsOf(query), ({ time, level }) =>
    query.name === "variance" ? moments.variance(time) : moments.moment(level, time),
  );
};

export const horizonMomentEverywhere: Everywhere = async (problem) => {
  const { argument, variable } = problem.query;
  return (
    await momentsEverywhere(accumulationOf(problem), Math.max(1, argument[0]), variable.horizon[0], problem.context)
  )[argument[0]];
};

/** The levels of an average are those of the accumulated reward, over the time. */
export const earnedPoints = ({ query }: StatisticProblem): Point[] =>
  pointsOf(query).map(({ time, level }) =>
    query.variable.name === "average"
      ? { time, level: level * time, remainder: productError(level, time, level * time) || 0 }
      : { time, level },
  );

export const horizonDistribution: AtStart = (problem) => {
  const [{ query, reward, initial }, model] = [problem, timedModelOf(problem)];
  const horizon = new HorizonDistribution(model, reward, initial, contextFor(problem));
  if (query.name !== "quantile") return horizon.probabilities(query.name as LevelStatistic, earnedPoints(problem));
  const { impulses } = horizon.limits;
  return inTurn(query.variable.horizon, (time) => {
    const [least, greatest] = horizon.range(time);
    const distribution: Distribution = {
      least,
      greatest,
      isTight: impulses.lower === impulses.upper && !model.semiMarkov,
      isDiscrete: horizon.isDiscrete,
      probabilities: (statistic, levels, goals) =>
        horizon.probabilities(
          statistic,
          levels.map((level) => ({ time, level })),
          undefined,
          goals,
        ),
      typical: () => horizon.typical(time),
      support: () => horizon.support(time, MOST_ATOMS),
      atoms: (from, to) => horizon.atoms(time, from, to, MOST_ATOMS),
    };
    return fromDistribution(distribution, problem);
  });
};

export const horizonFromMoments: AtStart = (problem) => {
  const { query, initial, context } = problem;
  const points = earnedPoints(problem);
  const levelsAt = (time: number) => points.filter((point) => point.time === time).map(({ level }) => level);
  return inTurn(query.variable.horizon, (time) =>
    boundsFromMoments(accumulationOf(problem), initial, query.name as LevelStatistic, time, levelsAt(time), context),
  );
};
