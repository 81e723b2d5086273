// How a built model moves with a constant: from the same model, built a step to each side.
//
// Along a tangent its rates and rewards are linear in the step, so their differences are the exact derivatives but for
// rounding. A program's functions are taken at the changed constant itself.

import type { NumberArray } from "../../chain/arrays.js";
import { firstWhere } from "../../chain/arrays.js";
import { blocksOf } from "../../chain/blocks.js";
import type { Chain } from "../../chain/chain.js";
import { countTransitions } from "../../chain/chain.js";
import { entryCount, withTable } from "../../chain/matrix.js";
import { InputError } from "../../errors.js";
import { Tangent } from "../../language/expression/tangent.js";
import type { Slopes } from "../../methods/derivatives/influence.js";
import type { Context } from "../../methods/intervals/estimate.js";
import { UNIT } from "../../methods/intervals/estimate.js";
import type { Description } from "../../models/generation/model.js";
import type { DerivativeQuery } from "../query.js";
import { RewardModel } from "../reward-model.js";
import type { Start } from "../start.js";

/** As a share of the constant. */
export const STEP = 2 ** -17;

export interface ModelAtStart {
  readonly mrm: RewardModel;
  readonly start: Start;
  readonly context: Context;
}

export const isSameShape = (a: Chain, b: Chain): boolean =>
  a.size === b.size && countTransitions(a) === countTransitions(b);

const isSame = (a: NumberArray, b: NumberArray): boolean =>
  a.length === b.length && a.every((each, i) => each === b[i]);

/** Undefined where the changed model has a mistake, such as a negative rate. */
export async function rebuilt(
  description: Promise<Description | undefined>,
  { mrm, context }: ModelAtStart,
): Promise<RewardModel | undefined> {
  try {
    const own = await description;
    const model = own && (await mrm.model.buildVaried?.(own, context));
    return model && new RewardModel(model);
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

/** Whether each value lies midway between its two sides, as it does where it is smooth. */
function isSmooth(values: Float64Array, below: Float64Array, above: Float64Array): boolean {
  const sorted = values.toSorted();
  return above.every((high, c) => {
    const [middle, allowed] = [high / 2 + below[c] / 2, 1e-3 * Math.abs(high - below[c]) + 1e-9 * Math.abs(high)];
    const nearest = sorted[firstWhere(sorted.length, (s) => sorted[s] >= middle - allowed)];
    return high === below[c] || nearest <= middle + allowed;
  });
}

export interface ModelSlopes extends Slopes {
  readonly isExact: boolean;
  /** Each slope may be off by this times its own rate or reward, even where it came out as zero. */
  readonly rounding: number;
}

/** Undefined unless the constant moves only rates and rewards, and those smoothly. `valuesOf` gives the reward that counts. */
export async function slopesOf(
  { name, value, along, varied }: DerivativeQuery,
  base: ModelAtStart,
  valuesOf: ((mrm: RewardModel) => Float64Array) | undefined,
): Promise<ModelSlopes | undefined> {
  const [step, sides] = [STEP * 2 ** Math.floor(Math.log2(Math.abs(value))), [] as RewardModel[]];
  const { chain, model } = base.mrm;
  let isUsed = !along;
  for (const side of [-step, step]) {
    const tangent = new Tangent(name, side);
    const other = await rebuilt(along?.(tangent) ?? varied(value + side).then(({ description }) => description), base);
    if (!other || tangent.isRough || other.chain.size !== chain.size || entryCount(other.chain) !== entryCount(chain))
      return undefined;
    if (!blocksOf(chain) && !isSame(other.model.initial, model.initial)) return undefined;
    isUsed ||= tangent.isUsed;
    sides.push(other);
  }
  const [below, above] = sides.map((side) => side.chain);
  const isAligned = isSame(below.actions, above.actions) && (blocksOf(above) || isSame(below.codes, above.codes));
  if (!isAligned || !isSmooth(chain.table, below.table, above.table)) return undefined;
  const rewards = valuesOf && { below: valuesOf(sides[0]), above: valuesOf(sides[1]), span: 2 * step };
  if (!along && rewards && !isSmooth(valuesOf(base.mrm), rewards.below, rewards.above)) return undefined;
  const table = above.table.map((rate, c) => (rate - below.table[c]) / (2 * step));
  return {
    rates: withTable(above, table),
    rewards,
    isExact: along !== undefined,
    rounding: isUsed ? (8 * UNIT) / step : 0,
  };
}
