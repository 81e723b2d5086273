// The facts about a chain that need no query.

import { sumOf } from "../chain/arrays.js";
import { fastestExit } from "../chain/chain.js";
import { closedClasses } from "../chain/components.js";
import { type BuiltModel, labelledStates } from "../models/generation/model.js";

/** The shape of a chain. */
export interface Summary {
  /** Sets of states that the chain never leaves once it is in them. An absorbing state is one. */
  readonly closedClasses: number;
  /** States in no closed class. */
  readonly transientStates: number;
  /** States with no transition at all. */
  readonly deadlocks: number;
  /** The greatest rate at which a state is left. Times the horizon, it is the number of steps of uniformization. */
  readonly fastestExit: number;
  /** That rate over the rate of the slowest transition. */
  readonly stiffness: number;
}

export function summarize(model: BuiltModel): Summary {
  const { chain } = model;
  const classes = closedClasses(chain);
  const fastest = fastestExit(chain);
  let slowest = Number.POSITIVE_INFINITY;
  for (let i = 0; i < chain.size; i++) {
    for (let k = chain.rowStart[i]; k < chain.rowStart[i + 1]; k++) {
      if (chain.columns[k] !== i) slowest = Math.min(slowest, chain.table[chain.codes[k]]);
    }
  }
  return {
    closedClasses: classes.count,
    transientStates: chain.size - sumOf(classes.recurrent),
    deadlocks: sumOf(labelledStates({ ...model, label: undefined }, "deadlock")),
    fastestExit: fastest,
    stiffness: Math.max(1, fastest / slowest),
  };
}
