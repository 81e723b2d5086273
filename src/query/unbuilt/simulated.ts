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
import { statisticsOf } from "../statistics/simulated.js";
import type { PlainQuery } from "./question.js";
import { conditionsIn, isTimeBounded } from "./question.js";

/** With no bound on a variable, a moment's interval allows for values this many times the largest that was drawn. */
const BEYOND = 2;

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
  const horizons = [...new Set(horizon)].sort((a, b) => a - b);
  const plan = {
    variable: name === "average" || name === "time" ? "accumulated" : name,
    horizons,
    withWorst: query.given !== undefined,
  } as const;
  const ends = until && { over: left, rest: new Float64Array(left.length) };
  const { values, worst } = await followPaths(walker, walker.rates, ends, plan, context);
  const range = index === undefined || until || name === "completion" ? undefined : model.rangeOf?.(index);
  if (!range && isMoment(query))
    context.task.announce(
      `the model sets no bound on this variable, so the interval allows for ${BEYOND} times the largest value that was drawn`,
    );
  const found = horizon.flatMap((time) => {
    const h = horizons.indexOf(time);
    const [lower, upper] = range
      ? range.map((rate) => rate * (plan.variable === "accumulated" ? time : 1))
      : extent(values[h]).map((end, side) => (end * (side - 0.5) > 0 ? BEYOND * end : 0));
    return statisticsOf({ query }, values[h].slice(), worst?.[h], () => ({ lower, upper }), time);
  });
  return found.map((each, point) => averaging(query, point, 1)?.(each) ?? each);
}
