// Resolves names, and so turns expressions into checked terms.

import { remembered } from "../../caching.js";
import { InputError } from "../../errors.js";
import { FUNCTIONS, MAX_NESTING, tooDeep } from "../text/expression-parser.js";
import { meantBy } from "../text/slips.js";
import { errorAt, type Place } from "../text/source.js";
import { suggest } from "../text/suggest.js";
import type { Application, ConstantDeclaration, Declarations, Expression, ValueType } from "../text/syntax.js";
import { givenExpression, isMissingValue, missingValue } from "./given.js";
import { interpret, NO_STATE } from "./interpret.js";
import { LongChain } from "./long-chain.js";
import { SymbolTable } from "./symbol-table.js";
import type { Tangent } from "./tangent.js";
import { applyTerm, constant, forEachLeaf, placed, readsTime, requireType, type Term, TIME } from "./term.js";

/** Values for constants, by name. A string is an expression. */
export type Constants = Readonly<Record<string, number | boolean | string>>;

/** A module's replacements of names, with its own expansions of formulas. */
export interface Renaming {
  readonly names: ReadonlyMap<string, string>;
  readonly expanded: Map<object, Term>;
}

type Reference = { readonly kind: "name" | "quoted"; readonly name: string; readonly at?: Place };

type Binding = { readonly at?: Place; readonly scope: Scope } & (
  | { readonly kind: "constant"; readonly declaration: ConstantDeclaration }
  | { readonly kind: "formula"; readonly value: Expression }
  | { readonly kind: "term"; readonly term: Term }
);

/**
 * The names that expressions may use: constants, formulas, variables and labels. A constant is evaluated when first
 * used, so one that nothing needs may stay undefined. The scope of a query lies inside the scope of its model.
 */
export class Scope {
  readonly names: SymbolTable<Binding>;
  readonly labels: SymbolTable<Binding>;
  /** The constants that this scope's expressions have used, with their values. */
  private readonly used = new Map<string, number | boolean>();

  private readonly plain: Renaming = { names: new Map(), expanded: new Map() };
  private readonly open = new Set<Binding>();
  private readonly chains = new Map<Application, LongChain>();
  private readonly slopes = new Map<Renaming, Map<Binding, Term | undefined>>();
  private depth = 0;
  private hasMetTime = false;

  constructor(
    private readonly given: Constants = {},
    private readonly parent?: Scope,
    private readonly tangent: Tangent | undefined = parent?.tangent,
  ) {
    this.names = new SymbolTable("name", parent?.names);
    this.labels = new SymbolTable("label", parent?.labels);
  }

  declare({ constants = [], formulas = [], labels = [] }: Partial<Declarations>): void {
    for (const declaration of constants) {
      this.names.bind(declaration.name, { kind: "constant", declaration, at: declaration.at, scope: this });
    }
    for (const { name, at, value } of formulas) this.names.bind(name, { kind: "formula", value, at, scope: this });
    for (const { name, at, value } of labels) this.labels.bind(name, { kind: "formula", value, at, scope: this });
  }

  /** Declares the given constants that no text declares, so that queries can use them. */
  declareGiven(): void {
    const names = Object.keys(this.given).filter((name) => !this.names.find(name));
    const other = Object.keys(this.given).find((name) => !names.includes(name) && !this.ownerOf(name));
    if (other)
      throw new InputError(
        `"${other}" is not a constant, so it cannot be given a value`,
        suggest(other, this.constantNames, "constants"),
      );
    this.declare({ constants: names.map((name) => ({ name })) });
  }

  /** Gives `inf` its meaning, unless the model has its own. */
  declareInfinity(): void {
    const term = constant(Number.POSITIVE_INFINITY, "double");
    if (!this.hasName("inf")) this.names.bind("inf", { kind: "term", term, scope: this });
  }

