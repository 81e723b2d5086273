import { errorAt } from "../text/source.js";
import { OPERATORS, UndefinedValue } from "./operators.js";
import type { Term } from "./term.js";

/** The state in which a term is evaluated. */
export interface Frame {
  readonly values: Int32Array;
  inSet(name: string): number;
  /** The end of an error's sentence, such as " in state (x=1)". */
  where(): string;
}

export const NO_STATE: Frame = { values: new Int32Array(0), inSet: () => 0, where: () => "" };

/**
 * Evaluates a term by walking it. This is the evaluator where code cannot be generated, and the one that explains a
 * fault which generated code has met.
 */
export function interpret(term: Term, frame: Frame): number {
  if (term.kind === "constant") return term.value;
  if (term.kind === "variable") return frame.values[term.index];
  if (term.kind === "set") return frame.inSet(term.name);
  const { operator, operands } = term;
  let value = interpret(operands[0], frame);
  if (operator === "?") return interpret(operands[value ? 1 : 2], frame);
  if (operator === "=>" && !value) return 1;
  const { compute } = OPERATORS[operator];
  try {
    if (operands.length === 1) return compute(value, 0);
    for (let i = 1; i < operands.length; i++) {
      if (operator === "&" ? !value : operator === "|" && value) break;
      value = compute(value, interpret(operands[i], frame));
    }
    return value;
  } catch (error) {
    if (!(error instanceof UndefinedValue)) throw error;
    throw errorAt(term.at, `${error.message}${frame.where()}`, "Guard the expression against this case.");
  }
}
