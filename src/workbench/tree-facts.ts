// What the workbench draws of a fault tree: its elements, and how critical each leaf is.

import { InputError, orFault } from "../errors.js";
import type { Questions } from "../library/experiment.js";
import { parsed } from "../library/model.js";
import type { Context } from "../methods/intervals/estimate.js";
import { midpoint } from "../methods/intervals/estimate.js";
import { shortestLife } from "../methods/trees/integral.js";
import type { FaultTree, TreeElement } from "../models/tree/tree.js";
import type { Question } from "../query/answer.js";
import type { QueryChecker } from "../query/checker.js";
import { importanceName, importances } from "../query/trees/importance.js";
import { instantOf } from "../query/trees/modular.js";

const MOST_DRAWN = 400;

export interface TreeFacts {
  readonly elements: readonly (Pick<TreeElement, "name" | "kind" | "type" | "children" | "threshold"> & {
    readonly criticality?: number;
  })[];
  readonly note: string;
}

/** The probability that the leaves are ranked for: at the given time, or else the first query that has importances. */
function rankedQuestion(tree: FaultTree, checker: QueryChecker, time: string, { properties }: Questions): Question {
  const isRanked = (question: Question | InputError) =>
    !(question instanceof InputError) &&
    !question.resolved.points &&
    instantOf(tree, [...question.resolved.roots()][0]);
  const asked = time ? undefined : properties.map((property) => orFault(() => checker.check(property))).find(isRanked);
  const lives = tree.elements.flatMap(({ life }) => life ?? []);
  const early = lives.some(({ repair }) => repair > 0) ? 0 : Number((shortestLife(lives) / 10).toPrecision(1));
  const at = time || (Number.isFinite(early) && early);
  return (
    (asked as Question | undefined) ??
    checker.check(parsed(at && at !== "inf" ? `P=? [ F=(${at}) "failed" ]` : 'S=? [ "failed" ]'))
  );
}

export async function treeFactsOf(
  tree: FaultTree,
  checker: QueryChecker,
  time: string,
  questions: Questions,
  context: Context,
): Promise<TreeFacts> {
  if (tree.elements.length > MOST_DRAWN) throw new InputError(`the tree has more than ${MOST_DRAWN} elements`);
  const question = rankedQuestion(tree, checker, time, questions);
  const found = new Map(
    (await importances(question, tree, context)).map((outcome) => [outcome.name, midpoint(outcome)]),
  );
  return {
    elements: tree.elements.map(({ name, kind, type, children, threshold }) => ({
      name,
      kind,
      type,
      children,
      threshold,
      criticality: found.get(importanceName("criticality", name)),
    })),
    note: `A leaf is shaded by its criticality, which is its share of ${question.property.text}.`,
  };
}
