// The link between queries and a built model.

import { once, remembered } from "../caching.js";
import type { StateSet } from "../chain/arrays.js";
import type { Chain } from "../chain/chain.js";
import type { Term } from "../language/expression/term.js";
import type { Place } from "../language/text/source.js";
import { errorAt } from "../language/text/source.js";
import type { Context } from "../methods/intervals/estimate.js";
import type { TooManyStates } from "../models/generation/context.js";
import type { Description, Needs, OpenModel } from "../models/generation/model.js";
import { type BuiltModel, labelledStates } from "../models/generation/model.js";
import { Expansion } from "../models/laws/semi-markov.js";
import type { TimedReward } from "../models/time/timed.js";
import type { FaultTree } from "../models/tree/tree.js";

export interface Unbuilt {
  /** About how many states the model has, or 0 if that is not known; and the user's limit. */
  readonly states: number;
  readonly maxStates?: number;
  open(needs: Needs, context: Context): Promise<OpenModel>;
  /** Builds all of it, if that can be done. */
  whole(context: Context): Promise<RewardModel | TooManyStates>;
}

export interface Rebuilding {
  readonly tree?: FaultTree;
  /** Present where states are generated for each question. The chain is then one state that stands for none. */
  readonly unbuilt?: Unbuilt;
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

  /** Itself with all its states. `what` needs them. */
  async whole(context: Context, what: string, at?: Place): Promise<RewardModel> {
    const whole = (await this.model.unbuilt?.whole(context)) ?? this;
    if (whole instanceof RewardModel) return whole;
    throw errorAt(
      at,
      `${what} needs every state, and ${whole.message}`,
      "Without them, P, S, R and the statistics work from the model's own start, on plain conditions.",
    );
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
