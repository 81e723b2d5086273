// Checked expressions: names resolved, types known, constant parts folded.
import { MAX_NESTING, tooDeep } from "../text/expression-parser.js";
import { errorAt, type Place } from "../text/source.js";
import type { ValueType } from "../text/syntax.js";
import { OPERATORS, UndefinedValue } from "./operators.js";

/** Formulas that use formulas can double in size at each level. */
const MAX_NODES = 1_000_000;

export interface Typed {
  readonly type: ValueType;
  readonly at?: Place;
}

export type Term = Typed &
  (
    | { readonly kind: "constant"; readonly value: number }
    | { readonly kind: "variable"; readonly index: number }
    /** A label that the model supplies as a set of states. */
    | { readonly kind: "set"; readonly name: string }
    | {
        readonly kind: "apply";
        readonly operator: string;
        readonly operands: readonly Term[];
        readonly depth: number;
        readonly nodes: number;
      }
  );

export function constant(value: number, type: ValueType, at?: Place): Term {
  return { kind: "constant", value, type, at };
}

const TYPE_NAMES = { int: "an integer", double: "a real number", bool: "a boolean", number: "a number" };

/** Throws unless `found` can stand where `wanted` is needed. An integer can stand for a real number. */
export function requireType(found: Typed, wanted: ValueType | "number", what: string): void {
  const numeric = wanted === "number" || wanted === "double";
  if (numeric ? found.type !== "bool" : found.type === wanted) return;
  let suggestion = "Turn a condition into a number with: condition ? 1 : 0.";
  if (wanted === "bool") suggestion = "Compare it with something, as in x > 0.";
  else if (found.type === "double") suggestion = "Use floor, ceil or round; a division is always real.";
  const reason = `${what} must be ${TYPE_NAMES[numeric ? "number" : wanted]}, but this is ${TYPE_NAMES[found.type]}`;
  throw errorAt(found.at, reason, suggestion);
}

function widest(operands: readonly Typed[]): ValueType {
  return operands.some(({ type }) => type === "double") ? "double" : operands[0].type;
}

/** Checks the operands' types, and gives the result's type and the variant of the operator that serves them. */
export function typeApplication(
  written: string,
  operands: readonly Typed[],
  at?: Place,
): { operator: string; type: ValueType } {
  const like = (model: Typed) => (model.type === "bool" ? "bool" : "number");
  if (written === "?") {
    requireType(operands[0], "bool", 'the condition before "?"');
    requireType(operands[2], like(operands[1]), "like the first branch, the second");
    return { operator: written, type: widest(operands.slice(1)) };
  }
  const { arity, takes, gives } = OPERATORS[written];
  const shown = written === "negate" ? "-" : written;
  if (operands.length < arity[0] || operands.length > arity[1]) {
    const count = `${arity[1] > arity[0] ? "at least " : ""}${arity[0]} argument${arity[0] > 1 ? "s" : ""}`;
    throw errorAt(at, `${shown} takes ${count}, not ${operands.length}`, "Separate arguments with commas.");
  }
  for (const operand of operands) {
    requireType(operand, takes === "alike" ? like(operands[0]) : takes, `an operand of "${shown}"`);
  }
  const type = gives === "widest" ? widest(operands) : gives;
  if (written === "pow" && type === "int") return { operator: "intPow", type };
  if (takes === "alike" && operands[0].type === "bool") return { operator: written === "=" ? "<=>" : "xor", type };
  return { operator: written, type };
}

/** The value of an application, where its constant operands settle it. */
function fold(operator: string, operands: readonly Term[]): number | undefined {
  const values = operands.map((operand) => (operand.kind === "constant" ? operand.value : undefined));
  if (operator === "&" && values.includes(0)) return 0;
  if (operator === "|" && values.includes(1)) return 1;
  if (!values.every((value) => value !== undefined)) return undefined;
  const { compute } = OPERATORS[operator];
  try {
    return values.length === 1 ? compute(values[0], 0) : values.reduce((a, b) => compute(a, b));
  } catch (error) {
    // It is an error only if a state ever evaluates it.
    if (error instanceof UndefinedValue) return undefined;
    throw error;
  }
}

export function applyTerm(written: string, operands: readonly Term[], at?: Place): Term {
  const { operator, type } = typeApplication(written, operands, at);
  const [first] = operands;
  if (operator === "?" && first.kind === "constant") return { ...operands[first.value ? 1 : 2], type, at };
  const value = operator === "?" ? undefined : fold(operator, operands);
  if (value !== undefined) return constant(value, type, at);
  let [depth, nodes] = [1, 1];
  for (const operand of operands) {
    if (operand.kind === "apply") depth = Math.max(depth, operand.depth + 1);
    nodes += operand.kind === "apply" ? operand.nodes : 1;
  }
  // Each level of brackets can hold a sum and a negation, so the tree may be twice as deep as the text.
  if (depth > 2 * MAX_NESTING + 2) throw tooDeep(at);
  if (nodes > MAX_NODES) {
    throw errorAt(
      at,
      `with its formulas written out, this expression passes the limit of ${MAX_NODES} parts`,
      "Simplify it.",
    );
  }
  return { kind: "apply", operator, operands, type, at, depth, nodes };
}

/** Calls `visit` on each constant, variable and set in a term. */
export function forEachLeaf(term: Term, visit: (leaf: Term) => void): void {
  if (term.kind === "apply") for (const operand of term.operands) forEachLeaf(operand, visit);
  else visit(term);
}
