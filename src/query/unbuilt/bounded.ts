// A time-bounded question on a region. The paths that stay in it are those of the model, so the answer is off by at most the
// chance of leaving, times what a path can be worth. The region grows until that is within the tolerance.

import { extent, largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { fastestExit, meanRates } from "../../chain/chain.js";
import type { Range } from "../../language/expression/box.js";
import { errorAt } from "../../language/text/source.js";
import { asProbability, loosenedAtScale, notNegative } from "../../methods/intervals/derived.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { allowedWidth, estimateOf, exactly, jointOrigin, tighter } from "../../methods/intervals/estimate.js";
import type { OpenModel } from "../../models/generation/model.js";
import { partsOfReward } from "../../models/time/timed.js";
import type { Points, Query, StatisticQuery } from "../query.js";
import { isMoment, pointOf } from "../query.js";
import type { RewardModel } from "../reward-model.js";
import { highest } from "../statistics/problem.js";
import type { PlainQuery, SolveOn } from "./question.js";
import { horizonsOf } from "./question.js";
import { escapingBy, forLosses, type ModelRegion, RegionTooLarge, WHILE_ESCAPED } from "./region.js";

/** The chance of leaving at which the answer is first looked at. */
const FIRST_LOSS = 1e-4;
/** The shares of the tolerance for the solve on the region, and for what leaves it. */
const [SOLVED_SHARE, LOST_SHARE] = [0.15, 0.8];
/** A reward with no bound is taken to reach this times what it does in the region. */
const BEYOND = 8;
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
async function lossesOf(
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

/** Watches for a chain that makes infinitely many jumps in a finite time: its rates soar, and what leaves falls ever more slowly. */
function explosionWatch(): (rows: number, left: number, fastest: number) => boolean {
  let [last, signs] = [undefined as Record<"rows" | "left" | "fastest" | "fall", number> | undefined, 0];
  return (rows, left, fastest) => {
    if (last && rows < 2 * last.rows) return false;
    const growth = Math.log(rows / (last?.rows ?? 1));
    const fall = last ? Math.log(last.left / left) / growth : Number.POSITIVE_INFINITY;
    signs = last && fastest > 1.5 * last.fastest && fall < 0.1 && fall < 0.9 * last.fall ? signs + 1 : 0;
    last = { rows, left, fastest, fall: Math.max(fall, 1e-12) };
    return signs >= 4;
  };
}

export async function withinAHorizon(
  query: PlainQuery,
  region: ModelRegion,
  context: Context,
  solve: SolveOn,
): Promise<Estimate[]> {
  const { growing, model } = region;
  const inner = {
    ...tighter(context, 1 / SOLVED_SHARE),
    quantileTolerance: SOLVED_SHARE * (context.quantileTolerance ?? context.tolerance),
  };
  const sides =
    query.kind === "statistic" && query.name === "quantile" ? query.argument.flatMap((p) => [p, 1 - p]) : [1];
  let [times, wanted] = [horizonsOf(query), sides.length > 1 ? (extent(sides)[0] * context.tolerance) / 8 : FIRST_LOSS];
  await region.begin(highest([1e-100, ...(times ?? [1e100])]));
  times ??= [1 / fastestExit(region.explored.chain)];
  for (const explodes = explosionWatch(); !growing.isClosed; ) {
    const horizon = highest([1e-100, ...times]);
    const { left, isEnvelope } = await region.weigh(horizon);
    let loss = left;
    if (isEnvelope && explodes(growing.rows, left, fastestExit(region.explored.chain)))
      throw errorAt(
        query.at,
        `the model explodes: its rates grow so fast that it can leave every finite set of states by time ${horizon}`,
        "Bound the rates, or ask about reaching a level.",
      );
    if (loss < SURELY_LEFT || model.isTimed) {
      const mrm = await region.built();
      const escapes = await lossesOf(query, times, await region.steadyOutflow(horizon, loss), (own) =>
        solve(own, mrm, forLosses(context)),
      );
      const losses = escapes.map(({ upper }) => upper);
      loss = highest(losses);
      if (loss <= wanted) {
        const { found, doubts } = await allowForLosses(query, losses, mrm, model, (own) => solve(own, mrm, inner));
        const latest = highest(found.map(({ upper }) => upper));
        if (!horizonsOf(query) && latest > horizon) {
          times = [Number.isFinite(latest) ? 1.05 * latest : 4 * horizon];
          if (horizon > 1e50) throw new RegionTooLarge("this quantile lies beyond every region");
          continue;
        }
        const excess = highest(
          found.map(({ scale }, p) => doubts[p] / allowedWidth(scale, LOST_SHARE * context.tolerance) || 0),
        );
        const weakest = jointOrigin(escapes).guarantee;
        if (excess <= 1 || loss < 1.2e-30)
          return found.map((each) => ({
            ...each,
            guarantee: jointOrigin([each, { ...each, guarantee: weakest }]).guarantee,
          }));
        wanted = Math.max(loss / Math.min(1.1 * excess, 1e8), 1e-30);
      }
    }
    await region.grow(loss, wanted, horizon);
  }
  return solve(query, await region.built(), context);
}