  /** Throws if a constant was given that no text declares or uses, which is most likely a slip in its name. */
  refuseUnusedGiven(): void {
    for (const [name, binding] of this.names.own) {
      if (binding.kind !== "constant" || binding.at || this.used.has(name)) continue;
      const declared = this.constantNames.filter((other) => this.names.find(other)?.at);
      throw new InputError(
        `the constant "${name}" is given, but nothing declares or uses it`,
        suggest(name, declared, "constants"),
      );
    }
  }

  /** The value of a constant. */
  constantValue(name: string): number | boolean {
    const owner = this.ownerOf(name) ?? this;
    const term = owner.resolve({ kind: "name", name }, owner.plain);
    const value = constantValue(term, name);
    return term.type === "bool" ? value === 1 : value;
  }

  declareVariable(name: string, index: number, type: ValueType, at?: Place): void {
    this.names.bind(name, { kind: "term", term: { kind: "variable", index, type }, at, scope: this });
  }

  /** Declares a label that the model supplies as a set of states. */
  declareSet(name: string, at?: Place): void {
    this.labels.bind(name, { kind: "term", term: { kind: "set", name, type: "bool" }, at, scope: this });
  }

  /** Lets the name of a state serve as a label, where no label has that name. Variable 0 is the state's number. */
  declareStateNames(numbers: ReadonlyMap<string, number>): void {
    this.labels.implied = (name) => {
      const number = numbers.get(name);
      if (number === undefined) return undefined;
      const term = applyTerm("=", [{ kind: "variable", index: 0, type: "int" }, constant(number, "int")]);
      return { kind: "term", term, scope: this };
    };
  }

  hasName(name: string): boolean {
    return this.names.find(name) !== undefined;
  }

  hasFormula(name: string): boolean {
    return this.names.find(name)?.kind === "formula";
  }

  hasLabel(name: string): boolean {
    return this.labels.find(name) !== undefined;
  }

  get labelNames(): string[] {
    return this.labels.all();
  }

  /** The constants of this scope and those around it. */
  get constantNames(): string[] {
    return [...new Set(this.names.all())].filter((name) => this.ownerOf(name));
  }

  /** The constants that have been used, in this scope and those around it. */
  get usedNames(): string[] {
    return [...(this.parent?.usedNames ?? []), ...this.used.keys()];
  }

  /** The constants of this scope that have no value. */
  get openConstants(): string[] {
    const isOpen = (name: string, binding: Binding) =>
      binding.kind === "constant" && !binding.declaration.value && !Object.hasOwn(this.given, name);
    return [...this.names.own].filter(([name, binding]) => isOpen(name, binding)).map(([name]) => name);
  }

  /** Checks the constants, formulas and labels that nothing has used yet, as far as the open constants allow. */
  checkDefinitions(): void {
    for (const kind of ["name", "quoted"] as const) {
      for (const [name, { at }] of (kind === "name" ? this.names : this.labels).own) {
        try {
          if (at) this[kind === "name" ? "walk" : "term"]({ kind, name, at });
        } catch (error) {
          if (!isMissingValue(error)) throw error;
        }
      }
    }
  }

  /** Checks an expression. `wanted` is the type it must have, and `what` names it in the error. */
  check(expression: Expression, wanted: ValueType | "number", what: string, renaming?: Renaming): Term {
    const term = this.term(expression, renaming);
    requireType(term, wanted, what);
    return term;
  }

  /** Checks a rate or a reward, in which `time` may stand unless something else has that name. */
  checkInTime(expression: Expression, what: string, renaming?: Renaming): Term {
    const term = this.walk(expression, renaming);
    requireType(term, "number", what);
    return this.tangent ? this.tangent.moved(term, this.slope(expression, renaming)) : term;
  }

  /** The value of a number in a JSON model, which a tangent moves. */
  number(expression: Expression, what: string): number {
    return this.tangent
      ? constantValue(this.checkInTime(expression, what), what)
      : this.evaluate(expression, "number", what);
  }

