// Transient means of a semi-Markov model, and the reward that it earns between two jumps.

import { gather, largestMagnitude, signedParts } from "../../chain/arrays.js";
import { type Chain, impulseAt, impulseMoment, type Reward } from "../../chain/chain.js";
import { constantLaw, gammaLaw } from "../../models/laws/basic.js";
import { scaledMeasure, sumMeasure } from "../../models/laws/composite.js";
import type { Measure } from "../../models/laws/law.js";
import type { SemiMarkov } from "../../models/laws/semi-markov.js";
import type { Earning } from "../absorption/lifetime.js";
import { type Context, type Estimate, linear, tighter } from "../intervals/estimate.js";
import { renewalOf, stateReward } from "./renewal.js";
import { Inversion } from "./renewal-reward.js";

export interface TimedModel {
  readonly chain: Chain;
  readonly semiMarkov?: SemiMarkov;
}

const NOTHING = constantLaw(0);

/** The time before a transition. `total` is the sum of its row's rates. */
export function timeBefore({ semiMarkov }: TimedModel, entry: number, total: number): Measure {
  return semiMarkov?.times[entry] ?? gammaLaw(1, total);
}

/** The reward for a stay and the transition that ends it. A random impulse must have a transform. */
export function earnedOn({ chain }: TimedModel, reward: Reward, entry: number, state: number, time: Measure): Measure {
  const impulse = impulseAt(reward, chain.actions[chain.codes[entry]], state);
  const amount = impulse === 0 ? undefined : typeof impulse === "number" ? constantLaw(impulse) : (impulse as Measure);
  if (reward.rates[state] === 0) return amount ?? NOTHING;
  const fromRate = reward.rates[state] === 1 ? time : scaledMeasure(time, reward.rates[state]);
  return amount ? sumMeasure(fromRate, amount) : fromRate;
}

/**
 * The same total reward on the model's chain, with each stay's earnings as a random impulse. A state that is never left
 * keeps its rate.
 */
export function asImpulses(model: Required<TimedModel>, { reward, stop }: Omit<Earning, "chain">): Earning {
  const { chain, semiMarkov } = model;
  const impulses: (Measure | undefined)[] = [];
  for (let i = 0; i < chain.size; i++) {
    for (let k = chain.rowStart[i]; k < chain.rowStart[i + 1]; k++) {
      const earned = earnedOn(model, reward, k, i, semiMarkov.times[k]);
      impulses.push(earned === NOTHING ? undefined : earned);
    }
  }
  const rates = reward.rates.map((rate, i) => (chain.rowStart[i] === chain.rowStart[i + 1] ? rate : 0));
  return { chain: { ...chain, actions: Int32Array.from(chain.actions.keys()) }, reward: { rates, impulses }, stop };
}

/** The mean of a reward's rate at each time or, if `cumulative`, of all that it has earned by then. */
export async function meansByInversion(
  model: TimedModel,
  initial: Float64Array,
  reward: Reward,
  times: readonly number[],
  cumulative: boolean,
  context: Context,
): Promise<Estimate[]> {
  const { chain } = model;
  const renewal = renewalOf(chain, initial, undefined, (entry, _, total) => timeBefore(model, entry, total));
  const { states, jumps, entries } = renewal;
  const amounts = new Float64Array(entries.length);
  for (let i = 0; i < states.length && cumulative; i++) {
    for (let k = jumps.rowStart[i]; k < jumps.rowStart[i + 1]; k++)
      amounts[k] = impulseMoment(reward, chain.actions[chain.codes[entries[k]]], states[i], 1);
  }
  const [rates, none] = [gather(reward.rates, states), new Float64Array(states.length)];
  const parts = [
    ...signedParts(rates).map(({ sign, part }) => ({ sign, ...stateReward(renewal, part) })),
    ...signedParts(amounts).map(({ sign, part }) => ({ sign, staying: none, amounts: part })),
  ];
  const terms: Estimate[][] = [];
  for (const part of parts) {
    const shape = { integrated: cumulative && largestMagnitude(part.staying) > 0 };
    terms.push(await new Inversion(renewal, part, shape, tighter(context, 1.1)).values(times));
  }
  return times.map((_, t) => linear(parts.map(({ sign }, part) => [sign, terms[part][t]])));
}
