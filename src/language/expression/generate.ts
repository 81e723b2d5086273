// Terms as JavaScript. No text of the model reaches the code: it holds only numbers, indices and operators.
import { HELPERS, OPERATORS } from "./operators.js";
import type { Term } from "./term.js";

/** The engine parses `a ? x : b ? y : z` by recursion, so a chain with more operands becomes statements. */
const LONGEST_CONDITIONAL = 200;

/** Sees each part of a term, and may give the code for it. It must for a set. */
export type Substitute = (term: Term) => string | undefined;

/** Writes a term. Variable i is `v<i>`. */
export function writeTerm(term: Term, substitute: Substitute): string {
  const code = substitute(term);
  if (code !== undefined) return code;
  if (term.kind === "constant") return `(${term.value})`;
  if (term.kind === "variable") return `v${term.index}`;
  if (term.kind === "set") throw new Error("a set has no code");
  const operands = term.operands.map((operand) => writeTerm(operand, substitute));
  if (term.operator !== "?") return OPERATORS[term.operator].write(operands);
  const isLong = operands.length > LONGEST_CONDITIONAL;
  let arms = "";
  for (let i = 0; i < operands.length - 1; i += 2) {
    arms += isLong ? `if (${operands[i]}) return ${operands[i + 1]};\n` : `${operands[i]} ? ${operands[i + 1]} : `;
  }
  return isLong ? `(() => {\n${arms}return ${operands.at(-1)};\n})()` : `(${arms}${operands.at(-1)})`;
}

/** Writes a term whose value is a number even if it is a boolean. */
export function writeNumber(term: Term, substitute: Substitute): string {
  return term.type === "bool" ? `(${writeTerm(term, substitute)} ? 1 : 0)` : writeTerm(term, substitute);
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
