// Statistics of a variable that takes the values of a reward's rates: the rate at a time, and the worst rate.
import { firstWhere } from "../chain/arrays.js";
import { isSameLevel } from "../laws/law.js";
import { type Estimate, estimateOf, jointOrigin } from "./estimate.js";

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

/** Whether the cdf has reached p: true, false, or undefined where the interval allows both. Small tails decide for large p. */
export function hasReached(p: number, probability: Estimate): boolean | undefined {
  const [sure, possible] =
    sideFor(p) === "cdf"
      ? [probability.lower >= p, probability.upper >= p]
      : [probability.upper <= 1 - p, probability.lower <= 1 - p];
  return sure === possible ? sure : undefined;
}

export const sideFor = (p: number): "cdf" | "tail" => (p <= 0.5 ? "cdf" : "tail");

/** The least of the levels whose cdf is at least p, by bisection. A tie that the intervals cannot break widens it. */
export async function quantileAmong(
  levels: readonly number[],
  p: number,
  probability: (statistic: "cdf" | "tail", level: number) => Promise<Estimate>,
): Promise<Estimate> {
  const seen = new Map<number, Estimate>();
  const firstReaching = async (ifUnsure: boolean): Promise<number> => {
    let [low, high] = [0, levels.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      const estimate = seen.get(middle) ?? (await probability(sideFor(p), levels[middle]));
      seen.set(middle, estimate);
      if (hasReached(p, estimate) ?? ifUnsure) high = middle;
      else low = middle + 1;
    }
    return levels[low];
  };
  const interval = { lower: await firstReaching(true), upper: await firstReaching(false) };
  const used = [...seen.values()];
  return estimateOf(
    interval,
    { ...jointOrigin(used), iterations: Math.max(0, ...used.map(({ iterations }) => iterations)) },
    interval.lower,
  );
}
