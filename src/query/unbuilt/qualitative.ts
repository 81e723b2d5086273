// Whether a probability is 0 or 1, on a model that is not built. The graph of a region settles that, if the answer is the
// same whether the paths that leave it all count or none does.

import { applyTerm } from "../../language/expression/term.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import type { Query, ThresholdQuery } from "../query.js";
import { asQuery } from "../resolve/parts.js";
import type { RewardModel } from "../reward-model.js";
import type { SolveOn } from "./question.js";
import { endingOf, isPlainQuery, needsOf, termsOf } from "./question.js";
import { ESCAPED, LONGEST, ModelRegion } from "./region.js";

/** The search gives up at this size. */
const MOST_ROWS = 50_000;

/** The truth at each point, or at none. */
export async function decidedOnRegion(
  query: ThresholdQuery,
  { model: { unbuilt, tree } }: RewardModel,
  context: Context,
  solve: SolveOn,
): Promise<Estimate[]> {
  const { operand, bound } = query;
  if (!unbuilt || tree || (bound !== 0 && bound !== 1) || operand.kind !== "until" || !isPlainQuery(operand)) return [];
  const model = await unbuilt.open(needsOf(operand), context);
  if (model.isTimed) return [];
  const region = new ModelRegion(model, endingOf(operand, model), async () => {}, MOST_ROWS, context);
  const outside = (counts: boolean): Query => {
    const [left, right] = termsOf(operand).map((term) =>
      asQuery(counts ? applyTerm("|", [term, ESCAPED.term]) : applyTerm("&", [term, applyTerm("!", [ESCAPED.term])])),
    );
    return { ...query, operand: { ...operand, left, right } };
  };
  for (let rows = MOST_ROWS / 125; rows <= MOST_ROWS; rows *= 5) {
    await region.begin(LONGEST, rows);
    const mrm = await region.built();
    const [none, all] = [await solve(outside(false), mrm, context), await solve(outside(true), mrm, context)];
    if (none.every(({ value }, p) => value === all[p].value)) return none;
  }
  return [];
}
