// Moments of the time needed to earn an amount of work (Racz and Telek). It is the reward accumulated by the dual chain,
// in which time and reward have changed places. There a stay among zero-rate states is a random impulse of time, whose
// moments come from the factors of those states: the case that their section 4.2 leaves open.
//
// The generator T and the diagonal F of their Theorem 2 (equation 19) are `changed.chain` and `slowness` here, and
// racz-telek.ts has the recurrence of their Theorem 4. The bounds are proved, except for work with a density.

import {
  allStates,
  complement,
  extent,
  gather,
  type StateSet,
  sumOf,
  supportOf,
  weightedSum,
} from "../../chain/arrays.js";
import { type Chain, fastestExit, type Reward } from "../../chain/chain.js";
import { longestRow } from "../../chain/matrix.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { forEachNode } from "../../models/laws/gauss.js";
import type { Law } from "../../models/laws/law.js";
import type { Spread } from "../../models/laws/parts.js";
import { binomials, factorial } from "../../models/laws/special.js";
import { TABLE_ERROR, Table } from "../../models/laws/table.js";
import { perturbation } from "../absorption/by-expansion.js";
import { eliminateVanishing, type Reduced, tooMuchFill } from "../absorption/ciardo.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import { padded, type TimeChanged, timeChanged } from "../absorption/time-change.js";
import { loosened, loosenedAtScale } from "../intervals/derived.js";
import {
  type Context,
  type Estimate,
  exactly,
  linear,
  type StateBounds,
  sumRounding,
  tighter,
} from "../intervals/estimate.js";
import { accumulatedMoments, momentsEverywhere, type Starts } from "./accumulated.js";
import type { Accumulation } from "./racz-telek.js";
import { accumulatedVariances } from "./variances.js";

/** Where the mass of a law that lies below every node is put. */
const LEAST_WORK = 1e-200;
/** Speeds within this factor of each other count as near. */
const NEAR_SPEEDS = 2;

/** No reward may be negative, and every impulse must be of phase type. */
export class Completion {
  /** The states from which the work may never be finished, however little of it there is. */
  private readonly mayStall: StateSet;
  private readonly changed: TimeChanged;
  private readonly speeds: Float64Array;
  /** Time per unit of work: 1 / rate, and none during an impulse. */
  private readonly slowness: Float64Array;

  constructor(chain: Chain, reward: Reward) {
    this.mayStall = canReach(chain, complement(lifetimeOf({ chain, reward }).earning));
    this.changed = timeChanged(chain, reward, this.mayStall);
    this.speeds = padded(reward.rates, this.changed.chain.size);
    this.slowness = this.speeds.map((rate) => (rate > 0 ? 1 / rate : 0));
  }

  /** For each amount of work, the raw moments of orders 0 to `order`. */
  async moments(
    initial: Float64Array,
    order: number,
    amounts: readonly number[],
    context: Context,
  ): Promise<Estimate[][]> {
    const finite = this.stalls(initial)
      ? undefined
      : await this.solve(initial, order, amounts, context, (dual, starts) =>
          accumulatedMoments(dual, starts, order, amounts, context),
        );
    return amounts.map((work, w) =>
      Array.from({ length: order + 1 }, (_, j) =>
        j === 0 ? exactly(1) : work === 0 ? exactly(0) : (finite?.[w][j] ?? exactly(Number.POSITIVE_INFINITY)),
      ),
    );
  }

  async variances(initial: Float64Array, amounts: readonly number[], context: Context): Promise<Estimate[]> {
    if (this.stalls(initial)) return amounts.map((work) => exactly(work === 0 ? 0 : Number.POSITIVE_INFINITY));
    const run = async (dual: Accumulation, starts: Starts) =>
      (await accumulatedVariances(dual, starts, amounts, context)).map((each) => [each]);
    // Where the speeds are all near one, the time is measured from that speed's, or else rounding would hide the rest.
    const reached = reachableFrom(this.changed.chain, supportOf(padded(initial, this.speeds.length)));
    const [slowest, fastest] = extent(
      this.speeds.filter((speed, i) => reached[i] && !(speed === 0 && this.changed.vanishing[i])),
    );
    const slowness =
      fastest > 0 && fastest < NEAR_SPEEDS * slowest
        ? this.speeds.map((speed, i) => (reached[i] && speed > 0 ? (fastest - speed) / fastest / speed : 0))
        : this.slowness;
    const found = await this.solve(initial, 2, amounts, context, run, slowness);
    return amounts.map((work, w) => (work === 0 ? exactly(0) : found[w][0]));
  }

  /** The moments for a random amount of work, by Gauss rules over its law (equation 8). Two rules give the error. */
  async momentsForRandomWork(initial: Float64Array, order: number, work: Law, context: Context): Promise<Estimate[]> {
    const rules = [1, 2].map((pieces) => quadrature(work, order, pieces));
    const amounts = rules.flat().map(([amount]) => amount);
    const moments = await this.moments(initial, order, amounts, tighter(context, 4));
    return moments[0].map((_, j) => {
      const [coarse, fine] = rules.map((rule, r) =>
        linear(
          rule.map(([, weight], n) => [weight, moments[n + r * rules[0].length][j]]),
          moments[moments.length - 1][j],
        ),
      );
      if (j === 0 || work.isDiscrete || !Number.isFinite(fine.value)) return j === 0 ? exactly(1) : fine;
      const gap = Math.abs(fine.value - coarse.value);
      return loosened(fine, 2 * TABLE_ERROR, 2 * gap, { ...fine, guarantee: "estimated" });
    });
  }

