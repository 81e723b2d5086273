// Quantiles of any variable whose cdf and tail can be bounded, by narrowing a bracket with batches of levels.

import { extent } from "../../chain/arrays.js";
import { loosened } from "./derived.js";
import {
  allowedWidth,
  type Context,
  DEFAULT_TOLERANCE,
  type Estimate,
  estimateOf,
  exactly,
  type Interval,
  isAccurate,
  jointOrigin,
  midpoint,
  type Origin,
  overlap,
  UNIT,
  width,
} from "./estimate.js";
import { goalsFor, hasReached, type LevelStatistic, sideFor, targetFor, tieAt } from "./levels.js";
import { restingOnTie } from "./ties.js";

export interface Distribution {
  /** It never lies outside these. */
  readonly least: number;
  readonly greatest: number;
  /** Whether it comes arbitrarily near to both. */
  readonly isTight?: boolean;
  /** Whether its finite values, unless they are all one, go on without end: the cdf then never reaches its limit. */
  readonly isUnbounded?: boolean;
  /** The level Infinity stands for the limit: its cdf is the probability of a finite value. With `goals`, the answers need only be told from those. */
  probabilities(statistic: LevelStatistic, levels: readonly number[], goals?: readonly number[]): Promise<Estimate[]>;
  /** A typical size, where the search starts. */
  typical(): Promise<number>;
  /** The places of its point masses between two levels, if there are few. */
  atoms?(from: number, to: number): Promise<readonly number[]> | readonly number[];
  /** Ranges that together are its finite values, if they are few. Those past `limit` may be missing. */
  support?(limit: number): readonly Interval[] | undefined;
  /** Whether each level of a batch may cost as much as the first. */
  readonly isCostly?: boolean;
  /** Whether it has nothing but those. */
  readonly isDiscrete?: boolean;
}

const MOST_ROUNDS = 60;
export const MOST_ATOMS = 24;
/** Where a batch looks around its guess, as shares of the bracket. */
const OFFSETS = [1 / 4, 1 / 40, 1 / 1000, 1e-5];
/** A cdf that is the same at two levels this far apart, for their size, is level between them. */
const LEVEL_SPAN = 1e-4;
const MOST_GAPS = 8;

/** The stretches between ranges, and the one after them all, ascending. */
function gapsBetween(ranges: readonly Interval[]): Interval[] {
  const gaps: Interval[] = [];
  let end = Number.NaN;
  for (const { lower, upper } of [...ranges].sort((a, b) => a.lower - b.lower)) {
    if (lower - end > 1e-9 * Math.abs(end)) gaps.push({ lower: end, upper: lower });
    if (!(upper <= end)) end = upper;
  }
  return Number.isFinite(end) ? [...gaps, { lower: end, upper: Number.POSITIVE_INFINITY }] : gaps;
}

class Search {
  /** The cdf is surely below p at `lower`, and surely at least p at `upper`. */
  lower = Number.NEGATIVE_INFINITY;
  upper = Number.POSITIVE_INFINITY;
  atoms: readonly number[] = [];
  isOver = false;
  /** Whether the cdf at `upper` only ties with p, and whether its limit does. */
  isTied = false;
  tiesAtLimit = false;
  private hasTriedLeast = false;
  /** Whether the cdf is known to stay level within the rounding of p. */
  private isLevel: boolean;
  private readonly seen: { level: number; probability: Estimate }[] = [];
  private values = [Number.NaN, Number.NaN];

  constructor(
    readonly p: number,
    private readonly distribution: Distribution,
    private readonly typical: number,
    private readonly context: Context,
  ) {
    this.isLevel = distribution.isDiscrete === true;
  }

  /** Below the least value the cdf is 0, so the bracket is closed there too. */
  get from(): number {
    return Math.max(this.lower, this.distribution.least);
  }

  get to(): number {
    return Math.min(this.upper, this.distribution.greatest);
  }

  /** A quantile near zero of a variable of both signs is accurate relative to the variable's size. */
  get scale(): number {
    const nearer = Math.min(Math.abs(this.from), Math.abs(this.to));
    return Math.max(this.distribution.least < 0 ? this.typical : 0, Number.isFinite(nearer) ? nearer : 0);
  }

  /** The least value may be a point mass that is the answer. */
  get owesLeast(): boolean {
    return !this.hasTriedLeast && this.lower < this.distribution.least;
  }

  get tolerance(): number {
    return this.context.quantileTolerance ?? this.context.tolerance;
  }

  get guess(): number {
    const [low, high] = this.values;
    const share = (sideFor(this.p) === "cdf" ? this.p - low : 1 - this.p - low) / (high - low);
    return this.from + (this.to - this.from) * (share >= 0 && share <= 1 ? share : 0.5);
  }

