// Where a process can be at a time, from the least and greatest values of its delays alone.
import { membersOf } from "../../chain/arrays.js";
import { SAME_TIME } from "./corners.js";
import type { Renewal, Tally } from "./renewal.js";

/** Ranges of entry times that are followed before the search gives up. */
const MOST_RANGES = 2000;

/** The value of a tally at a time, if it is the same in every state that the process can be in just then. */
export function certainValue({ jumps, clocks, initial }: Renewal, tally: Tally, t: number): number | undefined {
  const { rowStart, columns } = jumps;
  const last = t * (1 + SAME_TIME);
  const entered = new Map<number, [number, number][]>();
  const queue = Array.from(membersOf(initial), (state) => [state, 0, 0]);
  const values = new Set<number>();
  for (const [state, from, to] of queue) {
    const known = entered.get(state) ?? [];
    if (known.some(([low, high]) => low <= from && to <= high)) continue;
    entered.set(state, [...known, [from, to]]);
    if (rowStart[state] === rowStart[state + 1]) values.add(tally.staying[state]);
    for (let k = rowStart[state]; k < rowStart[state + 1]; k++) {
      for (const { at, mass, spread } of clocks[k].parts()) {
        const widths = [...(mass > 0 ? [0] : []), ...(spread ? [spread.greatest] : [])];
        for (const [low, high] of widths.map((width) => [from + at, to + at + width])) {
          // A point mass that ties with the time is past.
          if (high > (low === high ? last : t)) values.add(tally.staying[state]);
          if (low === high ? low > last : low >= t) continue;
          if (tally.amounts[k] !== 0) return undefined;
          queue.push([columns[k], low, high > last ? Number.POSITIVE_INFINITY : high]);
        }
      }
    }
    if (values.size > 1 || queue.length > MOST_RANGES) return undefined;
  }
  return [...values][0];
}
