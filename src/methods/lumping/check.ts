// Tests of a given partition (Wu and Meyer, section 2): their Theorem 3 for `isLumpable`, and Theorem 2 for `isMarkov`.
import type { Matrix } from "../../chain/matrix.js";
import { SAME_RATE } from "./refine.js";

/** Two states of one block whose total rates into another block differ. */
export interface Violation {
  readonly block: number;
  readonly into: number;
  readonly states: readonly [number, number];
  readonly rates: readonly [number, number];
  /** The same as a sentence, with the states' values. */
  readonly message: string;
}

export interface PartitionCheck {
  /** Whether the blocks form a time-homogeneous Markov chain, from any start. */
  readonly isLumpable: boolean;
  /** Whether they form a Markov process from any start, though its rates may change with time. */
  readonly isMarkov: boolean;
  /** With an initial distribution: whether the blocks form a Markov process from it, and one whose rates stay the same. */
  readonly fromStart?: { readonly isMarkov: boolean; readonly isHomogeneous: boolean };
  /** One for each block that is not lumpable. It spoils the Markov property too if `enteredFrom` names a state outside it. */
  readonly violations: readonly (Violation & { readonly enteredFrom?: number })[];
}

export function checkPartition(
  { size, rowStart, columns, codes, table }: Matrix,
  of: ArrayLike<number>,
  describe: (state: number) => string,
): PartitionCheck {
  const models = new Map<number, { state: number; rates: Map<number, number> }>();
  const [entries, violations] = [new Map<number, number>(), new Map<number, Violation>()];
  for (let state = 0; state < size; state++) {
    const [block, rates] = [of[state], new Map<number, number>()];
    for (let k = rowStart[state]; k < rowStart[state + 1]; k++) {
      const into = of[columns[k]];
      if (into === block) continue;
      rates.set(into, (rates.get(into) ?? 0) + table[codes[k]]);
      if (!entries.has(into)) entries.set(into, state);
    }
    const model = models.get(block) ?? { state, rates };
    models.set(block, model);
    for (const into of violations.has(block) ? [] : [...model.rates.keys(), ...rates.keys()]) {
      const [a, b] = [model.rates.get(into) ?? 0, rates.get(into) ?? 0];
      if (Math.abs(a - b) <= SAME_RATE * a) continue;
      const message = `in block ${block}, state ${describe(model.state)} enters block ${into} at rate ${a}, but state ${describe(state)} at rate ${b}`;
      violations.set(block, { block, into, states: [model.state, state], rates: [a, b], message });
    }
  }
  const found = Array.from(violations.values(), (violation) =>
    entries.has(violation.block) ? { ...violation, enteredFrom: entries.get(violation.block) } : violation,
  );
  return {
    isLumpable: found.length === 0,
    isMarkov: !found.some(({ block }) => entries.has(block)),
    violations: found,
  };
}
