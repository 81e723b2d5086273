// The one place that maps a statistic, a variable and a model to a method.
import { complement, type StateSet, setWhere } from "../chain/arrays.js";
import { meanRates } from "../chain/chain.js";
import { canReach } from "../chain/reachability.js";
import {
  averageOver,
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  knownExactly,
  linear,
  type StateBounds,
  tighter,
} from "../methods/estimate.js";
import { countsTowards } from "../methods/levels.js";
import { ITERATIVE_METHODS } from "../methods/linear/ladder.js";
import { meansAtStart, meansEverywhere, signedValues } from "../methods/means.js";
import { RateDistribution, rateMoments, rateProbabilities, rateVariances } from "../methods/rate.js";
import { totalMoments } from "../methods/total-moments.js";
import { standardDeviation, varianceOf } from "../methods/variance.js";
import { errorAt } from "../text/source.js";
import { pointOf, type StatisticQuery } from "./query.js";
import type { Subject } from "./subject.js";

/** What --method may name. */
export const METHODS: readonly string[] = ["uniformization", "squaring", "lu", ...ITERATIVE_METHODS];

export interface Setting {
  readonly subject: Subject;
  readonly context: Context;
  /** The states of the variable's `until`. */
  readonly stop?: StateSet;
}

export interface StartedSetting extends Setting {
  readonly initial: Float64Array;
}

function noMethod({ name, variable, at }: StatisticQuery, where: string, instead: string): Error {
  return errorAt(at, `there is no method for the ${name} of ${variable.name}(...)${where}`, instead);
}

async function inTurn<Item>(
  items: readonly Item[],
  solve: (item: Item) => Promise<Estimate | Estimate[]>,
): Promise<Estimate[]> {
  const estimates: (Estimate | Estimate[])[] = [];
  for (const item of items) estimates.push(await solve(item));
  return estimates.flat();
}

/** One estimate for each point of the query's range. */
export async function statisticAtStart(query: StatisticQuery, setting: StartedSetting): Promise<Estimate[]> {
  const { name, variable } = query;
  if (name === "stddev")
    return (await statisticAtStart({ ...query, name: "variance" }, setting)).map(standardDeviation);
  if (variable.name === "rate") return rateStatistic(query, setting);
  if (isTotal(query) && isMomentLike(query)) return totalStatistic(query, setting);
  if (name === "mean" && !query.given && (variable.name === "accumulated" || variable.name === "average"))
    return meanStatistic(query, setting);
  throw noMethod(query, "", "Its mean, and all statistics of rate(...), would work.");
}

const isMomentLike = ({ name }: StatisticQuery): boolean => name === "mean" || name === "moment" || name === "variance";

const isTotal = ({ variable: { name, horizon } }: StatisticQuery): boolean =>
  name === "time" || (name === "accumulated" && !Number.isFinite(horizon[0]));

async function rateStatistic(
  { name, variable, argument }: StatisticQuery,
  { subject, initial, context }: StartedSetting,
): Promise<Estimate[]> {
  const process = { chain: subject.chain, initial, rates: subject.reward(variable.reward).rates };
  const times = variable.horizon;
  if (name === "mean" || name === "moment")
    return inTurn(argument, (order) => rateMoments(process, order, times, context));
  if (name === "variance" || name === "stddev") return rateVariances(process, times, context);
  if (name !== "quantile" && argument.length === 1)
    return rateProbabilities(process, name, argument[0], times, context);
  return inTurn(times, async (time) => {
    const distribution = await RateDistribution.at(process, time, context);
    return inTurn(argument, (value) =>
      name === "quantile" ? distribution.quantile(value) : distribution.probability(name, value),
    );
  });
}

async function meanStatistic(
  { variable }: StatisticQuery,
  { subject, initial, context }: StartedSetting,
): Promise<Estimate[]> {
  const { chain } = subject;
  const times = variable.horizon;
  const means = await meansAtStart(
    { chain, initial },
    [meanRates(chain, subject.reward(variable.reward))],
    times,
    true,
    tighter(context, 1.01),
  );
  return means.map(([mean], t) =>
    variable.name === "average" && Number.isFinite(times[t]) ? linear([[1 / times[t], mean]]) : mean,
  );
}

