// What front ends see of the elimination of vanishing states.

/**
 * Something that adds up along a path through vanishing states. Each probability then comes with the terms
 * E[sum^l; that exit] / l!, for l up to `order`.
 */
export interface PathSum {
  readonly order: number;
  /** What a unit of time in a vanishing state adds. */
  readonly perTime?: number;
  /** E[amount^l] / l! for an entry of the chain. */
  onEntry?(entry: number, state: number, l: number): number;
}

/** For each vanishing state, the states where it comes out, each with a series whose first term is the probability. */
export interface Exits {
  /** The entries of a state: from, and up to. */
  rowOf(state: number): [number, number];
  readonly rows: { readonly columns: Int32Array; readonly values: Float64Array };
}