  /** One moment from each state of the model. */
  async everywhere(order: number, work: number, context: Context): Promise<StateBounds> {
    const { size } = this.changed.chain;
    const { dual, reduced, rounding } = await this.dual(allStates(size), order, context);
    const moments = await momentsEverywhere(dual, order, work, context);
    const ways = binomials(order);
    const slack = perturbation(rounding, dual.chain, fastestExit(dual.chain), work) * order;
    const end = (side: "lower" | "upper") =>
      Float64Array.from(this.mayStall, (stalls, state) => {
        if (order === 0 || work === 0 || stalls) return order === 0 ? 1 : work === 0 ? 0 : Number.POSITIVE_INFINITY;
        let sum = reduced ? 0 : moments[order][side][state];
        reduced?.forEachExit(state, (row, series) => {
          for (let l = 0; l <= order; l++) sum += ways[l] * factorial(l) * series[l] * moments[order - l][side][row];
        });
        return sum * (side === "lower" ? 1 - slack : 1 + slack);
      });
    return { ...moments[order], lower: end("lower"), upper: end("upper"), scale: undefined };
  }

  private stalls(initial: Float64Array): boolean {
    return weightedSum(initial, this.mayStall) > 0;
  }

  private async solve(
    initial: Float64Array,
    order: number,
    amounts: readonly number[],
    context: Context,
    run: (dual: Accumulation, starts: Starts) => Promise<Estimate[][]>,
    slowness = this.slowness,
  ): Promise<Estimate[][]> {
    const start = padded(initial, this.changed.chain.size);
    const { dual, reduced, rounding } = await this.dual(supportOf(start), order, context, slowness);
    const fastest = fastestExit(dual.chain);
    const results = await run(dual, reduced ? reduced.enter(start) : [start]);
    return results.map((row, w) =>
      row.map((each) => loosenedAtScale(each, order * perturbation(rounding, dual.chain, fastest, amounts[w]))),
    );
  }

  private async dual(
    starts: StateSet,
    order: number,
    context: Context,
    slowness = this.slowness,
  ): Promise<{ dual: Accumulation; reduced?: Reduced; rounding: number }> {
    const { chain, vanishing } = this.changed;
    if (!vanishing.includes(1)) return { dual: { chain, rates: slowness, isRounded: true }, rounding: 0 };
    const reduced = await eliminateVanishing({ chain, vanishing, starts, sum: { order, perTime: 1 } }, context);
    if (!reduced) throw tooMuchFill();
    const { series, terms } = reduced;
    // Past the orders that were computed nothing is known, which rules out bounds that would need them.
    const impulse = (k: number, _: number, l: number) =>
      l < terms ? (factorial(l) * series[k * terms + l]) / series[k * terms] || 0 : Number.POSITIVE_INFINITY;
    return {
      dual: { chain: reduced.chain, rates: gather(slowness, reduced.states), isRounded: true, impulse },
      reduced,
      rounding: reduced.rounding + sumRounding(longestRow(chain)),
    };
  }
}

/** Amounts of work with their weights, out to where they no longer add to a moment of this order. */
function quadrature(work: Law, order: number, pieces: number): [number, number][] {
  const atoms = work.corners().flatMap(({ at, mass }): [number, number][] => (mass > 0 ? [[at, mass]] : []));
  if (work.isDiscrete) return atoms;
  const [mean, highest] = [work.moment(1), work.moment(order)];
  // Each density is measured from its own offset, since it may have much of its mass within rounding of that.
  const ofPart = (at: number, spread: Spread) => {
    const table = new Table({ ...spread, least: 0, landmarks: () => [...spread.breaks(), ...spread.landmarks()] });
    // The moments bend near zero, on the scale of the chain's first jump.
    const edges = [...table.edges, ...Array.from({ length: 24 }, (_, k) => mean / 2 ** k - at)]
      .filter((edge) => edge > 0 && edge <= spread.greatest && 1 - table.survival(edge) / table.survival() > 1e-15)
      .sort((a, b) => a - b);
    const rule: [number, number][] = [];
    const matters = (from: number) => table.survival(from) * ((at + from) ** order + highest) > 1e-17 * highest;
    for (let [from, e] = [0, 0]; e < edges.length && matters(from); from = edges[e++]) {
      const edge = (k: number) => from + ((edges[e] - from) * k) / pieces;
      for (let k = 0; k < pieces && edges[e] > from; k++)
        forEachNode(edge(k), edge(k + 1), (x, weight) => rule.push([at + x, weight * table.density(x)]));
    }
    // What rounds to the offset, or lies below the least double, makes one node.
    const kept = rule.filter(([amount, weight]) => weight > 0 && amount > at);
    const missing = spread.survival(0) - sumOf(kept.map(([, weight]) => weight));
    if (missing > TABLE_ERROR * spread.survival(0)) kept.unshift([Math.max(at, LEAST_WORK), missing]);
    return kept;
  };
  return [...atoms, ...work.parts().flatMap(({ at, spread }) => (spread ? ofPart(at, spread) : []))];
}
