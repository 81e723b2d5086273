// Ranks the real constants by what they do to an answer.

import { largestMagnitude } from "../../chain/arrays.js";
import { faultOf } from "../../errors.js";
import { isMissingValue } from "../../language/expression/given.js";
import type { Context } from "../../methods/intervals/estimate.js";
import { estimateOf, midpoint } from "../../methods/intervals/estimate.js";
import type { Outcome, Question } from "../answer.js";
import { answer } from "../answer.js";
import type { QueryChecker } from "../checker.js";
import type { RewardModel } from "../reward-model.js";
import type { Start } from "../start.js";
import { offerAnswers } from "./derivative.js";

/** For each its elasticity and its derivative, the largest elasticity first. One that has none is left out, with a notice. */
async function sensitivities(
  { property }: Question,
  checker: QueryChecker,
  mrm: RewardModel,
  start: Start,
  context: Context,
): Promise<Outcome[]> {
  const { scope } = checker;
  const { expression: operand, text } = property;
  const [{ at }, ranked] = [operand, [] as { size: number; outcomes: Outcome[] }[]];
  for (const name of scope.constantNames) {
    const [outcomes, by] = [[] as Outcome[], { kind: "name", name, at } as const];
    const ask = async (word: "elasticity" | "derivative") => {
      const expression = { kind: "derivative", at, operand, by, isElasticity: word === "elasticity" } as const;
      const question = checker.check({ text: `${word}(${text}, ${name})`, expression });
      const found = await answer(question, mrm, start, context);
      outcomes.unshift(...found);
      return found;
    };
    let size = 0;
    try {
      if (!scope.isReal(name)) continue;
      await ask("derivative");
      size = largestMagnitude((await ask("elasticity")).map(midpoint));
    } catch (error) {
      if (!isMissingValue(error)) context.task.announce(`left out for "${name}": ${faultOf(error).reason}`);
    }
    ranked.push({ size, outcomes });
  }
  return ranked.sort((a, b) => b.size - a.size).flatMap(({ outcomes }) => outcomes);
}

/** The answer, and after a number its sensitivities. */
export async function answerAndRank(
  question: Question,
  checker: QueryChecker,
  mrm: RewardModel,
  start: Start,
  context: Context,
): Promise<Outcome[]> {
  const [outcomes, [root]] = [await answer(question, mrm, start, context), question.resolved.roots()];
  if (question.resolved.shared && !start.hasSeveralStarts)
    offerAnswers(
      root,
      { mrm, start, context },
      outcomes.map((each) => estimateOf(each, each)),
    );
  return root.type === "bool"
    ? outcomes
    : [...outcomes, ...(await sensitivities(question, checker, mrm, start, context))];
}
