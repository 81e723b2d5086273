// The link between queries and a built model.

import { once, remembered } from "../caching.js";
import type { StateSet } from "../chain/arrays.js";
import type { Chain } from "../chain/chain.js";
import type { Term } from "../language/expression/term.js";
import type { Context } from "../methods/intervals/estimate.js";
import type { Description } from "../models/generation/model.js";
import { type BuiltModel, labelledStates } from "../models/generation/model.js";
import { Expansion } from "../models/laws/semi-markov.js";
import type { TimedReward } from "../models/time/timed.js";

export interface Rebuilding {
  /** Builds a varied description with the same limits, from within a solve. */
  readonly buildVaried?: (description: Description, context: Context) => Promise<BuiltModel & Rebuilding>;
}

/** A built model as queries see it. Rewards and labels are computed when first asked for, and kept. */
export class RewardModel {
  readonly chain: Chain;
  private readonly rewards = new Map<number, TimedReward>();
  private readonly sets = new Map<string, StateSet>();

  private readonly expand = once(() => this.model.semiMarkov && Expansion.of(this.model.semiMarkov));

  constructor(readonly model: BuiltModel & Rebuilding) {
    this.chain = model.chain;
  }

  /** For a semi-Markov model whose delays are all of phase type, the Markov chain of its phases. */
  get expansion(): Expansion | undefined {
    return this.expand();
  }

  /** Where races were integrated numerically, the error that the chain's own rates may pass on. */
  get raceError(): number {
    return 4 * (this.model.semiMarkov?.error ?? 0) * this.chain.size;
  }

  /** With no index, the reward that counts time. */
  reward(index: number | undefined): TimedReward {
    if (index === undefined) return { rates: new Float64Array(this.chain.size).fill(1), impulses: [] };
    return remembered(this.rewards, index, () => this.model.reward(index));
  }

  readonly set = (name: string): StateSet => remembered(this.sets, name, () => labelledStates(this.model, name));

  values(term: Term): Float64Array {
    return this.model.space.evaluate(term, new Float64Array(this.chain.size), this.set);
  }

  states(term: Term): StateSet {
    return this.model.space.evaluate(term, new Uint8Array(this.chain.size), this.set);
  }
}
