// Indexes a long table written as a chain of `?:`, `|`, `&` or `+`, by the conditions under which each operand matters.
import { type Bounds, NO_BOUNDS, whenFalse, whenTrue } from "./guard-bounds.js";
import { type GuardIndex, worthwhileIndex } from "./guard-index.js";
import { type Applied, isCondition, remembering, type Term } from "./term.js";

/** Generated code gets through a shorter chain sooner than the interpreter does through an index. */
const SHORTEST = 400;

/** For a summand `guard ? value : 0`. */
function whenNotZero(term: Term): Bounds {
  if (term.kind !== "apply" || term.operator !== "?" || term.operands.length > 3) return NO_BOUNDS;
  const [guard, , otherwise] = term.operands;
  return otherwise.kind === "constant" && otherwise.value === 0 ? whenTrue(guard) : NO_BOUNDS;
}

const MATTERS: Readonly<Record<string, (operand: Term) => Bounds>> = {
  "?": whenTrue,
  "|": whenTrue,
  "&": whenFalse,
  "+": whenNotZero,
};

const indexOf = remembering((term) => {
  const { operator, operands } = term as Applied;
  const items = operator === "?" ? operands.filter((_, i) => isCondition(i, operands)) : operands;
  return worthwhileIndex(items.map(MATTERS[operator]));
});

/** An index of the operands, or of the conditions of a conditional, where one pays. */
export const operandIndex = (term: Applied): GuardIndex | undefined =>
  term.operands.length >= SHORTEST && term.operator in MATTERS ? indexOf(term) : undefined;