  /** The least level where the cdf has reached p with no help from a tie. */
  get surelyBy(): number {
    return extent(this.seen.flatMap(({ level, probability }) => (this.reached(probability) === true ? level : [])))[0];
  }

  /** Whether the cdf has come too near its limit to be told from p, so that no greater level can be told either. */
  get isLostInLimit(): boolean {
    const unsure = this.seen.filter(({ probability }) => this.reached(probability) === undefined);
    return unsure.length > 1 && unsure.some(({ level }) => level === Number.POSITIVE_INFINITY);
  }

  /** Whether the answer hangs on a tie at zero, which no bracket comes near enough to for its size. */
  get tiesAtZero(): boolean {
    const first = this.distribution.least === 0 && this.seen.find(({ level }) => level === 0);
    return Boolean(first && hasReached(this.p, first.probability, true, this.isLevel) === "tie");
  }

  reached(probability: Estimate): ReturnType<typeof hasReached> {
    return hasReached(this.p, probability, this.context.onTie !== undefined, this.isLevel);
  }

  learn(level: number, probability: Estimate): void {
    const isLevelWith = (other: Search["seen"][number]) =>
      Math.abs(other.level - level) > LEVEL_SPAN * Math.min(Math.abs(level), Math.abs(other.level)) &&
      overlap(other.probability, probability);
    const turnsLevel = !this.isLevel && overlap(targetFor(this.p), probability) && this.seen.some(isLevelWith);
    this.seen.push({ level, probability });
    if (turnsLevel) [this.isLevel, this.lower, this.values[0]] = [true, Number.NEGATIVE_INFINITY, Number.NaN];
    for (const each of this.seen.slice(turnsLevel ? 0 : -1)) this.narrow(each.level, each.probability);
  }

  private narrow(level: number, probability: Estimate): void {
    this.hasTriedLeast ||= level === this.distribution.least;
    const reached = this.reached(probability);
    this.tiesAtLimit ||= reached === "tie" && level === Number.POSITIVE_INFINITY;
    if (reached === false && level >= this.lower) [this.lower, this.values[0]] = [level, probability.value];
    if (reached && level <= this.upper)
      [this.upper, this.values[1], this.isTied] = [level, probability.value, reached === "tie"];
  }

  /** Where the variable keeps near one end of a wide range, levels far from that end cost most: they are tried last. */
  outwards(round: number): number[] {
    const { least, greatest } = this.distribution;
    const isLow = this.typical - least < greatest - this.typical;
    if (least < 0 || !Number.isFinite(greatest) || !Number.isNaN(this.values[isLow ? 1 : 0])) return [];
    const [end, side] = isLow ? [least, 1] : [greatest, -1];
    const unit = Math.max(Math.abs(this.typical - end), 1e-9 * (greatest - least)) * 16 ** round;
    if (32 * unit > greatest - least) return [];
    return [1, 2, 4, 8]
      .map((factor) => end + side * factor * unit)
      .filter((level) => level > this.from && level < this.to);
  }

  /** The levels to try next, or none if the bracket is narrow enough. */
  candidates(round: number): number[] {
    const { from, to, typical } = this;
    const step = 0.4 * allowedWidth(this.scale, this.tolerance);
    if (from >= to) return [];
    if (this.outwards(round).length > 0) return this.outwards(round);
    if (this.owesLeast) return [from];
    if (to - from <= (this.isTied ? 1.9 : 2.5) * step) return [];
    if (!Number.isFinite(to - from)) {
      const steps = [0.25, 0.5, 1, 2].map((factor) => typical * factor * 16 ** round);
      const anchor = Number.isFinite(from) ? from : Number.isFinite(to) ? to : 0;
      return [anchor, ...steps.flatMap((size) => [anchor + size, anchor - size])].filter(
        (level) => level >= from && level <= to,
      );
    }
    // The guess gains digits as the bracket narrows.
    const shares = this.distribution.isCostly
      ? [Math.min(1 / 8, (4 * (to - from)) / Math.max(this.scale, to - from))]
      : OFFSETS;
    const offsets = shares.map((share) => Math.max(step, share * (to - from)));
    const nearAtoms = this.atoms.flatMap((atom) => [atom, atom - (0.4 * this.tolerance * Math.abs(atom) || step)]);
    const isNearZero = from === 0 && !(this.distribution.isCostly && to > typical / 8);
    const towardsZero = isNearZero ? [1e-2, 1e-4, 1e-8].map((share) => share * to) : [];
    const levels = [
      from / 2 + to / 2,
      ...offsets.flatMap((offset) => [this.guess - offset, this.guess + offset]),
      ...nearAtoms,
      ...towardsZero,
    ];
    return levels.filter((level) => level > from && level < to);
  }

