// The cdfs, tails and quantiles whose derivatives by all constants come from one pair of solves, or one for each node of
// a transform. A quantile moves by minus the derivative of the cdf, over the density.

import type { StateSet } from "../../chain/arrays.js";
import { extent, sequence, sumOf } from "../../chain/arrays.js";
import { flowInto } from "../../chain/subchain.js";
import { onDistribution } from "../../methods/derivatives/distribution.js";
import type { Influence } from "../../methods/derivatives/influence.js";
import { around } from "../../methods/intervals/derived.js";
import type { Estimate } from "../../methods/intervals/estimate.js";
import { tighter, width } from "../../methods/intervals/estimate.js";
import { transientMeasures } from "../../methods/planner/transient.js";
import { partsOf } from "../../methods/transient/problem.js";
import type { StatisticQuery } from "../query.js";
import { pointOf } from "../query.js";
import type { Mean, Share } from "./means.js";
import { ofReaching, statesShortOf } from "./means.js";
import type { ModelAtStart } from "./slopes.js";

/** How much sharper than its derivative a quantile is found, beside its distance from the end of its range. */
const QUANTILE_TIGHTENING = 1e3;

/** A cdf at a level, from about itself and its tail: its influences, and its density. */
type CdfAt = (level: number, chances: readonly number[]) => Promise<{ shares: Share[]; density(): Promise<Estimate> }>;

function ofTimeUntil(right: StateSet, base: ModelAtStart): CdfAt {
  const { mrm, start, context } = base;
  const [{ chain }, live] = [mrm, statesShortOf(mrm.chain, right)];
  return async (time, chances) => ({
    shares: await ofReaching({ live, right, time }, chances, base),
    async density() {
      const flows = [partsOf(flowInto(chain, sequence(chain.size), right), false)];
      return (
        await transientMeasures({ chain, initial: start.initial, live }, flows, [time], tighter(context, 16))
      )[0][0];
    },
  });
}

/** Of the reward accumulated by a time, in units of `unit`. To raise every rate is to lower the level, which gives the density. */
function ofAccumulated(rates: Float64Array, time: number, unit: number, { mrm, start, context }: ModelAtStart): CdfAt {
  return async (level, [cdf, tail]) => {
    const [statistic, sign] = cdf < tail ? (["cdf", 1] as const) : (["tail", -1] as const);
    const problem = { chain: mrm.chain, initial: start.initial, rates, time, statistic, answer: Math.min(cdf, tail) };
    const terms = (await onDistribution({ ...problem, level: level * unit }, context)) ?? [undefined];
    return {
      shares: terms.map((influence) => [sign, influence]),
      async density() {
        const { weights } = terms[0] as Influence;
        const [sum, error] = [-sign * sumOf(weights.values), sumOf(weights.doubts ?? [])];
        return around((sum * unit) / time, weights.relative, (error * unit) / time, weights);
      },
    };
  };
}

/** `sharply` gives the query's own answer, to a share of the tolerance. */
export function distributionOf(
  query: StatisticQuery,
  point: number,
  base: ModelAtStart,
  sharply: (tightening: number) => Promise<Estimate>,
): Mean | undefined {
  const [{ variable }, { mrm }] = [query, base];
  const [horizon, argument] = [pointOf(variable.horizon, point), pointOf(query.argument, point)];
  const { rates, impulses, varying, uncertainty } = mrm.reward(variable.reward);
  if (query.given || variable.work || variable.loss || varying || uncertainty || impulses.length > 0) return undefined;
  const isCompletion = variable.name === "completion" && query.name !== "quantile" && extent(rates)[0] >= 0;
  const [time, level] = isCompletion ? [argument, horizon] : [horizon, argument];
  const isAccumulated = isCompletion || variable.name === "accumulated" || variable.name === "average";
  const cdfAt =
    variable.name === "time" && variable.until?.kind === "term"
      ? ofTimeUntil(mrm.states(variable.until.term), base)
      : isAccumulated && time > 0 && Number.isFinite(time)
        ? ofAccumulated(rates, time, variable.name === "average" ? time : 1, base)
        : undefined;
  if (!cdfAt || !Number.isFinite(level) || (!isAccumulated && level <= 0)) return undefined;
  async function influences(answer: number): Promise<Share[]> {
    if (query.name !== "quantile") {
      // Work is done by a time just if more than that has been earned.
      const isCdf = (query.name === "cdf") !== isCompletion;
      const { shares } = await (cdfAt as CdfAt)(level, isCdf ? [answer, 1 - answer] : [1 - answer, answer]);
      return shares.map(([factor, influence]) => [isCdf ? factor : -factor, influence]);
    }
    const ends = isAccumulated ? extent(rates).map((rate) => rate * (variable.name === "average" ? 1 : time)) : [0];
    const nines = Math.max(1, ...ends.map((end) => Math.abs(answer / (answer - end)) || 1));
    const [quantile, smaller] = [await sharply(QUANTILE_TIGHTENING * nines), Math.min(argument, 1 - argument)];
    if (!(smaller > 0 && (isAccumulated || quantile.lower > 0))) return [[1, undefined]];
    const found = await (cdfAt as CdfAt)(quantile.value, [argument, 1 - argument]);
    const density = found.shares.every(([, influence]) => influence) ? await found.density() : undefined;
    if (!density || !(density.lower > 0)) return [[1, undefined]];
    // The ratio changes over about the distance in which the smaller side does.
    const doubt =
      width(density) / density.lower +
      4 * width(quantile) * (density.upper / smaller + 1 / (Math.abs(quantile.value) || 1));
    return found.shares.map(([factor, influence]) => [-factor / density.value, influence, doubt]);
  }
  if (!isAccumulated) return { influences };
  return { influences, valuesOf: (of) => of.reward(variable.reward).rates, sizes: () => rates.map(Math.abs) };
}
