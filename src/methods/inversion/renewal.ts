// A Markov renewal process: jumps with given probabilities, each after a time with its own law.

import { remembered } from "../../caching.js";
import { membersOf, placesOf, type StateSet, sequence, setWhere, supportOf } from "../../chain/arrays.js";
import { components, groupByComponent } from "../../chain/components.js";
import { accumulate, type Matrix } from "../../chain/matrix.js";
import { reachableFrom } from "../../chain/reachability.js";
import type { Complex } from "../../models/laws/complex.js";
import type { Measure, Transform } from "../../models/laws/law.js";

export interface Renewal {
  /** The chain's state of each row. */
  readonly states: Int32Array;
  /** The jump probabilities. Each entry has its own code. A row with none is absorbing. */
  readonly jumps: Matrix;
  /** The chain's entry of each jump. */
  readonly entries: Int32Array;
  readonly clocks: readonly Measure[];
  readonly initial: Float64Array;
}

/** The mean of something that the process does by a time. No value is negative. */
export interface RenewalReward {
  /** Counts while the process is in each state. */
  readonly staying: Float64Array;
  /** Added by each jump. */
  readonly amounts: Float64Array;
}

/** The process on the states that `initial` reaches, where the `frozen` ones absorb. */
export function renewalOf(
  chain: Matrix,
  initial: Float64Array,
  frozen: StateSet | undefined,
  clockOf: (entry: number, state: number, total: number) => Measure,
): Renewal {
  const moving = (state: number) => !frozen?.[state];
  const starts = supportOf(initial);
  const open = reachableFrom(chain, (i) => starts[i] && moving(i), setWhere(chain.size, moving));
  const kept = starts.map((start, i) => start | open[i]);
  for (const state of membersOf(open))
    for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++) kept[chain.columns[k]] = 1;
  const states = membersOf(kept);
  const places = placesOf(states, chain.size);
  const lengthOf = (state: number) => (open[state] ? chain.rowStart[state + 1] - chain.rowStart[state] : 0);
  const rowStart = accumulate(Int32Array.from([0, ...states.map(lengthOf)]));
  const count = rowStart[states.length];
  const jumps = {
    size: states.length,
    rowStart,
    columns: new Int32Array(count),
    codes: sequence(count),
    table: new Float64Array(count),
  };
  const entries = new Int32Array(count);
  const clocks: Measure[] = [];
  states.forEach((state, row) => {
    const first = chain.rowStart[state];
    let total = 0;
    for (let k = first; k < first + lengthOf(state); k++) total += chain.table[chain.codes[k]];
    for (let k = first, at = rowStart[row]; at < rowStart[row + 1]; k++, at++) {
      entries[at] = k;
      jumps.columns[at] = places[chain.columns[k]] - 1;
      jumps.table[at] = chain.table[chain.codes[k]] / total;
      clocks.push(clockOf(k, state, total));
    }
  });
  return { states, jumps, entries, clocks, initial: Float64Array.from(states, (state) => initial[state]) };
}

/** By how much each jump changes a renewal reward. */
export function changesOf({ jumps }: Renewal, { staying, amounts }: RenewalReward): Float64Array {
  const changes = amounts.slice();
  for (let i = 0; i < jumps.size; i++) {
    for (let k = jumps.rowStart[i]; k < jumps.rowStart[i + 1]; k++)
      changes[k] += staying[jumps.columns[k]] - staying[i];
  }
  return changes;
}

/** The earliest that a renewal reward can change at a time that is not a point mass; with `atAll`, at any time. */
export function earliestChange({ jumps, clocks, initial }: Renewal, changes: Float64Array, atAll = false): number {
  // Place 2i is state i reached by point masses alone, and 2i + 1 is the same after some continuous time.
  const soonest = new Float64Array(2 * jumps.size).fill(Number.POSITIVE_INFINITY);
  const queue = new Set(Array.from(membersOf(initial), (state) => 2 * state + Number(atAll)));
  for (const place of queue) soonest[place] = 0;
  let earliest = Number.POSITIVE_INFINITY;
  for (const place of queue) {
    queue.delete(place);
    for (let k = jumps.rowStart[place >> 1]; k < jumps.rowStart[(place >> 1) + 1]; k++) {
      const [time, isSmooth] = [soonest[place] + clocks[k].least, place % 2 === 1 || !clocks[k].isDiscrete];
      const next = 2 * jumps.columns[k] + Number(isSmooth);
      if (isSmooth && changes[k] !== 0) earliest = Math.min(earliest, time);
      if (time < soonest[next]) queue.add(next);
      soonest[next] = Math.min(soonest[next], time);
    }
  }
  return earliest;
}

/** The time after which the process has surely stopped. */
export function latestJump({ jumps, clocks, initial }: Renewal): number {
  const parts = components(jumps);
  const latest = new Float64Array(parts.count);
  for (const i of groupByComponent(parts).states) {
    for (let k = jumps.rowStart[i]; k < jumps.rowStart[i + 1]; k++) {
      const [own, next, { greatest }] = [parts.of[i], parts.of[jumps.columns[k]], clocks[k]];
      const through = own === next && greatest > 0 ? Number.POSITIVE_INFINITY : greatest + latest[next];
      latest[own] = Math.max(latest[own], through);
    }
  }
  return membersOf(initial).reduce((most, state) => Math.max(most, latest[parts.of[state]]), 0);
}

/** A reward that is a value in each row, and that no jump adds to. */
export function stateReward({ jumps }: Renewal, staying: Float64Array): RenewalReward {
  return { staying, amounts: jumps.table.map(() => 0) };
}

/** The transform of each jump's clock. A clock that several share is evaluated once. */
export function transformsOf({ clocks }: Renewal, s: Complex): Transform[] {
  const known = new Map<Measure, Transform>();
  return clocks.map((clock) => remembered(known, clock, () => clock.transform(s)));
}
