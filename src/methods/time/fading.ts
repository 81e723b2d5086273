// Where the total of a reward that may vary in time comes to an end: in which states, and by what time.

import type { StateSet } from "../../chain/arrays.js";
import { firstWhere, largestMagnitude, setWhere, sumOf } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { meanRates } from "../../chain/chain.js";
import type { Profile } from "../../models/time/profile.js";
import { rangeOver, valueAt } from "../../models/time/smooth.js";
import type { TimedReward } from "../../models/time/timed.js";
import { partsOfReward } from "../../models/time/timed.js";
import { lifetimeOf } from "../absorption/lifetime.js";

/** The states from which any part of the reward can still be earned. */
export function earningStates(chain: Chain, reward: TimedReward): StateSet {
  const sets = partsOfReward(reward).map((part) => lifetimeOf({ chain, reward: part }).earning);
  return setWhere(chain.size, (i) => sets.some((set) => set[i]));
}

/** The times at which the stretches start on which a profile is bounded. They grow by a factor. */
const STRETCHES = Array.from({ length: 500 }, (_, k) => 2 ** (k / 2 - 50));

/** About the integral of a profile's size. */
const seenOf = ({ term }: Profile): number =>
  largestMagnitude(STRETCHES.map((time) => time * valueAt(term, time) || 0));

const hasFixedPart = ({ rates, impulses }: TimedReward): boolean =>
  largestMagnitude(rates) > 0 || impulses.some(Boolean);

/** Bounds on that integral over each stretch. */
const boundsOf = ({ term }: Profile): number[] =>
  STRETCHES.map((time) => time * largestMagnitude(rangeOver(term, [time, Math.SQRT2 * time])));

function greatestRate(chain: Chain, reward: TimedReward): number {
  const { gains, losses = [] } = meanRates(chain, reward);
  return largestMagnitude(gains) + largestMagnitude(losses);
}

/** About the most that a path can earn by the end of the last stretch. */
export function mostEverEarned(chain: Chain, reward: TimedReward): number {
  const parts = (reward.varying ?? []).map((part) => greatestRate(chain, part.reward) * sumOf(boundsOf(part.profile)));
  const most = greatestRate(chain, reward) * STRETCHES[STRETCHES.length - 1] + sumOf(parts);
  return Number.isNaN(most) ? Number.POSITIVE_INFINITY : most;
}

/** A bound on the integral of a profile's size from a time on; Infinity if it does not fade. */
function restOfProfile(profile: Profile): (time: number) => number {
  const { from = 0, period = 0 } = profile.repetition ?? {};
  if (profile.repetition && (period > 0 || profile.at(2 * from + 1) !== 0)) return () => Number.POSITIVE_INFINITY;
  if (profile.repetition) return (time) => (time >= from ? 0 : Number.POSITIVE_INFINITY);
  const [bounds, seen] = [boundsOf(profile), seenOf(profile)];
  if (!(Number.isFinite(seen) && bounds[bounds.length - 1] <= 1e-9 * seen)) return () => Number.POSITIVE_INFINITY;
  return (time) => bounds.reduce((sum, bound, k) => (Math.SQRT2 * STRETCHES[k] > time ? sum + bound : sum), 0);
}

/** About the most that a path can earn from a time on. From an infinite time, it is 0 if the reward fades. */
export function restOfReward(chain: Chain, reward: TimedReward): (time: number) => number {
  if (hasFixedPart(reward)) return () => Number.POSITIVE_INFINITY;
  const parts = (reward.varying ?? []).flatMap(({ profile, reward: part }) => {
    const size = greatestRate(chain, part);
    return size > 0 ? { size, rest: restOfProfile(profile) } : [];
  });
  return (time) => sumOf(parts.map(({ size, rest }) => size * rest(time)));
}

/** A time after which each part of the reward has less than a share of its profile left; Infinity if there is none. */
export function fadingTime(reward: TimedReward, share: number): number {
  if (hasFixedPart(reward)) return Number.POSITIVE_INFINITY;
  const times = (reward.varying ?? []).map(({ profile }) => {
    const rest = restOfProfile(profile);
    const least = profile.repetition ? 0 : share * seenOf(profile);
    return STRETCHES[firstWhere(STRETCHES.length, (k) => rest(STRETCHES[k]) <= least)] ?? Number.POSITIVE_INFINITY;
  });
  return Math.max(0, ...times);
}
