// Draws the paths of a model jump by jump, from a seed.

import { firstWhere, membersOf } from "../../chain/arrays.js";
import type { Amount } from "../../chain/chain.js";
import { type Chain, impulseAt, type Reward } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import { isLaw } from "../../models/laws/law.js";
import { Random } from "../../models/laws/random.js";
import type { SemiMarkov } from "../../models/laws/semi-markov.js";

export const DEFAULT_SEED = 1;

/** A sum along a path has its own rounding, so two that are this near are the same. */
export const SAME_SUM = 1e-12;

export const isBefore = (a: number, b: number): boolean => a < b * (1 - SAME_SUM);

export interface Simulated {
  readonly chain: Chain;
  readonly semiMarkov?: SemiMarkov;
  readonly reward: Reward;
  readonly initial: Float64Array;
}

export interface Sampler {
  /** What `draw` found: the time until the next jump, where it goes, and what it earns. */
  readonly duration: number;
  readonly target: number;
  readonly impulse: number;
  /** The work so far, in jumps of a plain chain. */
  readonly jumps: number;
  start(): number;
  draw(state: number): void;
}

/** Draws paths of a chain or a semi-Markov model, one jump at a time. */
export class PathSampler implements Sampler {
  duration = 0;
  target = 0;
  impulse = 0;
  jumps = 0;
  readonly random: Random;
  /** The total rate of each state's transitions. */
  readonly totals: Float64Array;
  private readonly starts: Int32Array;
  private readonly cumulative: Float64Array;

  constructor(
    private readonly model: Simulated,
    seed = DEFAULT_SEED,
  ) {
    const { size, rowStart, codes, table } = model.chain;
    this.random = new Random(seed);
    this.totals = new Float64Array(size);
    for (let i = 0; i < size; i++)
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) this.totals[i] += table[codes[k]];
    this.starts = membersOf(model.initial);
    let sum = 0;
    this.cumulative = Float64Array.from(this.starts, (state) => (sum += model.initial[state]));
  }

  start(): number {
    const { cumulative } = this;
    const drawn = this.random.uniform() * cumulative[cumulative.length - 1];
    return this.starts[firstWhere(cumulative.length - 1, (i) => cumulative[i] > drawn)];
  }

  /** Draws the next jump from a state. One that is never left takes forever. */
  draw(state: number): void {
    const { chain, semiMarkov, reward } = this.model;
    this.jumps++;
    this.duration = Number.POSITIVE_INFINITY;
    this.target = state;
    this.impulse = 0;
    if (this.totals[state] === 0) return;
    const action = semiMarkov ? this.race(semiMarkov, state) : this.choose(chain, state);
    this.impulse = this.amountOf(impulseAt(reward, action, state));
  }

  amountOf(impulse: number | Amount): number {
    if (typeof impulse === "number") return impulse;
    if (isLaw(impulse)) return impulse.sample(this.random);
    throw new InputError(
      "an impulse that is earned in a loop of instantaneous activities cannot be simulated",
      "Ask for its mean or its moments.",
    );
  }

  private choose({ rowStart, columns, codes, table, actions }: Chain, state: number): number {
    this.duration = this.random.exponential() / this.totals[state];
    let k = rowStart[state];
    for (
      let rest = this.random.uniform() * this.totals[state] - table[codes[k]];
      rest > 0 && k + 1 < rowStart[state + 1];
    )
      rest -= table[codes[++k]];
    this.target = columns[k];
    return actions[codes[k]];
  }

  private race({ stays }: SemiMarkov, state: number): number {
    const { clocks, ways } = stays[state];
    let winner = 0;
    for (let clock = 0; clock < clocks.length; clock++) {
      const time = clocks[clock].sample(this.random);
      if (time < this.duration) [this.duration, winner] = [time, clock];
    }
    const way = ways[clocks.length > 1 ? winner : this.random.pick(ways.map(({ probability }) => probability))];
    this.target = way.to;
    return way.action;
  }
}
