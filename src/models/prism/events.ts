// A PRISM model once it is checked: guarded commands, grouped into events by how they synchronise.

import type { Term } from "../../language/expression/term.js";
import type { Place } from "../../language/text/source.js";
import type { Layout } from "../generation/layout.js";

export interface Update {
  readonly at: Place;
  readonly variable: number;
  readonly value: Term;
}

export interface Branch {
  readonly rate: Term;
  readonly updates: readonly Update[];
}

export interface Rule {
  readonly at: Place;
  readonly guard: Term;
  readonly branches: readonly Branch[];
}

/** A transition takes one enabled branch from every party. No two parties update the same variable. */
export interface Event {
  readonly action: number;
  readonly parties: readonly (readonly Rule[])[];
}

export interface System {
  readonly layout: Layout;
  /** The values of the one initial state, or the condition of an init block. */
  readonly initial: number[] | Term;
  readonly events: readonly Event[];
  /** Action 0 is "", that of the commands which do not synchronise. */
  readonly actionNames: readonly string[];
}

export const termsOf = ({ guard, branches }: Rule): Term[] => [
  guard,
  ...branches.flatMap(({ rate, updates }) => [rate, ...updates.map(({ value }) => value)]),
];
