// Terms as JavaScript. No text of the model reaches the code: it holds only numbers, indices and operators.
import { HELPERS, OPERATORS } from "./operators.js";
import type { Term } from "./term.js";

/** Writes a term. Variable i is `v<i>`; `set` writes the test for membership of a set. */
export function writeTerm(term: Term, set: (name: string) => string = () => "0"): string {
  if (term.kind === "constant") return `(${term.value})`;
  if (term.kind === "variable") return `v${term.index}`;
  if (term.kind === "set") return set(term.name);
  const operands = term.operands.map((operand) => writeTerm(operand, set));
  if (term.operator === "?") return `(${operands[0]} ? ${operands[1]} : ${operands[2]})`;
  return OPERATORS[term.operator].write(operands);
}

/** Writes a term whose value is a number even if it is a boolean. */
export function writeNumber(term: Term, set?: (name: string) => string): string {
  return term.type === "bool" ? `(${writeTerm(term, set)} ? 1 : 0)` : writeTerm(term, set);
}

/** Makes a function of generated code, or gives undefined where a page's policy, or the engine's stack, forbids it. */
export function generateFunction<Made>(parameters: string, body: string): Made | undefined {
  try {
    // The outer brackets make the engine compile the function now, so that a failure shows here.
    const make = new Function(
      ...Object.keys(HELPERS),
      `"use strict"; return (function (${parameters}) {\n${body}\n});`,
    );
    return make(...Object.values(HELPERS));
  } catch (error) {
    if (error instanceof EvalError || error instanceof RangeError) return undefined;
    throw error;
  }
}
