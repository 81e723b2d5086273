import type { Matrix } from "./matrix.js";

/**
 * A continuous-time Markov chain, which every front end ends in. Entry (i, j) is a transition with its rate, which is
 * above zero. Self-loops stay, and so do transitions that share both ends, because each may earn its own impulse.
 */
export interface Chain extends Matrix {
  /** The action of each code. Impulses belong to actions. */
  readonly actions: Int32Array;
}

/** What one action earns: the same everywhere, or an amount for each state that it leaves. */
export type Impulse = number | Float64Array;

export interface Reward {
  /** Earned per unit of time in each state. */
  readonly rates: Float64Array;
  /** By action. Empty when there are none; an action that earns nothing may be missing. */
  readonly impulses: readonly (Impulse | undefined)[];
}

/** What a transition with the given action earns when it leaves the given state. */
export function impulseOf({ impulses }: Reward, action: number, state: number): number {
  const impulse = impulses[action];
  return impulse === undefined ? 0 : typeof impulse === "number" ? impulse : impulse[state];
}

/** The mean of a power of that impulse. */
export function impulseMoment(reward: Reward, action: number, state: number, order: number): number {
  return impulseOf(reward, action, state) ** order;
}

/**
 * The mean reward per unit of time in each state, impulses included, as gains and losses. They are kept apart so
 * that no method subtracts before the end.
 */
export function meanRates(chain: Chain, reward: Reward): { gains: Float64Array; losses: Float64Array } {
  const { size, rowStart, codes, table, actions } = chain;
  const gains = new Float64Array(size);
  const losses = new Float64Array(size);
  const add = (state: number, amount: number) => {
    if (amount > 0) gains[state] += amount;
    else if (amount < 0) losses[state] -= amount;
  };
  for (let i = 0; i < size; i++) {
    add(i, reward.rates[i]);
    if (reward.impulses.length === 0) continue;
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
      add(i, table[codes[k]] * impulseOf(reward, actions[codes[k]], i));
  }
  return { gains, losses };
}

/** The total rate at which each state is left for another. */
export function exitRates({ size, rowStart, columns, codes, table }: Matrix): Float64Array {
  const exits = new Float64Array(size);
  for (let i = 0; i < size; i++) {
    let total = 0;
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) if (columns[k] !== i) total += table[codes[k]];
    exits[i] = total;
  }
  return exits;
}

/** The number of pairs of states with a transition between them. */
export function countTransitions({ size, rowStart, columns }: Matrix): number {
  let count = rowStart[size];
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i] + 1, end = rowStart[i + 1]; k < end; k++) if (columns[k] === columns[k - 1]) count--;
  }
  return count;
}
