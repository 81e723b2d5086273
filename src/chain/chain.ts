// The chain and its rewards as every method sees them, with their exit rates, impulses and mean rates.

import { once, remembered } from "../caching.js";
import { extent, largestMagnitude } from "./arrays.js";
import { type BlockVector, sumsOverRows } from "./block-vector.js";
import { type Blocks, blocksOf, type Pattern } from "./blocks.js";
import { type Matrix, perMatrix } from "./matrix.js";

/**
 * A continuous-time Markov chain, which every front end ends in. Entry (i, j) is a transition with its rate, which is
 * above zero. Self-loops stay, and so do transitions that share both ends, because each may earn its own impulse.
 */
export interface Chain extends Matrix {
  /** The action of each code. Impulses belong to actions. */
  readonly actions: Int32Array;
}

/** A number, and how far off it may be. */
export interface Approximate {
  readonly value: number;
  readonly error: number;
}

/** A random amount that is known at least by its moments. */
export interface Amount {
  readonly least: number;
  readonly greatest: number;
  /** Present where only so many are known, and nothing else is. Those beyond are given as Infinity. */
  readonly highestOrder?: number;
  moment(order: number): number;
  /** Present where it can be had with less cancellation than from the moments. */
  variance?(): Approximate;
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
  /** What to tell the user when more than its mean is asked. */
  readonly caveat?: string;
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

/** Whether an impulse that is earned outside `stop` passes the test. */
export function someImpulse(
  chain: Chain,
  reward: Reward,
  test: (impulse: number | Amount) => boolean,
  stop?: Uint8Array,
): boolean {
  let found = false;
  forEachImpulse(chain, reward, (impulse) => (found ||= test(impulse)), stop);
  return found;
}

/** Whether a rate or an impulse outside `stop` can be below zero. */
export function canBeNegative(chain: Chain, reward: Reward, stop?: Uint8Array): boolean {
  const isNegative = (impulse: number | Amount) => (typeof impulse === "number" ? impulse : impulse.least) < 0;
  return reward.rates.some((rate, i) => rate < 0 && !stop?.[i]) || someImpulse(chain, reward, isNegative, stop);
}

/** A function of the state, as two with no negative value. They are kept apart so that no method subtracts before the end. */
export interface SignedValues {
  readonly gains: Float64Array;
  /** Absent where there are none. */
  readonly losses?: Float64Array;
}

export function signedValues(values: Float64Array): SignedValues {
  if (extent(values)[0] >= 0) return { gains: values };
  return { gains: values.map((value) => Math.max(value, 0)), losses: values.map((value) => Math.max(-value, 0)) };
}

/** The mean gain and loss of an impulse. One of both signs counts on both sides, even if its mean is zero. */
function meanSides(impulse: number | Amount): [number, number] {
  const mean = typeof impulse === "number" ? impulse : impulse.moment(1);
  const isMixed = typeof impulse !== "number" && impulse.least < 0 && impulse.greatest > 0;
  const size = isMixed ? Math.sqrt(impulse.moment(2)) : Math.abs(mean);
  return [(size + mean) / 2, (size - mean) / 2];
}

/** The mean reward per unit of time in each state, impulses included. */
export function meanRates(chain: Chain, { rates, impulses }: Reward): SignedValues {
  if (impulses.length === 0) return signedValues(rates);
  const { size, table, actions } = chain;
  const [gainOf, lossOf] = [new Float64Array(table.length), new Float64Array(table.length)];
  const amountsOf = Array.from(actions, (action, code) => {
    const impulse = impulses[action];
    if (impulse === undefined || impulse instanceof Float64Array) return impulse;
    const [gain, loss] = meanSides(impulse);
    gainOf[code] = table[code] * gain;
    lossOf[code] = table[code] * loss;
    return undefined;
  });
  const blocks = blocksOf(chain);
  if (blocks && amountsOf.every((amounts) => !amounts)) {
    const { gains, losses } = signedValues(rates);
    const added = (values: Float64Array, into?: Float64Array) =>
      largestMagnitude(values) > 0
        ? sumsOverRows(blocks, values, true).expand(into && largestMagnitude(into) > 0 ? into.slice() : undefined)
        : into;
    return { gains: added(gainOf, gains) as Float64Array, losses: added(lossOf, losses) };
  }
  const { rowStart, codes } = chain;
  const gains = new Float64Array(size);
  let losses: Float64Array | undefined;
  for (let i = 0; i < size; i++) {
    let gain = Math.max(rates[i], 0);
    let loss = gain - rates[i];
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) {
      const code = codes[k];
      const amounts = amountsOf[code];
      gain += amounts ? table[code] * Math.max(amounts[i], 0) : gainOf[code];
      loss += amounts ? table[code] * Math.max(-amounts[i], 0) : lossOf[code];
    }
    gains[i] = gain;
    if (loss === 0) continue;
    losses ??= new Float64Array(size);
    losses[i] = loss;
  }
  return { gains, losses };
}

interface Departures {
  /** The total rate at which each state is left for another, and the greatest of those. */
  readonly exits: Float64Array;
  readonly fastest: number;
  /** The same rates, for a chain in blocks. `exits` is then written out when it is first read. */
  readonly byBlock?: BlockVector;
  readonly hasSelfLoops: boolean;
  /** The number of pairs of states with a transition between them. */
  readonly pairs: number;
}

function findDepartures({ size, rowStart, columns, codes, table }: Matrix): Departures {
  const exits = new Float64Array(size);
  let fastest = 0;
  let loops = 0;
  let pairs = rowStart[size];
  for (let i = 0; i < size; i++) {
    let total = 0;
    for (let k = rowStart[i], end = rowStart[i + 1], previous = -1; k < end; k++) {
      const column = columns[k];
      if (column === previous) pairs--;
      if (column === i) loops++;
      else total += table[codes[k]];
      previous = column;
    }
    exits[i] = total;
    if (total > fastest) fastest = total;
  }
  return { exits, fastest, hasSelfLoops: loops > 0, pairs };
}

function departuresOfBlocks(blocks: Blocks, table: Float64Array): Departures {
  const { start, targets, patterns } = blocks.links;
  const byBlock = sumsOverRows(blocks, table, false);
  const dense = once(() => byBlock.expand());
  const known = new Map<Pattern, Departures>();
  let [pairs, hasSelfLoops] = [0, false];
  for (let block = 0; block < blocks.count; block++) {
    for (let link = start[block]; link < start[block + 1]; link++) {
      const pattern = patterns[link];
      const own =
        known.get(pattern) ??
        remembered(known, pattern, () => findDepartures({ size: pattern.size, ...pattern.rows, table }));
      pairs += own.pairs;
      hasSelfLoops ||= targets[link] === block && own.hasSelfLoops;
    }
  }
  return {
    get exits() {
      return dense();
    },
    byBlock,
    fastest: byBlock.extent()[1],
    hasSelfLoops,
    pairs,
  };
}

export const departuresOf = perMatrix((matrix) => {
  const blocks = blocksOf(matrix);
  return blocks ? departuresOfBlocks(blocks, matrix.table) : findDepartures(matrix);
});

export const exitRates = (chain: Matrix): Float64Array => departuresOf(chain).exits;

export const fastestExit = (chain: Matrix): number => departuresOf(chain).fastest;

export const countTransitions = (chain: Matrix): number => departuresOf(chain).pairs;
