// Statistics of a variable that takes the values of a reward's rates: the rate at a time, and the worst rate.

import { firstWhere } from "../../chain/arrays.js";
import { isSameLevel } from "../../models/laws/law.js";
import {
  type Context,
  type Estimate,
  estimateOf,
  type Interval,
  jointOrigin,
  pointInterval,
  UNIT,
  widened,
  width,
} from "./estimate.js";
import { areTied, restingOnTie, TIE_WIDTH } from "./ties.js";

export type LevelStatistic = "cdf" | "tail" | "pmf";

export function countsTowards(statistic: LevelStatistic, value: number, level: number): boolean {
  const same = isSameLevel(value, level);
  return statistic === "pmf" ? same : statistic === "cdf" ? same || value < level : !same && value > level;
}

/** Answers the items that `directly` can, and the rest in one batch. */
export async function inBatches<Item>(
  items: readonly Item[],
  directly: (item: Item) => Estimate | Promise<Estimate> | undefined,
  together: (rest: Item[]) => Promise<Estimate[]>,
): Promise<Estimate[]> {
  const direct: (Estimate | undefined)[] = [];
  for (const item of items) direct.push(await directly(item));
  const rest = items.filter((_, i) => !direct[i]);
  const found = rest.length > 0 ? await together(rest) : [];
  let next = 0;
  return direct.map((estimate) => estimate ?? found[next++]);
}

/** The distinct values, ascending. */
export function distinctLevels(values: Float64Array): number[] {
  const sorted = values.filter((value, i) => value !== values[i - 1]).sort();
  const levels: number[] = [];
  for (const value of sorted)
    if (levels.length === 0 || !isSameLevel(levels[levels.length - 1], value)) levels.push(value);
  return levels;
}

/** The place of the first of the ascending levels that a value does not exceed, or else of the last. */
export function levelIndex(levels: ArrayLike<number>, value: number): number {
  return firstWhere(levels.length - 1, (l) => countsTowards("cdf", value, levels[l]));
}

export const sideFor = (p: number): "cdf" | "tail" => (p <= 0.5 ? "cdf" : "tail");

/** What the probability on that side is at the quantile. */
const goalFor = (p: number): number => (sideFor(p) === "cdf" ? p : 1 - p);

/** A cdf that is this many widths of its interval short of p is not just creeping up to a tie. */
const CLEARLY_SHORT = 8;

/** Whether an interval is so far from all the goals that a narrower one would decide no more. */
export function isClearOf(interval: Interval, goals?: readonly number[]): boolean {
  const { lower, upper } = widened(interval, 0, 2 * CLEARLY_SHORT * width(interval));
  return goals?.every((goal) => goal < lower || goal > upper) === true;
}

/**
 * What the probability at the quantile may have been meant to be. Small tails decide for large p, which brings out the
 * rounding of p itself: 1 - 0.9999 is not the double nearest 1e-4. Where the cdf `isLevel`, all of that counts. Where it
 * rises, little hangs on it, and p is taken nearly as it stands.
 */
export function targetFor(p: number, isLevel = true): Interval {
  const goal = goalFor(p);
  if (sideFor(p) === "cdf" || p === 1) return pointInterval(goal);
  const slight = Math.min(UNIT / 2, (TIE_WIDTH * goal) / 4);
  if (!isLevel) return widened(pointInterval(goal), 0, slight);
  if (Number(p.toFixed(15)) !== p) return widened(pointInterval(goal), 0, UNIT / 2);
  const written = Number(goal.toFixed(15));
  return widened({ lower: Math.min(goal, written), upper: Math.max(goal, written) }, 0, slight);
}

/** The numbers from which a probability must be told, to settle whether the cdf has reached p. */
export function goalsFor(p: number): number[] {
  const { lower, upper } = targetFor(p);
  return [...new Set([goalFor(p), lower, upper])];
}

/** Whether the cdf has reached p: true, false, undefined where the interval allows both, or "tie" where ties are broken. */
export function hasReached(
  p: number,
  probability: Estimate,
  breaksTies: boolean,
  isLevel = true,
): boolean | "tie" | undefined {
  const [isCdf, goal, target] = [sideFor(p) === "cdf", goalFor(p), targetFor(p, isLevel)];
  const [passed, short] = isCdf
    ? [probability.lower - target.upper, target.lower - probability.upper]
    : [goal - probability.upper, probability.lower - target.upper];
  if (passed >= 0) return true;
  const nearest = Math.min(Math.max(probability.value, target.lower), target.upper);
  const isWithin = target.lower <= probability.lower && probability.upper <= target.upper;
  if (breaksTies && (isWithin || areTied(probability, pointInterval(nearest)))) return "tie";
  return short > (breaksTies ? CLEARLY_SHORT * width(probability) : 0) ? false : undefined;
}

export const tieAt = (level: number, p: number): string => `the cdf at ${level} cannot be told from ${p}`;

/** The least of the levels whose cdf is at least p, by bisection. Where the intervals cannot tell, it is wider. */
export async function quantileAmong(
  levels: readonly number[],
  p: number,
  probability: (statistic: "cdf" | "tail", level: number) => Promise<Estimate>,
  { onTie }: Context,
): Promise<Estimate> {
  const seen = new Map<number, Estimate>();
  const firstReaching = async (ifUnsure: boolean): Promise<number> => {
    let [low, high] = [0, levels.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      const estimate = seen.get(middle) ?? (await probability(sideFor(p), levels[middle]));
      seen.set(middle, estimate);
      if (hasReached(p, estimate, false) ?? (ifUnsure || (onTie && hasReached(p, estimate, true)))) high = middle;
      else low = middle + 1;
    }
    return low;
  };
  const [first, last] = [await firstReaching(true), await firstReaching(false)];
  const used = [...seen.values()];
  const origin = { ...jointOrigin(used), iterations: Math.max(0, ...used.map(({ iterations }) => iterations)) };
  const found = estimateOf({ lower: levels[first], upper: levels[last] }, origin, levels[first]);
  const deciding = seen.get(last);
  if (!onTie || !deciding || hasReached(p, deciding, true) !== "tie") return found;
  onTie(tieAt(levels[last], p));
  return restingOnTie(found);
}
