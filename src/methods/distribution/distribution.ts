// The distribution of the reward accumulated by a time. What its range does not settle goes to the planner.

import { allStates, extent, setWhere, supportOf, vectorOf } from "../../chain/arrays.js";
import { type Chain, fastestExit, forEachImpulse, meanRates, type Reward } from "../../chain/chain.js";
import { reachableFrom } from "../../chain/reachability.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  FLOOR,
  isAccurate,
  narrower,
  within,
} from "../intervals/estimate.js";
import { inBatches, type LevelStatistic } from "../intervals/levels.js";
import { untilAtStart } from "../measures/until.js";
import { CHEAP_RERUN_SECONDS, distributionWork } from "../planner/costs.js";
import { exactDistribution, NoExactMethod } from "../planner/distribution.js";
import { transientMeasures } from "../planner/transient.js";
import { partsOf } from "../transient/problem.js";
import { statesInPlay } from "../transient/uniformization.js";
import { type Limits, latticeOf } from "./lattice.js";
import { isNearZero, LevelModel, type Point, type Request } from "./level-model.js";

/** Every impulse must be a number. */
export class HorizonDistribution {
  readonly limits: Limits;
  private readonly reached: Uint8Array;
  private readonly means = new Map<number, number[]>();

  constructor(
    private readonly chain: Chain,
    private readonly reward: Reward,
    private readonly initial: Float64Array,
    private readonly context: Context,
  ) {
    this.reached = reachableFrom(chain, supportOf(initial));
    const [lower, upper] = extent(reward.rates.filter((_, i) => this.reached[i]));
    const impulses = { lower: 0, upper: 0 };
    forEachImpulse(chain, reward, (impulse, state) => {
      if (!this.reached[state]) return;
      impulses.lower = Math.min(impulses.lower, impulse as number);
      impulses.upper = Math.max(impulses.upper, impulse as number);
    });
    this.limits = { rates: { lower, upper }, impulses };
  }

  /** The least and the greatest that can be earned by a time. */
  range(time: number): [number, number] {
    const { rates, impulses } = this.limits;
    const end = (rate: number, impulse: number) =>
      time > 0 ? (impulse === 0 ? rate * time : impulse * Number.POSITIVE_INFINITY) : 0;
    return [end(rates.lower, impulses.lower), end(rates.upper, impulses.upper)];
  }

  probabilities(
    statistic: LevelStatistic,
    points: readonly Point[],
    atLevels?: Request["atLevels"],
  ): Promise<Estimate[]> {
    const directly = ({ time, level }: Point) => {
      const [least, greatest] = this.range(time);
      const isAt = (end: number) => Number.isFinite(level) && isNearZero(level - end, Math.abs(level));
      if (level < least && !isAt(least)) return exactly(Number(statistic === "tail"));
      if (level === Number.NEGATIVE_INFINITY) return exactly(Number(statistic === "tail"));
      if (statistic !== "pmf")
        return level >= greatest || isAt(greatest) ? exactly(Number(statistic === "cdf")) : undefined;
      if (level >= greatest && !isAt(greatest)) return exactly(0);
      return this.limits.impulses.lower === this.limits.impulses.upper || time === 0
        ? this.stayProbability(time, level, atLevels)
        : undefined;
    };
    return inBatches(points, directly, (rest) => this.refine({ statistic, points: rest, atLevels }));
  }

  /** With no impulses, a point mass is the chance of keeping one rate throughout. */
  private async stayProbability(time: number, level: number, atLevels: Request["atLevels"]): Promise<Estimate> {
    const { chain, reward, initial, context } = this;
    const differs = setWhere(
      chain.size,
      (i) => !isNearZero(reward.rates[i] * time - level, Math.abs(level)) || atLevels?.(reward.rates[i]) === false,
    );
    const until = { chain, left: allStates(chain.size), right: differs, negated: true, strict: false };
    return (await untilAtStart(until, [{ from: 0, to: time }], initial, context))[0];
  }

