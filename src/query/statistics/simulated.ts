// Any statistic of any variable, by simulation.

import { extent, supportOf } from "../../chain/arrays.js";
import { forEachImpulse, largestImpulse } from "../../chain/chain.js";
import { reachableFrom } from "../../chain/reachability.js";
import { isSameLevel } from "../../laws/law.js";
import { Random } from "../../laws/random.js";
import type { Estimate } from "../../methods/estimate.js";
import { lifetimeOf } from "../../methods/lifetime.js";
import {
  type Reach,
  sampleMean,
  sampleMoment,
  sampleProbability,
  sampleQuantile,
  sampleVariance,
} from "../../methods/simulation/intervals.js";
import { simulateLongRun } from "../../methods/simulation/long-run.js";
import { DEFAULT_SAMPLES, drawSamples, type Sampled } from "../../methods/simulation/samples.js";
import { DEFAULT_SEED } from "../../methods/simulation/walker.js";
import { errorAt } from "../../text/source.js";
import { rateStatistic } from "./rate.js";
import type { AtStart, Setting } from "./setting.js";

/** The most sampled values that are held at once. */
const MOST_VALUES = 2e7;

/** Whether the chain can come to where it earns nothing more. */
function mayStall({ chain, reward, initial }: Setting): boolean {
  const { earning } = lifetimeOf({ chain, reward });
  return reachableFrom(chain, supportOf(initial)).some((isReached, i) => isReached && !earning[i]);
}

/** The values that the variable can take, by horizon. */
function reachOf(setting: Setting, variable: Sampled): (horizon: number) => Reach {
  const { query, chain, reward } = setting;
  if (variable === "completion") {
    const leap = mayStall(setting) ? Number.POSITIVE_INFINITY : 0;
    return () => ({ lower: 0, upper: Number.POSITIVE_INFINITY, leap });
  }
  const [least, greatest] = extent(reward.rates);
  if (variable !== "accumulated") return () => ({ lower: least, upper: greatest });
  let [mayFall, mayRise] = [false, false];
  forEachImpulse(chain, reward, (impulse) => {
    mayFall ||= (typeof impulse === "number" ? impulse : impulse.least) < 0;
    mayRise ||= (typeof impulse === "number" ? impulse : impulse.greatest) > 0;
  });
  const leap = largestImpulse(chain, reward);
  return (horizon) => {
    const isTotal = query.variable.until !== undefined || !Number.isFinite(horizon);
    const [lower, upper] = isTotal
      ? [Math.min(least, 0) * horizon || 0, Math.max(greatest, 0) * horizon || 0]
      : [least * horizon, greatest * horizon];
    return {
      lower: mayFall ? Number.NEGATIVE_INFINITY : lower,
      upper: mayRise ? Number.POSITIVE_INFINITY : upper,
      leap,
    };
  };
}

function statisticsOf(
  setting: Setting,
  values: Float64Array,
  worst: Float64Array | undefined,
  reach: Reach,
  time: number,
): Estimate[] {
  const { name, argument, given, variable, at } = setting.query;
  if (values.some(Number.isNaN)) throw errorAt(at, "this total gains and loses without end", "Ask for a finite time.");
  if (given && worst) {
    return given.map((level) => {
      const chosen = values.filter((_, path) => isSameLevel(worst[path], level));
      if (chosen.length >= 30) return sampleMean(chosen, reach);
      throw errorAt(at, `only ${chosen.length} simulated paths had the worst rate ${level}`, "Raise --samples.");
    });
  }
  if (name === "mean" || name === "moment") return argument.map((order) => sampleMoment(values, reach, order));
  if (name === "variance" || name === "stddev") return [sampleVariance(values, reach)];
  values.sort();
  if (name === "quantile") return argument.map((p) => sampleQuantile(values, p, reach));
  return argument.map((level) => sampleProbability(values, name, variable.name === "average" ? level * time : level));
}

export const simulated: AtStart = async (setting) => {
  const { query, subject, chain, reward, initial, stop, context } = setting;
  const { name, horizon, work } = query.variable;
  const model = { chain, reward, initial, semiMarkov: chain === subject.chain ? subject.model.semiMarkov : undefined };
  if (!Number.isFinite(horizon[0]) && name === "average") return [await simulateLongRun(model, context)];
  if (!Number.isFinite(horizon[0]) && name === "rate") {
    return rateStatistic(setting, async (rates) => [
      await simulateLongRun({ ...model, reward: { rates, impulses: [] } }, context),
    ]);
  }
  const variable: Sampled = name === "average" || name === "time" ? "accumulated" : name;
  const random = new Random((context.seed ?? DEFAULT_SEED) + 2 ** 40);
  const ascending = [...new Set(horizon)].sort((a, b) => a - b);
  const batch = Math.ceil(MOST_VALUES / (context.samples ?? DEFAULT_SAMPLES));
  const reachAt = reachOf(setting, variable);
  const found = new Map<number, Estimate[]>();
  for (let first = 0; first < ascending.length; first += batch) {
    const horizons = ascending.slice(first, first + batch);
    const plan = {
      variable,
      horizons,
      stop,
      withWorst: query.given !== undefined,
      drawWork: work && (() => work.sample(random)),
    };
    const { values, worst } = await drawSamples(model, plan, context);
    for (const [h, time] of horizons.entries())
      found.set(time, statisticsOf(setting, values[h], worst?.[h], reachAt(time), time));
  }
  return horizon.flatMap((time) => found.get(time) ?? []);
};
