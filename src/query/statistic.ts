// Runs the method that plan.ts picks for a statistic: on the expanded or lumped chain, where it needs one.

import { extent, largestMagnitude } from "../chain/arrays.js";
import { errorAt } from "../language/text/source.js";
import { notNegative } from "../methods/intervals/derived.js";
import {
  type Estimate,
  exactly,
  type Origin,
  type StateBounds,
  tighter,
  UNIT,
  widened,
} from "../methods/intervals/estimate.js";
import { standardDeviation, standardDeviations, variancesOf } from "../methods/intervals/variance.js";
import { isLongPass } from "../methods/planner/costs.js";
import { averaging, rewardFactor, scaledReward } from "./averaging.js";
import { onLumped, type Problem } from "./lumped.js";
import { choose, type Route } from "./plan.js";
import { pointOf } from "./query.js";
import { highest, OnlyFromAStart, type StatisticProblem } from "./statistics/problem.js";
import { refuseNesting } from "./time/processes.js";
import { isTimedProblem, timedStatistic } from "./time/statistic.js";
import { onEntering } from "./timed.js";

/** A rate known this well is as good as one that was typed in. */
const AS_GOOD_AS_EXACT = 1e-12;

function onMarkovChain(problem: StatisticProblem, method: Route): StatisticProblem {
  const { mrm, reward, initial, stop } = problem;
  const expansion = method.needsMarkov ? (method.expansion ?? mrm.expansion) : undefined;
  if (!expansion) return problem;
  return {
    ...problem,
    chain: expansion.chain,
    reward: expansion.reward(reward),
    initial: expansion.entered(initial),
    stop: stop && expansion.set(stop),
  };
}

/** The methods work on the accumulated reward. For an average, they may get it in another unit. */
function inFittingUnit(problem: StatisticProblem, method: Route): { fitted: StatisticProblem; factor: number } {
  const markov = onMarkovChain(problem, method);
  const factor = rewardFactor(problem.query, markov.reward, !method.needsMarkov);
  return { fitted: { ...markov, reward: scaledReward(markov.reward, factor) }, factor };
}

/** Tells the user where the model's file holds less of a reward than the statistic needs. */
function announceCaveat({ query, reward: { caveat }, context }: StatisticProblem): void {
  const { name, variable, argument, given } = query;
  const isMean = (name === "mean" || name === "moment") && highest(argument) <= 1 && !given;
  if (caveat && variable.name !== "rate" && variable.name !== "minimum" && !(isMean && variable.name !== "completion"))
    context.task.announce(caveat);
}

/** Tells the user where a rate is asked of a reward that only counts transitions. */
function announceNoRate({ query, reward, context }: StatisticProblem): void {
  const isRate = query.variable.name === "rate" || query.variable.name === "minimum";
  if (isRate && !reward.varying && reward.impulses.some(Boolean) && largestMagnitude(reward.rates) === 0)
    context.task.announce(
      "this reward counts only transitions, so its rate is 0: for their frequency, ask for mean(average(...))",
    );
}

/** Tells the user where a level that no path can reach would make sense as a percentage. */
function announcePercent({ query, reward, context }: StatisticProblem): void {
  const level = highest(query.argument);
  const isRate = ["average", "rate", "minimum"].includes(query.variable.name);
  if (!isRate || !["cdf", "tail"].includes(query.name) || !(level > 1 && level <= 100)) return;
  const most = extent(reward.rates)[1];
  if (most > 1 || level / 100 > most || reward.varying || reward.impulses.some(Boolean)) return;
  context.task.announce(
    `this ${query.variable.name} cannot pass ${most}, so the level ${level} is out of reach: for a percentage, write ${level}%`,
  );
}

export async function statisticAtStart(problem: StatisticProblem): Promise<Estimate[]> {
  const { query } = problem;
  if (query.name === "stddev")
    return (await statisticAtStart({ ...problem, query: { ...query, name: "variance" } })).map(standardDeviation);
  announceCaveat(problem);
  announcePercent(problem);
  announceNoRate(problem);
  if (isTimedProblem(problem)) {
    const exact = { ...problem, reward: { ...problem.reward, uncertainty: undefined } };
    return allowForSubmodels(problem, await timedStatistic(exact, statisticAtStart));
  }
  const method = choose(problem);
  const { fitted, factor } = inFittingUnit(problem, method);
  const markov = { ...fitted, context: tighter(problem.context, 1.05) };
  const { chain, initial, reward, stop } = markov;
  const lumps =
    method.lumps ||
    (method.needsMarkov && query.variable.name !== "completion" && isLongPass(chain, highest(query.variable.horizon)));
  const onSmall = ({ rewards, sets, ...small }: Problem) =>
    method.atStart({ ...markov, ...small, reward: rewards[0], stop: sets[0] });
  const whole = { chain, initial, rewards: [reward], sets: stop ? [stop] : [] };
  const estimates = await (lumps ? onLumped(whole, problem.context, onSmall) : method.atStart(markov));
  const scaled = estimates.map((each, point) => averaging(query, point, factor)?.(each) ?? each);
  return allowForSubmodels(problem, scaled);
}

