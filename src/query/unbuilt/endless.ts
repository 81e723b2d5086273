// The long run and absorption of a model that is not built. No region proves them, so they are estimated: from how the
// answer moves as the region grows, and from how much of the chain's time or probability is at its edge.

import { extent, sequence } from "../../chain/arrays.js";
import { exitRates, fastestExit } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { flowInto } from "../../chain/subchain.js";
import { LimitError } from "../../errors.js";
import { applyTerm } from "../../language/expression/term.js";
import { asProbability, loosenedAtScale, notNegative } from "../../methods/intervals/derived.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { allowedWidth, averageOver, isAccurate, tighter, width } from "../../methods/intervals/estimate.js";
import { longRunMean } from "../../methods/long-run/long-run.js";
import { startingIn } from "../../models/generation/model.js";
import type { Query } from "../query.js";
import { asQuery } from "../resolve/parts.js";
import type { RewardModel } from "../reward-model.js";
import type { PlainQuery, SolveOn } from "./question.js";
import { ESCAPED, escapingBy, forLosses, type ModelRegion } from "./region.js";

/** A finite model may close soon after, which gives a proof. */
const FIRST_FINITE_ROWS = 20_000;
const LEAST_GROWTH = 1.5;
/** The weights look this many of the shortest stays ahead, and further by a factor in each round, up to the most. */
const [FIRST_REACH, REACH_GROWTH, MOST_REACH] = [1e3, 30, 1e10];
/** From this size on, a loss that falls no faster than this power of the size means that the chain drifts away. */
const [DRIFT_ROWS, DRIFT_POWER] = [50_000, 2];
/** What lies at the edge is taken to be worth this many times the answer, or the largest reward. */
const BEYOND = 8;

export class DriftsAway extends LimitError {}

/** Whether a path that has left the region can simply be stopped. */
const isAbsorbed = (query: PlainQuery): boolean =>
  query.kind === "until" ||
  (query.kind === "statistic" &&
    !query.given &&
    (query.variable.name === "time" || query.variable.name === "accumulated"));

function stoppedOutside(query: PlainQuery): Query {
  if (query.kind !== "statistic") return query;
  const { until } = query.variable;
  const stop = until?.kind === "term" ? asQuery(applyTerm("|", [until.term, ESCAPED.term])) : ESCAPED;
  return { ...query, variable: { ...query.variable, until: stop } };
}

/**
 * For the long run, what leaves a closed class of the region turns back; what leaves another state is lost. Gives that model
 * and the share of the long run in which it turns back, by its jumps.
 */
async function turnedBack(region: ModelRegion, context: Context): Promise<{ mrm: RewardModel; edge: number }> {
  const { growing, explored } = region;
  const { recurrent } = closedClasses(growing.explored(() => true).chain);
  const own = growing.explored((row) => recurrent[row] === 1);
  const { size } = explored.chain;
  const [leaving, exits] = [
    flowInto(explored.chain, sequence(size), startingIn(size - 1, size)),
    exitRates(explored.chain),
  ];
  const shares = leaving.map((rate, i) => (recurrent[i] && rate > 0 ? rate / exits[i] : 0));
  const edge = averageOver(own.initial, await longRunMean(own.chain, shares, own.initial, forLosses(context))).upper;
  return { mrm: await region.built(own), edge };
}

export async function withoutAHorizon(
  query: PlainQuery,
  region: ModelRegion,
  context: Context,
  solve: SolveOn,
): Promise<Estimate[]> {
  const { growing, model } = region;
  const isProbability = query.kind !== "statistic" || ["cdf", "tail", "pmf"].includes(query.name);
  await region.begin(1e100, model.exploration.isFinite ? FIRST_FINITE_ROWS : undefined);
  let [wanted, reach] = [context.tolerance, FIRST_REACH];
  let [earlier, last] = [undefined as Estimate[] | undefined, { rows: 1, loss: 1 }];
  for (; !growing.isClosed; reach = Math.min(reach * REACH_GROWTH, MOST_REACH)) {
    const { mrm, edge } = isAbsorbed(query)
      ? { mrm: await region.built(), edge: 0 }
      : await turnedBack(region, context);
    const loss = edge + (await solve(escapingBy([Number.POSITIVE_INFINITY]), mrm, forLosses(context)))[0].upper;
    if (loss <= Math.sqrt(context.tolerance)) {
      const [found, before] = [
        await solve(isAbsorbed(query) ? stoppedOutside(query) : query, mrm, tighter(context, 8)),
        earlier,
      ];
      const worthOf = ({ scale }: Estimate) => BEYOND * (isProbability ? 1 : Number.isFinite(scale) ? scale || 1 : 0);
      const moveOf = (each: Estimate, p: number) =>
        before?.[p].value === each.value ? 0 : Math.abs(each.value - (before?.[p].value ?? Number.NEGATIVE_INFINITY));
      const all = found.map((each, p) =>
        loosenedAtScale(each, 0, moveOf(each, p) + loss * worthOf(each), {
          ...each,
          guarantee: each.guarantee === "bounded" ? "estimated" : each.guarantee,
        }),
      );
      const isDone = (each: Estimate, p: number) =>
        isAccurate(each, context.tolerance) || width(each) <= 1.2 * width(found[p]);
      if (before && all.every(isDone))
        return all.map((each, p) =>
          isProbability ? asProbability(each) : found[p].lower >= 0 ? notNegative(each) : each,
        );
      [earlier, wanted] = [
        found,
        extent(found.map((each) => allowedWidth(each.scale, context.tolerance / 8) / worthOf(each) || 1))[0],
      ];
    }
    if (
      growing.rows >= DRIFT_ROWS &&
      !model.exploration.isFinite &&
      loss > wanted &&
      loss > last.loss * (last.rows / growing.rows) ** DRIFT_POWER
    )
      throw new DriftsAway(
        `the model seems to drift away for ever: on ${growing.rows} states, the share that is at or past their edge is still ${loss.toPrecision(2)}, and hardly falls`,
      );
    last = { rows: growing.rows, loss };
    const horizon = reach / fastestExit(region.explored.chain);
    await region.weigh(horizon);
    await region.grow(Math.max(loss, wanted), wanted, horizon, LEAST_GROWTH);
  }
  return solve(query, await region.built(), context);
}