  /** Whether a constant may take any number. */
  isReal(name: string): boolean {
    const binding = this.names.find(name);
    if (binding?.kind !== "constant") return false;
    return (binding.declaration.type ?? "double") === "double" && typeof this.constantValue(name) === "number";
  }

  /** Whether a constant has no type, and is written as a whole number. */
  looksWhole(name: string): boolean {
    const binding = this.names.find(name);
    const { type, value } = binding?.kind === "constant" ? binding.declaration : { type: "double", value: undefined };
    return !type && value?.kind === "literal" && value.type === "int";
  }

  /** The derivative by the tangent's constant, or undefined for zero. */
  private slope(expression: Expression, renaming = this.plain): Term | undefined {
    const tangent = this.tangent as Tangent;
    if (expression.kind === "apply") {
      const slopes = expression.operands.map((operand) => this.slope(operand, renaming));
      if (!slopes.some(Boolean)) return undefined;
      const operands = expression.operands.map((operand) => this.walk(operand, renaming));
      return tangent.slopeOf(operatorOf(expression, renaming), operands, slopes);
    }
    if (expression.kind !== "name") return undefined;
    const name = this.hasFormula(expression.name)
      ? expression.name
      : (renaming.names.get(expression.name) ?? expression.name);
    const binding = this.names.find(name);
    if (!binding || binding.kind === "term") return undefined;
    if (name === tangent.name) return constant(1, "double");
    const [{ scope }, isFormula] = [binding, binding.kind === "formula"];
    const context = isFormula && renaming !== this.plain ? renaming : scope.plain;
    const known = remembered(this.slopes, context, () => new Map());
    const body = binding.kind === "formula" ? binding.value : scope.definitionOf(binding.declaration);
    if (!known.has(binding)) known.set(binding, body && scope.slope(body, context));
    return known.get(binding);
  }

  private definitionOf({ name, value }: ConstantDeclaration): Expression | undefined {
    return Object.hasOwn(this.given, name) ? givenExpression(name, this.given[name]) : value;
  }

  /** Whether any expression so far has read the time. */
  get knowsTime(): boolean {
    return this.hasMetTime || this.parent?.knowsTime === true;
  }

  /** The value of an expression that must not depend on the state. */
  evaluate(expression: Expression, wanted: ValueType | "number", what: string, renaming?: Renaming): number {
    return constantValue(this.check(expression, wanted, what, renaming), what);
  }

  term(expression: Expression, renaming?: Renaming): Term {
    const term = this.walk(expression, renaming);
    if (this.tangent && this.open.size === 0 && this.slope(expression, renaming)) this.tangent.isRough = true;
    if (!(this.knowsTime && readsTime(term))) return term;
    throw errorAt(
      expression.at,
      '"time" can stand only in a rate or a reward',
      "To change the state at a set time, give an action a constant delay. For a constant of that name, declare it.",
    );
  }

  private walk(expression: Expression, renaming = this.plain): Term {
    const { at } = expression;
    if (this.depth > 3 * MAX_NESTING) throw tooDeep(at);
    this.depth++;
    try {
      if (expression.kind === "literal") return constant(expression.value, expression.type, at);
      if (expression.kind === "name" || expression.kind === "quoted")
        return placed(this.resolve(expression, renaming), at);
      if (expression.kind !== "apply") {
        const reason = expression.kind === "range" ? "a range cannot stand here" : "a property cannot stand here";
        throw errorAt(at, reason, "Use an expression over constants and variables.");
      }
      const operator = operatorOf(expression, renaming);
      if (operator === expression.operator && LongChain.suits(expression)) {
        const term = this.chain(expression).renamed(renaming.names, (operand) => this.walk(operand, renaming));
        if (term) return term;
      }
      const operands: Term[] = [];
      for (const operand of expression.operands) operands.push(this.walk(operand, renaming));
      return applyTerm(operator, operands, at);
    } finally {
      this.depth--;
    }
  }