/** Rates that are off by a share move a moment by that share for each order. For other statistics that is an estimate. */
function submodelError({ query, reward: { uncertainty } }: StatisticProblem, { guarantee }: Origin, point: number) {
  if (!uncertainty) return undefined;
  const isLinear = (query.name === "mean" || query.name === "moment") && !query.given;
  const isProved = uncertainty.isProved && (isLinear || uncertainty.relative <= AS_GOOD_AS_EXACT);
  return {
    share: uncertainty.relative * (isLinear ? pointOf(query.argument, point) : 4),
    guarantee: guarantee === "bounded" && !isProved ? "estimated" : guarantee,
  };
}

async function allowForSubmodels(problem: StatisticProblem, estimates: Estimate[]): Promise<Estimate[]> {
  const { query, reward } = problem;
  if (!reward.uncertainty) return estimates;
  // The deviation moves by a share of the variable's whole size, however small the variance is.
  const means =
    query.name === "variance"
      ? await statisticAtStart({ ...problem, query: { ...query, name: "mean", argument: [1] } })
      : undefined;
  return estimates.map((estimate, point) => {
    const error = submodelError(problem, estimate, point);
    if (!error || !Number.isFinite(estimate.scale)) return estimate;
    const shift = (error.share * (means?.[point].scale ?? 0)) / 4;
    const margin = error.share * estimate.scale + (means ? shift * (2 * Math.sqrt(estimate.upper) + shift) : 0);
    const wider = { ...estimate, ...widened(estimate, 0, margin), guarantee: error.guarantee };
    return means ? notNegative(wider) : wider;
  });
}

export async function statisticEverywhere(problem: StatisticProblem): Promise<StateBounds> {
  const { query, mrm } = problem;
  if (isTimedProblem(problem)) refuseNesting(query.at);
  if (query.name === "stddev")
    return standardDeviations(await statisticEverywhere({ ...problem, query: { ...query, name: "variance" } }));
  announceCaveat(problem);
  const method = choose(problem);
  if (query.name === "variance") {
    if (method.variances && !problem.reward.uncertainty) return method.variances(problem);
    const moment = (order: number) =>
      statisticEverywhere({
        ...problem,
        query: { ...query, name: "moment", argument: [order] },
        context: tighter(problem.context, 100),
      });
    return variancesOf(await moment(1), await moment(2));
  }
  if (!method.everywhere) {
    const { reason, suggestion, location } = errorAt(
      query.at,
      `there is no method for this ${query.name} from every state at once`,
      "Ask for a few states at a time, with filter(min, ..., condition).",
    );
    throw new OnlyFromAStart(reason, suggestion, location);
  }
  const { fitted, factor } = inFittingUnit(problem, method);
  const found = await method.everywhere(fitted);
  const bounds = method.needsMarkov && mrm.expansion ? onEntering(mrm.expansion, found, mrm.chain.size) : found;
  const averaged = averaging(query, 0, factor);
  const error = submodelError(problem, bounds, 0);
  if (!averaged && !error) return bounds;
  const share = 4 * UNIT + (error?.share ?? 0);
  const end = (values: Float64Array, side: number) =>
    values.map((value, i) => {
      const size = Math.max(Math.abs(value), bounds.scale?.[i] ?? 0);
      const moved = Number.isFinite(size) ? value + side * share * size : value;
      return averaged?.(exactly(moved))[side < 0 ? "lower" : "upper"] ?? moved;
    });
  return {
    ...bounds,
    guarantee: error?.guarantee ?? bounds.guarantee,
    lower: end(bounds.lower, -1),
    upper: end(bounds.upper, 1),
    scale: bounds.scale?.map((size) => averaged?.(exactly(size)).value ?? size),
  };
}
