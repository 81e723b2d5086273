// Which probabilities are 0 or 1, from the graph alone. No interval could tell 1 from just below it.
import { complement, type StateSet, setWhere } from "../../chain/arrays.js";
import { closedClasses } from "../../chain/components.js";
import type { Matrix } from "../../chain/matrix.js";
import { canReach } from "../../chain/reachability.js";
import { nextProbability } from "./next.js";
import type { Until, Window } from "./until.js";

/** The states where a probability is above 0, and where it is 1. */
export interface Support {
  readonly positive: StateSet;
  readonly certain: StateSet;
}

export function untilSupport({ chain, left, right, negated, strict }: Until, { from, to }: Window): Support {
  let positive = to > from ? canReach(chain, right, left) : right;
  const undecided = setWhere(chain.size, (i) => left[i] && !right[i]);
  let certain = Number.isFinite(to) ? right : complement(canReach(chain, complement(positive), undecided));
  if (from > 0 || strict) {
    const good = setWhere(chain.size, (i) => left[i] && positive[i]);
    const bad = setWhere(chain.size, (i) => !(left[i] && certain[i]));
    [positive, certain] =
      from > 0 ? [canReach(chain, good, left), complement(canReach(chain, bad))] : [good, complement(bad)];
  }
  return negated ? { positive: complement(certain), certain: complement(positive) } : { positive, certain };
}

/** `mayEndIn` gives the states from which a set has positive probability. */
function supportBy(mayEndIn: (set: StateSet) => StateSet, target: StateSet): Support {
  return { positive: mayEndIn(target), certain: complement(mayEndIn(complement(target))) };
}

export function nextSupport(chain: Matrix, target: StateSet): Support {
  return supportBy((set) => Uint8Array.from(nextProbability(chain, set).upper, Math.ceil), target);
}

export function steadySupport(chain: Matrix, target: StateSet): Support {
  const { recurrent } = closedClasses(chain);
  return supportBy((set) => canReach(chain, (i) => set[i] & recurrent[i]), target);
}
