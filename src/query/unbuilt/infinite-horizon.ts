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
import { SHORTEST } from "../../models/laws/density.js";
import type { Query } from "../query.js";
import { isAtLevel, isMoment } from "../query.js";
import { asQuery } from "../resolve/parts.js";
import type { RewardModel } from "../reward-model.js";
import { highest } from "../statistics/problem.js";
import type { PlainQuery, SolveOn } from "./question.js";
import { horizonsOf } from "./question.js";
import { BEYOND, ESCAPED, escapingBy, forLosses, LONGEST, type ModelRegion, NO_LOSS } from "./region.js";

/** A finite model may close soon after, which gives a proof. */
const FIRST_FINITE_ROWS = 20_000;
/** A region grows by at least the first factor, and a loss that is falling shrinks by the second. */
const [LEAST_GROWTH, LEAST_FALL] = [1.5, 0.9];
/** The weights look this many of the shortest stays ahead, and further by a factor in each round, up to the most. */
const [FIRST_REACH, REACH_GROWTH, MOST_REACH] = [1e3, 30, 1e10];
/** From this size on, a loss that falls no faster than this power of the size means that the chain drifts away. */
const [DRIFT_ROWS, DRIFT_POWER] = [50_000, 2];
/** The answer's later moves are taken to add up to at most this times its last, as they do if each is 8/9 of the one before. */
const LATER_MOVES = 8;

export class DriftsAway extends LimitError {}

const isProbability = (query: PlainQuery): boolean => query.kind !== "statistic" || isAtLevel(query);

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

/** A chance of leaving, as a share of the paths that a mean is given. Where none is left to find, the solve says so. */
async function givenItsCondition(loss: number, query: PlainQuery, solve: (query: Query) => Promise<Estimate[]>) {
  if (query.kind !== "statistic" || !query.given || loss < NO_LOSS) return loss;
  const { given, variable } = query;
  let rarest = 1;
  for (const level of given) {
    const worst = {
      name: "pmf",
      given: undefined,
      argument: [level],
      variable: { ...variable, name: "minimum" },
    } as const;
    for (const { lower } of await solve({ ...query, ...worst })) rarest = Math.min(rarest, lower);
  }
  return Math.min(1, loss / rarest);
}

/** What a share of the paths or of the time at the edge is taken to add to an answer, for each unit of it. */
const worthOf = (query: PlainQuery, { scale }: Estimate): number =>
  BEYOND * (isProbability(query) ? 1 : Number.isFinite(scale) ? scale || 1 : 0);

/** The answers with room for what is still to come, or undefined while that is too much. */
function settled(query: PlainQuery, found: Estimate[], before: Estimate[], loss: number, { tolerance }: Context) {
  const all = found.map((each, p) => {
    const move = each.value === before[p].value ? 0 : Math.abs(each.value - before[p].value);
    // A move within the solves' own error says nothing of later ones.
    const later = move + LATER_MOVES * Math.max(0, move - width(each) - width(before[p]) || 0);
    const guarantee = each.guarantee === "bounded" ? "estimated" : each.guarantee;
    const wider = loosenedAtScale(each, 0, later + loss * worthOf(query, each), { ...each, guarantee });
    const isDone = isAccurate(wider, tolerance) || width(wider) <= 1.2 * width(each);
    return isDone && (isProbability(query) ? asProbability(wider) : each.lower >= 0 ? notNegative(wider) : wider);
  });
  return all.every((each) => each !== false) ? all : undefined;
}

/** It also serves a mean that is given the worst rate, for which the chance of leaving bounds nothing. */
export async function withoutAHorizon(
  query: PlainQuery,
  region: ModelRegion,
  context: Context,
  solve: SolveOn,
): Promise<Estimate[]> {
  const [{ growing, model }, end] = [region, highest(horizonsOf(query) ?? [])];
  await region.begin(Math.min(end, LONGEST), model.exploration.isFinite ? FIRST_FINITE_ROWS : undefined);
  let [wanted, reach] = [context.tolerance, FIRST_REACH];
  let [earlier, last] = [undefined as Estimate[] | undefined, { rows: 1, loss: 1 }];
  for (; !growing.isClosed; reach = Math.min(reach * REACH_GROWTH, MOST_REACH)) {
    const { mrm, edge } =
      isAbsorbed(query) || Number.isFinite(end)
        ? { mrm: await region.built(), edge: 0 }
        : await turnedBack(region, context);
    const roughly = (own: Query) => solve(own, mrm, forLosses(context));
    const loss = await givenItsCondition(edge + (await roughly(escapingBy([end])))[0].upper, query, roughly);
    // However few the paths are that never come back, they can make a moment infinite.
    const isStuck = query.kind === "statistic" && isMoment(query) && loss > NO_LOSS && loss > LEAST_FALL * last.loss;
    if (loss <= Math.sqrt(context.tolerance) && !isStuck) {
      const found = await solve(isAbsorbed(query) ? stoppedOutside(query) : query, mrm, tighter(context, 8));
      const answers = earlier && settled(query, found, earlier, loss, context);
      if (answers) return answers;
      const allowed = found.map((each) => allowedWidth(each.scale, context.tolerance / 8) / worthOf(query, each) || 1);
      [earlier, wanted] = [found, extent(allowed)[0]];
    }
    const hardlyFalls = isStuck || (loss > wanted && loss > last.loss * (last.rows / growing.rows) ** DRIFT_POWER);
    if (growing.rows >= DRIFT_ROWS && !model.exploration.isFinite && !Number.isFinite(end) && hardlyFalls)
      throw new DriftsAway(
        `the model seems to drift away for ever${isAbsorbed(query) ? ", or to go on where the question never ends" : ""}: on ${growing.rows} states, the share that is at or past their edge is still ${loss.toPrecision(2)}, and hardly falls`,
      );
    last = { rows: growing.rows, loss };
    const horizon = Math.min(Math.max(end, SHORTEST), reach / fastestExit(region.explored.chain));
    await region.weigh(horizon);
    await region.grow(Math.max(loss, wanted), wanted, horizon, LEAST_GROWTH);
  }
  return solve(query, await region.built(), context);
}
