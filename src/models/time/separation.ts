// Writes a term in the state and the time as a sum of products, each of a term in the state and one in the time.
//
// A part that cannot be taken apart, such as pow(time, x), keeps its parameters: its largest terms in the state alone.
// It is one function of time for each of their values.

import type { Applied, Term } from "../../language/expression/term.js";
import { applyTerm, constant, isCondition, isTime, readsTime, remembering } from "../../language/expression/term.js";
import type { Place } from "../../language/text/source.js";

const MOST_PRODUCTS = 32;
const ONE = constant(1, "int");
const ZERO = constant(0, "int");

export const readsState: (term: Term) => boolean = remembering((term) =>
  term.kind === "apply" ? term.operands.some(readsState) : term.kind !== "constant" && !isTime(term),
);

export interface Separated {
  readonly factor: Term;
  /** Absent where the product does not vary. */
  readonly rest?: Term;
}

const product = (a: Term | undefined, b: Term | undefined, at?: Place): Term | undefined =>
  a && b && a !== ONE && b !== ONE ? applyTerm("*", [a, b], at) : a === ONE ? (b ?? a) : (a ?? b);

/** The conditional with one of its values replaced, and zero for the others. */
const onlyArm = ({ operands, at }: Applied, arm: number, value: Term): Term =>
  applyTerm(
    "?",
    operands.map((operand, i) => (isCondition(i, operands) ? operand : i === arm ? value : ZERO)),
    at,
  );

function productsOf(term: Applied, splitsSums: boolean): Separated[] | undefined {
  const { operator, operands, at } = term;
  const partsOf = (operand: Term) => separated(operand, splitsSums);
  if (operator === "+" && splitsSums) return operands.flatMap(partsOf);
  if (operator === "negate" && splitsSums)
    return partsOf(operands[0]).map(({ factor, rest }) => ({ factor: applyTerm("negate", [factor], at), rest }));
  if (operator === "*") {
    return operands
      .map(partsOf)
      .reduce((left, right) =>
        left
          .slice(0, MOST_PRODUCTS + 1)
          .flatMap((a) =>
            right.map((b) => ({ factor: product(a.factor, b.factor, at) as Term, rest: product(a.rest, b.rest, at) })),
          ),
      );
  }
  if (operator === "/") {
    const [below, ...more] = partsOf(operands[1]);
    if (!below || more.length > 0) return undefined;
    return partsOf(operands[0]).map(({ factor, rest }) => ({
      factor: applyTerm("/", [factor, below.factor], at),
      rest: below.rest ? applyTerm("/", [rest ?? ONE, below.rest], at) : rest,
    }));
  }
  if (operator !== "?") return undefined;
  const [first] = operands;
  if (operands.length > 3)
    return productsOf({ ...term, operands: [first, operands[1], applyTerm("?", operands.slice(2), at)] }, splitsSums);
  if (readsTime(first) && readsState(first)) {
    // A conjunction of conditions on each side is one conditional within another.
    if (first.kind !== "apply" || first.operator !== "&") return undefined;
    const inner = first.operands.reduceRight(
      (value, condition) => applyTerm("?", [condition, value, operands[2]], at),
      operands[1],
    );
    return partsOf(inner);
  }
  return [1, 2].flatMap((arm) =>
    partsOf(operands[arm]).map(({ factor, rest }) =>
      readsTime(first)
        ? { factor, rest: onlyArm(term, arm, rest ?? ONE) }
        : { factor: onlyArm(term, arm, factor), rest },
    ),
  );
}

/** Without `splitsSums`, at most one of the products is other than zero at once, so none is negative unless the term is. */
export function separated(term: Term, splitsSums: boolean): Separated[] {
  if (!readsTime(term)) return term.kind === "constant" && term.value === 0 ? [] : [{ factor: term }];
  if (term.kind !== "apply" || !readsState(term)) return [{ factor: ONE, rest: term }];
  const products = productsOf(term, splitsSums);
  return products && products.length <= MOST_PRODUCTS ? products : [{ factor: presenceOf(term), rest: term }];
}

/** 1, or 0 in the states in which a sum is plainly zero at all times. */
function presenceOf(term: Applied): Term {
  if (term.operator !== "+") return ONE;
  const factors = term.operands
    .flatMap((operand) => separated(operand, false))
    .map(({ factor }) => applyTerm("!=", [factor, ZERO]));
  return factors.length === 0
    ? ZERO
    : applyTerm("?", [factors.length > 1 ? applyTerm("|", factors) : factors[0], ONE, ZERO]);
}

/** The parameters of a rest, and the function of time that it is at their values. */
export function parametersOf(rest: Term): { parameters: Term[]; at(values: ArrayLike<number>): Term } {
  const parameters: Term[] = [];
  const filled = (term: Term, value: (parameter: Term) => Term): Term => {
    if (!readsState(term)) return term;
    if (term.kind !== "apply" || !readsTime(term)) return value(term);
    return applyTerm(
      term.operator,
      term.operands.map((operand) => filled(operand, value)),
      term.at,
    );
  };
  filled(rest, (parameter) => parameters[parameters.push(parameter) - 1]);
  return {
    parameters,
    at(values) {
      let next = 0;
      return filled(rest, ({ type }) => constant(values[next++], type));
    },
  };
}
