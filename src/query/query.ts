// Checked queries: names resolved, types known, times and levels evaluated.
import type { Tangent } from "../language/expression/tangent.js";
import type { Term, Typed } from "../language/expression/term.js";
import type { Comparison, RewardVariable, Statistic } from "../language/text/syntax.js";
import type { Description } from "../models/generation/model.js";
import type { Law } from "../models/laws/law.js";

/** One number, or the points of the query's range. */
export type Points = readonly number[];

export interface Variable {
  readonly name: RewardVariable["name"];
  /** The reward's place among the model's. `time` has none. */
  readonly reward?: number;
  /** The time or the work. With `until`, Infinity. */
  readonly horizon: Points;
  readonly until?: Query;
  /** A random amount of work, whose mean is then the horizon. */
  readonly work?: Law;
  /** For a completion time: the states whose entry loses work, the work between checkpoints, and what each takes. */
  readonly loss?: { readonly repeat: Query; readonly checkpoint: Points; readonly cost: Points };
}

export interface StatisticQuery extends Typed {
  readonly kind: "statistic";
  readonly name: Statistic["name"];
  readonly variable: Variable;
  /** The order, level or probability. The mean is the moment of order 1. */
  readonly argument: Points;
  /** The worst rate on which a mean is conditional. */
  readonly given?: Points;
  /** PRISM's `R [ F ]`, which is infinite unless the condition is sure to be met. */
  readonly mustStop?: boolean;
}

export interface UntilQuery extends Typed {
  readonly kind: "until";
  readonly left: Query;
  readonly right: Query;
  readonly from: Points;
  readonly to: Points;
  readonly negated: boolean;
  readonly strict: boolean;
  /** Whether the time `to` itself is left out, as in `F<t`. */
  readonly isOpen?: boolean;
}

export interface ThresholdQuery extends Typed {
  readonly kind: "threshold";
  readonly operand: Query;
  readonly comparison: Comparison;
  readonly bound: number;
}

export interface FilterQuery extends Typed {
  readonly kind: "filter";
  readonly operator: string;
  readonly operand: Query;
  readonly states: Query;
  /** Whether the operand has all the points of a range, and not one of them. */
  readonly hasRange?: boolean;
}

export interface DerivativeQuery extends Typed {
  readonly kind: "derivative";
  readonly operand: Query;
  /** The constant, and its value. */
  readonly name: string;
  readonly value: number;
  readonly isElasticity: boolean;
  /** The operand with the constant at another value, and the model's description if that has the constant. */
  varied(value: number): Promise<{ operand: Query; description?: Description }>;
  /** The model's description with its rates and rewards moved along a tangent. Absent if they cannot be. */
  readonly along?: (tangent: Tangent) => Promise<Description>;
}

export type Query =
  | DerivativeQuery
  | (Typed & { readonly kind: "term"; readonly term: Term })
  | (Typed & { readonly kind: "apply"; readonly operator: string; readonly operands: readonly Query[] })
  | (Typed & { readonly kind: "next" | "steady"; readonly operand: Query })
  | UntilQuery
  | StatisticQuery
  | ThresholdQuery
  | FilterQuery;

export const isMoment = ({ name }: StatisticQuery): boolean =>
  name === "mean" || name === "moment" || name === "variance";

/** Whether it asks for a probability at a level. */
export const isAtLevel = ({ name }: StatisticQuery): boolean => name === "cdf" || name === "tail" || name === "pmf";

/** The value of a parameter at one point of the range. */
export const pointOf = <Item>(values: readonly Item[], point: number): Item => values[values.length > 1 ? point : 0];

/** What a query asks, whatever its place in the text. */
export const keyOfQuery = (query: Query): string =>
  JSON.stringify(query, (key, value) => (key === "at" ? undefined : typeof value === "number" ? String(value) : value));
