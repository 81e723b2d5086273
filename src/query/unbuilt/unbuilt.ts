// Picks the way to answer a query on a model that is not built: by a tree's modules, on a region, on the whole chain
// after all, or by simulation.

import { errorAt } from "../../language/text/source.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { standardDeviation } from "../../methods/intervals/variance.js";
import { MOST_REGION_STATES, SMALL_REGION, SMALL_REGION_SHARE } from "../../methods/planner/costs.js";
import type { Query } from "../query.js";
import type { Unbuilt } from "../reward-model.js";
import { RewardModel } from "../reward-model.js";
import { byModules } from "../trees/modular.js";
import { withinAHorizon } from "./finite-horizon.js";
import { DriftsAway, withoutAHorizon } from "./infinite-horizon.js";
import type { PlainQuery, SolveOn } from "./question.js";
import { endingOf, isPlainQuery, isTimeBounded, needsOf } from "./question.js";
import { ModelRegion, RegionTooLarge } from "./region.js";
import { simulatedUnbuilt } from "./simulated.js";

/** Ends the work on a region, as the whole chain has been built. */
class Built {
  constructor(readonly mrm: RewardModel) {}
}

async function onRegion(query: PlainQuery, unbuilt: Unbuilt, context: Context, solve: SolveOn): Promise<Estimate[]> {
  const model = await unbuilt.open(needsOf(query), context);
  const [mostRows, small] = [
    Math.min(unbuilt.maxStates ?? MOST_REGION_STATES, MOST_REGION_STATES),
    Math.max(SMALL_REGION, SMALL_REGION_SHARE * unbuilt.states),
  ];
  const onSize = async (rows: number, isFull: boolean) => {
    // A tree's region has fewer states than its whole chain.
    const whole = rows >= small && !model.exploration.isFinite ? await unbuilt.whole(context) : undefined;
    if (whole instanceof RewardModel) throw new Built(whole);
    if (isFull) throw new RegionTooLarge(`this needs a region of more than ${rows} states`);
  };
  const region = new ModelRegion(model, endingOf(query, model), onSize, mostRows, context);
  const hasHorizon = isTimeBounded(query) && !(query.kind === "statistic" && query.given);
  return (hasHorizon ? withinAHorizon : withoutAHorizon)(query, region, context, solve);
}

export async function onUnbuilt(query: Query, mrm: RewardModel, context: Context, solve: SolveOn): Promise<Estimate[]> {
  const { tree } = mrm.model;
  const unbuilt = mrm.model.unbuilt as Unbuilt;
  const onWhole = (whole: RewardModel) => {
    context.onChains?.([whole.chain]);
    return solve(query, whole, context);
  };
  if (!isPlainQuery(query))
    return onWhole(await mrm.whole(context, "a nested operator, a filter, X or a bare condition", query.at));
  const modular = tree && context.method !== "simulate" ? await byModules(query, tree, context) : undefined;
  if (modular) return modular;
  if (query.kind === "statistic" && query.name === "quantile" && query.argument.some((p) => p === 0 || p === 1))
    return onWhole(await mrm.whole(context, "a quantile at 0 or 1", query.at));
  if (query.kind === "statistic" && query.name === "stddev")
    return (await onUnbuilt({ ...query, name: "variance" }, mrm, context, solve)).map(standardDeviation);
  const simulate = async () => simulatedUnbuilt(query, await unbuilt.open(needsOf(query), context), context);
  if (context.method === "simulate") return simulate();
  try {
    return await onRegion(query, unbuilt, context, solve);
  } catch (error) {
    if (error instanceof Built) return onWhole(error.mrm);
    if (!(error instanceof RegionTooLarge || error instanceof DriftsAway)) throw error;
    const whole = tree || unbuilt.states === Number.POSITIVE_INFINITY ? undefined : await unbuilt.whole(context);
    if (whole instanceof RewardModel) return onWhole(whole);
    if (error instanceof DriftsAway || !isTimeBounded(query) || context.guarantee === "bounded")
      throw errorAt(
        query.at,
        error.message,
        isTimeBounded(query)
          ? "A looser --tolerance may do. With no --guarantee, it is simulated."
          : "Ask about a finite time.",
      );
    context.task.announce(`${error.message}, so it is simulated`);
    return simulate();
  }
}
