// Sorts the paths of a reward model into those that keep one rate throughout, which make all the atoms of the
// accumulated reward, and the rest, whose distribution is continuous.

import { remembered } from "../../caching.js";
import type { StateSet } from "../../chain/arrays.js";
import {
  complement,
  extent,
  gather,
  membersOf,
  placesOf,
  sequence,
  setWhere,
  supportOf,
  vectorOf,
} from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Amount, type Chain, impulseAt, type Reward } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import type { Subchain } from "../../chain/subchain.js";
import type { Measure } from "../../models/laws/law.js";
import { isSameLevel } from "../../models/laws/law.js";
import { distinctLevels } from "../intervals/levels.js";
import { renewalOf } from "../inversion/renewal.js";
import type { TimedModel } from "../inversion/semi-markov.js";
import type { Earner } from "../projection/projected-model.js";
import type { StartedProcess } from "../transient/problem.js";
import type { RenewalEarner } from "./renewal-windows.js";

/** A chain on which some of the paths count: those that stay in `live` and end in `terminal`. */
export interface CountedPaths extends StartedProcess {
  /** Action 0 earns nothing, and action c + 1 earns `amounts[c]`. */
  readonly chain: Chain;
  readonly amounts: readonly (number | Measure)[];
  /** In a semi-Markov model, the time before action c + 1. Every transition then has such an action, and its amount may be 0. */
  readonly clocks?: readonly Measure[];
  readonly rates: Float64Array;
  readonly terminal: Float64Array;
}

/** The same chain with its impulses as its actions. */
export function byImpulse({ chain, semiMarkov }: TimedModel, reward: Reward, initial: Float64Array): CountedPaths {
  const paths = {
    initial,
    rates: reward.rates,
    terminal: new Float64Array(chain.size).fill(1),
    live: reachableFrom(chain, supportOf(initial)),
  };
  if (reward.impulses.length === 0 && !semiMarkov)
    return { ...paths, chain: { ...chain, actions: new Int32Array(chain.actions.length) }, amounts: [] };
  const { size, rowStart, columns, codes, table, actions } = chain;
  const [known, builder] = [new Map<number | Amount, number>([[0, 0]]), new ChainBuilder()];
  const [amounts, clocks]: [(number | Measure)[], Measure[]] = [[], []];
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1] && paths.live[i]; k++) {
      const amount = impulseAt(reward, actions[codes[k]], i) as number | Measure;
      if (semiMarkov) clocks.push(semiMarkov.times[k]);
      const action = semiMarkov ? amounts.push(amount) : remembered(known, amount, () => amounts.push(amount));
      builder.add(i, columns[k], table[codes[k]], action);
    }
  }
  return { ...paths, chain: builder.finish(size), amounts, clocks: semiMarkov && clocks };
}

/** The length of a clock that is constant. */
const fixedLength = (clock?: Measure): number | undefined =>
  clock && clock.least === clock.greatest ? clock.least : undefined;

/**
 * The states that steady paths reach from the start, as copies after the chain's own. A path is steady while it has earned
 * no random impulse, and all its stays of random length were at one rate. One that ends at that rate has earned an atom.
 * `steadyAt` has the rate for each copy that ends such a path, and NaN for the states in which the other paths end.
 */
export function withSteadyCopies(
  paths: CountedPaths,
): CountedPaths & { readonly steadyAt: Float64Array; readonly origins: Int32Array } {
  const { chain, amounts, clocks, rates, initial } = paths;
  const { size, rowStart, columns, codes, table, actions } = chain;
  const hasFixed = clocks?.some((clock) => fixedLength(clock) !== undefined);
  const levels = hasFixed ? distinctLevels(rates) : [];
  /** A copy, with the rate that its paths are bound to, if they are yet. */
  const copies: { state: number; level?: number }[] = [];
  const places = new Map<number, number>();
  const copyOf = (state: number, level?: number) =>
    remembered(
      places,
      state + size * (1 + levels.findIndex((each) => level !== undefined && isSameLevel(each, level))),
      () => size + copies.push({ state, level }) - 1,
    );
  const starts = membersOf(initial);
  for (const state of starts) copyOf(state);
  const builder = new ChainBuilder();
  for (const [c, { state: i, level }] of copies.entries()) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const [j, action] = [columns[k], actions[codes[k]]];
      const isFixed = fixedLength(clocks?.[action - 1]) !== undefined;
      const keepsRate = isFixed || isSameLevel(rates[i], hasFixed ? (level ?? rates[i]) : rates[j]);
      const isSteady = keepsRate && typeof (amounts[action - 1] ?? 0) === "number";
      builder.add(size + c, isSteady ? copyOf(j, isFixed ? level : rates[i]) : j, table[codes[k]], action);
    }
  }
  for (let i = 0; i < size; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) builder.add(i, columns[k], table[codes[k]], actions[codes[k]]);
  const origins = Int32Array.from([...sequence(size), ...copies.map(({ state }) => state)]);
  const steadyAt = vectorOf(origins.length, (i) => {
    const copy = copies[i - size];
    return copy && (!hasFixed || isSameLevel(rates[copy.state], copy.level ?? rates[copy.state]))
      ? rates[copy.state]
      : Number.NaN;
  });
  return {
    chain: builder.finish(origins.length),
    amounts,
    clocks,
    rates: gather(rates, origins),
    initial: gather(initial, origins)
      .fill(0, 0, size)
      .fill(0, size + starts.length),
    terminal: steadyAt.map((level) => Number(Number.isNaN(level))),
    steadyAt,
    origins,
  };
}

