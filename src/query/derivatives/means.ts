// The queries that are means on a Markov chain, whose derivatives by all constants come from one pair of solves.

import type { StateSet } from "../../chain/arrays.js";
import { complement, setWhere } from "../../chain/arrays.js";
import { meanRates, signedValues } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { canReach } from "../../chain/reachability.js";
import type { Influence } from "../../methods/derivatives/influence.js";
import { inTheLongRun, untilLeaving } from "../../methods/derivatives/settled.js";
import { overAHorizon } from "../../methods/derivatives/transient.js";
import type { Query, StatisticQuery, UntilQuery } from "../query.js";
import { pointOf } from "../query.js";
import type { RewardModel } from "../reward-model.js";
import type { Setting } from "./slopes.js";

export interface Mean {
  /** From about its value, its influences with their factors; undefined where there is no method for them. */
  influences(answer: number): Promise<(readonly [number, Influence | undefined])[]>;
  /** The reward rates that it is the mean of, if constants can move them. */
  readonly valuesOf?: (mrm: RewardModel) => Float64Array;
  /** The sizes of their terms. */
  readonly sizes?: () => Float64Array;
}

function ofUntil(query: UntilQuery, point: number, { mrm, start: { initial }, context }: Setting): Mean | undefined {
  if (query.left.kind !== "term" || query.right.kind !== "term" || query.strict) return undefined;
  const [{ chain }, from, time] = [mrm, pointOf(query.from, point), pointOf(query.to, point)];
  const [left, right] = [mrm.states(query.left.term), mrm.states(query.right.term)];
  if (time === 0 || (from > 0 && (from < time || left.includes(0)))) return undefined;
  const moving = from > 0 ? undefined : canReach(chain, right, left).map((may, i) => may & (1 - right[i]));
  const influence = (values: Float64Array) =>
    Number.isFinite(time)
      ? overAHorizon({ chain, initial, values, time, cumulative: false }, moving, context)
      : untilLeaving({ chain, initial }, moving as StateSet, new Float64Array(chain.size), values, context);
  return {
    // The less likely outcome keeps its digits.
    async influences(answer) {
      const isLikely = answer > 0.5;
      return [
        [isLikely ? -1 : 1, await influence(Float64Array.from(isLikely === query.negated ? right : complement(right)))],
      ];
    },
  };
}

function ofReward(
  { variable }: StatisticQuery,
  point: number,
  { mrm, start: { initial }, context }: Setting,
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
  const influenceOn = (values: Float64Array) => {
    if (Number.isFinite(time))
      return overAHorizon({ chain, initial, values, time, cumulative: name !== "rate" }, undefined, context);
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
    async influences() {
      const { gains, losses } = signedValues(valuesOf(mrm));
      const first = [factor, await influenceOn(gains)] as const;
      return losses ? [first, [-factor, await influenceOn(losses)]] : [first];
    },
  };
}

export function meanOf(query: Query, point: number, setting: Setting): Mean | undefined {
  const { mrm, start, context } = setting;
  if (mrm.model.timed || mrm.model.semiMarkov || start.computed || context.method === "simulate") return undefined;
  if (query.kind === "until") return ofUntil(query, point, setting);
  if (query.kind === "statistic")
    return query.name === "mean" && !query.given ? ofReward(query, point, setting) : undefined;
  if (query.kind !== "steady" || query.operand.kind !== "term") return undefined;
  const { term } = query.operand;
  return { influences: async () => [[1, await inTheLongRun(mrm.chain, mrm.values(term), context)]] };
}
