// A reward model as the methods for finite horizons see it: a few reward levels, and a few constant impulses.

import { extent, gather, placesOf, vectorOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Chain, impulseAt, type Reward } from "../../chain/chain.js";
import type { Subchain } from "../../chain/subchain.js";
import type { Interval } from "../intervals/estimate.js";
import { sumOfProducts } from "../intervals/exact-arithmetic.js";
import { distinctLevels, levelIndex } from "../intervals/levels.js";
import { Poisson } from "../transient/poisson.js";

/** A time, and an amount of reward. */
export interface Point {
  readonly time: number;
  readonly level: number;
  /** What rounding took from the level, where that is a rate times the time. */
  readonly remainder?: number;
}

/**
 * How far the point's level is above what a rate earns in its time, together with some counts of impulses. It keeps its
 * digits however near the two are, and is zero where they are the same level.
 */
export function excessOver(
  { time, level, remainder = 0 }: Point,
  rate: number,
  impulses: readonly (readonly [number, number])[] = [],
): number {
  const excess = -sumOfProducts([[level, -1], [rate, time], [remainder, -1], ...impulses]);
  const size = impulses.reduce((sum, [count, impulse]) => sum + Math.abs(count * impulse), Math.abs(level));
  return isNearZero(excess, size) ? 0 : excess;
}

export interface Request {
  readonly statistic: "cdf" | "tail" | "pmf";
  readonly points: readonly Point[];
  /** The probability that truncation may leave out. */
  readonly allowed: number;
  /** Limits `pmf` to the levels that pass. */
  readonly atLevels?: (level: number) => boolean;
}

/** What a method finds: an interval for each point of the request. */
export interface Bounds {
  readonly bounds: Interval[];
  readonly iterations: number;
}

export class LevelModel {
  readonly size: number;
  /** The transitions that change the state or earn something. An action is an index into `impulses`. */
  readonly moves: Chain;
  /** The distinct impulses. The first is 0. */
  readonly impulses: number[] = [0];
  /** The distinct rates, ascending, and each state's among them. */
  readonly levels: Float64Array;
  readonly levelOf: Int32Array;
  /** The total rate of each state's moves, those that leave the part included. */
  readonly busy: Float64Array;
  readonly initial: Float64Array;

  /** Every impulse must be a number. */
  constructor(chain: Chain, reward: Reward, { states, exits }: Subchain, initial: Float64Array) {
    const places = placesOf(states, chain.size);
    const builder = new ChainBuilder();
    const known = new Map([[0, 0]]);
    this.size = states.length;
    this.busy = exits.slice();
    states.forEach((state, row) => {
      for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++) {
        const [target, rate] = [places[chain.columns[k]] - 1, chain.table[chain.codes[k]]];
        const impulse = impulseAt(reward, chain.actions[chain.codes[k]], state) as number;
        if (target < 0 || (target === row && impulse === 0)) continue;
        if (target === row) this.busy[row] += rate;
        if (!known.has(impulse)) known.set(impulse, this.impulses.push(impulse) - 1);
        builder.add(row, target, rate, known.get(impulse));
      }
    });
    this.moves = builder.finish(this.size);
    const rates = gather(reward.rates, states);
    const levels = distinctLevels(rates);
    this.levels = Float64Array.from(levels);
    this.levelOf = Int32Array.from(rates, (rate) => levelIndex(levels, rate));
    this.initial = gather(initial, states);
  }

  get entries(): number {
    return this.moves.rowStart[this.size] + this.size;
  }

  /** The uniformization rate of all states, or of those at one level. */
  rate(level?: number): number {
    return extent(
      level === undefined ? this.busy : vectorOf(this.size, (i) => (this.levelOf[i] === level ? this.busy[i] : 0)),
    )[1];
  }

  /** Calls `visit` for each entry of the uniformized matrix, where a state's rate of steps is `rateOf` it. */
  forEachStep(
    rateOf: (state: number) => number,
    visit: (from: number, to: number, probability: number, impulse: number) => void,
  ): void {
    const { rowStart, columns, codes, table, actions } = this.moves;
    for (let i = 0; i < this.size; i++) {
      const rate = rateOf(i);
      visit(i, i, rate > 0 ? Math.max(0, 1 - this.busy[i] / rate) : 1, 0);
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        visit(i, columns[k], table[codes[k]] / rate, actions[codes[k]]);
    }
  }
}

/** The counts of a Poisson distribution that leave out at most `allowed` on each side. */
export class PoissonSpan {
  readonly poisson: Poisson;
  readonly first: number;
  readonly last: number;
  /** A bound on the probability outside. */
  readonly outside: number;

  constructor(mean: number, allowed: number) {
    const poisson = new Poisson(mean);
    let [first, last, below] = [poisson.left, poisson.right, 0];
    while (first < mean && below + poisson.weight(first) <= allowed) below += poisson.weight(first++);
    while (last > mean && poisson.tail(last - 1) <= allowed) last--;
    [this.poisson, this.first, this.last] = [poisson, first, last];
    this.outside = mean > 0 ? below + poisson.tail(last) + 2e-100 : 0;
  }
}

/** About the last count of such a span, without computing it. */
export function roughLast(mean: number, allowed: number): number {
  const depth = -Math.log(allowed);
  return mean > 0 ? Math.ceil(mean + Math.sqrt(2 * mean * depth) + depth / (1 + Math.log1p(depth / mean) / 2)) : 0;
}

/** Whether an amount is zero but for the rounding of terms of this size. */
export const isNearZero = (amount: number, size: number): boolean => Math.abs(amount) <= 4e-15 * size;
