// Lets renamed modules share a long expression, such as a sum over all modules, in place of a copy for each.
import type { Application, Expression } from "../text/syntax.js";
import { applyTerm, isCondition, isTotal, type Term } from "./term.js";

const SHORTEST = 32;

/** Whether a term is always an integer so small that sums of such are exact, in any order. */
function isCount(term: Term): boolean {
  if (term.type !== "int" || !isTotal(term)) return false;
  if (term.kind !== "apply") return term.kind !== "constant" || Math.abs(term.value) <= 2 ** 31;
  const { operator, operands } = term;
  return (
    ["?", "negate", "min", "max"].includes(operator) &&
    operands.every((operand, i) => (operator === "?" && isCondition(i, operands)) || isCount(operand))
  );
}

export class LongChain {
  static suits = ({ operands }: Application): boolean => operands.length >= SHORTEST;

  private readonly plain: Term;
  private readonly isSumOfCounts: boolean;
  /** For each name, the operands that use it, also through formulas. */
  private users?: Map<string, number[]>;

  /** `terms` are the operands with nothing renamed, and `formula` gives what a name stands for if it is a formula. */
  constructor(
    private readonly expression: Application,
    private readonly terms: readonly Term[],
    private readonly formula: (name: string) => Expression | undefined,
  ) {
    this.plain = applyTerm(expression.operator, terms, expression.at);
    this.isSumOfCounts = expression.operator === "+" && terms.every(isCount);
  }

  /** The expression under a renaming, if it can be had from the plain one. `check` gives an operand under that renaming. */
  renamed(names: ReadonlyMap<string, string>, check: (operand: Expression) => Term): Term | undefined {
    if (names.size === 0) return this.plain;
    const { operands, at } = this.expression;
    this.users ??= this.findUsers();
    const changed = [...new Set([...names.keys()].flatMap((name) => this.users?.get(name) ?? []))];
    if (changed.length === 0) return this.plain;
    if (!this.isSumOfCounts || 4 * changed.length > operands.length) return undefined;
    const added = changed.map((i) => check(operands[i]));
    if (!added.every(isCount)) return undefined;
    const removed = changed.map((i) => this.terms[i]);
    const variablesOf = (terms: Term[]) =>
      terms.map((term) => (term.kind === "variable" ? term.index : Number.NaN)).sort();
    const before = variablesOf(removed);
    if (variablesOf(added).every((variable, i) => variable === before[i])) return this.plain;
    return applyTerm("+", [this.plain, ...added, ...removed.map((term) => applyTerm("negate", [term], at))], at);
  }

  private findUsers(): Map<string, number[]> {
    const users = new Map<string, number[]>();
    const lastUser = new Map<Expression, number>();
    const visit = (part: Expression | undefined, operand: number): void => {
      if (part?.kind !== "apply" && part?.kind !== "name") return;
      if (lastUser.get(part) === operand) return;
      lastUser.set(part, operand);
      const name = part.kind === "name" ? part.name : part.operator;
      const list = users.get(name) ?? [];
      if (list.at(-1) !== operand) list.push(operand);
      users.set(name, list);
      if (part.kind === "apply") for (const inner of part.operands) visit(inner, operand);
      else visit(this.formula(name), operand);
    };
    this.expression.operands.forEach(visit);
    return users;
  }
}
