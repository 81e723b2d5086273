// What a reward adds to the layers of a solution, where layer j holds E[Y^j] / j! for the reward Y so far.

import { largestMagnitude, multiplied, sequence } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain, Impulse, Reward } from "../../chain/chain.js";
import { forEachImpulse, meanRates } from "../../chain/chain.js";
import type { Matrix } from "../../chain/matrix.js";
import { scaledMeasure } from "../../models/laws/composite.js";
import type { Measure } from "../../models/laws/law.js";
import { factorial } from "../../models/laws/special.js";
import type { TimedReward } from "../../models/time/timed.js";
import { added, around, notNegative } from "../intervals/derived.js";
import type { Estimate } from "../intervals/estimate.js";
import { linear, width } from "../intervals/estimate.js";
import { NoTimedMethod } from "./process.js";

/** Layer j gains layer j - l times term l. */
export interface LayerTerm {
  readonly diagonal?: Float64Array;
  readonly matrix?: Matrix;
}

/** A mean is its gains less its losses. A higher moment is computed with signs, and its error is that of the sizes. */
type Side = "gains" | "losses" | "sizes" | "signed";

/** The reward at some values of its profiles. */
export function rewardAt(reward: TimedReward, values: readonly number[]): Reward {
  const { varying = [] } = reward;
  if (varying.length === 0) return reward;
  const [rates, impulses] = [reward.rates.slice(), [...reward.impulses]];
  for (const [p, { reward: part }] of varying.entries()) {
    const factor = values[values.length - varying.length + p];
    if (factor === 0) continue;
    for (let i = 0; i < rates.length; i++) rates[i] += factor * part.rates[i];
    for (const [action, impulse] of scaledImpulses(part.impulses, factor).entries()) {
      const before = impulses[action];
      if (!impulse) continue;
      if (!before) impulses[action] = impulse;
      else if (typeof before === "number" && typeof impulse === "number") impulses[action] = before + impulse;
      else impulses[action] = rates.map((_, i) => plainAmount(before, i) + plainAmount(impulse, i));
    }
  }
  return { rates, impulses };
}

function plainAmount(impulse: Impulse, state: number): number {
  if (typeof impulse === "number" || impulse instanceof Float64Array)
    return typeof impulse === "number" ? impulse : impulse[state];
  throw new NoTimedMethod("an impulse that is earned in a loop of instantaneous activities varies in time");
}

const scaledImpulses = (impulses: Reward["impulses"], factor: number): Reward["impulses"] =>
  Array.from(impulses, (impulse) =>
    impulse instanceof Float64Array
      ? multiplied(impulse, factor)
      : typeof impulse === "object"
        ? scaledMeasure(impulse as Measure, factor)
        : impulse && impulse * factor,
  );

/** Up to this many entries, a term keeps its zeros, which costs less than sorting them out. */
const FEW_ENTRIES = 2000;

/** The chain's transitions with other values. */
function withEntries({ size, rowStart, columns }: Chain, table: Float64Array): Matrix {
  if (table.length <= FEW_ENTRIES) return { size, rowStart, columns, codes: sequence(table.length), table };
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) builder.add(i, columns[k], table[k]);
  return builder.finish(size);
}

/** The moments of a reward up to an order. With the order 0 it is no reward at all. */
export class Earner {
  /** Whether any term so far had a negative part. */
  hasLosses = false;

  constructor(
    readonly reward: TimedReward | undefined,
    readonly order: number,
    readonly side: Side = "gains",
  ) {}

  /** Terms 1 to `order` on some transitions. Without `withRates` they take no time, or that is counted elsewhere. */
  termsOn(chain: Chain, values: readonly number[], withRates: boolean): LayerTerm[] {
    if (!this.reward || this.order === 0) return [];
    const whole = rewardAt(this.reward, values);
    const reward = withRates ? whole : { ...whole, rates: new Float64Array(chain.size) };
    if (this.order === 1 && (this.side === "gains" || this.side === "losses")) {
      // Only the total of the last layer is read, so an impulse may be added in the state that it leaves.
      const sides = meanRates(chain, reward);
      this.hasLosses ||= sides.losses !== undefined && largestMagnitude(sides.losses) > 0;
      return [{ diagonal: sides[this.side] ?? new Float64Array(chain.size) }];
    }
    const { side } = this;
    /** A term that comes from an amount with this sign. */
    const sided = (value: number, sign: number) => {
      this.hasLosses ||= sign < 0;
      return side === "signed" ? value : side === (sign < 0 ? "gains" : "losses") ? 0 : Math.abs(value);
    };
    return Array.from({ length: this.order }, (_, j) => {
      const table = new Float64Array(reward.impulses.length > 0 ? chain.rowStart[chain.size] : 0);
      forEachImpulse(chain, reward, (impulse, _, k) => {
        const moment = typeof impulse === "number" ? impulse ** (j + 1) : impulse.moment(j + 1);
        const rate = chain.table[chain.codes[k]];
        if (!Number.isFinite(moment)) throw new NoTimedMethod("an impulse has no moment of this order");
        const [least, greatest] = typeof impulse === "number" ? [impulse, impulse] : [impulse.least, impulse.greatest];
        if (least < 0 && greatest > 0 && (side === "gains" || side === "losses"))
          throw new NoTimedMethod("a random impulse can have either sign");
        table[k] = sided((rate * moment) / factorial(j + 1), Math.sign(least));
      });
      return {
        diagonal: j === 0 && withRates ? reward.rates.map((rate) => sided(rate, rate)) : undefined,
        matrix: table.some(Boolean) ? withEntries(chain, table) : undefined,
      };
    });
  }
}

