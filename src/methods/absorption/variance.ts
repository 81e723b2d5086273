// The variance of a total reward, by the law of total variance over the jumps. Each visit to a state adds the variance
// of what the stay earns, and that of the mean total as the way out makes it. No term is negative, so nothing cancels.

import { complement, membersOf, sumOf, vectorOf } from "../../chain/arrays.js";
import { type Approximate, impulseAt, impulseMoment } from "../../chain/chain.js";
import { reachableFrom } from "../../chain/reachability.js";
import type { SemiMarkov } from "../../models/laws/semi-markov.js";
import { amountVariance, byFormula, choiceVariance, FORMULA_ERROR, weighted } from "../../models/laws/variance.js";
import { added, notNegative } from "../intervals/derived.js";
import {
  averageOver,
  type Context,
  type Estimate,
  estimateOf,
  jointOrigin,
  midpoint,
  type StateBounds,
  sumRounding,
  widened,
} from "../intervals/estimate.js";
import type { Earning } from "./lifetime.js";
import { totalMoments } from "./moments.js";

/** A total, with the laws of its stays unless they are exponential, and its mean from each state. */
export interface KnownTotal extends Earning {
  readonly semiMarkov?: SemiMarkov;
  readonly means: StateBounds;
}

/** By how much the mean total from one state is above that from another. */
function meanAbove({ means, semiMarkov }: KnownTotal, state: number, other: number): Approximate {
  if (state === other) return byFormula(0);
  const [own, base] = [state, other].map((i) => {
    const [lower, upper] = [means.lower[i], means.upper[i]];
    const size = Math.max(-lower, upper, means.scale?.[i] ?? 0);
    return { value: midpoint({ lower, upper }), error: (upper - lower) / 2 + shareOff(semiMarkov) * size };
  });
  return { value: own.value - base.value, error: own.error + base.error };
}

/** How far off the mean of a stay may be, for its size. */
const shareOff = (semiMarkov?: SemiMarkov): number => FORMULA_ERROR + (semiMarkov?.error ?? 0);

/** The variance that a state adds in a unit of time. Means are measured from the likeliest way out, so what the ways share has no error. */
function varianceRate(total: KnownTotal, state: number): Approximate {
  const { chain, reward, semiMarkov } = total;
  const { rowStart, columns, codes, table, actions } = chain;
  const entries = Array.from({ length: rowStart[state + 1] - rowStart[state] }, (_, k) => rowStart[state] + k);
  if (entries.length === 0) return byFormula(0);
  const [rate, exit] = [reward.rates[state], sumOf(entries.map((k) => table[codes[k]]))];
  const likeliest = entries.reduce((best, k) => (table[codes[k]] > table[codes[best]] ? k : best));
  const impulse = (k: number) => impulseAt(reward, actions[codes[k]], state);
  const above = (k: number, isSame: boolean, meanOf: (entry: number) => number): Approximate => {
    const [own, base] = isSame ? [0, 0] : [meanOf(k), meanOf(likeliest)];
    return { value: own - base, error: shareOff(semiMarkov) * (Math.abs(own) + Math.abs(base)) };
  };
  const times = semiMarkov?.times;
  const choices = entries.map((k) => {
    const terms = [
      above(k, times?.[k] === times?.[likeliest], (entry) => rate * (times?.[entry].moment(1) ?? 0)),
      above(k, impulse(k) === impulse(likeliest), (entry) => impulseMoment(reward, actions[codes[entry]], state, 1)),
      meanAbove(total, columns[k], columns[likeliest]),
    ];
    const sum = (part: keyof Approximate) => sumOf(terms.map((term) => term[part]));
    return [table[codes[k]] / exit, { value: sum("value"), error: sum("error") }] as const;
  });
  return weighted([
    [exit, choiceVariance(choices)],
    ...entries.flatMap((k) => [
      [table[codes[k]] * rate ** 2, times && rate !== 0 ? amountVariance(times[k]) : byFormula(exit ** -2)] as const,
      [table[codes[k]], amountVariance(impulse(k))] as const,
    ]),
  ]);
}

/** The variance from each state or, with a `focus`, from those in it. It means nothing where the mean is infinite. */
export async function totalVariances(
  total: KnownTotal,
  focus: Float64Array | undefined,
  context: Context,
): Promise<StateBounds> {
  const { chain, stop, means } = total;
  const reached = focus && reachableFrom(chain, (i) => focus[i] > 0 && !stop?.[i], stop && complement(stop));
  const errors = new Float64Array(chain.size);
  const values = vectorOf(chain.size, (i) => {
    if (stop?.[i] || reached?.[i] === 0 || !Number.isFinite(means.upper[i] - means.lower[i])) return 0;
    const { value, error } = varianceRate(total, i);
    errors[i] = error + sumRounding(chain.rowStart[i + 1] - chain.rowStart[i]) * value;
    return value;
  });
  const ends: StateBounds[] = [];
  for (const side of [-1, 1]) {
    const rates = values.map((value, i) => Math.max(0, value + side * errors[i]));
    ends.push(...(await totalMoments({ chain, reward: { rates, impulses: [] }, stop }, 1, focus, context)));
  }
  return { ...jointOrigin([means, ...ends]), lower: ends[0].lower, upper: ends[1].upper };
}

/** From a distribution, which adds the variance of the means. */
export async function totalVariance(total: KnownTotal, initial: Float64Array, context: Context): Promise<Estimate> {
  const within = averageOver(initial, await totalVariances(total, initial, context));
  const likeliest = initial.reduce((best, mass, i) => (mass > initial[best] ? i : best), 0);
  const { value, error } = choiceVariance(
    Array.from(membersOf(initial), (state) => [initial[state], meanAbove(total, state, likeliest)]),
  );
  return added(within, notNegative(estimateOf(widened({ lower: value, upper: value }, 0, error), total.means)));
}
