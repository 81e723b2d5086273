// Simulation of a model that is not built.

import { allStates, extent } from "../../chain/arrays.js";
import { errorAt } from "../../language/text/source.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { followPaths } from "../../methods/simulation/samples.js";
import { simulateUntil } from "../../methods/simulation/until.js";
import { Walker } from "../../methods/simulation/walker.js";
import type { OpenModel } from "../../models/generation/model.js";
import type { TimedReward } from "../../models/time/timed.js";
import { averaging } from "../averaging.js";
import { windowsOf } from "../conditions.js";
import type { Variable } from "../query.js";
import { isMoment } from "../query.js";
import type { Reach } from "../statistics/simulated.js";
import { inBatches, statisticsOf } from "../statistics/simulated.js";
import type { PlainQuery } from "./question.js";
import { conditionsIn, isTimeBounded } from "./question.js";

/** With no bound on a variable, a moment's interval allows for values this many times the largest that was drawn. */
const BEYOND = 2;

/** The samples say nothing of a quantile beyond them, nor of a moment if they are all 0. */
function guessedReach(values: Float64Array, isTime: boolean): Reach {
  const [least, greatest] = extent(values);
  return (order) =>
    order > 0 && (least < 0 || greatest > 0)
      ? { lower: BEYOND * Math.min(0, least), upper: BEYOND * Math.max(0, greatest) }
      : { lower: isTime ? 0 : Number.NEGATIVE_INFINITY, upper: Number.POSITIVE_INFINITY };
}

export async function simulatedUnbuilt(query: PlainQuery, model: OpenModel, context: Context): Promise<Estimate[]> {
  const refuse = (what: string): never => {
    throw errorAt(
      query.at,
      `${what} cannot be simulated on a model that is too large to build`,
      "A region may serve: leave out --method, or loosen --tolerance.",
    );
  };
  const { reward: index, loss, until, work } = query.kind === "statistic" ? query.variable : ({} as Partial<Variable>);
  const walker = new Walker(
    model,
    (state) => {
      if (model.isTimed) refuse("a delay or a rate that varies");
      const view = model.view(state);
      const reward: TimedReward =
        index === undefined ? { rates: Float64Array.of(1), impulses: [] } : view.reward(index);
      if (reward.varying || reward.uncertainty) refuse("a reward that varies in time, or comes from a submodel,");
      return { reward, sets: conditionsIn(query, view) ?? refuse('"init" or "deadlock"') };
    },
    context.seed,
  );
  const [left, right] = walker.sets;
  if (query.kind === "until" && isTimeBounded(query))
    return simulateUntil(walker, { ...query, left, right }, windowsOf(query), context);
  if (query.kind !== "statistic" || loss || work || !(until || query.variable.horizon.every(Number.isFinite)))
    return refuse("the long run, lost or random work, or an until with no time bound");
  const { name, horizon } = query.variable;
  if (name === "time" && isTimeBounded(query) && (query.name === "cdf" || query.name === "tail")) {
    const reaching = { left: allStates(left.length), right: left, negated: query.name === "tail", strict: false };
    return simulateUntil(
      walker,
      reaching,
      query.argument.map((to) => ({ from: 0, to })),
      context,
    );
  }
  const variable = name === "average" || name === "time" ? "accumulated" : name;
  const [withWorst, ends] = [query.given !== undefined, until && { over: left, rest: new Float64Array(left.length) }];
  const range = index === undefined || until || name === "completion" ? undefined : model.rangeOf?.(index);
  if (!range && isMoment(query))
    context.task.announce(
      `the model sets no bound on this variable, so the interval allows for ${BEYOND} times the largest value that was drawn`,
    );
  const found = await inBatches(
    horizon,
    context,
    (horizons) => followPaths(walker, walker.rates, ends, { variable, horizons, withWorst }, context),
    (values, time, worst) => {
      const [lower, upper] = range?.map((rate) => rate * (variable === "accumulated" ? time : 1)) ?? [];
      const reach = range ? () => ({ lower, upper }) : guessedReach(values, name === "time" || name === "completion");
      return statisticsOf({ query }, values, worst, reach, time);
    },
  );
  return found.map((each, point) => averaging(query, point, 1)?.(each) ?? each);
}
