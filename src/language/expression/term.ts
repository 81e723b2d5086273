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

export type Applied = Extract<Term, { kind: "apply" }>;

/**
 * Whether a term is worth remembering things about. The uses of a formula are copies of one term that differ in their
 * place, so such things are kept by the array of operands, which they share.
 */
export const isLarge = ({ nodes }: Applied): boolean => nodes >= 16;

export function constant(value: number, type: ValueType, at?: Place): Term {
  return { kind: "constant", value, type, at };
}

/** The time since the start, as a variable that no state has. */
export const TIME: Term = { kind: "variable", index: -1, type: "double" };

export const isTime = (term: Term): boolean => term.kind === "variable" && term.index < 0;

/** The same term, as used at another place. Variables are the most frequent, and a spread copies slowly. */
export function placed(term: Term, at: Place): Term {
  return term.kind === "variable" ? { kind: "variable", index: term.index, type: term.type, at } : { ...term, at };
}

const TYPE_NAMES = { int: "an integer", double: "a real number", bool: "a boolean", number: "a number" };

const hasType = ({ type }: Typed, wanted: ValueType | "number"): boolean =>
  wanted === "number" || wanted === "double" ? type !== "bool" : type === wanted;

/** Throws unless `found` can stand where `wanted` is needed. An integer can stand for a real number. */
export function requireType(found: Typed, wanted: ValueType | "number", what: string): void {
  if (hasType(found, wanted)) return;
  let suggestion = "Turn a condition into a number with: condition ? 1 : 0.";
  if (wanted === "bool") suggestion = "Compare it with something, as in x > 0.";
  else if (found.type === "double") suggestion = "Use floor, ceil or round; a division is always real.";
  const reason = `${what} must be ${TYPE_NAMES[wanted === "double" ? "number" : wanted]}, but this is ${TYPE_NAMES[found.type]}`;
  throw errorAt(found.at, reason, suggestion);
}

function widest(operands: readonly Typed[]): ValueType {
  return operands.some(({ type }) => type === "double") ? "double" : operands[0].type;
}

/** Whether an operand of `?` is a condition, and not a value. */
export const isCondition = (i: number, operands: readonly unknown[]): boolean => i % 2 === 0 && i < operands.length - 1;

/** Checks the operands' types, and gives the result's type and the variant of the operator that serves them. */
export function typeApplication(
  written: string,
  operands: readonly Typed[],
  at?: Place,
): { operator: string; type: ValueType } {
  const like = (model: Typed) => (model.type === "bool" ? "bool" : "number");
  if (written === "?") {
    const branches = operands.filter((_, i) => !isCondition(i, operands));
    operands.forEach((operand, i) => {
      if (isCondition(i, operands)) requireType(operand, "bool", 'the condition before "?"');
      else requireType(operand, like(branches[0]), `like the first branch, ${i === 2 ? "the second" : "each other"}`);
    });
    return { operator: written, type: widest(branches) };
  }
  const { arity, takes, gives } = OPERATORS[written];
  const shown = written === "negate" ? "-" : written;
  if (operands.length < arity[0] || operands.length > arity[1]) {
    const count = `${arity[1] > arity[0] ? "at least " : ""}${arity[0]} argument${arity[0] > 1 ? "s" : ""}`;
    throw errorAt(at, `${shown} takes ${count}, not ${operands.length}`, "Separate arguments with commas.");
  }
  for (const operand of operands) {
    const wanted = takes === "alike" ? like(operands[0]) : takes;
    if (!hasType(operand, wanted)) requireType(operand, wanted, `an operand of "${shown}"`);
  }
  const type = gives === "widest" ? widest(operands) : gives;
  if (written === "pow" && type === "int") return { operator: "intPow", type };
  if (takes === "alike" && operands[0].type === "bool") return { operator: written === "=" ? "<=>" : "xor", type };
  return { operator: written, type };
}

