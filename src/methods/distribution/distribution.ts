// The distribution of the reward accumulated by a time. What its range does not settle goes to the planner.

import { allStates, extent, membersOf, setWhere, supportOf, vectorOf } from "../../chain/arrays.js";
import { type Chain, fastestExit, forEachImpulse, meanRates, type Reward } from "../../chain/chain.js";
import { entryCount } from "../../chain/matrix.js";
import { reachableFrom } from "../../chain/reachability.js";
import { isOneOf } from "../../language/text/suggest.js";
import {
  allowedWidth,
  better,
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  FLOOR,
  type Interval,
  isAccurate,
  narrower,
  within,
} from "../intervals/estimate.js";
import { inBatches, type LevelStatistic } from "../intervals/levels.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import type { TimedModel } from "../inversion/semi-markov.js";
import { untilAtStart } from "../measures/until.js";
import {
  CHEAP_RERUN_SECONDS,
  distributionWork,
  inversionSeconds,
  isStiff,
  MOST_SECONDS,
  proofBudget,
  QUANTILE_BATCHES,
  stepSeconds,
} from "../planner/costs.js";
import { exactDistribution, HORIZON_METHODS, NoExactMethod } from "../planner/distribution.js";
import { transientMeasures } from "../planner/transient.js";
import { FINEST_LATTICE } from "../reward-inversion/discrete.js";
import { InvertedHorizon } from "../reward-inversion/horizon.js";
import { partsOf } from "../transient/problem.js";
import { statesInPlay } from "../transient/uniformization.js";
import { type Limits, latticeOf } from "./lattice.js";
import { isNearZero, LevelModel, type Point, type Request } from "./level-model.js";

const ROUGH_FOR_A_QUANTILE = 100;

export class HorizonDistribution {
  readonly limits: Limits;
  private readonly chain: Chain;
  private readonly reached: Uint8Array;
  private isConstant = true;
  private inverted?: InvertedHorizon;
  /** Once inversion has fallen far short in the search for a quantile: whether an exact method could take over. */
  private prefersExact?: boolean;
  private readonly means = new Map<number, number[]>();

  constructor(
    private readonly model: TimedModel,
    private readonly reward: Reward,
    private readonly initial: Float64Array,
    private readonly context: Context,
  ) {
    const { chain } = model;
    this.chain = chain;
    this.reached = reachableFrom(chain, supportOf(initial));
    const [lower, upper] = extent(reward.rates.filter((_, i) => this.reached[i]));
    const impulses = { lower: 0, upper: 0 };
    forEachImpulse(chain, reward, (impulse, state) => {
      if (!this.reached[state]) return;
      this.isConstant &&= typeof impulse === "number";
      impulses.lower = Math.min(impulses.lower, typeof impulse === "number" ? impulse : impulse.least);
      impulses.upper = Math.max(impulses.upper, typeof impulse === "number" ? impulse : impulse.greatest);
    });
    this.limits = { rates: { lower, upper }, impulses };
  }

  /** Whether the reward takes only some values. */
  get isDiscrete(): boolean {
    return this.isConstant && this.limits.rates.lower === this.limits.rates.upper;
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
    goals?: readonly number[],
  ): Promise<Estimate[]> {
    const directly = ({ time, level }: Point) => {
      const [least, greatest] = this.range(time);
      const isAt = (end: number) => Number.isFinite(level) && isNearZero(level - end, Math.abs(level));
      if (level < least && !isAt(least)) return exactly(Number(statistic === "tail"));
      if (level === Number.NEGATIVE_INFINITY) return exactly(Number(statistic === "tail"));
      if (statistic !== "pmf")
        return level >= greatest || isAt(greatest) ? exactly(Number(statistic === "cdf")) : undefined;
      if (level >= greatest && !isAt(greatest)) return exactly(0);
      return (this.limits.impulses.lower === this.limits.impulses.upper && !this.model.semiMarkov) || time === 0
        ? this.stayProbability(time, level, atLevels)
        : undefined;
    };
    return inBatches(points, directly, (rest) => this.planned({ statistic, points: rest, atLevels }, goals));
  }

