// The evaluation of terms, by walking them.
import { errorAt } from "../text/source.js";
import { candidates } from "./guard-index.js";
import { operandIndex } from "./operand-index.js";
import { OPERATORS, UndefinedValue } from "./operators.js";
import { type Applied, isLarge, type Term } from "./term.js";

/** The state in which a term is evaluated. */
export interface Frame {
  readonly values: Int32Array;
  /** The values of the large terms met so far in this state, by their operands. */
  readonly known?: Map<object, number>;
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
  if (!isLarge(term)) return applied(term, frame);
  let value = frame.known?.get(term.operands);
  if (value === undefined) {
    value = indexed(term, frame) ?? applied(term, frame);
    frame.known?.set(term.operands, value);
  }
  return value;
}

/** The value of a long chain, from only those operands that can matter in this state. */
function indexed(term: Applied, frame: Frame): number | undefined {
  const index = operandIndex(term);
  if (!index) return undefined;
  const { operator, operands } = term;
  const chosen = candidates(index, (discriminant) => interpret(discriminant, frame));
  if (operator === "+") return chosen.reduce((sum, i) => sum + interpret(operands[i], frame), 0);
  if (operator === "|") return +chosen.some((i) => interpret(operands[i], frame));
  if (operator === "&") return +chosen.every((i) => interpret(operands[i], frame));
  const arm = chosen.find((i) => interpret(operands[2 * i], frame));
  return interpret(operands[arm === undefined ? operands.length - 1 : 2 * arm + 1], frame);
}

function applied(term: Applied, frame: Frame): number {
  const { operator, operands } = term;
  if (operator === "?") {
    let i = 0;
    while (i < operands.length - 1 && !interpret(operands[i], frame)) i += 2;
    return interpret(operands[Math.min(i + 1, operands.length - 1)], frame);
  }
  let value = interpret(operands[0], frame);
  if (operator === "+") {
    for (let i = 1; i < operands.length; i++) value += interpret(operands[i], frame);
    return value;
  }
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
