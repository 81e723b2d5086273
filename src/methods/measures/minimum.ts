// The worst reward rate met by a time (Wu and Meyer, section 3). P[minimum > q] is survival in the chain whose states
// at or below q absorb. For P[minimum = q] the paper subtracts two such terms; here the chain notes whether it has met
// q, so that a small probability keeps its digits, and the conditional mean of section 3.4 is a first moment in it.
import { allStates, complement, extent, setWhere, supportOf, vectorOf, weightedSum } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Chain, impulseMoment, type Reward } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { isSameLevel } from "../../models/laws/law.js";
import {
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  linear,
  tighter,
  UNIT,
  widened,
} from "../intervals/estimate.js";
import { countsTowards, distinctLevels, type LevelStatistic } from "../intervals/levels.js";
import { varianceOf } from "../intervals/variance.js";
import { accumulatedMoments } from "../moments/accumulated.js";
import { transientMeasures } from "../planner/transient.js";
import { partsOf } from "../transient/problem.js";
import { untilAtStart } from "./until.js";

export class WorstRate {
  constructor(
    private readonly chain: Chain,
    private readonly reward: Reward,
    private readonly initial: Float64Array,
    private readonly context: Context,
  ) {}

  /** The values that it can take by a time. */
  levels(time: number): number[] {
    const { chain, reward, initial } = this;
    const starts = supportOf(initial);
    const reached = time > 0 ? reachableFrom(chain, starts) : starts;
    const best = extent(reward.rates.filter((_, i) => starts[i]))[1];
    return distinctLevels(reward.rates.filter((rate, i) => reached[i] && rate <= best));
  }

  async probabilities(
    statistic: LevelStatistic,
    level: number,
    times: readonly number[],
    context = this.context,
  ): Promise<Estimate[]> {
    const { chain, reward, initial } = this;
    const windows = times.map((to) => ({ from: 0, to }));
    const reach = (of: Chain, right: Uint8Array, start: Float64Array, negated: boolean) =>
      untilAtStart({ chain: of, left: allStates(of.size), right, negated, strict: false }, windows, start, context);
    if (statistic !== "pmf") {
      const atOrBelow = setWhere(chain.size, (i) => countsTowards("cdf", reward.rates[i], level));
      return reach(chain, atOrBelow, initial, statistic === "tail");
    }
    if (!reward.rates.some((rate) => isSameLevel(rate, level))) return times.map(() => exactly(0));
    const noted = this.noting(level);
    if (Number.isFinite(times[0]))
      return (await transientMeasures(noted, [partsOf(noted.terminal, false)], times, context)).map(([each]) => each);
    const mayFall = canReach(noted.chain, complement(noted.live));
    const settled = setWhere(noted.chain.size, (i) => noted.terminal[i] > 0 && !mayFall[i]);
    return reach(noted.chain, settled, noted.initial, false);
  }

  /** For each time, raw moments of the given orders, or the variance. */
  async moments(orders: readonly number[] | "variance", times: readonly number[]): Promise<Estimate[][]> {
    const levels = this.levels(Math.max(...times.slice(-1), times[0]));
    const masses: Estimate[][] = [];
    const context = tighter(this.context, orders === "variance" ? 16 : 1.1);
    for (const level of levels) masses.push(await this.probabilities("pmf", level, times, context));
    return times.map((_, t) => {
      const about = (centre: number, order: number) =>
        linear(levels.map((level, l) => [(level - centre) ** order, masses[l][t]]));
      if (orders !== "variance") return orders.map((order) => about(0, order));
      const likeliest = levels[masses.reduce((best, each, l) => (each[t].value > masses[best][t].value ? l : best), 0)];
      return [varianceOf(about(likeliest, 1), about(likeliest, 2))];
    });
  }

  /** The mean reward accumulated by each time, given the worst rate; undefined where that rate has probability zero. */
  async meanGiven(level: number, times: readonly number[]): Promise<(Estimate | undefined)[]> {
    const { reward, context } = this;
    const noted = this.noting(level);
    const starts = setWhere(noted.chain.size, (i) => noted.live[i] && noted.initial[i] > 0);
    const [atOnce, later] = [starts, reachableFrom(noted.chain, starts, noted.live)].map(
      (states) => weightedSum(noted.terminal, states) > 0,
    );
    if (!later) return times.map(() => undefined);
    const { size } = this.chain;
    const impulse = (k: number, state: number, l: number) =>
      impulseMoment(reward, noted.chain.actions[noted.chain.codes[k]], state % size, l);
    const rates = vectorOf(2 * size + 1, (i) => reward.rates[i % size]);
    const accumulation = { ...noted, rates, impulse: reward.impulses.length > 0 ? impulse : undefined };
    const moments = await accumulatedMoments(accumulation, [noted.initial], 1, times, tighter(context, 3));
    return moments.map(([mass, earned], t) => {
      if (times[t] === 0 && !atOnce) return undefined;
      // The chance of the condition is too small for a double.
      if (mass.value === 0)
        return estimateOf({ lower: Number.NEGATIVE_INFINITY, upper: Number.POSITIVE_INFINITY }, earned);
      const ends = [earned.lower, earned.upper]
        .flatMap((end) => [end / Math.max(mass.lower, 0), end / mass.upper])
        .map((end) => end || 0);
      const interval = widened({ lower: Math.min(...ends), upper: Math.max(...ends) }, 2 * UNIT);
      return estimateOf(interval, earned, earned.value / mass.value, earned.scale / mass.upper);
    });
  }

  /** Two copies of the states, before and after meeting the level, and a last state for having gone below it. */
  private noting(level: number) {
    const { size, rowStart, columns, codes, table, actions } = this.chain;
    const { rates } = this.reward;
    const placeOf = (state: number, hasMet: boolean) =>
      isSameLevel(rates[state], level) ? size + state : rates[state] < level ? 2 * size : state + size * Number(hasMet);
    const builder = new ChainBuilder();
    const [live, initial] = [new Uint8Array(2 * size + 1), new Float64Array(2 * size + 1)];
    for (let place = 0; place < 2 * size; place++) {
      const [state, hasMet] = [place % size, place >= size];
      if (!hasMet) initial[placeOf(state, false)] += this.initial[state];
      if (placeOf(state, hasMet) !== place) continue;
      live[place] = 1;
      for (let k = rowStart[state]; k < rowStart[state + 1]; k++)
        builder.add(place, placeOf(columns[k], hasMet), table[codes[k]], actions[codes[k]]);
    }
    const terminal = vectorOf(2 * size + 1, (i) => Number(i >= size) * live[i]);
    return { chain: builder.finish(2 * size + 1), live, initial, terminal };
  }
}
