// The parts that operators and statistics are made of.

import type { Scope } from "../../language/expression/scope.js";
import type { Term } from "../../language/expression/term.js";
import { errorAt, type Place } from "../../language/text/source.js";
import { listOf, suggest } from "../../language/text/suggest.js";
import type { Expression } from "../../language/text/syntax.js";
import type { Description } from "../../models/generation/model.js";
import type { Points, Query } from "../query.js";

/** What a query may refer to. */
export interface Vocabulary {
  readonly scope: Scope;
  readonly rewardNames: readonly string[];
  readonly defaultReward?: number;
  readonly properties: ReadonlyMap<string, Expression>;
  readonly description: Description;
  /** The same with a constant at another value. */
  varied(name: string, value: number): Promise<Vocabulary>;
}

export interface Parts {
  readonly vocabulary: Vocabulary;
  /** An operand. `what` names it in the error for a wrong type. */
  inner(expression: Expression, wanted?: "bool" | "number", what?: string): Query;
  /** A number or a range, whose points must all be `allowed`. */
  points(expression: Expression, what: string, allowed: (value: number) => boolean, rule: string): Points;
}

export const asQuery = (term: Term): Query => ({ kind: "term", term, type: term.type, at: term.at });

export const isSameRange = (a: Points, b: Points): boolean =>
  a.length === b.length && a.every((point, i) => point === b[i]);

export function resolveTime(parts: Parts, expression: Expression, what = "a time"): Points {
  return parts.points(expression, what, (time) => time >= 0, "It must be zero or more.");
}

export function resolveReward(
  parts: Parts,
  expression: Expression | undefined,
  at: Place,
  firstByDefault: boolean,
): number {
  const { rewardNames: names, defaultReward, scope } = parts.vocabulary;
  if (names.length === 0)
    throw errorAt(at, "the model has no rewards", 'Add one, as in: rewards "up" x>0 : 1; endrewards');
  if (!expression) {
    if (defaultReward !== undefined) return defaultReward;
    if (firstByDefault || names.length === 1) return 0;
    throw errorAt(
      at,
      "the model has several rewards, so this must name one",
      `Put one of ${listOf(names)} first in the brackets.`,
    );
  }
  if (expression.kind === "quoted") {
    const { name } = expression;
    if (names.includes(name)) return names.indexOf(name);
    throw errorAt(expression.at, `there is no reward ${JSON.stringify(name)}`, suggest(name, names, "rewards"));
  }
  const number = scope.evaluate(expression, "int", "the number of a reward");
  if (number >= 1 && number <= names.length) return number - 1;
  throw errorAt(expression.at, `there is no reward number ${number}`, `They count from 1 to ${names.length}.`);
}