  result(origin: Origin): Estimate {
    const { from, to, atoms, guess, scale } = this;
    if (from >= to) return exactly(to, origin);
    // The bracket is open at a level where the cdf fell short, but not at the least value.
    const inside = atoms.filter(
      (atom) => atom > this.lower && atom >= from && atom <= to * (1 + Math.sign(to) * 1e-12),
    );
    if (inside.length === 1 && this.distribution.isDiscrete) return exactly(inside[0], origin);
    // A cdf that rises into a tie is within rounding of p a little before it gets there.
    const upper = this.isTied && inside.length === 0 ? to + (to - from) / 4 : to;
    return estimateOf({ lower: from, upper }, origin, inside[0] ?? (Number.isFinite(guess) ? guess : from), scale);
  }
}

/**
 * A cdf may rise into a level stretch too gently for any interval to show where. If it ties with p in a gap between the
 * variable's values, the quantile is where that gap starts.
 */
async function tiedGap(search: Search, distribution: Distribution): Promise<number | undefined> {
  const { p, from, surelyBy } = search;
  const gaps = gapsBetween(distribution.support?.(surelyBy) ?? [])
    .filter(({ lower }) => lower >= from && lower < surelyBy)
    .slice(0, MOST_GAPS);
  const levels = gaps.map(({ lower, upper }) => midpoint({ lower, upper: Math.min(upper, surelyBy) }));
  const found = gaps.length > 0 ? await distribution.probabilities(sideFor(p), levels, goalsFor(p)) : [];
  return gaps.find((_, g) => hasReached(p, found[g], true) === "tie")?.lower;
}

/** For each p, the least level whose cdf is at least p. All the searches share each batch. */
export async function quantiles(
  distribution: Distribution,
  ps: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const { least, greatest, isTight } = distribution;
  const typical = (await distribution.typical()) || 1;
  const searches = ps.map((p) => new Search(p, distribution, typical, context));
  const origins: Origin[] = [];
  const evaluate = async (wanted: (search: Search) => number[]) => {
    for (const side of ["cdf", "tail"] as const) {
      const group = searches.filter(({ p, isOver }) => sideFor(p) === side && !isOver);
      const levels = [...new Set(group.flatMap(wanted))];
      if (levels.length === 0) continue;
      const estimates = await distribution.probabilities(
        side,
        levels,
        group.flatMap(({ p }) => goalsFor(p)),
      );
      origins.push(jointOrigin(estimates));
      for (const search of group) for (const [l, level] of levels.entries()) search.learn(level, estimates[l]);
    }
  };

  await evaluate(() => (Number.isFinite(greatest) ? [] : [greatest]));
  for (const search of searches.filter(({ p }) => p === 0 || p === 1)) {
    // No probability that is computed can tell where a distribution ends.
    if (!isTight) search.isOver = true;
    else if (search.p === 0) search.upper = least;
    else if (search.upper > least) search.lower = greatest;
  }
  for (let round = 0; round < MOST_ROUNDS && searches.some(({ isOver }) => !isOver); round++) {
    const before = searches.map((search) =>
      search.owesLeast || search.outwards(round).length > 0 ? Number.POSITIVE_INFINITY : search.to - search.from,
    );
    for (const search of searches.filter(({ from, to, isOver }) => !isOver && Number.isFinite(to - from))) {
      search.atoms = (await distribution.atoms?.(search.from, search.to)) ?? [];
    }
    await evaluate((search) => search.candidates(round));
    searches.forEach((search, s) => {
      const after = search.to - search.from;
      search.isOver ||= search.tiesAtZero;
      // A bracket that stops shrinking has met intervals too wide to decide.
      search.isOver ||= Number.isFinite(after)
        ? !(after < 0.9 * before[s])
        : search.from >= search.to || search.isLostInLimit || round > 20;
    });
  }

  const origin = { ...jointOrigin(origins), iterations: origins.length };
  const gapStarts: (number | undefined)[] = [];
  for (const search of searches) {
    const found = search.result(origin);
    const isOpen = search.p > 0 && search.p < 1 && !isAccurate(found, search.tolerance);
    const mayHelp = isOpen || (search.isTied && search.atoms.length === 0 && width(found) > 0);
    const start = context.onTie && mayHelp ? await tiedGap(search, distribution) : undefined;
    gapStarts.push(start !== undefined && (isOpen || start <= found.upper) ? start : undefined);
  }
  return searches.map((search, s) => {
    const gapStart = gapStarts[s];
    const found = gapStart === undefined ? search.result(origin) : loosened(exactly(gapStart, origin), 16 * UNIT);
    if (!search.isTied && gapStart === undefined) return found;
    // A cdf that only creeps up to its limit is level with it, for all that rounding shows, long before it gets there.
    const creeps = search.tiesAtLimit && distribution.isUnbounded && !isAccurate(found, DEFAULT_TOLERANCE);
    const tied = creeps ? exactly(Number.POSITIVE_INFINITY, origin) : found;
    context.onTie?.(tieAt(tied.value, search.p));
    return restingOnTie(tied);
  });
}
