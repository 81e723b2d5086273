// A chain with its clocks and profiles, and the copies of it that turn a question into a plainer one.

import { remembered } from "../../caching.js";
import type { NumberArray } from "../../chain/arrays.js";
import { membersOf, placesOf, vectorOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { LimitError } from "../../errors.js";
import { SILENT } from "../../models/laws/semi-markov.js";
import type { Clock, Timed, TimedReward } from "../../models/time/timed.js";
import { NONE, Tags } from "../../models/time/timed.js";

export interface TimedProcess {
  readonly chain: Chain;
  readonly timed: Timed;
  readonly initial: Float64Array;
}

/** A process that was made from another. */
export interface Derived extends TimedProcess {
  /** For each state the one that it stands for, or -1. Absent where they are the same. */
  readonly origin?: Int32Array;
}

/** No numerical method serves. The reason completes "..., so this is simulated". */
export class NoTimedMethod extends LimitError {
  constructor(readonly reason: string) {
    super(`${reason}. Use --method simulate`);
  }
}

export function untimed({ table }: Chain): Timed {
  const none = new Int32Array(table.length).fill(NONE);
  return { clocks: [], profiles: [], clockOf: none, profileOf: none };
}

/** The clocks that run in each state, ascending. States with the same clocks share one array. */
export function runningClocks({ chain, timed }: Omit<TimedProcess, "initial">): (readonly number[])[] {
  return remembered(running, timed, () => {
    const known = new Map<string, number[]>([["", []]]);
    if (timed.clockOf.every((clock) => clock === NONE)) return new Array(chain.size).fill(known.get(""));
    const { size, rowStart, codes } = chain;
    return Array.from({ length: size }, (_, i) => {
      const own: number[] = [];
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        const clock = timed.clockOf[codes[k]];
        if (clock !== NONE && !own.includes(clock)) own.push(clock);
      }
      return remembered(known, own.sort((a, b) => a - b).join(), () => own);
    });
  });
}

const running = new WeakMap<Timed, (readonly number[])[]>();

/** Whether a clock that runs on both sides of a transition goes on through it. */
export function survives({ chain, timed }: Omit<TimedProcess, "initial">, clock: number, code: number): boolean {
  return timed.clockOf[code] !== clock && !(timed.clocks[clock].restarts && chain.actions[code] !== SILENT);
}

/** The weights of a clock's outcomes in a state, added up. */
export function totalWeight({ chain, timed }: Omit<TimedProcess, "initial">, state: number, clock: number): number {
  let total = 0;
  for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++)
    if (timed.clockOf[chain.codes[k]] === clock) total += chain.table[chain.codes[k]];
  return total;
}

/** The outcomes of a clock, as probabilities. Where it does not run, the state stays as it is. */
export function firingOf(process: TimedProcess, clock: number): Chain {
  const { size, rowStart, columns, codes, table, actions } = process.chain;
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++) {
    const total = totalWeight(process, i, clock);
    if (total === 0) builder.add(i, i, 1, SILENT);
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
      if (process.timed.clockOf[codes[k]] === clock)
        builder.add(i, columns[k], table[codes[k]] / total, actions[codes[k]]);
  }
  return builder.finish(size);
}

/** How to make copies of the states. A place is the number of a copy, or `~s` for sink s, which is never left. */
export interface Unfolding {
  readonly copies: number;
  readonly sinks: number;
  /** The place where a state is entered: at the start, or from a copy of a state by an entry of the chain. */
  enter(state: number, by?: { readonly copy: number; readonly from: number; readonly entry: number }): number;
  /** One more way out of a copy of a state, to another place of the same state. `clock` is its clock, if it has one. */
  more?(state: number, copy: number): { readonly to: number; readonly rate: number } | undefined;
  readonly clock?: Clock;
}

/** The states that can be reached, in their order within each copy, and then the sinks. */
export function unfold(
  process: TimedProcess,
  { copies, sinks, enter, more, clock }: Unfolding,
): Derived & { places: Int32Array } {
  const { chain, timed } = process;
  const { size, rowStart, columns, codes, table, actions } = chain;
  const keyOf = (state: number, place: number) => (place < 0 ? copies * size + ~place : place * size + state);
  const tags = new Tags();
  const tagOf = actions.map((action, code) => tags.numberOf(action, timed.clockOf[code], timed.profileOf[code]));
  const ownTag = tags.numberOf(SILENT, clock ? timed.clocks.length : NONE);
  const forEachWay = (key: number, visit: (to: number, rate: number, tag: number) => void) => {
    const [copy, from] = [Math.floor(key / size), key % size];
    for (let entry = rowStart[from]; entry < rowStart[from + 1]; entry++)
      visit(
        keyOf(columns[entry], enter(columns[entry], { copy, from, entry })),
        table[codes[entry]],
        tagOf[codes[entry]],
      );
    const own = more?.(from, copy);
    if (own) visit(keyOf(from, own.to), own.rate, ownTag);
  };
  const [reached, starts] = [new Uint8Array(copies * size + sinks).fill(1, copies * size), membersOf(process.initial)];
  const waiting: number[] = [];
  const reach = (key: number) => {
    if (!reached[key]) waiting.push(key);
    reached[key] = 1;
  };
  for (const state of starts) reach(keyOf(state, enter(state)));
  for (let key = waiting.pop(); key !== undefined; key = waiting.pop()) forEachWay(key, reach);
  const keys = membersOf(reached);
  const [numbers, builder, initial] = [
    placesOf(keys, reached.length),
    new ChainBuilder(),
    new Float64Array(keys.length),
  ];
  for (let row = 0; row < keys.length - sinks; row++)
    forEachWay(keys[row], (to, rate, tag) => builder.add(row, numbers[to] - 1, rate, tag));
  for (const state of starts) initial[numbers[keyOf(state, enter(state))] - 1] += process.initial[state];
  const made = tags.read(builder.finish(keys.length), clock ? [...timed.clocks, clock] : timed.clocks, timed.profiles);
  return {
    chain: made.chain,
    timed: made.timed ?? untimed(made.chain),
    initial,
    origin: keys.map((key) => (key < copies * size ? key % size : NONE)),
    places: keys.map((key) => (key < copies * size ? Math.floor(key / size) : ~(key - copies * size))),
  };
}

/** A value for each state of the process that another was made from. Sinks get zero. */
export function valuesOn({ origin }: Derived, values: NumberArray): Float64Array {
  if (!origin) return values instanceof Float64Array ? values : Float64Array.from(values);
  return vectorOf(origin.length, (i) => (origin[i] === NONE ? 0 : values[origin[i]]));
}

export function rewardOn(process: Derived, reward: TimedReward): TimedReward {
  if (!process.origin) return reward;
  return {
    ...reward,
    rates: valuesOn(process, reward.rates),
    impulses: reward.impulses.map((each) => (each instanceof Float64Array ? valuesOn(process, each) : each)),
    varying: reward.varying?.map((part) => ({ ...part, reward: rewardOn(process, part.reward) })),
  };
}

/** The process, stopped on entering one of the given states. */
export const stoppedIn = (process: TimedProcess, stop: ArrayLike<number>) =>
  unfold(process, { copies: 1, sinks: 1, enter: (state) => (stop[state] ? ~0 : 0) });

/** Copy 1 has the paths that have so far made only transitions that pass a test. */
export const withSteadyCopy = (process: TimedProcess, isSteady: (from: number, entry: number) => boolean) =>
  unfold(process, {
    copies: 2,
    sinks: 0,
    enter: (_, by) => Number(!by || (by.copy === 1 && isSteady(by.from, by.entry))),
  });
