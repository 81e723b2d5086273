// A state space as a front end describes it: where it starts, and the successors of each state.
import type { Chain } from "../../chain/chain.js";
import type { Layout } from "./layout.js";
import type { StateSpace } from "./state-space.js";
import type { Expand, Successors } from "./successors.js";

/** What may grow without bound in a state, for the error about too many states. */
export interface Growth {
  readonly noun: string;
  readonly names: readonly string[];
  values(keys: Int32Array, at: number): ArrayLike<number>;
}

export interface Exploration {
  readonly layout: Layout;
  /** The packed states to start from, one after another. */
  readonly start: Int32Array;
  /** Makes the function that adds a state's transitions to `out`. */
  expander(out: Successors): Expand;
  /** Whether a state always expands in the same way, and so cheaply that doing it twice beats storing the result. */
  readonly isCheap?: boolean;
  /** Whether its states surely come to an end. */
  readonly isFinite?: boolean;
  /** A quick lower bound on the number of states, which need not go on past `enough`. */
  readonly leastStates?: (enough: number) => number;
  /** By default, the layout's variables. */
  readonly growth?: Growth;
  /** The tables that give packed states their meaning, if any do. Only an exploration with the same ones can reuse the chain. */
  readonly keyTables?: readonly object[];
}

export interface Explored {
  readonly chain: Chain;
  readonly space: StateSpace;
}