  /** Proof or speed: an exact method if one is quick, or else inversion, and then an exact one if that falls short. */
  private async planned(request: Omit<Request, "allowed">, goals?: readonly number[]): Promise<Estimate[]> {
    const { chain, context } = this;
    const { method, discard, guarantee, tolerance } = context;
    if (isOneOf(method, HORIZON_METHODS) || discard !== undefined || guarantee === "bounded")
      return this.refine(request, Number.POSITIVE_INFINITY);
    const entries = entryCount(chain) + chain.size;
    const budget = proofBudget(inversionSeconds(entries), context) / (goals ? QUANTILE_BATCHES : 1);
    const horizon = extent(request.points.map(({ time }) => time))[1];
    const mayProve = this.isConstant && !this.model.semiMarkov && method !== "inversion";
    const isHopeless = isStiff(chain, horizon) && fastestExit(chain) * horizon * stepSeconds(entries) > budget;
    const unless = (kind: typeof NoExactMethod | typeof NoConvergence) => (error: unknown) => {
      if (error instanceof kind) return undefined;
      throw error;
    };
    const isEnough = (found?: Estimate[]) =>
      found?.every(
        (each) => isAccurate(each, tolerance) || goals?.every((goal) => goal < each.lower || goal > each.upper),
      );
    const quick =
      mayProve && !isHopeless && !this.inverted
        ? await this.refine(request, budget, isEnough).catch(unless(NoExactMethod))
        : undefined;
    if (quick && (isEnough(quick) || goals)) return quick;
    this.inverted ??= new InvertedHorizon(this.model, this.reward, this.initial, this.limits, context);
    const inverted = this.prefersExact
      ? undefined
      : await this.inverted
          .probabilities(request.statistic, request.points, request.atLevels, goals)
          .catch(unless(NoConvergence));
    const best = inverted ? better(inverted, quick, tolerance) : quick;
    // A quantile's search can do with intervals that only miss the tolerance.
    const isRough = best?.some((each) => !isEnough([each]) && !isAccurate(each, ROUGH_FOR_A_QUANTILE * tolerance));
    if (best && (isEnough(best) || !mayProve || (goals && (!isRough || this.prefersExact === false)))) return best;
    if (!mayProve)
      throw method === "inversion" ? new NoConvergence() : new NoExactMethod("inversion does not converge");
    const exact = this.refine(request, MOST_SECONDS, goals && isEnough);
    if (!best) return exact;
    const proved = await exact.catch(unless(NoExactMethod));
    if (goals) this.prefersExact = proved !== undefined;
    return better(proved ?? best, best, tolerance);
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
  private async refine(
    request: Omit<Request, "allowed">,
    budget: number,
    isEnough?: (found: Estimate[]) => boolean | undefined,
  ): Promise<Estimate[]> {
    if (!this.isConstant || this.model.semiMarkov) {
      const what = this.isConstant ? "delays that are not of phase type" : "random impulses";
      throw new NoExactMethod(`no exact method serves ${what}`, "Use --method inversion or simulate.");
    }
    const { tolerance, discard } = this.context;
    let best: Estimate[] | undefined;
    for (let allowed = 1e-3 * tolerance; ; ) {
      const found = await this.attempt({ ...request, allowed }, budget).catch((error) => {
        if (best && error instanceof NoExactMethod) return undefined;
        throw error;
      });
      if (!found) return best as Estimate[];
      best = narrower(found.estimates, best);
      const open = best.filter((each) => !isAccurate(each, tolerance));
      const needed = extent(open.map(({ lower }) => allowedWidth(lower, tolerance) / 8))[0];
      if (open.length === 0 || isEnough?.(best) || allowed <= needed || discard !== undefined) return best;
      // An answer that has not shown itself yet may be anywhere below: step down, unless the floor is cheap.
      allowed = needed > FLOOR || found.seconds < CHEAP_RERUN_SECONDS ? needed : Math.max(needed, allowed * 1e-8);
    }
  }

  private async attempt(request: Request, budget: number): Promise<{ estimates: Estimate[]; seconds: number }> {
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
      budget,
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
      guarantee: "estimated",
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

  /** With no impulses, each start of a Markov chain can earn anything between the least and the greatest rate that it reaches. */
  support(time: number, mostStarts: number): Interval[] | undefined {
    const { chain, reward, initial, limits, model } = this;
    const starts = membersOf(initial);
    if (limits.impulses.lower < limits.impulses.upper || model.semiMarkov || starts.length > mostStarts)
      return undefined;
    return Array.from(starts, (start) => {
      const reached = reachableFrom(chain, (i) => i === start);
      const [lower, upper] = extent(reward.rates.filter((_, i) => reached[i]));
      return { lower: lower * time, upper: upper * time };
    });
  }

  /** The point masses between two levels, if they are few and easy to list. */
  atoms(time: number, from: number, to: number, most: number): number[] {
    const { chain, reward, initial } = this;
    const impulses = new Set([0]);
    forEachImpulse(
      chain,
      reward,
      (impulse) => typeof impulse === "number" && impulses.size < 100 && impulses.add(impulse),
    );
    const lattice = latticeOf([...impulses], FINEST_LATTICE);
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
