// The distribution of the reward accumulated by a time, by inversion in the reward. It is "estimated", and its cost
// depends neither on qt nor on the number of reward levels.
//
// The paths that keep one rate make the atoms, and are taken apart: their chance is a transient measure, or with constant
// impulses a discrete distribution. The others are inverted along Bromwich lines. The reward is measured from the
// nearer end of its range, so that many nines and near-equal rates lose no digits.

import { once, remembered } from "../../caching.js";
import { extent, sumOf } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { fastestExit } from "../../chain/chain.js";
import { grainOf, isSameLevel } from "../../models/laws/law.js";
import type { Limits } from "../distribution/lattice.js";
import { excessOver, type Point, type Request } from "../distribution/level-model.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  estimateOf,
  FLOOR,
  type Interval,
  pointInterval,
  width,
  within,
} from "../intervals/estimate.js";
import { countsTowards, distinctLevels, type LevelStatistic } from "../intervals/levels.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import type { TimedModel } from "../inversion/semi-markov.js";
import { isInvertible } from "../planner/costs.js";
import { DiscreteInverter } from "./discrete.js";
import { GeneratingFunctions } from "./generating-functions.js";
import { type Demand, Inverter } from "./inverter.js";
import { byImpulse, type CountedPaths, earnsImpulses, leastEarned, steadyPathsAt, withSteadyCopies } from "./paths.js";

/** Steady paths less likely than this are not told from the rest. */
const NO_ATOM = 1e-60;

/** Bounds on one share of the probability. */
type Share = (
  statistic: LevelStatistic,
  points: readonly Point[],
  demandAt: (p: number) => PointDemand,
) => Promise<Interval[]>;

interface PointDemand {
  allowed(value: number): number;
  isMet(bounds: Interval): boolean;
}

/** It lives in the caller's scope, and keeps its projections and lines from one call to the next. */
export class InvertedHorizon {
  private readonly paths: CountedPaths;
  private readonly copied: () => ReturnType<typeof withSteadyCopies>;
  private readonly functions: GeneratingFunctions;
  private readonly inverters = new Map<string, Inverter | DiscreteInverter>();

  constructor(
    model: TimedModel,
    reward: Reward,
    initial: Float64Array,
    private readonly limits: Limits,
    private readonly context: Context,
  ) {
    this.paths = byImpulse(model, reward, initial);
    this.functions = new GeneratingFunctions(context);
    this.copied = once(() => withSteadyCopies(this.paths));
  }

  /** `goals` are probabilities that the answers need only be told from. */
  async probabilities(
    statistic: LevelStatistic,
    points: readonly Point[],
    atLevels?: Request["atLevels"],
    goals?: readonly number[],
  ): Promise<Estimate[]> {
    const found: Estimate[] = [];
    for (const time of new Set(points.map((point) => point.time))) {
      const indices = Array.from(points.keys()).filter((p) => points[p].time === time);
      const bounds = await this.atOneTime(
        statistic,
        indices.map((p) => points[p]),
        atLevels,
        goals,
      );
      const iterations = sumOf(Array.from(this.inverters.values(), ({ nodes }) => nodes));
      for (const [b, p] of indices.entries())
        found[p] = within(estimateOf(bounds[b], { guarantee: "estimated", method: "inversion", iterations }), 0, 1);
    }
    return found;
  }

  private async atOneTime(
    statistic: LevelStatistic,
    points: readonly Point[],
    atLevels: Request["atLevels"],
    goals?: readonly number[],
  ): Promise<Interval[]> {
    const { tolerance } = this.context;
    if (!isInvertible(fastestExit(this.paths.chain) * points[0].time, points[0].time)) throw new NoConvergence();
    const shares = await this.sharesAt(points[0].time, statistic, atLevels);
    let sums = points.map(() => pointInterval(0));
    for (const [s, share] of shares.entries()) {
      const before = sums;
      const isLast = s === shares.length - 1;
      // Each share has its part of the tolerance, on all that is known to be in the answer.
      const demandAt = (p: number): PointDemand => {
        const allowed = (value: number) =>
          allowedWidth(Math.max(before[p].lower + value, goals ? Math.min(...goals) : 0), tolerance) /
          (isLast ? 1.2 : 8 * shares.length);
        const isApart = ({ lower, upper }: Interval) =>
          isLast && goals?.every((goal) => goal < before[p].lower + lower || goal > before[p].upper + upper);
        return { allowed, isMet: (bounds) => width(bounds) <= allowed(bounds.lower) || isApart(bounds) === true };
      };
      const bounds = await share(statistic, points, demandAt);
      sums = before.map(({ lower, upper }, p) => ({ lower: lower + bounds[p].lower, upper: upper + bounds[p].upper }));
    }
    return sums;
  }

