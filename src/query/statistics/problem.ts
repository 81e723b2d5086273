// What every method for a statistic is given, and the loops over a query's points that they share.

import type { StateSet } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import type { Context, Estimate, StateBounds } from "../../methods/intervals/estimate.js";
import type { TimedModel } from "../../methods/inversion/semi-markov.js";
import type { TimedReward } from "../../models/time/timed.js";
import type { StatisticQuery } from "../query.js";
import type { RewardModel } from "../reward-model.js";

/** A statistic, and all that it is to be computed on. */
export interface StatisticProblem {
  readonly query: StatisticQuery;
  readonly mrm: RewardModel;
  readonly context: Context;
  readonly chain: Chain;
  readonly reward: TimedReward;
  readonly initial: Float64Array;
  /** The states of the variable's `until`. */
  readonly stop?: StateSet;
  /** Those of its `repeat`. */
  readonly repeat?: StateSet;
}

/** The chain with the laws of its delays, unless it is Markov's: an expansion, or a lumped chain. */
export const timedModelOf = ({ chain, mrm }: StatisticProblem): TimedModel => ({
  chain,
  semiMarkov: chain === mrm.chain ? mrm.model.semiMarkov : undefined,
});

/** One estimate for each point of the query's range. */
export type AtStart = (problem: StatisticProblem) => Promise<Estimate[]>;
export type Everywhere = (problem: StatisticProblem) => Promise<StateBounds>;

export async function inTurn<Item>(
  items: readonly Item[],
  solve: (item: Item) => Promise<Estimate | Estimate[]>,
): Promise<Estimate[]> {
  const estimates: (Estimate | Estimate[])[] = [];
  for (const item of items) estimates.push(await solve(item));
  return estimates.flat();
}

/** The query's horizon and argument at each point. */
export function pointsOf({ variable: { horizon }, argument }: StatisticQuery): { time: number; level: number }[] {
  return horizon.flatMap((time) => argument.map((level) => ({ time, level })));
}

export const highest = (values: readonly number[]): number => values.reduce((a, b) => Math.max(a, b));

/** The statistic has a method from one start, but none from every state. */
export class OnlyFromAStart extends InputError {}
