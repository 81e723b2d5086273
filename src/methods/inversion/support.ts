// Where a process can be at a time, from the least and greatest values of its delays alone.
import { membersOf } from "../../chain/arrays.js";
import { offsetSum } from "../../models/laws/parts.js";
import type { Interval } from "../intervals/estimate.js";
import { SAME_TIME } from "./corners.js";
import type { Renewal, RenewalReward } from "./renewal.js";

/** Ranges of entry times that are followed before the search gives up. */
const MOST_RANGES = 2000;
/** An end of a range that was rounded ties with a time this near, as 0.1 + 0.7 does with 0.8. */
const SAME_END = 5e-16;

/** The value of a renewal reward at a time, if it is the same in every state that the process can be in just then. */
export function certainValue(
  { jumps, clocks, initial }: Renewal,
  renewalReward: RenewalReward,
  t: number,
): number | undefined {
  const { rowStart, columns } = jumps;
  const last = t * (1 + SAME_TIME);
  const entered = new Map<number, [number, number][]>();
  const queue = Array.from(membersOf(initial), (state) => [state, 0, 0, 0]);
  const values = new Set<number>();
  for (const [state, from, to, rounding] of queue) {
    const known = entered.get(state) ?? [];
    if (known.some(([low, high]) => low <= from && to <= high)) continue;
    entered.set(state, [...known, [from, to]]);
    if (rowStart[state] === rowStart[state + 1]) values.add(renewalReward.staying[state]);
    for (let k = rowStart[state]; k < rowStart[state + 1]; k++) {
      for (const part of clocks[k].parts()) {
        const { at: low, slack } = offsetSum({ at: from, slack: rounding }, part);
        for (const width of [...(part.mass > 0 ? [0] : []), ...(part.spread ? [part.spread.greatest] : [])]) {
          const high = to + part.at + width;
          const isAtom = from === to && width === 0;
          const isOver = isAtom ? high <= last : high - t <= Math.min(SAME_END * t, 1e-9 * (high - low));
          if (!isOver) values.add(renewalReward.staying[state]);
          if (isAtom ? !isOver : low >= t * (1 - (slack > 0 ? SAME_END : 0))) continue;
          if (renewalReward.amounts[k] !== 0) return undefined;
          queue.push([columns[k], low, isOver ? high : Number.POSITIVE_INFINITY, slack]);
        }
      }
    }
    if (values.size > 1 || queue.length > MOST_RANGES) return undefined;
  }
  return [...values][0];
}

/** Ranges that together are the times at which the process can come to rest in an `end`. Those past `limit` may be missing. */
export function endingRanges(
  { jumps, clocks, initial }: Renewal,
  ends: Float64Array,
  limit: number,
): Interval[] | undefined {
  const { rowStart, columns } = jumps;
  const entered = new Map<number, Interval[]>();
  const queue = Array.from(membersOf(initial), (state) => [state, 0, 0]);
  for (const [state, lower, upper] of queue) {
    const known = entered.get(state) ?? [];
    if (lower > limit || known.some((range) => range.lower <= lower && upper <= range.upper)) continue;
    entered.set(state, [...known, { lower, upper }]);
    for (let k = rowStart[state]; k < rowStart[state + 1]; k++) {
      for (const { at, spread } of clocks[k].parts()) {
        const latest = upper + at + (spread?.greatest ?? 0);
        queue.push([columns[k], lower + at, latest > limit ? Number.POSITIVE_INFINITY : latest]);
      }
    }
    if (queue.length > MOST_RANGES) return undefined;
  }
  return [...entered].flatMap(([state, ranges]) => (ends[state] > 0 ? ranges : []));
}
