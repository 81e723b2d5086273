// accumulated(t) beyond its mean.

import { impulseMoment } from "../../chain/chain.js";
import { productError } from "../../methods/exact-arithmetic.js";
import { HorizonDistribution } from "../../methods/horizon/distribution.js";
import type { Point } from "../../methods/horizon/level-model.js";
import { boundsFromMoments } from "../../methods/horizon/moment-bounds.js";
import type { LevelStatistic } from "../../methods/levels.js";
import { accumulatedMoments, momentsEverywhere } from "../../methods/moments/accumulated.js";
import type { Accumulation } from "../../methods/moments/recurrence.js";
import { accumulatedVariances } from "../../methods/moments/variances.js";
import { type Distribution, MOST_ATOMS } from "../../methods/quantile.js";
import { type AtStart, type Everywhere, highest, inTurn, pointsOf, type Setting } from "./setting.js";
import { contextFor, fromDistribution } from "./total.js";

export function accumulationOf({ chain, reward }: Pick<Setting, "chain" | "reward">): Accumulation {
  const impulse = (k: number, state: number, l: number) =>
    impulseMoment(reward, chain.actions[chain.codes[k]], state, l);
  return { chain, rates: reward.rates, impulse: reward.impulses.length > 0 ? impulse : undefined };
}

export const horizonMoment: AtStart = async (setting) => {
  const { query, initial, context } = setting;
  const times = query.variable.horizon;
  if (query.name === "variance") return accumulatedVariances(accumulationOf(setting), [initial], times, context);
  const moments = await accumulatedMoments(
    accumulationOf(setting),
    [initial],
    Math.max(1, highest(query.argument)),
    times,
    context,
  );
  return moments.flatMap((row) => query.argument.map((order) => row[order]));
};

export const horizonMomentEverywhere: Everywhere = async (setting) => {
  const { argument, variable } = setting.query;
  return (
    await momentsEverywhere(accumulationOf(setting), Math.max(1, argument[0]), variable.horizon[0], setting.context)
  )[argument[0]];
};

/** The levels of an average are those of the accumulated reward, over the time. */
const earnedPoints = ({ query }: Setting): Point[] =>
  pointsOf(query).map(({ time, level }) =>
    query.variable.name === "average"
      ? { time, level: level * time, remainder: productError(level, time, level * time) || 0 }
      : { time, level },
  );

export const horizonDistribution: AtStart = (setting) => {
  const { query, chain, reward, initial } = setting;
  const horizon = new HorizonDistribution(chain, reward, initial, contextFor(setting));
  if (query.name !== "quantile") return horizon.probabilities(query.name as LevelStatistic, earnedPoints(setting));
  const { rates, impulses } = horizon.limits;
  return inTurn(query.variable.horizon, (time) => {
    const [least, greatest] = horizon.range(time);
    const distribution: Distribution = {
      least,
      greatest,
      isTight: impulses.lower === impulses.upper,
      isDiscrete: rates.lower === rates.upper,
      probabilities: (statistic, levels) =>
        horizon.probabilities(
          statistic,
          levels.map((level) => ({ time, level })),
        ),
      typical: () => horizon.typical(time),
      atoms: (from, to) => horizon.atoms(time, from, to, MOST_ATOMS),
    };
    return fromDistribution(distribution, setting);
  });
};

export const horizonFromMoments: AtStart = (setting) => {
  const { query, initial, context } = setting;
  const points = earnedPoints(setting);
  const levelsAt = (time: number) => points.filter((point) => point.time === time).map(({ level }) => level);
  return inTurn(query.variable.horizon, (time) =>
    boundsFromMoments(accumulationOf(setting), initial, query.name as LevelStatistic, time, levelsAt(time), context),
  );
};
