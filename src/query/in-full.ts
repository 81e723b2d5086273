// An answer with what was asked for beside it: its sensitivities, or the importances of a tree's leaves.

import { InputError } from "../errors.js";
import type { Outcome, Question } from "./answer.js";
import { answer } from "./answer.js";
import type { QueryChecker } from "./checker.js";
import { answerAndRank } from "./derivatives/sensitivity.js";
import type { ModelAtStart } from "./derivatives/slopes.js";
import { importances } from "./trees/importance.js";

/** `solve`, `solveProperties` and `sweep` take these. */
export interface Extras {
  /** Follow each number by its elasticity and derivative for every real constant, the largest elasticity first. */
  readonly sensitivity?: boolean;
  /** On a fault tree: follow each probability by four measures of importance for every leaf. */
  readonly importance?: boolean;
}

export async function answerInFull(
  question: Question,
  checker: QueryChecker,
  { mrm, start, context }: ModelAtStart,
  { sensitivity, importance }: Extras,
): Promise<Outcome[]> {
  const { tree } = mrm.model;
  if (importance && (!tree || start !== mrm.model))
    throw new InputError("--importance ranks the leaves of a fault tree, from its own start", "Use --sensitivity.");
  const outcomes = sensitivity
    ? await answerAndRank(question, checker, mrm, start, context)
    : await answer(question, mrm, start, context);
  return importance && tree ? [...outcomes, ...(await importances(question, tree, context))] : outcomes;
}
