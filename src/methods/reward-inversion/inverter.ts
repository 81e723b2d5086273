// The cdf, tail or pmf of a variable from its generating function: lays Bromwich lines until every level is served.

import { complex } from "../../models/laws/complex.js";
import { type Context, type Interval, pointInterval, widened, width } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { hasHadItsChance, mostInversionTerms } from "../planner/costs.js";
import { BromwichSeries, GROWTH } from "./bromwich.js";
import { Cumulants } from "./chernoff.js";
import { logSizeOf, type RewardTransform } from "./transform.js";

/** Terms may be this many times the answer, where that shortens the period. Beyond it they would cost digits. */
const MOST_AMPLIFICATION = 1e4;
/** Chernoff's bound is taken to be about this many times the tail. */
const OVERSHOOT = 10;
/** Lines for one level. Each knows better than the last how small the answer is. */
const MOST_LINES = 3;
const PILOT_ACCURACY = 1e-4;
/** A longer period is cheap, so the aliases are given room for an answer that is smaller than was thought. */
const ALIAS_MARGIN = 200;

/** How sharp answers must be. */
export interface Demand {
  /** The error that an answer near this may have. */
  allowed(level: number, value: number): number;
  /** Whether bounds are good enough. */
  isMet(level: number, bounds: Interval): boolean;
}

export class Inverter {
  readonly cumulants: Cumulants;
  /** The latest first. */
  readonly lines: BromwichSeries[] = [];
  nodes = 0;

  /** With a `unit`, the variable is a whole multiple of it. Levels must then be midpoints, or for the pmf multiples. */
  constructor(
    private readonly transform: RewardTransform,
    private readonly context: Context,
    private readonly unit?: number,
    /** The variable is surely above this. */
    private readonly floor = Number.NEGATIVE_INFINITY,
  ) {
    this.cumulants = new Cumulants(transform);
  }

  private boundsBy(series: BromwichSeries, statistic: LevelStatistic, level: number) {
    const { value, truncation, error } = series.at(statistic, level);
    const floor = error + this.cumulants.aliasing(series.line, level);
    const around = (margin: number) =>
      Number.isFinite(value + margin)
        ? { lower: Math.max(0, value - margin), upper: Math.max(0, value + margin) }
        : { lower: 0, upper: 1 };
    return { bounds: around(floor + truncation), mayGain: truncation > floor / 2, hope: around(floor) };
  }

  /** Chernoff's bound, which is the answer if it is small enough. */
  private async roughly(
    statistic: LevelStatistic,
    level: number,
    demand: Demand,
  ): Promise<Interval & { guess: number }> {
    for (;;) {
      const isBelow = level <= this.floor && this.floor > 0;
      if (!isBelow) await this.cumulants.cover(level);
      const { tilt, exponent } = isBelow
        ? { tilt: -1, exponent: Number.NEGATIVE_INFINITY }
        : this.cumulants.saddle(level);
      const mass = Math.exp(this.cumulants.exponents(level).find((point) => point.tilt === 0)?.exponent ?? 0);
      if (!Number.isFinite(mass)) throw new NoConvergence();
      const bound = Math.min(1, 2 * Math.exp(exponent));
      const isSmallSide = statistic === "pmf" || tilt === 0 || tilt > 0 === (statistic === "tail");
      const found = isSmallSide
        ? { lower: 0, upper: bound, guess: bound / 2 / OVERSHOOT }
        : { lower: Math.max(0, mass - bound), upper: mass, guess: mass / 2 };
      if (!demand.isMet(level, found)) return found;
      if (!isBelow && !(await this.cumulants.confirm([tilt], level))) continue;
      if (isSmallSide) return found;
      const [sure] = await this.transform.values([{ s: complex(0) }], 0, [demand.allowed(level, mass) / mass / 8]);
      const whole = widened(pointInterval(Math.exp(logSizeOf(sure))), sure.error);
      return { lower: Math.max(0, whole.lower - bound), upper: whole.upper, guess: mass };
    }
  }

  /** The line with the shortest period whose terms are not too large for a level, lengthened a little for the others. */
  private async lineFor(guesses: ReadonlyMap<number, number>, level: number, demand: Demand): Promise<BromwichSeries> {
    const { cumulants, unit } = this;
    const allowedAt = (y: number) => demand.allowed(y, guesses.get(y) as number) / 3;
    const sizeAt = (tilt: number, y: number) =>
      Math.exp(cumulants.exponents(y).find((point) => point.tilt === tilt)?.exponent ?? 0);
    for (let round = 0; ; round++) {
      await cumulants.cover(level);
      const points = cumulants.exponents(level).filter(({ tilt, exponent }) => tilt !== 0 && Number.isFinite(exponent));
      const lines = points
        .map(({ tilt, exponent }) => ({
          tilt,
          exponent,
          ...cumulants.periodFor(tilt, level, allowedAt(level) / ALIAS_MARGIN),
        }))
        .filter(({ period }) => Number.isFinite(period));
      if (lines.length === 0) throw new NoConvergence();
      const affordable = Math.min(MOST_AMPLIFICATION * (guesses.get(level) as number), 3e11 * allowedAt(level));
      const ceiling = Math.max(Math.log(affordable), Math.min(...lines.map(({ exponent }) => exponent)) + 1.5);
      // Large terms also bring out the fine structure at the far end of the distribution, which takes more of them.
      const costOf = ({ period, exponent }: (typeof lines)[number]) =>
        period * (1 + (exponent - cumulants.saddle(level).exponent) / 2);
      const best = lines
        .filter(({ exponent }) => exponent <= ceiling)
        .reduce((a, b) => (costOf(b) < costOf(a) ? b : a));
      if (round < 8 && !(await cumulants.confirm(best.tilts, level))) continue;
      let [period, accuracy] = [best.period, allowedAt(level) / sizeAt(best.tilt, level)];
      for (const other of guesses.keys()) {
        const [needed, share] = [
          cumulants.periodFor(best.tilt, other, allowedAt(other) / ALIAS_MARGIN).period,
          allowedAt(other) / sizeAt(best.tilt, other),
        ];
        if (needed <= 2 * best.period && share >= Math.max(1e-12, allowedAt(level) / sizeAt(best.tilt, level) / 30))
          [period, accuracy] = [Math.max(period, needed), Math.min(accuracy, share)];
      }
      if (unit) period = unit * (2 * Math.ceil(period / unit / 2) + 1);
      return new BromwichSeries(this.transform, { tilt: best.tilt, period }, level, Math.min(accuracy, 1e-3), unit);
    }
  }

