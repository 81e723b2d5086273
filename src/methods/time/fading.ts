// Where the total of a reward that may vary in time comes to an end: in which states, and by what time.

import type { StateSet } from "../../chain/arrays.js";
import { complement, largestMagnitude, setWhere, supportOf } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { rangeOver, valueAt } from "../../models/time/smooth.js";
import type { TimedReward } from "../../models/time/timed.js";
import { partsOfReward } from "../../models/time/timed.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import type { TimedProcess } from "./process.js";

/** The states from which any part of the reward can still be earned. */
export function earningStates(chain: Chain, reward: TimedReward): StateSet {
  const sets = partsOfReward(reward).map((part) => lifetimeOf({ chain, reward: part }).earning);
  return setWhere(chain.size, (i) => sets.some((set) => set[i]));
}

/** Whether the graph lets a path from the start be caught among those. */
export function mayEarnForEver({ chain, initial }: TimedProcess, reward: TimedReward): boolean {
  const mayEnd = canReach(chain, complement(earningStates(chain, reward)));
  return reachableFrom(chain, supportOf(initial)).some((reached, i) => reached && !mayEnd[i]);
}

/** A time after which each part of the reward has less than a share of its profile left; Infinity if there is none. */
export function fadingTime(reward: TimedReward, share: number): number {
  if (largestMagnitude(reward.rates) > 0 || reward.impulses.some(Boolean)) return Number.POSITIVE_INFINITY;
  const times = (reward.varying ?? []).map(({ profile }) => {
    const { from = 0, period = 0 } = profile.repetition ?? {};
    if (profile.repetition) return period === 0 && profile.at(2 * from + 1) === 0 ? from : Number.POSITIVE_INFINITY;
    // It has faded at a time if its bounds are small on all later stretches, which grow by a factor.
    const ends = Array.from({ length: 500 }, (_, k) => 2 ** (k / 2 - 50));
    const bounds = ends.map((time) => time * largestMagnitude(rangeOver(profile.term, [time, Math.SQRT2 * time])));
    const seen = largestMagnitude(ends.map((time) => time * valueAt(profile.term, time) || 0));
    if (!Number.isFinite(seen)) return Number.POSITIVE_INFINITY;
    return ends[bounds.findLastIndex((bound) => !(bound <= share * seen)) + 1] ?? Number.POSITIVE_INFINITY;
  });
  return Math.max(0, ...times);
}
