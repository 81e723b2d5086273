// The change of time (Ciardo et al., section 3; Racz and Telek, Theorem 2): a chain whose time is the reward earned.
// Rates are divided by the reward rate, and a transition with an impulse goes through that impulse's phases.

import { remembered } from "../../caching.js";
import { type StateSet, setWhere } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Chain, impulseAt, type Reward, someImpulse } from "../../chain/chain.js";
import type { Matrix } from "../../chain/matrix.js";
import { isLaw } from "../../models/laws/law.js";
import { entrances, type PhaseType } from "../../models/laws/phase-type.js";

export interface TimeChanged {
  /** The chain's own states come first, then the phases of impulses. */
  readonly chain: Matrix;
  /** States that earn nothing and so take no time here. Their rates are left as they were. */
  readonly vanishing: StateSet;
}

const phasesOf = (impulse: ReturnType<typeof impulseAt>): PhaseType | undefined =>
  isLaw(impulse) ? impulse.phases() : undefined;

/** Whether every impulse earned outside `frozen` has a phase-type form. */
export function hasPhaseTypeImpulses(chain: Chain, reward: Reward, frozen: StateSet): boolean {
  return !someImpulse(chain, reward, (impulse) => phasesOf(impulse) === undefined, frozen);
}

/** No reward may be negative, and every impulse must be of phase type. The `frozen` states become absorbing. */
export function timeChanged(chain: Chain, reward: Reward, frozen: StateSet): TimeChanged {
  const { size, rowStart, columns, codes, table, actions } = chain;
  const builder = new ChainBuilder();
  // Transitions with one action and one target share their phases.
  const shared = new Map<number, { starts: [number, number][]; firstPhase: Int32Array }>();
  let total = size;
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1] && !frozen[i]; k++) {
      const [target, action, rate] = [columns[k], actions[codes[k]], table[codes[k]] / (reward.rates[i] || 1)];
      const form = phasesOf(impulseAt(reward, action, i));
      if (!form) {
        builder.add(i, target, rate);
        continue;
      }
      const known = remembered(shared, action, () => ({ starts: entrances(form), firstPhase: new Int32Array(size) }));
      if (known.firstPhase[target] === 0) {
        known.firstPhase[target] = total;
        for (const [from, to, move] of form.moves) builder.add(total + from, total + to, move);
        for (let phase = 0; phase < form.exits.length; phase++) builder.add(total + phase, target, form.exits[phase]);
        total += form.exits.length;
      }
      for (const [phase, share] of known.starts) builder.add(i, known.firstPhase[target] + phase, rate * share);
    }
  }
  return {
    chain: builder.finish(total),
    vanishing: setWhere(total, (i) => i < size && !frozen[i] && reward.rates[i] === 0),
  };
}

/** A vector over the chain's own states, with zeros for the phases. */
export function padded<Values extends Float64Array | StateSet>(values: Values, size: number): Values {
  const longer = new (values.constructor as new (length: number) => Values)(size);
  longer.set(values);
  return longer;
}
