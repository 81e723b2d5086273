// accumulated(inf), accumulated(until ...) and time(until ...).

import { complement, setWhere } from "../../chain/arrays.js";
import { canReach } from "../../chain/reachability.js";
import { errorAt } from "../../language/text/source.js";
import { expandedTotal, invertedTotal, totalOfCounts } from "../../methods/absorption/distribution.js";
import { totalMoments } from "../../methods/absorption/moments.js";
import { type KnownTotal, totalVariance, totalVariances } from "../../methods/absorption/variance.js";
import { inState } from "../../methods/intervals/derived.js";
import {
  averageOver,
  type Context,
  type Estimate,
  exactly,
  isAccurate,
  jointOrigin,
  knownExactly,
  narrower,
  type StateBounds,
  tighter,
  width,
} from "../../methods/intervals/estimate.js";
import type { LevelStatistic } from "../../methods/intervals/levels.js";
import { type Distribution, quantiles } from "../../methods/intervals/quantile.js";
import { settled, varianceOf, variancesOf } from "../../methods/intervals/variance.js";
import { asImpulses } from "../../methods/inversion/semi-markov.js";
import { type AtStart, type Everywhere, highest, type StatisticProblem } from "./problem.js";

/** Moments 0 to `order` from each state. */
async function momentsOf(
  { query, mrm, chain, reward, stop }: StatisticProblem,
  order: number,
  focus: Float64Array | undefined,
  context: Context,
): Promise<StateBounds[]> {
  const mayNotStop =
    query.mustStop && stop ? canReach(chain, complement(canReach(chain, stop)), complement(stop)) : undefined;
  const earning = { reward, stop: mayNotStop && stop ? setWhere(chain.size, (i) => stop[i] || mayNotStop[i]) : stop };
  const { semiMarkov } = mrm.model;
  const moments =
    order > 0
      ? await totalMoments(
          semiMarkov && order > 1 ? asImpulses({ chain, semiMarkov }, earning) : { chain, ...earning },
          order,
          focus,
          context,
        )
      : [];
  for (const { lower, upper } of moments) {
    for (let i = 0; mayNotStop && i < chain.size; i++)
      if (mayNotStop[i]) lower[i] = upper[i] = Number.POSITIVE_INFINITY;
  }
  return [knownExactly(new Float64Array(chain.size).fill(1)), ...moments];
}

const knownTotal = ({ chain, reward, stop, mrm }: StatisticProblem, means: StateBounds): KnownTotal => ({
  chain,
  reward,
  stop,
  semiMarkov: mrm.model.semiMarkov,
  means,
});

/** Where the two moments nearly cancel, the variance is summed from terms that do not. */
async function sharpened(variance: Estimate, problem: StatisticProblem, means: StateBounds): Promise<Estimate> {
  const { initial, context } = problem;
  if (isAccurate(variance, context.tolerance) || !Number.isFinite(variance.upper)) return variance;
  return narrower([variance], [await totalVariance(knownTotal(problem, means), initial, tighter(context, 4))])[0];
}

export const totalMoment: AtStart = async (problem) => {
  const { query, initial, context } = problem;
  const isVariance = query.name === "variance";
  const bounds = await momentsOf(problem, highest(query.argument), initial, tighter(context, isVariance ? 16 : 1));
  const moments = bounds.map((each, order) => (order === 0 ? exactly(1) : averageOver(initial, each)));
  const estimates = isVariance
    ? [settled(await sharpened(varianceOf(moments[1], moments[2]), problem, bounds[1]), moments[2])]
    : query.argument.map((order) => moments[order]);
  if (!estimates.some(({ lower }) => Number.isNaN(lower))) return estimates;
  throw errorAt(
    query.at,
    "this total has no mean: it gains and loses without end",
    "Ask for mean(average(inf)), or for a finite time.",
  );
};

export const totalMomentEverywhere: Everywhere = async (problem) => {
  const [order] = problem.query.argument;
  return (await momentsOf(problem, order, undefined, problem.context))[order];
};

export const totalVarianceEverywhere: Everywhere = async (problem) => {
  const context = tighter(problem.context, 100);
  const [, means, squares] = await momentsOf(problem, 2, undefined, context);
  const plain = variancesOf(means, squares);
  const isOpen = (i: number) =>
    Number.isFinite(plain.upper[i]) && !isAccurate(inState(plain, i), problem.context.tolerance);
  if (!plain.lower.some((_, i) => isOpen(i))) return plain;
  const summed = await totalVariances(knownTotal(problem, means), undefined, context);
  const end = (side: "lower" | "upper") =>
    plain[side].map((value, i) =>
      isOpen(i) && width(inState(summed, i)) < width(inState(plain, i)) ? summed[side][i] : value,
    );
  return { ...jointOrigin([plain, summed]), lower: end("lower"), upper: end("upper") };
};

/** A quantile needs probabilities that are sharper than itself. */
export const contextFor = ({ query, context }: StatisticProblem): Context =>
  query.name === "quantile" ? { ...context, tolerance: Math.max(context.tolerance / 50, 1e-11) } : context;

export function fromDistribution(
  distribution: Distribution,
  { query, context }: StatisticProblem,
  values = query.argument,
): Promise<Estimate[]> {
  if (query.name === "quantile") return quantiles(distribution, values, context);
  return distribution.probabilities(query.name as LevelStatistic, values);
}

export const totalByExpansion: AtStart = async (problem) =>
  fromDistribution(await expandedTotal(problem, problem.initial, contextFor(problem)), problem);

export const totalByInversion: AtStart = async (problem) => {
  const { query, mrm, initial } = problem;
  const context = contextFor(problem);
  const level = query.name === "quantile" ? undefined : highest([0, ...query.argument.filter(Number.isFinite)]);
  const counted = context.guarantee === "bounded" ? undefined : await totalOfCounts(problem, initial, level, context);
  return fromDistribution(counted ?? invertedTotal(mrm.model, problem, initial, context), problem);
};
