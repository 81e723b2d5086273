// What the two ways of solving a timed process have in common: along a timeline, and from one clock's start to the next.

import type { Estimate } from "../intervals/estimate.js";
import { exactly } from "../intervals/estimate.js";
import type { Earner } from "./earning.js";
import type { Ways } from "./ways.js";
import { earnsForEver } from "./ways.js";

/** Rewards have no negative term here, unless the earner's side is "signed". Moments are over their factorials, from order 1. */
export interface TimedMethod {
  /** The mean of a function of the state that is not negative, at each time. */
  means(valuesAt: (time: number) => Float64Array, times: readonly number[]): Promise<Estimate[]>;
  moments(earner: Earner, times: readonly number[]): Promise<Estimate[][]>;
  /** Those of the reward of all time. */
  totals(earner: Earner): Promise<Estimate[]>;
  longRun(earner: Earner): Promise<Estimate>;
  /** Undefined where they are not known. */
  ways(earner: Earner): Ways | undefined;
}

/** `totals`, unless the graph shows them to be infinite. */
export async function totalsBy(method: TimedMethod, earner: Earner): Promise<Estimate[]> {
  const ways = method.ways(earner);
  if (!ways || !earnsForEver(ways)) return method.totals(earner);
  return Array.from({ length: earner.order }, () => exactly(Number.POSITIVE_INFINITY));
}
