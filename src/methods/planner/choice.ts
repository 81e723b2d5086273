// How the planner chooses among the methods for one kind of problem. Each kind has a table of them in this folder.

import { InputError } from "../../errors.js";
import type { Context, Guarantee } from "../intervals/estimate.js";
import { type Cost, MOST_RETRY_SECONDS, proofBudget, QUICK_SECONDS } from "./costs.js";

/** A method, set up for one problem. */
export interface Candidate<Answer> extends Cost {
  /** Whether it often ends long before its prediction, so that it is worth a try even where another is cheaper. */
  readonly mayEndEarly?: boolean;
  /** Gives undefined if it needs more than so many predicted seconds after all. */
  run(mostSeconds: number): Promise<Answer | undefined>;
}

/** An entry in a table. */
export interface Method<Problem, Answer> {
  readonly name: string;
  readonly guarantee: Guarantee;
  /** The ways in which it can solve the problem, with their costs: none if it does not apply. */
  candidates(problem: Problem, context: Context): Candidate<Answer>[] | Promise<Candidate<Answer>[]>;
}

export type Choice<Answer> = Candidate<Answer> & Pick<Method<never, Answer>, "name" | "guarantee">;

/** What applies, cheapest first. If the user named one of the table's methods, only that. */
export async function choicesFor<Problem, Answer>(
  table: readonly Method<Problem, Answer>[],
  problem: Problem,
  context: Context,
  wanted = context.method,
): Promise<Choice<Answer>[]> {
  const choices: Choice<Answer>[] = [];
  for (const { candidates, ...method } of table)
    choices.push(...(await candidates(problem, context)).map((candidate) => ({ ...method, ...candidate })));
  if (!table.some(({ name }) => name === wanted)) return choices.sort((a, b) => a.seconds - b.seconds || 0);
  const named = choices.filter(({ name }) => name === wanted);
  if (named.length > 0) return named.sort((a, b) => a.seconds - b.seconds);
  const names = new Set(choices.map(({ name }) => name));
  throw new InputError(`the method "${wanted}" cannot serve this query`, `These can: ${[...names].join(", ")}.`);
}

/** How good an answer is. */
export type Verdict = "proved" | "estimated" | "inaccurate";

/**
 * Runs the choices until one gives a proof, or the rest cost more than a proof is worth. One that may end early goes
 * first, for half the time of the cheapest.
 */
export async function inOrderOfCost<Answer>(
  choices: readonly Choice<Answer>[],
  judge: (answer: Answer) => Verdict,
  context: Context,
): Promise<void> {
  const [cheapest] = choices;
  const hopeful = choices.find(({ mayEndEarly }) => mayEndEarly);
  let verdict: Verdict | undefined;
  if (hopeful && hopeful !== cheapest && cheapest.seconds > QUICK_SECONDS) {
    const answer = await hopeful.run(cheapest.seconds / 2);
    verdict = answer && judge(answer);
  }
  for (const choice of choices) {
    const patience =
      verdict === "estimated"
        ? proofBudget(cheapest.seconds, context)
        : verdict
          ? MOST_RETRY_SECONDS
          : Number.POSITIVE_INFINITY;
    if (verdict === "proved" || choice.seconds > patience) return;
    const answer = await choice.run(Number.POSITIVE_INFINITY);
    if (answer) verdict = judge(answer);
  }
}
