// What a model has beyond its chain where time matters: clocks that keep running, and rates and rewards that vary.

import { remembered } from "../../caching.js";
import type { Chain, Reward } from "../../chain/chain.js";
import { withTable } from "../../chain/matrix.js";
import { InputError, shown } from "../../errors.js";
import type { Scope } from "../../language/expression/scope.js";
import type { Term } from "../../language/expression/term.js";
import { ExpressionParser } from "../../language/text/expression-parser.js";
import { errorAt, sourceOf } from "../../language/text/source.js";
import type { Law } from "../laws/law.js";
import { Profile } from "./profile.js";
import { readsState } from "./separation.js";

/** The clock or the profile of what has none. */
export const NONE = -1;

export interface Clock {
  readonly name: string;
  readonly law: Law;
  /** Whether every transition starts it anew, as with a transition's own delay in JSON. */
  readonly restarts?: boolean;
}

/** An entry with a clock is a weight among that clock's outcomes. An entry with a profile is a rate times that. */
export interface Timed {
  readonly clocks: readonly Clock[];
  readonly profiles: readonly Profile[];
  /** By the chain's code. */
  readonly clockOf: Int32Array;
  readonly profileOf: Int32Array;
}

/** The rates and impulses, plus those of each part times its profile. */
export interface TimedReward extends Reward {
  readonly varying?: readonly { readonly profile: Profile; readonly reward: Reward }[];
}

/** The part that is fixed, and then those that vary, without their profiles. */
export const partsOfReward = (reward: TimedReward): Reward[] => [
  reward,
  ...(reward.varying ?? []).map((part) => part.reward),
];

export interface Tag {
  readonly action: number;
  readonly clock: number;
  readonly profile: number;
}

/** Generation keeps transitions apart by their actions. So it is given a tag in place of each, which is read afterwards. */
export class Tags {
  readonly list: Tag[] = [];
  private readonly numbers = new Map<string, number>();

  numberOf(action: number, clock = NONE, profile = NONE): number {
    return remembered(
      this.numbers,
      `${action} ${clock} ${profile}`,
      () => this.list.push({ action, clock, profile }) - 1,
    );
  }

  /** The chain with its own actions again. `timed` is absent if no transition has a clock or a profile. */
  read(tagged: Chain, clocks: readonly Clock[], profiles: readonly Profile[]): { chain: Chain; timed?: Timed } {
    const [actions, clockOf, profileOf] = (["action", "clock", "profile"] as const).map((key) =>
      tagged.actions.map((tag) => this.list[tag][key]),
    );
    const isTimed = [...new Set(clockOf), ...new Set(profileOf)].some((each) => each !== NONE);
    return {
      chain: Object.assign(withTable(tagged, tagged.table), { actions }),
      timed: isTimed ? { clocks, profiles, clockOf, profileOf } : undefined,
    };
  }
}

/** The term of a profile that a program gives as text, such as "pow(time / 4000, 1.5)". */
export function profileTerm(text: unknown, scope: Scope, what: string): Term {
  if (typeof text !== "string")
    throw new InputError(
      `the profile of ${what} is ${shown(text)}`,
      'Give an expression in time, such as "time < 100 ? 2 : 1".',
    );
  const term = scope.checkInTime(new ExpressionParser(sourceOf(text, `the profile of ${what}`)).whole(), "a profile");
  if (readsState(term))
    throw errorAt(term.at, "a profile cannot depend on the state", "Put that part in the rate beside it.");
  return term;
}

/** The reward, if it has no profile; else all of it as a part that varies. */
export function withProfile(reward: Reward, term: Term | undefined): TimedReward {
  if (!term) return reward;
  const varying = [{ profile: new Profile(term, false), reward }];
  return { ...reward, rates: new Float64Array(reward.rates.length), impulses: [], varying };
}
