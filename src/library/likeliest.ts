// The likeliest states of a model, with what holds in each.

import { membersOf, setWhere } from "../chain/arrays.js";
import type { Description } from "../models/generation/model.js";
import { ownLabels } from "../models/generation/model.js";
import type { RewardModel } from "../query/reward-model.js";

export interface StateFacts {
  readonly index: number;
  readonly name: string;
  readonly labels: readonly string[];
  /** The reward rates that are not zero. */
  readonly rewards: Readonly<Record<string, number>>;
}

/** The places of the greatest values, the greatest first. */
export function greatestIn(values: Float64Array, count: number): number[] {
  const least = count < values.length ? values.toSorted()[values.length - count] : Number.NEGATIVE_INFINITY;
  const above = membersOf(setWhere(values.length, (i) => values[i] > least));
  const ties = membersOf(setWhere(values.length, (i) => values[i] === least)).subarray(0, count - above.length);
  return [...above, ...ties].sort((a, b) => values[b] - values[a] || a - b);
}

export function factsOf(
  mrm: RewardModel,
  { scope, rewardNames }: Description,
  states: readonly number[],
): StateFacts[] {
  const { space } = mrm.model;
  const at = { source: { file: "query", text: "" }, offset: 0 };
  const sets = ownLabels(scope.labelNames).map(
    (name) => [name, mrm.states(scope.term({ kind: "quoted", name, at }))] as const,
  );
  const rewards = rewardNames.map((name, r) => [name || "reward", mrm.reward(r).rates] as const);
  return states.map((index) => ({
    index,
    name: space.nameOf(index),
    labels: sets.flatMap(([name, set]) => (set[index] ? name : [])),
    rewards: Object.fromEntries(rewards.flatMap(([name, rates]) => (rates[index] ? [[name, rates[index]]] : []))),
  }));
}
