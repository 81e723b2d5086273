// Sorts the paths of a reward model into those that keep one rate throughout, which make all the atoms of the
// accumulated reward, and the rest, whose distribution is continuous.

import { remembered } from "../../caching.js";
import { complement, gather, membersOf, sequence, supportOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Amount, type Chain, impulseAt, type Reward } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { placesOf, type Subchain } from "../../chain/subchain.js";
import type { Measure } from "../../models/laws/law.js";
import { isSameLevel } from "../../models/laws/law.js";
import { renewalOf } from "../inversion/renewal.js";
import type { TimedModel } from "../inversion/semi-markov.js";
import type { Earner } from "../projection/projected-model.js";
import type { StartedProcess } from "../transient/problem.js";
import type { RenewalEarner } from "./renewal-transform.js";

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

/**
 * The states that steady paths reach from the start, as copies after the chain's own. A transition that changes the rate
 * or earns a random impulse leads from a copy to the state itself. The paths that count are those that have taken one.
 */
export function withSteadyCopies(paths: CountedPaths): CountedPaths & { readonly original: number } {
  const { chain, amounts, rates, initial } = paths;
  const { size, rowStart, columns, codes, table, actions } = chain;
  const isSteady = (i: number, k: number) =>
    isSameLevel(rates[i], rates[columns[k]]) && typeof (amounts[actions[codes[k]] - 1] ?? 0) === "number";
  const copies = new Map(Array.from(membersOf(initial), (state, c) => [state, size + c]));
  const builder = new ChainBuilder();
  for (const [i, copy] of copies) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
      builder.add(
        copy,
        isSteady(i, k) ? remembered(copies, columns[k], () => size + copies.size) : columns[k],
        table[codes[k]],
        actions[codes[k]],
      );
  }
  for (let i = 0; i < size; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) builder.add(i, columns[k], table[codes[k]], actions[codes[k]]);
  const origins = Int32Array.from([...sequence(size), ...copies.keys()]);
  return {
    chain: builder.finish(origins.length),
    amounts,
    clocks: paths.clocks,
    rates: gather(rates, origins),
    initial: gather(initial, origins).fill(0, 0, size),
    terminal: new Float64Array(origins.length).fill(1, 0, size),
    original: size,
  };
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