  /** The truncation is tightened until it is small beside every answer. */
  private async refine(request: Omit<Request, "allowed">): Promise<Estimate[]> {
    const { tolerance, discard } = this.context;
    let best: Estimate[] | undefined;
    for (let allowed = 1e-3 * tolerance; ; ) {
      const found = await this.attempt({ ...request, allowed }).catch((error) => {
        if (best && error instanceof NoExactMethod) return undefined;
        throw error;
      });
      if (!found) return best as Estimate[];
      best = narrower(found.estimates, best);
      const open = best.filter((each) => !isAccurate(each, tolerance));
      const needed = extent(open.map(({ lower }) => allowedWidth(lower, tolerance) / 8))[0];
      if (open.length === 0 || allowed <= needed || discard !== undefined) return best;
      // An answer that has not shown itself yet may be anywhere below: step down, unless the floor is cheap.
      allowed = needed > FLOOR || found.seconds < CHEAP_RERUN_SECONDS ? needed : Math.max(needed, allowed * 1e-8);
    }
  }

  private async attempt(request: Request): Promise<{ estimates: Estimate[]; seconds: number }> {
    const { chain, reward, initial, limits, context } = this;
    const horizon = extent(request.points.map(({ time }) => time))[1];
    const work = distributionWork(chain, fastestExit(chain) * horizon);
    const { part, lost } = await statesInPlay(
      { chain, live: this.reached, initial },
      horizon,
      request.allowed / 4,
      work,
      context,
    );
    const model = new LevelModel(chain, reward, part, initial);
    const { bounds, origin, seconds } = await exactDistribution(
      model,
      request,
      limits,
      () => this.roughMeans(horizon),
      context,
    );
    return {
      seconds,
      estimates: bounds.map(({ lower, upper }) => within(estimateOf({ lower, upper: upper + lost }, origin), 0, 1)),
    };
  }

  /** The mean negative impulses, positive impulses, and rate reward above the least. They guide only the plan. */
  private async roughMeans(horizon: number): Promise<number[]> {
    const { chain, reward, initial, context } = this;
    const known = this.means.get(horizon);
    if (known) return known;
    const { gains, losses = new Float64Array(chain.size) } = meanRates(chain, {
      ...reward,
      rates: new Float64Array(chain.size),
    });
    const above = vectorOf(chain.size, (i) => Math.max(0, reward.rates[i] - this.limits.rates.lower));
    const measures = [losses, gains, above].map((values) => partsOf(values, true));
    const [means] = await transientMeasures({ chain, initial }, measures, [horizon], {
      ...context,
      method: undefined,
      tolerance: 1e-3,
    });
    this.means.set(
      horizon,
      means.map(({ value }) => value),
    );
    return means.map(({ value }) => value);
  }

  /** The mean size of the terms that make up the reward. */
  async typical(time: number): Promise<number> {
    const [lost, gained, above] = await this.roughMeans(time);
    return lost + gained + Math.abs(above + this.limits.rates.lower * time);
  }

  /** The point masses between two levels, if they are few and easy to list. */
  atoms(time: number, from: number, to: number, most: number): number[] {
    const { chain, reward, initial } = this;
    const impulses = new Set([0]);
    forEachImpulse(chain, reward, (impulse) => impulses.size < 100 && impulses.add(impulse as number));
    const lattice = latticeOf([...impulses]);
    const rates = [...new Set(reward.rates.filter((_, i) => initial[i] > 0))];
    if (!lattice || (impulses.size > 1 && rates.length * (to - from) > most * lattice.unit)) return [];
    const atoms = rates.flatMap((rate) => {
      const [first, last] =
        impulses.size > 1
          ? [Math.floor((from - rate * time) / lattice.unit), Math.ceil((to - rate * time) / lattice.unit)]
          : [0, 0];
      return Array.from({ length: last - first + 1 }, (_, k) => rate * time + (first + k) * lattice.unit);
    });
    const inside = [...new Set(atoms)].filter((atom) => atom >= from && atom <= to + 1e-12 * Math.abs(to));
    return inside.length <= most ? inside : [];
  }
}
