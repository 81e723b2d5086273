// Takes the vanishing markings out of a net's chain, and keeps the impulses that are earned on the way through them.
//
// A path's impulses add up to one of a few totals, and each total gets a transition of its own, so distributions stay
// exact. That fails only for a reward earned inside a loop. Its total is unbounded, and is kept by its moments.

import { complement, membersOf, placesOf, sequence, setWhere } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Amount, Chain, Impulse } from "../../chain/chain.js";
import { components } from "../../chain/components.js";
import { ImpulseTuples } from "../../chain/impulse-tuples.js";
import { KeyTable } from "../../chain/key-table.js";
import { restrict } from "../../chain/subchain.js";
import { type BuildContext, tooManyStates } from "../generation/context.js";
import { binomials, factorial } from "../laws/special.js";
import type { Markings } from "./generate.js";

/** The orders kept of a reward earned in a loop: fewer where there are many vanishing markings. */
const ordersKept = (vanishing: number): number => (vanishing <= 20_000 ? 20 : 4);

export interface Tangible {
  /** The marking of each state. */
  readonly states: Int32Array;
  readonly chain: Chain;
  readonly initial: Float64Array;
  /** For each reward its impulses by action, or undefined if it earns one before the first tangible marking. */
  readonly impulses: (Impulse[] | undefined)[];
  /** For each action, its place among the timed activities of the markings, or -1. */
  timedOf(action: number): number;
}

/** The rewards that an instantaneous activity earns inside a loop. */
function loopingRewards({ chain, vanishing, tuples }: Markings, rewards: number): boolean[] {
  const members = membersOf(vanishing);
  const places = placesOf(members, chain.size);
  const { of } = components(restrict(chain, members).rates);
  const looping = new Array<boolean>(rewards).fill(false);
  members.forEach((state, row) => {
    for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++) {
      if (!vanishing[chain.columns[k]] || of[places[chain.columns[k]] - 1] !== of[row]) continue;
      for (let r = 0; r < rewards; r++) looping[r] ||= tuples.amount(chain.actions[chain.codes[k]], r) !== 0;
    }
  });
  return looping;
}

