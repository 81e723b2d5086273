// Expands the clocks whose laws are of phase type into states: one for each combination of the running clocks' phases.

import { append, remembered } from "../../caching.js";
import { membersOf, sumOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { accumulate } from "../../chain/matrix.js";
import type { PhaseType } from "../../models/laws/phase-type.js";
import { entrances } from "../../models/laws/phase-type.js";
import { SILENT } from "../../models/laws/semi-markov.js";
import { NONE, Tags } from "../../models/time/timed.js";
import type { Derived, TimedProcess } from "./process.js";
import { runningClocks, survives, totalWeight, untimed } from "./process.js";

const MOST_STATES = 2e7;

/** The process that is left has only the other clocks. Gives undefined where it would be too large. */
export function expandPhases(process: TimedProcess): Derived | undefined {
  const { chain, timed } = process;
  const { size, rowStart, columns, codes, table, actions } = chain;
  const forms = timed.clocks.map(({ law }) => law.phases());
  if (forms.every((form) => !form)) return process;
  const phased = new Map<readonly number[], number[]>();
  const clocksIn = runningClocks(process).map((own) =>
    remembered(phased, own, () => own.filter((clock) => forms[clock])),
  );
  const formOf = (clock: number) => forms[clock] as PhaseType;
  const counts = clocksIn.map((own) => own.reduce((count, clock) => count * formOf(clock).initial.length, 1));
  if (sumOf(counts) > MOST_STATES) return undefined;
  const first = accumulate(Int32Array.from([0, ...counts]));
  const starts = forms.map((form) => (form ? entrances(form) : []));
  const movesFrom = forms.map((form) => {
    const lists = new Map<number, (readonly [number, number, number])[]>();
    for (const move of form?.moves ?? []) append(lists, move[0], move);
    return lists;
  });
  const [builder, tags, phases] = [new ChainBuilder(), new Tags(), new Int32Array(forms.length)];
  const tagOf = actions.map((action, code) =>
    tags.numberOf(action, forms[timed.clockOf[code]] ? NONE : timed.clockOf[code], timed.profileOf[code]),
  );
  const silent = tags.numberOf(SILENT);
  /** Visits the combinations in which a state is entered. The clocks that are `kept` stay in their `phases`. */
  const enter = (state: number, kept: (clock: number) => boolean, visit: (to: number, share: number) => void) => {
    const own = clocksIn[state];
    const choose = (c: number, index: number, share: number): void => {
      if (c === own.length) {
        visit(first[state] + index, share);
        return;
      }
      const base = index * formOf(own[c]).initial.length;
      if (kept(own[c])) choose(c + 1, base + phases[own[c]], share);
      else for (const [phase, part] of starts[own[c]]) choose(c + 1, base + phase, share * part);
    };
    choose(0, 0, 1);
  };
  const origin = new Int32Array(first[size]);
  for (let i = 0; i < size; i++) {
    const own = clocksIn[i];
    const totals = own.map((clock) => totalWeight(process, i, clock));
    for (let from = first[i]; from < first[i + 1]; from++) {
      origin[from] = i;
      for (let c = own.length - 1, stride = 1; c >= 0; stride *= formOf(own[c--]).initial.length) {
        phases[own[c]] = Math.floor((from - first[i]) / stride) % formOf(own[c]).initial.length;
        for (const [phase, to, rate] of movesFrom[own[c]].get(phases[own[c]]) ?? [])
          builder.add(from, from + (to - phase) * stride, rate, silent);
      }
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        const [code, clock] = [codes[k], timed.clockOf[codes[k]]];
        const rate = table[code] * (forms[clock] ? formOf(clock).exits[phases[clock]] / totals[own.indexOf(clock)] : 1);
        const kept = (other: number) => own.includes(other) && survives(process, other, code);
        if (rate > 0) enter(columns[k], kept, (to, share) => builder.add(from, to, rate * share, tagOf[code]));
      }
    }
  }
  const initial = new Float64Array(origin.length);
  for (const state of membersOf(process.initial))
    enter(
      state,
      () => false,
      (to, share) => (initial[to] += process.initial[state] * share),
    );
  const made = tags.read(builder.finish(origin.length), timed.clocks, timed.profiles);
  return { chain: made.chain, timed: made.timed ?? untimed(made.chain), initial, origin };
}