/** A term times a column vector, added to another. With `parts` 2 they are complex. */
export function addProduct(
  { diagonal, matrix }: LayerTerm,
  x: Float64Array,
  into: Float64Array,
  parts = 1,
): Float64Array {
  for (let at = 0; diagonal && at < x.length; at++) into[at] += diagonal[Math.floor(at / parts)] * x[at];
  if (!matrix) return into;
  const { size, rowStart, columns, codes, table } = matrix;
  for (let part = 0; part < parts; part++)
    for (let i = 0; i < size; i++)
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        into[parts * i + part] += table[codes[k]] * x[parts * columns[k] + part];
  return into;
}

/** The sums of a term's rows. */
export const flowOf = (term: LayerTerm, size: number): Float64Array =>
  term.diagonal && !term.matrix
    ? term.diagonal
    : addProduct(term, new Float64Array(size).fill(1), new Float64Array(size));

/** The moments 1 to `order`, from a method that gives them over their factorials for a reward with no negative term. */
export async function signedMoments(
  reward: TimedReward,
  order: number,
  solve: (earner: Earner) => Promise<Estimate[][]>,
): Promise<Estimate[][]> {
  const first = new Earner(reward, order, order === 1 ? "gains" : "sizes");
  const sizes = await solve(first);
  const other = first.hasLosses ? await solve(new Earner(reward, order, order === 1 ? "losses" : "signed")) : undefined;
  return sizes.map((row, t) =>
    row.map((size, j) => {
      if (!other) return linear([[factorial(j + 1), notNegative(size)]], size);
      if (order === 1) return added(notNegative(size), notNegative(other[t][j]), -1);
      const signed = {
        ...around(other[t][j].value, 0, Math.max(width(size), width(other[t][j])) / 2, size),
        scale: size.scale,
      };
      return linear([[factorial(j + 1), signed]], size);
    }),
  );
}

/** The first two moments where no method takes signs: (G - L)² is 2G² + 2L² - (G + L)², for the gains G and the losses L. */
export async function momentsBySides(
  reward: TimedReward,
  solve: (earner: Earner) => Promise<Estimate[]>,
): Promise<Estimate[]> {
  const whole = new Earner(reward, 2, "sizes");
  const sizes = (await solve(whole)).map(notNegative);
  if (!whole.hasLosses) return [sizes[0], linear([[2, sizes[1]]])];
  const [gains, losses] = [await solve(new Earner(reward, 2, "gains")), await solve(new Earner(reward, 2, "losses"))];
  const square = Number.isFinite(sizes[1].value)
    ? linear([
        [4, gains[1]],
        [4, losses[1]],
        [-2, sizes[1]],
      ])
    : sizes[1];
  return [added(gains[0], losses[0], -1), square];
}

export const withoutImpulses = (reward: TimedReward): TimedReward => ({
  ...reward,
  impulses: [],
  varying: reward.varying?.map((part) => ({ ...part, reward: withoutImpulses(part.reward) })),
});

/** The reward less that of one state, and what that state's adds up to by a time. */
export function centredOn(reward: TimedReward, state: number): { reward: TimedReward; offset(time: number): number } {
  const centred = <Part extends Reward>(part: Part): Part => ({
    ...part,
    rates: part.rates.map((rate) => rate - part.rates[state]),
  });
  const varying = reward.varying?.map((part) => ({ ...part, reward: centred(part.reward) }));
  return { reward: { ...centred(reward), varying }, offset: (time) => earnedIn(reward, state, 0, time) };
}

/** What a stay in a state earns between two times. */
export function earnedIn({ rates, varying }: TimedReward, state: number, from: number, to: number): number {
  let sum = rates[state] && rates[state] * (to - from);
  for (const { profile, reward } of varying ?? [])
    if (reward.rates[state] !== 0) sum += reward.rates[state] * (profile.integral(to) - profile.integral(from));
  return sum;
}
