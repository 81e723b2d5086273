// A time-bounded question on a region. The paths that stay in it are those of the model, so the answer is off by at most the
// chance of leaving, times what a path can be worth. The region grows until that is within the tolerance. The method is
// known as finite state projection.

import { extent, largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { fastestExit, meanRates } from "../../chain/chain.js";
import type { Range } from "../../language/expression/box.js";
import { asProbability, loosenedAtScale, notNegative } from "../../methods/intervals/derived.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { allowedWidth, estimateOf, exactly, FLOOR, jointOrigin, tighter } from "../../methods/intervals/estimate.js";
import type { OpenModel } from "../../models/generation/model.js";
import { SHORTEST } from "../../models/laws/density.js";
import { partsOfReward } from "../../models/time/timed.js";
import type { Points, Query, StatisticQuery } from "../query.js";
import { isMoment, pointOf } from "../query.js";
import type { RewardModel } from "../reward-model.js";
import { highest } from "../statistics/problem.js";
import { explosionWatch } from "./explosion.js";
import type { PlainQuery, SolveOn } from "./question.js";
import { horizonsOf } from "./question.js";
import {
  BEYOND,
  escapingBy,
  forLosses,
  LONGEST,
  type ModelRegion,
  NO_LOSS,
  RegionTooLarge,
  WHILE_ESCAPED,
} from "./region.js";

/** The chance of leaving at which the answer is first looked at. */
const FIRST_LOSS = 1e-4;
/** The shares of the tolerance for the solve on the region, and for what leaves it. */
const [SOLVED_SHARE, LOST_SHARE] = [0.15, 0.8];
/** A quantile's horizon is taken this much past the latest estimate, or this many times longer where that is infinite; up to a limit. */
const [PAST_QUANTILE, PAST_INFINITY, LATEST_QUANTILE] = [1.05, 4, 1e50];
/** One round aims at most this much lower, as an answer that is still 0 says nothing of its size. */
const MOST_TIGHTENING = 1e8;
/** If the weights leave more than this, the chance of leaving is above 0.2, and is not worth finding. */
const SURELY_LEFT = 0.55;

/** `doubts` has the part of each interval that is due to the region. */
interface Widened {
  readonly found: Estimate[];
  readonly doubts: number[];
}

const isMeanOverTime = (query: PlainQuery): query is StatisticQuery =>
  query.kind === "statistic" && query.name === "mean" && ["accumulated", "average"].includes(query.variable.name);

function allowForMoment(
  query: StatisticQuery,
  found: Estimate[],
  losses: readonly number[],
  mrm: RewardModel,
  range: Range | undefined,
): Widened {
  const { name, variable, argument } = query;
  const reward = mrm.reward(variable.reward);
  const sizeOf = (part: Reward) =>
    Object.values(meanRates(mrm.chain, part)).reduce((sum, side) => sum + largestMagnitude(side ?? []), 0);
  const seen = range ? 0 : BEYOND * (sumOf(partsOfReward(reward).map(sizeOf)) || 1);
  const [[least, greatest], outside] = [range ?? [-seen, seen], range ? reward.rates[mrm.chain.size - 1] : 0];
  const margins = found.map(({ scale }, p) => {
    const [loss, unit] = [pointOf(losses, p), variable.name === "accumulated" ? pointOf(variable.horizon, p) : 1];
    const floor = range ? 0 : BEYOND * scale;
    if (name === "mean" && variable.name !== "minimum")
      return [outside - least, greatest - outside].map((room) => loss * Math.max(room * unit, floor));
    const most = Math.max(-least, greatest) * unit;
    const margin = loss * Math.max(floor, name === "variance" ? 4 * most ** 2 : 2 * most ** pointOf(argument, p));
    return [margin, margin];
  });
  const widen = (each: Estimate, [below, above]: readonly number[]): Estimate => {
    const wider = {
      ...each,
      lower: each.lower - below,
      upper: each.upper + above,
      guarantee: range || each.guarantee !== "bounded" ? each.guarantee : "estimated",
    };
    return name === "variance" || (!range && each.lower >= 0 && extent(reward.rates)[0] >= 0)
      ? notNegative(wider)
      : wider;
  };
  return { found: found.map((each, p) => widen(each, margins[p])), doubts: margins.map(sumOf) };
}

async function allowForLosses(
  query: PlainQuery,
  losses: readonly number[],
  mrm: RewardModel,
  model: OpenModel,
  solve: (query: Query) => Promise<Estimate[]>,
): Promise<Widened> {
  if (query.kind === "statistic" && isMoment(query))
    return allowForMoment(query, await solve(query), losses, mrm, model.rangeOf?.(query.variable.reward as number));
  if (query.kind !== "statistic" || query.name !== "quantile") {
    const found = await solve(query);
    return {
      found: found.map((each, p) => asProbability(loosenedAtScale(each, 0, pointOf(losses, p)))),
      doubts: found.map((_, p) => 2 * pointOf(losses, p)),
    };
  }
  const moved = (side: number) => solve({ ...query, argument: query.argument.map((p) => p + side * highest(losses)) });
  const [low, high] = [await moved(-1), await moved(1)];
  const found = low.map((each, p) =>
    estimateOf(
      { lower: each.lower, upper: high[p].upper },
      jointOrigin([each, high[p]]),
      each.value,
      Math.min(each.scale, high[p].scale),
    ),
  );
  return { found, doubts: low.map((each, p) => Math.max(0, high[p].lower - each.upper) || 0) };
}

/** For each time the chance of having left the region; or for a mean over time, the mean of that chance. */
async function escapesOf(
  query: PlainQuery,
  times: Points,
  outflow: number | undefined,
  solve: (query: Query) => Promise<Estimate[]>,
): Promise<Estimate[]> {
  if (outflow !== undefined) return times.map((time) => exactly((outflow * time) / (isMeanOverTime(query) ? 2 : 1)));
  if (!isMeanOverTime(query)) return solve(escapingBy(times));
  const totals = await solve({ ...query, variable: { name: "accumulated", reward: WHILE_ESCAPED, horizon: times } });
  return totals.map((total, p) => ({ ...total, upper: total.upper / times[p] || 0 }));
}

/** The first chance of leaving to aim at. A quantile's must be small beside both p and 1 - p. */
const firstLossOf = (query: PlainQuery, { tolerance }: Context): number =>
  query.kind === "statistic" && query.name === "quantile"
    ? (extent(query.argument.flatMap((p) => [p, 1 - p]))[0] * tolerance) / 8
    : FIRST_LOSS;

/** For the quantile of a duration: a longer horizon, if the answers pass the present one. */
function horizonPast(found: readonly Estimate[], horizon: number): number | undefined {
  const latest = highest(found.map(({ upper }) => upper));
  if (latest <= horizon) return undefined;
  if (horizon > LATEST_QUANTILE) throw new RegionTooLarge("this quantile lies beyond every region");
  return Number.isFinite(latest) ? PAST_QUANTILE * latest : PAST_INFINITY * horizon;
}

/** How many times its share of the tolerance the region's part of an interval is, at worst. */
const excessOf = ({ found, doubts }: Widened, { tolerance }: Context): number =>
  highest(found.map(({ scale }, p) => doubts[p] / allowedWidth(scale, LOST_SHARE * tolerance) || 0));

export async function withinAHorizon(
  query: PlainQuery,
  region: ModelRegion,
  context: Context,
  solve: SolveOn,
): Promise<Estimate[]> {
  const inner = {
    ...tighter(context, 1 / SOLVED_SHARE),
    quantileTolerance: SOLVED_SHARE * (context.quantileTolerance ?? context.tolerance),
  };
  let [times, wanted] = [horizonsOf(query), firstLossOf(query, context)];
  await region.begin(highest([SHORTEST, ...(times ?? [LONGEST])]));
  times ??= [1 / fastestExit(region.explored.chain)];
  for (const refuseExplosion = explosionWatch(query, region); !region.growing.isClosed; ) {
    const horizon = highest([SHORTEST, ...times]);
    const { left, isEnvelope } = await region.weigh(horizon);
    if (isEnvelope) refuseExplosion(left, horizon);
    if (left >= SURELY_LEFT && !region.model.isTimed) {
      await region.grow(left, wanted, horizon);
      continue;
    }
    const [mrm, outflow] = [await region.built(), await region.steadyOutflow(horizon, left)];
    const escapes = await escapesOf(query, times, outflow, (own) => solve(own, mrm, forLosses(context)));
    const losses = escapes.map(({ upper }) => upper);
    const loss = highest(losses);
    if (loss <= wanted) {
      const answers = await allowForLosses(query, losses, mrm, region.model, (own) => solve(own, mrm, inner));
      const longer = horizonsOf(query) ? undefined : horizonPast(answers.found, horizon);
      if (longer !== undefined) {
        times = [longer];
        continue;
      }
      const excess = excessOf(answers, context);
      if (excess <= 1 || loss < NO_LOSS)
        return answers.found.map((each) => ({ ...each, guarantee: jointOrigin([each, ...escapes]).guarantee }));
      wanted = Math.max(loss / Math.min(1.1 * excess, MOST_TIGHTENING), FLOOR);
    }
    await region.grow(loss, wanted, horizon);
  }
  return solve(query, await region.built(), context);
}