  /** Adds terms for as long as the level needs them and they are affordable. */
  private async converge(
    series: BromwichSeries,
    statistic: LevelStatistic,
    level: number,
    demand: Demand,
    looksAhead = true,
  ): Promise<Interval> {
    const mostTerms = mostInversionTerms(this.transform.nodeSeconds);
    const widths: number[] = [];
    /** At a kink the error falls only as a power of the terms. */
    const isHopeless = (bounds: Interval) => {
      if (widths.length < 4 || !hasHadItsChance(series.count, this.transform.nodeSeconds)) return false;
      // What is left is then a revival, which more terms will reach.
      if (widths[0] < width(bounds) / 10 || (series.count < 2 * series.lastPeak && 2 * series.lastPeak < mostTerms))
        return false;
      const fall = widths[3] / widths[0];
      const rounds = (3 * Math.log(width(bounds) / demand.allowed(level, bounds.lower))) / Math.log(fall);
      return !(fall > 1 && series.count * GROWTH ** rounds < mostTerms);
    };
    for (;;) {
      const { bounds, mayGain } =
        series.count > 0 ? this.boundsBy(series, statistic, level) : { bounds: undefined, mayGain: true };
      if (bounds && !series.hasLookedAhead) widths.unshift(width(bounds));
      const isOver =
        bounds &&
        (demand.isMet(level, bounds) ||
          !mayGain ||
          series.count === series.whole ||
          series.next > mostTerms ||
          isHopeless(bounds));
      if (isOver && (!looksAhead || series.hasLookedAhead || series.count === series.whole)) return bounds;
      this.context.task.begin("inversion");
      this.nodes += isOver ? 0 : series.next - series.count;
      await (isOver ? series.lookAhead() : series.extend());
    }
  }

  /** Where Chernoff's bound may be far above the answer, a rough line finds its size, so that the next is laid for that. */
  private async pilot(
    statistic: LevelStatistic,
    level: number,
    guesses: Map<number, number>,
    demand: Demand,
  ): Promise<void> {
    const guess = guesses.get(level) as number;
    if (
      guess > 1 / OVERSHOOT ||
      demand.allowed(level, 0) >= demand.allowed(level, guess) ||
      this.cumulants.isNearNormal(level)
    )
      return;
    const rough: Demand = {
      allowed: () => PILOT_ACCURACY * guess,
      isMet: (_, bounds) => width(bounds) <= bounds.lower,
    };
    const series = await this.lineFor(new Map([[level, guess]]), level, rough);
    const { lower, upper } = await this.converge(series, statistic, level, rough, false);
    guesses.set(level, lower || Math.min(guess, upper / 100));
  }

  async bounds(statistic: LevelStatistic, levels: readonly number[], demand: Demand): Promise<Interval[]> {
    const found = new Map<number, Interval>();
    const guesses = new Map<number, number>();
    const learn = (level: number, bounds: Interval) => {
      if (!found.has(level) || width(bounds) < width(found.get(level) as Interval)) found.set(level, bounds);
      if (demand.isMet(level, found.get(level) as Interval)) guesses.delete(level);
    };
    const tryLine = async (series: BromwichSeries, level: number) => {
      if (demand.isMet(level, this.boundsBy(series, statistic, level).hope))
        learn(level, await this.converge(series, statistic, level, demand));
    };
    for (const level of new Set(levels)) {
      guesses.set(level, 0);
      for (const series of this.lines) if (guesses.has(level)) await tryLine(series, level);
      if (!guesses.has(level)) continue;
      const rough = await this.roughly(statistic, level, demand);
      guesses.set(level, rough.guess);
      learn(level, rough);
      if (this.context.task.due) await this.context.task.pause();
    }
    while (guesses.size > 0) {
      // A line for the middle level serves most of the others.
      const level = [...guesses.keys()].sort((a, b) => a - b)[guesses.size >> 1];
      await this.pilot(statistic, level, guesses, demand);
      for (let tries = 1; guesses.has(level); tries++) {
        const series = await this.lineFor(guesses, level, demand);
        const bounds = await this.converge(series, statistic, level, demand);
        this.lines.unshift(series);
        learn(level, bounds);
        const [guess, better] = [guesses.get(level) ?? 0, bounds.lower || bounds.upper / 100];
        if (tries < MOST_LINES && guesses.has(level) && !this.boundsBy(series, statistic, level).mayGain)
          guesses.set(level, Math.min(better, guess / 8));
        else guesses.delete(level);
        for (const other of [...guesses.keys()]) if (other !== level) await tryLine(series, other);
      }
    }
    return levels.map((level) => found.get(level) as Interval);
  }
}