/** The steady paths that end at a rate. Their stays at other rates are of fixed lengths, so the differences become impulses. */
export function steadyPathsAt(
  copied: ReturnType<typeof withSteadyCopies>,
  level: number,
): CountedPaths & { readonly live: StateSet } {
  const { chain, clocks, rates, steadyAt } = copied;
  const ends = setWhere(chain.size, (i) => isSameLevel(steadyAt[i], level));
  const steady = { ...copied, live: clocks ? canReach(chain, ends) : ends, terminal: new Float64Array(ends) };
  if (!clocks) return steady;
  const amounts = [...copied.amounts];
  for (let i = 0; i < chain.size; i++) {
    for (let k = chain.rowStart[i]; k < chain.rowStart[i + 1] && !isSameLevel(rates[i], level); k++) {
      const kind = chain.actions[chain.codes[k]] - 1;
      const [amount, length] = [copied.amounts[kind], fixedLength(clocks[kind])];
      if (typeof amount === "number" && length !== undefined) amounts[kind] = amount + (rates[i] - level) * length;
    }
  }
  return { ...steady, amounts, rates: rates.map(() => level) };
}

/** The paths on some of their states, with a rate taken off all rewards, and only the impulses that are earned there. */
export function earnerOn(
  { chain, amounts, rates, initial, terminal }: CountedPaths,
  { states, leak }: Subchain,
  base: number,
): Earner {
  const places = placesOf(states, chain.size);
  const [kept, builder] = [new Map([[0, 0]]), new ChainBuilder()];
  states.forEach((state, row) => {
    for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++) {
      const [target, action] = [places[chain.columns[k]] - 1, chain.actions[chain.codes[k]]];
      if (target >= 0 && (target !== row || action > 0))
        builder.add(
          row,
          target,
          chain.table[chain.codes[k]],
          remembered(kept, action, () => kept.size),
        );
    }
  });
  return {
    moves: builder.finish(states.length),
    amounts: [...kept.keys()].slice(1).map((action) => amounts[action - 1]),
    leak,
    rates: gather(rates, states).map((rate) => (isSameLevel(rate, base) ? 0 : rate - base)),
    initial: gather(initial, states),
    terminal: gather(terminal, states),
  };
}

/** Whether a transition between live states earns an impulse. */
export function earnsImpulses({ chain, amounts, live }: CountedPaths): boolean {
  const { rowStart, columns, codes, actions } = chain;
  for (let i = 0; i < chain.size && amounts.length > 0; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1] && live?.[i] !== 0; k++)
      if (live?.[columns[k]] !== 0 && (amounts[actions[codes[k]] - 1] ?? 0) !== 0) return true;
  return false;
}

/** The paths of a semi-Markov model, with a rate taken off all rewards. `cut` may shorten the clock of a stay at a rate. */
export function renewalEarnerOf(
  paths: CountedPaths,
  base: number,
  cut = (clock: Measure, _rate: number) => clock,
): RenewalEarner {
  const { chain, amounts, clocks = [], initial, terminal } = paths;
  const live = canReach(chain, supportOf(terminal), paths.live);
  const rates = paths.rates.map((rate, i) => (isSameLevel(rate, base) || !live[i] ? 0 : rate - base));
  const kindOf = (entry: number) => chain.actions[chain.codes[entry]] - 1;
  const renewal = renewalOf(chain, initial, complement(live), (entry, state) =>
    cut(clocks[kindOf(entry)], rates[state]),
  );
  return {
    renewal,
    rates: gather(rates, renewal.states),
    terminal: gather(terminal, renewal.states),
    amounts: Array.from(renewal.entries, (entry) => (live[chain.columns[entry]] ? amounts[kindOf(entry)] : 0)),
  };
}

/** A bound from below on what the paths that count earn above a rate: where nothing is below that, their least impulses. */
export function leastEarned({ chain, amounts, rates, initial, terminal }: CountedPaths, base: number): number {
  const leasts = [0, ...amounts.map((amount) => (typeof amount === "number" ? amount : amount.least))];
  if (extent(rates)[0] < base || extent(leasts)[0] < 0) return Number.NEGATIVE_INFINITY;
  const queue = new Set(extent(leasts)[1] > 0 ? membersOf(initial) : []);
  const earned = initial.map((share) => (share > 0 || queue.size === 0 ? 0 : Number.POSITIVE_INFINITY));
  for (const i of queue) {
    queue.delete(i);
    for (let k = chain.rowStart[i]; k < chain.rowStart[i + 1] && terminal[i] === 0; k++) {
      const [j, total] = [chain.columns[k], earned[i] + leasts[chain.actions[chain.codes[k]]]];
      if (total < earned[j]) queue.add(j);
      earned[j] = Math.min(earned[j], total);
    }
  }
  return extent(earned.filter((_, i) => terminal[i] > 0))[0];
}
