// Exact derivatives of a model's expressions by one constant. A scope with a tangent gives each rate and reward as its
// value plus a step times its slope, and all else as it is.

import type { Term } from "./term.js";
import { applyTerm, constant, isCondition } from "./term.js";

const ZERO = constant(0, "double");
const times = (...factors: Term[]): Term => applyTerm("*", factors);
const sum = (terms: readonly Term[]): Term => (terms.length > 1 ? applyTerm("+", terms) : terms[0]);
const negated = (term: Term): Term => applyTerm("negate", [term]);
const logarithm = (term: Term): Term => applyTerm("log", [term, constant(Math.E, "double")]);

export class Tangent {
  /** Set if the constant stands anywhere but in a smooth part of a rate or a reward. The slopes then mean nothing. */
  isRough = false;
  /** Whether any rate or reward has a slope. */
  isUsed = false;

  constructor(
    readonly name: string,
    readonly step: number,
  ) {}

  /** The slope of an application, from those of its operands. Undefined stands for zero. */
  slopeOf(operator: string, operands: readonly Term[], slopes: readonly (Term | undefined)[]): Term | undefined {
    const [[a, b], [ofA, ofB]] = [operands, slopes];
    const parts = (...terms: (Term | undefined)[]) => sum(terms.flatMap((term) => term ?? []));
    if (operator === "+") return parts(...slopes);
    if (operator === "negate") return ofA && negated(ofA);
    if (operator === "*") return parts(...slopes.map((slope, o) => slope && times(...operands.with(o, slope))));
    if (operator === "/")
      return parts(ofA && applyTerm("/", [ofA, b]), ofB && negated(applyTerm("/", [times(a, ofB), times(b, b)])));
    if (operator === "log" && ofA && !ofB) return applyTerm("/", [ofA, times(a, logarithm(b))]);
    if (operator === "pow") {
      const power = (less: number) => applyTerm("pow", [a, sum([b, constant(-less, "double")])]);
      return parts(
        ofA && times(b, power(1), ofA),
        ofB && applyTerm("?", [applyTerm("=", [a, ZERO]), ZERO, times(power(0), logarithm(a), ofB)]),
      );
    }
    if (operator === "?" && !slopes.some((slope, o) => slope && isCondition(o, operands)))
      return applyTerm(
        "?",
        operands.map((operand, o) => (isCondition(o, operands) ? operand : (slopes[o] ?? ZERO))),
      );
    this.isRough = true;
    return undefined;
  }

  moved(term: Term, slope: Term | undefined): Term {
    this.isUsed ||= slope !== undefined;
    return slope ? applyTerm("+", [term, times(constant(this.step, "double"), slope)], term.at) : term;
  }
}