/** Every vanishing marking must have a way out. */
export async function tangibleChain(markings: Markings, rewards: number, context: BuildContext): Promise<Tangible> {
  const [{ chain, vanishing, tuples }, start] = [markings, markings.initial.indexOf(1)];
  if (!vanishing.includes(1)) {
    const impulses = Array.from({ length: rewards }, (_, r) => tuples.impulses(r));
    return {
      states: sequence(chain.size),
      chain,
      initial: markings.initial,
      impulses,
      timedOf: (action) => tuples.amount(action, rewards + 1) - 1,
    };
  }
  const { rowStart, columns, codes, table, actions } = chain;
  const looping = loopingRewards(markings, rewards);

  // The paths through vanishing markings, as a chain on pairs of a marking and the totals so far.
  const [totals, pairs, key] = [new ImpulseTuples(rewards), new KeyTable(2), new Int32Array(2)];
  const pairOf = (state: number, total: number) => {
    [key[0], key[1]] = [state, total];
    return pairs.intern(key, 0);
  };
  const states = membersOf(complement(vanishing));
  if (vanishing[start]) pairOf(start, 0);
  for (const state of states)
    for (let k = rowStart[state]; k < rowStart[state + 1]; k++) if (vanishing[columns[k]]) pairOf(columns[k], 0);
  const entered = pairs.count;
  const builder = new ChainBuilder();
  for (let pair = 0; pair < pairs.count; pair++) {
    const [state, total] = [pairs.keys[2 * pair], pairs.keys[2 * pair + 1]];
    for (let k = rowStart[state]; k < rowStart[state + 1] && vanishing[state]; k++) {
      for (let r = 0; r < rewards; r++)
        totals.next[r] = looping[r] ? 0 : totals.amount(total, r) + tuples.amount(actions[codes[k]], r);
      builder.add(pair, pairOf(columns[k], totals.action()), table[codes[k]], actions[codes[k]]);
    }
    if (pairs.count > 2 * context.maxStates)
      throw tooManyStates(context.maxStates, ", counting the totals of impulses on vanishing markings");
    if (pair % 4096 === 0 && context.task.due) await context.task.pause(pair);
  }
  const paths = builder.finish(pairs.count);
  const hidden = setWhere(paths.size, (pair) => vanishing[pairs.keys[2 * pair]]);
  const wanted = setWhere(paths.size, (pair) => pair < entered);
  const exits = await context.exitRows(paths, hidden, wanted, { order: 0 });
  const order = ordersKept(membersOf(hidden).length);
  const series: (Float64Array | undefined)[] = [];
  for (let r = 0; r < rewards; r++) {
    const onEntry = (k: number, _: number, l: number) =>
      tuples.amount(paths.actions[paths.codes[k]], r) ** l / factorial(l);
    series.push(
      looping[r] ? (await context.exitRows(paths, hidden, wanted, { order, onEntry })).rows.values : undefined,
    );
  }

  // A new action is the impulses that are fixed and, if some reward loops, the exit whose moments add to them.
  const [result, fixed, places] = [new ChainBuilder(), new ImpulseTuples(rewards + 2), placesOf(states, chain.size)];
  const forEachExit = (
    state: number,
    action: number | undefined,
    visit: (row: number, probability: number, action: number) => void,
  ) => {
    const [from, to] = vanishing[state] ? exits.rowOf(pairOf(state, 0)) : [-1, 0];
    for (let e = from; e < to; e++) {
      const pair = e < 0 ? -1 : exits.rows.columns[e];
      for (let r = 0; r < rewards; r++)
        fixed.next[r] =
          (action === undefined ? 0 : tuples.amount(action, r)) +
          (e < 0 ? 0 : totals.amount(pairs.keys[2 * pair + 1], r));
      fixed.next[rewards] = looping.includes(true) ? e + 1 : 0;
      fixed.next[rewards + 1] = action === undefined ? 0 : tuples.amount(action, rewards + 1);
      visit(places[e < 0 ? state : pairs.keys[2 * pair]] - 1, e < 0 ? 1 : exits.rows.values[e], fixed.action());
    }
  };
  states.forEach((state, row) => {
    for (let k = rowStart[state]; k < rowStart[state + 1]; k++) {
      forEachExit(columns[k], actions[codes[k]], (to, probability, action) =>
        result.add(row, to, table[codes[k]] * probability, action),
      );
    }
  });
  const [initial, firstActions] = [new Float64Array(states.length), [] as number[]];
  forEachExit(start, undefined, (to, probability, action) => {
    initial[to] += probability;
    firstActions.push(action);
  });

  const impulses = series.map((terms, r) => {
    const signs = Array.from(new Set(paths.actions), (action) => tuples.amount(action, r));
    const byAction = Array.from({ length: fixed.count }, (_, action): number | Amount => {
      const exit = fixed.amount(action, rewards) - 1;
      const own = exit >= 0 ? terms?.subarray(exit * (order + 1), (exit + 1) * (order + 1)) : undefined;
      return own && own[2] > 0 ? fromSeries(fixed.amount(action, r), own, signs) : fixed.amount(action, r);
    });
    if (firstActions.some((action) => byAction[action] !== 0)) return undefined;
    return byAction.some((impulse) => impulse !== 0) ? byAction : [];
  });
  return {
    states,
    chain: result.finish(states.length),
    initial,
    impulses,
    timedOf: (action) => fixed.amount(action, rewards + 1) - 1,
  };
}

/** A fixed amount plus one whose moments, over l! and times its probability, are the series. */
function fromSeries(fixed: number, series: Float64Array, signs: readonly number[]): Amount {
  return {
    least: signs.some((sign) => sign < 0) ? Number.NEGATIVE_INFINITY : fixed,
    greatest: signs.some((sign) => sign > 0) ? Number.POSITIVE_INFINITY : fixed,
    highestOrder: series.length - 1,
    moment: (order) =>
      order < series.length
        ? binomials(order).reduce(
            (sum, ways, l) => sum + (ways * fixed ** (order - l) * factorial(l) * series[l]) / series[0],
            0,
          )
        : Number.POSITIVE_INFINITY,
  };
}