  private async sharesAt(time: number, statistic: LevelStatistic, atLevels: Request["atLevels"]): Promise<Share[]> {
    const { paths, limits } = this;
    const hasImpulses = limits.impulses.lower < limits.impulses.upper;
    const isConstant = paths.amounts.every((amount) => typeof amount === "number");
    const counts = (level: number) => statistic !== "pmf" || (atLevels?.(level) ?? true);
    const isOneRate = isSameLevel(limits.rates.lower, limits.rates.upper);
    if (isOneRate && isConstant && hasImpulses)
      return counts(limits.rates.lower) ? [this.invertedShare("all", paths, limits.rates.lower, true)] : [];
    const copied = this.copied();
    const shares: Share[] = [];
    let [hasAtoms, rest] = [false, sumOf(paths.initial)];
    for (const level of distinctLevels(copied.steadyAt.filter((level) => !Number.isNaN(level)))) {
      const steady = steadyPathsAt(copied, level);
      const stays = await this.functions.chanceOfStaying(steady, time);
      rest -= stays.lower;
      hasAtoms ||= stays.lower > NO_ATOM || stays.upper > FLOOR;
      if (!counts(level) || !(stays.lower > NO_ATOM || stays.upper > FLOOR)) continue;
      const earns = earnsImpulses(steady);
      const inverted = this.invertedShare(`steady ${level}`, steady, level, true);
      shares.push(async (statistic, points, demandAt) => {
        if (!earns)
          return points.map((point) =>
            countsTowards(statistic, 0, excessOver(point, level)) ? stays : pointInterval(0),
          );
        const isSlight = points.every((_, p) => stays.upper <= demandAt(p).allowed(0));
        return isSlight ? points.map(() => ({ lower: 0, upper: stays.upper })) : inverted(statistic, points, demandAt);
      });
    }
    // A delay with an atom among other values makes atoms on other paths too.
    if (
      statistic === "pmf" &&
      paths.clocks?.some((clock) => grainOf(clock) === 0 && clock.least < clock.greatest) &&
      !isOneRate
    )
      throw new NoConvergence();
    if (statistic === "pmf" || (rest <= 0 && paths.clocks)) return shares;
    const changing: Share = (statistic, points, demandAt) => {
      const { lower, upper } = limits.rates;
      const mean = sumOf(points.map(({ level }) => level)) / points.length / time;
      const base = hasImpulses && lower <= 0 && upper >= 0 ? 0 : mean - lower <= upper - mean ? lower : upper;
      return this.invertedShare(
        `changing ${hasAtoms} ${base}`,
        hasAtoms ? copied : paths,
        base,
        false,
      )(statistic, points, demandAt);
    };
    return [...shares, changing];
  }

  /** The states in play grow until what escapes from them is small beside every answer. */
  private invertedShare(name: string, paths: CountedPaths, base: number, isDiscrete: boolean): Share {
    const earnings = { key: name, paths, base };
    return async (statistic, points, demandAt) => {
      const [{ time }] = points;
      const levels = points.map((point) => excessOver(point, base));
      for (let affordable = 0.05 * extent(levels.map((_, p) => demandAt(p).allowed(1e-3)))[0]; ; ) {
        const { key, transform, lost } = await this.functions.of(earnings, time, levels, affordable);
        if (!transform) return points.map(() => ({ lower: 0, upper: lost }));
        const inverter = remembered(this.inverters, `${key} ${time} ${lost}`, () =>
          isDiscrete
            ? new DiscreteInverter(transform, this.context)
            : new Inverter(transform, this.context, undefined, leastEarned(paths, base)),
        );
        const at = new Map(levels.map((level, p) => [level, demandAt(p)]));
        const demand: Demand = {
          allowed: (level, value) => Math.max((at.get(level) as PointDemand).allowed(value), lost),
          isMet: (level, { lower, upper }) =>
            (at.get(level) as PointDemand).isMet({ lower, upper: upper + lost }) || upper - lower <= lost,
        };
        const bounds = (await inverter.bounds(statistic, levels, demand, Math.abs(base * time))).map(
          ({ lower, upper }) => ({ lower, upper: upper + lost }),
        );
        const needed = extent(
          bounds.map((each, p) => (demandAt(p).isMet(each) ? 1 : demandAt(p).allowed(each.lower) / 16)),
        )[0];
        if (lost <= needed) return bounds;
        affordable = Math.max(needed, 1e-10 * lost);
      }
    };
  }
}