/** The value of an application, where its constant operands settle it. */
function fold(operator: string, operands: readonly Term[]): number | undefined {
  const values: number[] = [];
  for (const operand of operands) if (operand.kind === "constant") values.push(operand.value);
  if (operator === "&" && values.includes(0)) return 0;
  if (operator === "|" && values.includes(1)) return 1;
  if (values.length < operands.length) return undefined;
  const { compute } = OPERATORS[operator];
  try {
    return values.length === 1 ? compute(values[0], 0) : values.reduce((a, b) => compute(a, b));
  } catch (error) {
    // It is an error only if a state ever evaluates it.
    if (error instanceof UndefinedValue) return undefined;
    throw error;
  }
}

/** The operands of a conditional, without those that constant conditions rule out. */
function openArms(operands: readonly Term[]): Term[] {
  const open: Term[] = [];
  for (let i = 0; i < operands.length - 1; i += 2) {
    const condition = operands[i];
    if (condition.kind !== "constant") open.push(condition, operands[i + 1]);
    else if (condition.value) return [...open, operands[i + 1]];
  }
  return [...open, operands[operands.length - 1]];
}

export function applyTerm(written: string, given: readonly Term[], at?: Place, mostNodes = MAX_NODES): Term {
  const { operator, type } = typeApplication(written, given, at);
  const operands = operator === "?" ? openArms(given) : given;
  if (operands.length === 1 && ["?", "min", "max"].includes(operator)) return { ...operands[0], type, at };
  const value = operator === "?" ? undefined : fold(operator, operands);
  if (value !== undefined) return constant(value, type, at);
  let [depth, nodes] = [1, 1];
  for (const operand of operands) {
    if (operand.kind === "apply") depth = Math.max(depth, operand.depth + 1);
    nodes += operand.kind === "apply" ? operand.nodes : 1;
  }
  // Each level of brackets can hold a sum and a negation, so the tree may be twice as deep as the text.
  if (depth > 2 * MAX_NESTING + 2) throw tooDeep(at);
  if (nodes > mostNodes) {
    throw errorAt(
      at,
      `with its formulas written out, this expression passes the limit of ${MAX_NODES} parts`,
      "Simplify it.",
    );
  }
  return { kind: "apply", operator, operands, type, at, depth, nodes };
}

/** Calls `visit` on each constant, variable and set in a term. A large formula is walked once, however often it is used. */
export function forEachLeaf(term: Term, visit: (leaf: Term) => void, seen = new Set<object>()): void {
  if (term.kind !== "apply") visit(term);
  else if (!seen.has(term.operands)) {
    if (isLarge(term)) seen.add(term.operands);
    for (const operand of term.operands) forEachLeaf(operand, visit, seen);
  }
}

/** A function of a term that is computed once for each large one. */
export function remembering<Value>(compute: (term: Term) => Value): (term: Term) => Value {
  const known = new WeakMap<object, Value>();
  return (term) => {
    if (term.kind !== "apply" || !isLarge(term)) return compute(term);
    if (!known.has(term.operands)) known.set(term.operands, compute(term));
    return known.get(term.operands) as Value;
  };
}

/** Whether a term surely has a value in every state. */
export const isTotal: (term: Term) => boolean = remembering((term) => {
  if (term.kind !== "apply") return true;
  const { operator, operands } = term;
  const isPositive = (operand: Term) => operand.kind === "constant" && operand.value >= 1;
  const isQuotient = (operand: Term) =>
    operand.kind === "apply" &&
    operand.operator === "/" &&
    operand.operands[0].type === "int" &&
    isPositive(operand.operands[1]);
  if ((operator === "mod" || operator === "intPow") && !isPositive(operands[1])) return false;
  if (["floor", "ceil", "round"].includes(operator) && !isQuotient(operands[0])) return false;
  return operands.every(isTotal);
});

export const readsTime: (term: Term) => boolean = remembering((term) =>
  term.kind === "apply" ? term.operands.some(readsTime) : isTime(term),
);
