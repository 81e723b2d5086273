// Semi-Markov models. Such a model's chain is the Markov chain with the same jump probabilities and mean holding times.
// That chain has the model's graph, absorption probabilities, long run and mean totals. For all else the laws count.

import { gather } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain, Reward } from "../../chain/chain.js";
import { accumulate } from "../../chain/matrix.js";
import { gammaLaw } from "./basic.js";
import type { Law, Measure } from "./law.js";
import { entrances, type PhaseRace } from "./phase-type.js";
import { type Race, racePhases } from "./race.js";

/** A way out of a state. It is taken with its probability when its clock is the first to end. */
export interface Way {
  readonly to: number;
  readonly action: number;
  readonly clock: number;
  readonly probability: number;
}

/** How a state is left: racing clocks with one way each, or one holding time with several. */
export interface Stay {
  readonly clocks: readonly Law[];
  readonly ways: readonly Way[];
}

export interface SemiMarkov {
  readonly stays: readonly Stay[];
  /** For each entry of the chain, the time spent before it, given that it is taken. */
  readonly times: readonly Measure[];
  /** An estimate of the relative error in the chain's rates, where races were integrated numerically. */
  readonly error: number;
}

/** `races` has the outcome of each stay's clocks. Every stay that has a way out must take some time on average. */
export function semiMarkovChain(
  stays: readonly Stay[],
  races: readonly Race[],
): { chain: Chain; semiMarkov: SemiMarkov } {
  const rows = stays.map(({ ways }, i) => {
    const { winners } = races[i];
    const mean = winners.reduce((sum, { probability, time }) => sum + probability * time.moment(1), 0);
    const entries = ways.map(({ to, action, clock, probability }) => ({
      to,
      action,
      time: winners[clock].time,
      rate: (probability * winners[clock].probability) / mean,
    }));
    return entries.filter(({ rate }) => rate > 0).sort((a, b) => a.to - b.to);
  });
  const entries = rows.flat();
  const chain = {
    size: stays.length,
    rowStart: accumulate(Int32Array.from([0, ...rows.map((row) => row.length)])),
    columns: Int32Array.from(entries, ({ to }) => to),
    codes: Int32Array.from(entries.keys()),
    table: Float64Array.from(entries, ({ rate }) => rate),
    actions: Int32Array.from(entries, ({ action }) => action),
  };
  return {
    chain,
    semiMarkov: {
      stays,
      times: entries.map(({ time }) => time),
      error: races.reduce((most, { error }) => Math.max(most, error), 0),
    },
  };
}

const MOST_EXPANDED = 2e7;
const AT_REST: PhaseRace = { initial: [1], moves: [], exits: [] };
/** The action of a change that the model does not see, such as of a phase. No reward has an impulse for it. */
export const SILENT = 2 ** 30;

/** A Markov chain that behaves exactly like a model whose clocks are all of phase type: a state for each phase. */
export class Expansion {
  readonly chain: Chain;
  /** The model's state of each phase. */
  readonly origin: Int32Array;
  private readonly first: Int32Array;

  private constructor(
    stays: readonly Stay[],
    private readonly forms: readonly PhaseRace[],
  ) {
    const first = accumulate(Int32Array.from([0, ...forms.map(({ initial }) => initial.length)]));
    const builder = new ChainBuilder();
    const starts = forms.map(entrances);
    this.first = first;
    this.origin = new Int32Array(first[forms.length]);
    forms.forEach(({ moves, exits }, i) => {
      this.origin.fill(i, first[i], first[i + 1]);
      for (const [from, to, rate] of moves) builder.add(first[i] + from, first[i] + to, rate, SILENT);
      for (const { to, action, clock, probability } of stays[i].ways) {
        exits[clock].forEach((exit, phase) => {
          for (const [next, share] of starts[to])
            builder.add(first[i] + phase, first[to] + next, exit * probability * share, action);
        });
      }
    });
    this.chain = builder.finish(this.origin.length);
  }

  static of({ stays }: SemiMarkov): Expansion | undefined {
    const forms: PhaseRace[] = [];
    let size = 0;
    for (const { clocks } of stays) {
      const form = clocks.length > 0 ? racePhases(clocks) : AT_REST;
      size += form?.initial.length ?? 0;
      if (!form || size > MOST_EXPANDED) return undefined;
      forms.push(form);
    }
    return new Expansion(stays, forms);
  }

  /** For the total of a reward, to which it does not matter how long a stay takes that earns nothing. */
  static forTotal(chain: Chain, semiMarkov: SemiMarkov, { rates }: Reward): Expansion | undefined {
    const { rowStart, columns, codes, table, actions } = chain;
    const stays = semiMarkov.stays.map((stay, i): Stay => {
      const entries = Array.from({ length: rowStart[i + 1] - rowStart[i] }, (_, k) => rowStart[i] + k);
      if (rates[i] !== 0 || entries.length === 0) return stay;
      const exit = entries.reduce((sum, k) => sum + table[codes[k]], 0);
      const ways = entries.map((k) => ({
        to: columns[k],
        action: actions[codes[k]],
        clock: 0,
        probability: table[codes[k]] / exit,
      }));
      return { clocks: [gammaLaw(1, exit)], ways };
    });
    return Expansion.of({ ...semiMarkov, stays });
  }

  set(states: Uint8Array): Uint8Array {
    return Uint8Array.from(this.origin, (state) => states[state]);
  }

  reward({ rates, impulses }: Reward): Reward {
    return {
      rates: gather(rates, this.origin),
      impulses: impulses.map((each) => (each instanceof Float64Array ? gather(each, this.origin) : each)),
    };
  }

  /** The distribution over phases when the states have just been entered. */
  entered(distribution: Float64Array): Float64Array {
    return Float64Array.from(
      this.origin,
      (state, phase) => distribution[state] * this.forms[state].initial[phase - this.first[state]],
    );
  }

  /** For each state, the sum of the values of its phases, each times its weight. */
  collect(values: Float64Array, weights?: Float64Array): Float64Array {
    const sums = new Float64Array(this.forms.length);
    this.origin.forEach((state, phase) => {
      if (weights?.[phase] !== 0) sums[state] += values[phase] * (weights?.[phase] ?? 1);
    });
    return sums;
  }
}