  private chain(expression: Application): LongChain {
    let chain = this.chains.get(expression);
    if (!chain) {
      const operands: Term[] = [];
      for (const operand of expression.operands) operands.push(this.walk(operand));
      chain = new LongChain(expression, operands, (name) => {
        const binding = this.names.find(name);
        return binding?.kind === "formula" ? binding.value : undefined;
      });
      this.chains.set(expression, chain);
    }
    return chain;
  }

  private ownerOf(constant: string): Scope | undefined {
    return this.names.own.get(constant)?.kind === "constant" ? this : this.parent?.ownerOf(constant);
  }

  private resolve({ kind, name: written, at }: Reference, renaming: Renaming): Term {
    const table = kind === "name" ? this.names : this.labels;
    // PRISM writes formulas out before it renames, so the renaming applies to a formula's body and not to its name.
    const found = table.find(written);
    const isFormula = found?.kind === "formula";
    const name = isFormula ? written : (renaming.names.get(written) ?? written);
    const binding = name === written ? found : table.find(name);
    if (!binding && kind === "name" && name === "time" && !table.faultOf(name)) {
      this.hasMetTime = true;
      return TIME;
    }
    if (!binding) throw table.faultOf(name) ?? this.unknown({ kind, name, at });
    if (binding.kind === "term") return binding.term;
    const { scope } = binding;
    const context = isFormula && renaming !== this.plain ? renaming : scope.plain;
    let term = context.expanded.get(binding);
    if (term) return term;
    if (scope.open.has(binding)) throw errorAt(at, `"${name}" is defined in terms of itself`, "Break the cycle.");
    scope.open.add(binding);
    try {
      term = binding.kind === "formula" ? scope.walk(binding.value, context) : scope.constant(binding.declaration, at);
    } finally {
      scope.open.delete(binding);
    }
    if (kind === "quoted") requireType(term, "bool", "a label");
    context.expanded.set(binding, term);
    return term;
  }

  private unknown({ kind, name, at }: Reference): InputError {
    if (kind === "quoted")
      return errorAt(at, `there is no label ${JSON.stringify(name)}`, suggest(name, this.labelNames, "labels"));
    const suggestion = this.hasLabel(name)
      ? `A label is written in double quotes: "${name}".`
      : (meantBy(name, at) ?? suggest(name, this.names.all(), "constants, formulas and variables"));
    return errorAt(at, `"${name}" is not defined`, suggestion);
  }

  private constant({ name, type, value: written, at }: ConstantDeclaration, usedAt?: Place): Term {
    const expression = this.definitionOf({ name, value: written });
    if (!expression) throw missingValue([name, ...this.openConstants.filter((other) => other !== name)], at ?? usedAt);
    const term = this.term(expression);
    const value = constantValue(term, `the constant "${name}"`);
    // "1e6" is a fair way to give a million on the command line.
    const isWhole = expression !== written && type === "int" && term.type === "double" && Number.isSafeInteger(value);
    if (type === "int" && term.type === "double" && expression === written && expression.kind === "literal")
      throw errorAt(
        term.at,
        `the constant "${name}" must be an integer, but this is a real number`,
        `Declare it as: const double ${name}`,
      );
    if (type && !isWhole) requireType(term, type, `the constant "${name}"`);
    this.used.set(name, term.type === "bool" ? value === 1 : value);
    return constant(value, type ?? term.type);
  }
}

function operatorOf({ operator, isCall, at }: Application, { names }: Renaming): string {
  const name = isCall ? names.get(operator) : undefined;
  if (name === undefined || FUNCTIONS.has(name)) return name ?? operator;
  throw errorAt(
    at,
    `"${operator}" is renamed to "${name}", which is not a function`,
    suggest(name, FUNCTIONS, "functions"),
  );
}

function constantValue(term: Term, what: string): number {
  forEachLeaf(term, (leaf) => {
    if (leaf.kind !== "constant")
      throw errorAt(leaf.at, `${what} cannot depend on the state`, "Use only constants here.");
  });
  return interpret(term, NO_STATE);
}
