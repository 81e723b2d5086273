// rate(t), and the long run.
import { meanRates, signedValues } from "../../chain/chain.js";
import { countsTowards, type LevelStatistic } from "../../methods/intervals/levels.js";
import { meansByInversion } from "../../methods/inversion/semi-markov.js";
import { meansAtStart, meansEverywhere } from "../../methods/measures/means.js";
import {
  RateDistribution,
  type RateProcess,
  rateMoments,
  rateProbabilities,
  rateVariances,
} from "../../methods/measures/rate.js";
import { type AtStart, type Everywhere, inTurn, type StatisticProblem } from "./problem.js";

/** `meanOf` replaces the numerical methods for chains. */
export async function rateStatistic(
  { query, chain, initial, reward, context }: StatisticProblem,
  meanOf?: RateProcess["meanOf"],
) {
  const { name, variable, argument } = query;
  const process = { chain, initial, rates: reward.rates, meanOf };
  const times = variable.horizon;
  if (name === "mean" || name === "moment")
    return inTurn(argument, (order) => rateMoments(process, order, times, context));
  if (name === "variance" || name === "stddev") return rateVariances(process, times, context);
  if (name !== "quantile" && argument.length === 1)
    return rateProbabilities(process, name, argument[0], times, context);
  return inTurn(times, async (time) => {
    const distribution = await RateDistribution.at(process, time, context);
    return inTurn(argument, (value) =>
      name === "quantile" ? distribution.quantile(value, context) : distribution.probability(name, value),
    );
  });
}

export const rateByInversion: AtStart = (problem) =>
  rateStatistic(problem, (rates, times, context) =>
    meansByInversion(problem.mrm.model, problem.initial, { rates, impulses: [] }, times, false, context),
  );

export const rateEverywhere: Everywhere = ({ query: { name, variable, argument }, chain, reward, context }) => {
  const of = (rate: number) =>
    name === "mean" || name === "moment"
      ? rate ** argument[0]
      : Number(countsTowards(name as LevelStatistic, rate, argument[0]));
  return meansEverywhere(chain, signedValues(reward.rates.map(of)), variable.horizon[0], false, context);
};

/** The mean of what has accumulated, or its long-run rate. */
export const meanAccumulated: AtStart = async ({ query, chain, reward, initial, context }) =>
  (await meansAtStart({ chain, initial }, [meanRates(chain, reward)], query.variable.horizon, true, context)).map(
    ([mean]) => mean,
  );

export const meanAccumulatedEverywhere: Everywhere = ({ query, chain, reward, context }) =>
  meansEverywhere(chain, meanRates(chain, reward), query.variable.horizon[0], true, context);

export const meanByInversion: AtStart = ({ query, mrm, initial, reward, context }) =>
  meansByInversion(mrm.model, initial, reward, query.variable.horizon, true, context);
