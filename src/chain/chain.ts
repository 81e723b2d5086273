import type { Amount, Law } from "../laws/law.js";
import type { Matrix } from "./matrix.js";

/**
 * A continuous-time Markov chain, which every front end ends in. Entry (i, j) is a transition with its rate, which is
 * above zero. Self-loops stay, and so do transitions that share both ends, because each may earn its own impulse.
 */
export interface Chain extends Matrix {
  /** The action of each code. Impulses belong to actions. */
  readonly actions: Int32Array;
}

/** What one action earns: the same everywhere, an amount for each state that it leaves, or a random amount. */
export type Impulse = number | Float64Array | Amount;

/** How far off rates may be that are the solutions of other models. */
export interface Uncertainty {
  readonly relative: number;
  readonly isProved: boolean;
}

export interface Reward {
  readonly uncertainty?: Uncertainty;
  /** Earned per unit of time in each state. */
  readonly rates: Float64Array;
  /** By action. Empty when there are none; an action that earns nothing may be missing. */
  readonly impulses: readonly (Impulse | undefined)[];
}

/** What a transition with the given action earns when it leaves the given state. */
export function impulseAt({ impulses }: Reward, action: number, state: number): number | Amount {
  const impulse = action < impulses.length ? impulses[action] : undefined;
  return impulse instanceof Float64Array ? impulse[state] : (impulse ?? 0);
}

/** The mean of a power of that impulse. */
export function impulseMoment(reward: Reward, action: number, state: number, order: number): number {
  const impulse = impulseAt(reward, action, state);
  return typeof impulse !== "number" ? impulse.moment(order) : order === 1 ? impulse : impulse ** order;
}

export const isLaw = (impulse: number | Amount): impulse is Law => typeof impulse === "object" && "sample" in impulse;

/** Calls `visit` for each transition that earns something, from the states outside `stop`. */
export function forEachImpulse(
  { size, rowStart, codes, actions }: Chain,
  reward: Reward,
  visit: (impulse: number | Amount, state: number, entry: number) => void,
  stop?: Uint8Array,
): void {
  for (let i = 0; i < size && reward.impulses.length > 0; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1] && !stop?.[i]; k++) {
      const impulse = impulseAt(reward, actions[codes[k]], i);
      if (impulse !== 0) visit(impulse, i, k);
    }
  }
}

/** Whether a rate or an impulse outside `stop` can be below zero. */
export function canBeNegative(chain: Chain, reward: Reward, stop?: Uint8Array): boolean {
  let found = reward.rates.some((rate, i) => rate < 0 && !stop?.[i]);
  forEachImpulse(
    chain,
    reward,
    (impulse) => (found ||= (typeof impulse === "number" ? impulse : impulse.least) < 0),
    stop,
  );
  return found;
}

/**
 * The mean reward per unit of time in each state, impulses included, as gains and losses. They are kept apart so
 * that no method subtracts before the end.
 */
export function meanRates(chain: Chain, reward: Reward): { gains: Float64Array; losses: Float64Array } {
  const { size, rowStart, codes, table, actions } = chain;
  const gains = new Float64Array(size);
  const losses = new Float64Array(size);
  const { rates, impulses } = reward;
  for (let i = 0; i < size; i++) {
    let gain = Math.max(rates[i], 0);
    let loss = gain - rates[i];
    for (let k = rowStart[i], end = impulses.length > 0 ? rowStart[i + 1] : k; k < end; k++) {
      const action = actions[codes[k]];
      if (action >= impulses.length || impulses[action] === undefined) continue;
      const impulse = impulseAt(reward, action, i);
      const mean = typeof impulse === "number" ? impulse : impulse.moment(1);
      // An impulse of both signs counts on both sides, even if its mean is zero.
      const isMixed = typeof impulse !== "number" && impulse.least < 0 && impulse.greatest > 0;
      const size = isMixed ? Math.sqrt(impulse.moment(2)) : Math.abs(mean);
      gain += (table[codes[k]] * (size + mean)) / 2;
      loss += (table[codes[k]] * (size - mean)) / 2;
    }
    // Pages that are never written cost nothing.
    if (gain > 0) gains[i] = gain;
    if (loss > 0) losses[i] = loss;
  }
  return { gains, losses };
}

const departures = new WeakMap<Matrix, { exits: Float64Array; hasSelfLoops: boolean }>();

/** The total rate at which each state is left for another, and whether any has a self-loop. Found once for a chain. */
export function departuresOf(chain: Matrix): { exits: Float64Array; hasSelfLoops: boolean } {
  const known = departures.get(chain);
  if (known) return known;
  const { size, rowStart, columns, codes, table } = chain;
  const found = { exits: new Float64Array(size), hasSelfLoops: false };
  for (let i = 0; i < size; i++) {
    let total = 0;
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      if (columns[k] === i) found.hasSelfLoops = true;
      else total += table[codes[k]];
    }
    found.exits[i] = total;
  }
  departures.set(chain, found);
  return found;
}

export const exitRates = (chain: Matrix): Float64Array => departuresOf(chain).exits;

/** The number of pairs of states with a transition between them. */
export function countTransitions({ size, rowStart, columns }: Matrix): number {
  let count = rowStart[size];
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i] + 1, end = rowStart[i + 1]; k < end; k++) if (columns[k] === columns[k - 1]) count--;
  }
  return count;
}