/** Moments 0 to `order` of a total reward. */
async function momentsOfTotal(
  query: StatisticQuery,
  order: number,
  focus: Float64Array | undefined,
  { subject, stop, context }: Setting,
): Promise<StateBounds[]> {
  const { chain } = subject;
  const ones = knownExactly(new Float64Array(chain.size).fill(1));
  const mayNotStop =
    query.mustStop && stop ? canReach(chain, complement(canReach(chain, stop)), complement(stop)) : undefined;
  const earning = {
    chain,
    reward: subject.reward(query.variable.reward),
    stop: mayNotStop && stop ? setWhere(chain.size, (i) => stop[i] || mayNotStop[i]) : stop,
  };
  const moments = order > 0 ? await totalMoments(earning, order, focus, context) : [];
  for (const { lower, upper } of moments) {
    mayNotStop?.forEach((may, i) => {
      if (may) lower[i] = upper[i] = Number.POSITIVE_INFINITY;
    });
  }
  return [ones, ...moments];
}

async function totalStatistic(query: StatisticQuery, setting: StartedSetting): Promise<Estimate[]> {
  const isVariance = query.name === "variance";
  const context = tighter(setting.context, isVariance ? 16 : 1);
  const bounds = await momentsOfTotal(query, Math.max(...query.argument), setting.initial, { ...setting, context });
  const moments = bounds.map((each, order) => (order === 0 ? exactly(1) : averageOver(setting.initial, each)));
  const estimates = isVariance ? [varianceOf(moments[1], moments[2])] : query.argument.map((order) => moments[order]);
  if (!estimates.some(({ lower }) => Number.isNaN(lower))) return estimates;
  throw errorAt(
    query.at,
    "this total has no mean: it gains and loses without end",
    "Ask for mean(average(inf)), or for a finite time.",
  );
}

/** The statistic from each state. */
export async function statisticEverywhere(query: StatisticQuery, setting: Setting): Promise<StateBounds> {
  const { name, variable } = query;
  const { subject, context } = setting;
  const { chain } = subject;
  const [time, argument] = [pointOf(variable.horizon, 0), pointOf(query.argument, 0)];
  const reward = subject.reward(variable.reward);
  if (name === "variance" || name === "stddev") {
    const moment = (order: number) =>
      statisticEverywhere(
        { ...query, name: "moment", argument: [order] },
        { ...setting, context: tighter(context, 100) },
      );
    return variances(await moment(1), await moment(2), name === "stddev");
  }
  if (variable.name === "rate" && name !== "quantile") {
    const of = (rate: number) =>
      name === "mean" || name === "moment" ? rate ** argument : +countsTowards(name, rate, argument);
    return meansEverywhere(chain, signedValues(reward.rates.map(of)), time, false, context);
  }
  if (isTotal(query) && isMomentLike(query))
    return (await momentsOfTotal(query, argument, undefined, setting))[argument];
  if (name === "mean" && !query.given && (variable.name === "accumulated" || variable.name === "average")) {
    const { gains, losses } = meanRates(chain, reward);
    const perTime = (values: Float64Array) =>
      variable.name === "average" && Number.isFinite(time) ? values.map((value) => value / time) : values;
    return meansEverywhere(chain, { gains: perTime(gains), losses: perTime(losses) }, time, true, context);
  }
  throw noMethod(
    query,
    " from every state at once",
    "Ask for one state at a time, with filter(state, ..., condition).",
  );
}

function variances(first: StateBounds, second: StateBounds, rooted: boolean): StateBounds {
  const [lower, upper] = [second.lower.slice(), second.upper.slice()];
  const at = (bounds: StateBounds, i: number) => estimateOf({ lower: bounds.lower[i], upper: bounds.upper[i] }, bounds);
  for (let i = 0; i < lower.length; i++) {
    const variance = varianceOf(at(first, i), at(second, i));
    ({ lower: lower[i], upper: upper[i] } = rooted ? standardDeviation(variance) : variance);
  }
  return { ...second, lower, upper, scale: undefined };
}
