// completion(w). With no negative reward, P[completion(w) <= t] = P[accumulated(t) >= w], which is the cdf of the
// negated reward at -w.

import { remembered } from "../../caching.js";
import { type StateSet, weightedSum } from "../../chain/arrays.js";
import { meanRates, type Reward } from "../../chain/chain.js";
import { expandedTotal, invertedTotal } from "../../methods/absorption/distribution.js";
import { hasPhaseTypeImpulses } from "../../methods/absorption/time-change.js";
import { HorizonDistribution } from "../../methods/distribution/distribution.js";
import { type Estimate, exactly, linear, within } from "../../methods/intervals/estimate.js";
import { inBatches, type LevelStatistic } from "../../methods/intervals/levels.js";
import { type Distribution, MOST_ATOMS } from "../../methods/intervals/quantile.js";
import { varianceOf } from "../../methods/intervals/variance.js";
import { Completion } from "../../methods/moments/completion.js";
import { scaledMeasure } from "../../models/laws/composite.js";
import type { Law } from "../../models/laws/law.js";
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

const duals = new WeakMap<Reward, Completion>();

/** The dual chain is built once for a reward. */
function completionOf({ chain, reward }: StatisticProblem): Completion {
  return remembered(duals, reward, () => new Completion(chain, reward));
}

export const completionMoment: AtStart = async (problem) => {
  const { query, initial, context } = problem;
  const { horizon: amounts, work } = query.variable;
  const [completion, order] = [completionOf(problem), Math.max(1, highest(query.argument))];
  if (query.name === "variance" && !work) return completion.variances(initial, amounts, context);
  const moments = work
    ? [await completion.momentsForRandomWork(initial, order, work, context)]
    : await completion.moments(initial, order, amounts, context);
  return moments.flatMap((row) =>
    query.name === "variance" ? varianceOf(row[1], row[2]) : query.argument.map((j) => row[j]),
  );
};

export const completionMomentEverywhere: Everywhere = (problem) =>
  completionOf(problem).everywhere(problem.query.argument[0], problem.query.variable.horizon[0], problem.context);

/** The chance that the work is ever finished, or with `never` that it is not. */
async function finishing(problem: StatisticProblem, work: number, never: boolean): Promise<Estimate> {
  const { chain, reward, initial, context, mrm } = problem;
  const none: StateSet = new Uint8Array(chain.size);
  if (chain !== mrm.chain || !mrm.model.semiMarkov) {
    if (hasPhaseTypeImpulses(chain, reward, none))
      return (await (await expandedTotal(problem, initial, context)).probabilities(never ? "cdf" : "tail", [work]))[0];
  }
  const total = invertedTotal(chain === mrm.chain ? mrm.model : { chain }, problem, initial, context);
  const [[beyond], [exact]] = [
    await total.probabilities(never ? "cdf" : "tail", [work]),
    await total.probabilities("pmf", [work]),
  ];
  return within(
    linear([
      [1, beyond],
      [never ? -1 : 1, exact],
    ]),
    0,
    1,
  );
}

/** For the level Infinity alone, which needs no distribution over time. */
export const completionEver: AtStart = (problem) =>
  inTurn(problem.query.variable.horizon, async (work) =>
    work > 0 ? finishing(problem, work, problem.query.name !== "cdf") : exactly(Number(problem.query.name === "cdf")),
  );

export const completionDistribution: AtStart = (problem) => {
  const { query, chain, reward, initial } = problem;
  const impulses = reward.impulses.map((impulse) =>
    impulse instanceof Float64Array
      ? impulse.map((amount) => -amount)
      : typeof impulse === "object"
        ? scaledMeasure(impulse as Law, -1)
        : impulse && -impulse,
  );
  const model = timedModelOf(problem);
  const negated = new HorizonDistribution(
    model,
    { rates: reward.rates.map((rate) => 0 - rate), impulses },
    initial,
    contextFor(problem),
  );
  const probabilities = (
    statistic: LevelStatistic,
    pairs: readonly { work: number; time: number }[],
    goals?: readonly number[],
  ) =>
    inBatches(
      pairs,
      ({ work, time }) => {
        if (time < 0 || work === 0)
          return exactly(Number(statistic === "pmf" ? time === 0 && work === 0 : (statistic === "cdf") === time >= 0));
        return Number.isFinite(time)
          ? undefined
          : finishing({ ...problem, context: contextFor(problem) }, work, statistic !== "cdf");
      },
      // The work ends at an exact time only on a path that is still earning then.
      (rest) =>
        negated.probabilities(
          statistic,
          rest.map(({ work, time }) => ({ time, level: -work })),
          (rate) => rate < 0,
          goals,
        ),
    );
  if (query.name !== "quantile")
    return probabilities(
      query.name as LevelStatistic,
      pointsOf(query).map(({ time, level }) => ({ work: time, time: level })),
    );

  const { rates, impulses: jumps } = negated.limits;
  const { gains } = meanRates(chain, reward);
  const speeds = [...new Set(reward.rates.filter((rate, i) => initial[i] > 0 && rate > 0))];
  return inTurn(query.variable.horizon, (work) => {
    const distribution: Distribution = {
      least: jumps.lower < 0 || work === 0 ? 0 : work / Math.abs(rates.lower),
      greatest: work === 0 ? 0 : work / Math.abs(rates.upper),
      isTight: jumps.lower === 0 && !model.semiMarkov,
      isCostly: true,
      probabilities: (statistic, times, goals) =>
        probabilities(
          statistic,
          times.map((time) => ({ work, time })),
          goals,
        ),
      typical: async () => work / (weightedSum(initial, gains) || gains.reduce((a, b) => Math.max(a, b)) || 1),
      support: () =>
        negated
          .support(1, MOST_ATOMS)
          ?.filter(({ lower }) => lower < 0)
          .map(({ lower, upper }) => ({ lower: work / Math.abs(lower), upper: work / Math.abs(upper) })),
      atoms: (from, to) =>
        speeds
          .map((speed) => work / speed)
          .filter((time) => time >= from && time <= to * (1 + 1e-12))
          .slice(0, 8),
    };
    return fromDistribution(distribution, problem);
  });
};
