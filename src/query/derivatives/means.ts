// The queries that are means on a Markov chain, whose derivatives by all constants come from one pair of solves.

import type { StateSet } from "../../chain/arrays.js";
import { complement, setWhere, vectorOf } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { meanRates, signedValues } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { canReach } from "../../chain/reachability.js";
import { overAHorizon } from "../../methods/derivatives/horizon.js";
import type { Influence } from "../../methods/derivatives/influence.js";
import { inTheLongRun, untilLeaving } from "../../methods/derivatives/settled.js";
import type { Query, StatisticQuery, UntilQuery } from "../query.js";
import { pointOf } from "../query.js";
import type { RewardModel } from "../reward-model.js";
import type { ModelAtStart } from "./slopes.js";

/** An influence with its factor, which may be off by a share. It is undefined where there is no method for it. */
export type Share = readonly [factor: number, influence: Influence | undefined, doubt?: number];

export interface Mean {
  /** From about its value. Only the first has the influence of the rewards. */
  influences(answer: number): Promise<Share[]>;
  /** The reward rates that it is the mean of, if constants can move them. */
  readonly valuesOf?: (mrm: RewardModel) => Float64Array;
  /** The sizes of their terms. */
  readonly sizes?: () => Float64Array;
}

/** Of reaching `right` by a time from among the `live` states, from about the chances of doing so and of not. */
export async function ofReaching(
  { live, right, time }: { live: StateSet; right: StateSet; time: number },
  [reached, missed]: readonly number[],
  { mrm: { chain }, start: { initial }, context }: ModelAtStart,
): Promise<Share[]> {
  // The less likely outcome keeps its digits.
  const [isLikely, answer] = [missed < reached, Math.min(reached, missed)];
  const ends = vectorOf(chain.size, (i) => (isLikely ? 1 - (right[i] | live[i]) : right[i]));
  const [none, sign] = [new Float64Array(chain.size), isLikely ? -1 : 1];
  if (!Number.isFinite(time)) return [[sign, await untilLeaving({ chain, initial }, live, none, ends, context)]];
  const mean = { chain, initial, live, time, answer };
  const left = [sign, await overAHorizon({ ...mean, values: none, ends, cumulative: true }, context)] as const;
  if (!isLikely) return [left];
  return [left, [-1, await overAHorizon({ ...mean, values: new Float64Array(live), cumulative: false }, context)]];
}

export const statesShortOf = (chain: Chain, right: StateSet, left?: StateSet): StateSet =>
  canReach(chain, right, left).map((may, i) => may & (1 - right[i]));

function ofUntil(query: UntilQuery, point: number, base: ModelAtStart): Mean | undefined {
  if (query.left.kind !== "term" || query.right.kind !== "term" || query.strict) return undefined;
  const { mrm, start, context } = base;
  const [{ chain }, from, time] = [mrm, pointOf(query.from, point), pointOf(query.to, point)];
  const [left, right] = [mrm.states(query.left.term), mrm.states(query.right.term)];
  if (time === 0 || (from > 0 && (from < time || left.includes(0)))) return undefined;
  return {
    async influences(answer) {
      const [chances, sign] = query.negated ? [[1 - answer, answer], -1] : [[answer, 1 - answer], 1];
      if (from === 0) {
        const shares = await ofReaching({ live: statesShortOf(chain, right, left), right, time }, chances, base);
        return shares.map(([factor, influence]) => [sign * factor, influence]);
      }
      const isLikely = chances[0] > 0.5;
      const values = new Float64Array(isLikely ? complement(right) : right);
      const mean = { chain, initial: start.initial, values, time, cumulative: false, answer: Math.min(...chances) };
      return [[isLikely ? -sign : sign, await overAHorizon(mean, context)]];
    },
  };
}

function ofReward(
  { variable }: StatisticQuery,
  point: number,
  { mrm, start: { initial }, context }: ModelAtStart,
): Mean | undefined {
  const [{ name, until }, time, { chain }] = [variable, pointOf(variable.horizon, point), mrm];
  const { varying, uncertainty } = mrm.reward(variable.reward);
  if (name === "minimum" || name === "completion" || varying || uncertainty || time === 0) return undefined;
  if (until && until.kind !== "term") return undefined;
  const valuesOf = (of: RewardModel) => {
    const reward = of.reward(variable.reward);
    if (name === "rate" || reward.impulses.length === 0) return reward.rates;
    const { gains, losses } = meanRates(of.chain, reward);
    return losses ? gains.map((gain, i) => gain - losses[i]) : gains;
  };
  const influenceOn = (values: Float64Array, answer: number) => {
    if (Number.isFinite(time))
      return overAHorizon({ chain, initial, values, time, cumulative: name !== "rate", answer }, context);
    if (name === "rate" || name === "average") return inTheLongRun(chain, values, context);
    const stop = until ? mrm.states(until.term) : new Uint8Array(chain.size);
    const [{ recurrent }, mayStop] = [closedClasses(chain), canReach(chain, stop)];
    const within = setWhere(chain.size, (i) => !stop[i] && (mayStop[i] || !recurrent[i]));
    return untilLeaving({ chain, initial }, within, values, new Float64Array(chain.size), context);
  };
  const factor = name === "average" && Number.isFinite(time) ? 1 / time : 1;
  return {
    valuesOf,
    sizes() {
      const { gains, losses } = meanRates(chain, mrm.reward(variable.reward));
      return losses ? gains.map((gain, i) => gain + losses[i]) : gains;
    },
    async influences(answer) {
      const { gains, losses } = signedValues(valuesOf(mrm));
      const first = [factor, await influenceOn(gains, Math.abs(answer) / factor)] as const;
      return losses ? [first, [-factor, await influenceOn(losses, Math.abs(answer) / factor)]] : [first];
    },
  };
}

export function meanOf(query: Query, point: number, base: ModelAtStart): Mean | undefined {
  const { mrm, context } = base;
  if (query.kind === "until") return ofUntil(query, point, base);
  if (query.kind === "statistic")
    return query.name === "mean" && !query.given ? ofReward(query, point, base) : undefined;
  if (query.kind !== "steady" || query.operand.kind !== "term") return undefined;
  const { term } = query.operand;
  return { influences: async () => [[1, await inTheLongRun(mrm.chain, mrm.values(term), context)]] };
}
