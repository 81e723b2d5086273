// The parser of expressions, which those of models and queries extend.

import type { InputError } from "../../errors.js";
import { meantBy } from "./slips.js";
import { errorAt, type Place, type Source } from "./source.js";
import { suggest } from "./suggest.js";
import type { Application, Declarations, Expression, ValueType } from "./syntax.js";
import { Tokens } from "./tokens.js";

export const MAX_NESTING = 500;

export function tooDeep(at: Place | undefined): InputError {
  return errorAt(at, `this expression passes the nesting limit of ${MAX_NESTING}`, "Write it in a flatter form.");
}

/** PRISM's precedence, loosest first. */
const Level = { choice: 1, implies: 2, not: 6, sum: 9, power: 11, minus: 12 } as const;
const BINARY = new Map([
  ["=>", Level.implies],
  ["<=>", 3],
  ["|", 4],
  ["&", 5],
  ["=", 7],
  ["!=", 7],
  ["<", 8],
  ["<=", 8],
  [">", 8],
  [">=", 8],
  ["+", Level.sum],
  ["-", Level.sum],
  ["*", 10],
  ["/", 10],
  ["^", Level.power],
]);
const FOLDED = new Set(["+", "*", "&", "|"]);
export const FUNCTIONS = new Set(["min", "max", "floor", "ceil", "round", "pow", "mod", "log"]);
const RESERVED = new Set(
  "bool const double endinit endmodule endrewards false formula global init int label module rewards true".split(" "),
);

export function apply(operator: string, operands: Expression[], at: Place): Application {
  return { kind: "apply", operator, operands, at };
}

/** Parses expressions over constants and variables, and the declarations that models and properties share. */
export class ExpressionParser {
  protected readonly tokens: Tokens;
  /** In `F<=t (x=1)` the bound is `t`, not a call of `t`. */
  protected inTimeBound = false;
  private depth = 0;

  constructor(source: Source, from?: number, to?: number) {
    this.tokens = new Tokens(source, from, to);
  }

  /** Parses a text that is one expression. */
  whole(): Expression {
    const expression = this.expression();
    if (!this.tokens.atEnd) throw this.tokens.expected("an operator or the end", "Check the brackets and operators.");
    return expression;
  }

  /** Parses operators that bind at least as tightly as `least`. */
  protected expression(least: number = Level.choice): Expression {
    return this.nested(() => (least > Level.choice ? this.operators(least) : this.conditional()));
  }

  private nested(parse: () => Expression): Expression {
    if (this.depth > MAX_NESTING) throw tooDeep(this.tokens.place);
    this.depth++;
    const expression = parse();
    this.depth--;
    return expression;
  }

  private operators(least: number): Expression {
    const { tokens } = this;
    const at = tokens.place;
    let left: Expression;
    if (tokens.accept("!")) left = apply("!", [this.expression(Math.max(least, Level.not))], at);
    else if (tokens.accept("-")) left = apply("negate", [this.expression(Level.minus)], at);
    else left = this.primary();

    let chain: Application | undefined;
    for (let level = BINARY.get(tokens.word()); level && level >= least; level = BINARY.get(tokens.word())) {
      let operator = tokens.next().text;
      const groupsRight = level === Level.implies || level === Level.power;
      let right = this.expression(groupsRight ? level : level + 1);
      // a - b is a + (-b) to the last bit, so a long sum of either sign is one flat node.
      if (operator === "-") [operator, right] = ["+", apply("negate", [right], right.at)];
      if (chain?.operator === operator && FOLDED.has(operator)) chain.operands.push(right);
      else left = chain = apply(operator === "^" ? "pow" : operator, [left, right], at);
    }
    return left;
  }

  /** A chain `a ? x : b ? y : z` is one flat node. */
  private conditional(): Expression {
    const { tokens } = this;
    const at = tokens.place;
    const operands = [this.operators(Level.implies)];
    while (tokens.accept("?")) {
      operands.push(this.expression());
      tokens.expect(":", "A conditional has the form: condition ? a : b.");
      operands.push(this.operators(Level.implies));
    }
    return operands.length > 1 ? apply("?", operands, at) : operands[0];
  }

  /** What may stand between parentheses. */
  protected enclosed(): Expression {
    return this.expression();
  }

  protected primary(): Expression {
    const { tokens } = this;
    const at = tokens.place;
    const { kind, text } = tokens.peek();
    if (kind === "number") {
      tokens.next();
      if (tokens.word() === "%" && (this.inTimeBound || tokens.peek(1).kind !== "number")) {
        tokens.next();
        const [digits, exponent = 0] = text.split(/e/i);
        return { kind: "literal", type: "double", value: Number(`${digits}e${Number(exponent) - 2}`), at };
      }
      return { kind: "literal", type: /^\d+$/.test(text) ? "int" : "double", value: Number(text), at };
    }
    if (tokens.accept("true")) return { kind: "literal", type: "bool", value: 1, at };
    if (tokens.accept("false")) return { kind: "literal", type: "bool", value: 0, at };
    if (tokens.accept("(")) {
      const inner = this.enclosed();
      tokens.expect(")");
      return inner;
    }
    if (kind === "string") {
      throw errorAt(at, "a label can be used only in a query", "Declare a formula, and use that here.");
    }
    if (kind !== "name" || RESERVED.has(text)) {
      const hint =
        text === "=" || text === "&" || text === "|" ? 'The operators are "=", "&" and "|", not doubled.' : "";
      throw tokens.expected("an expression", hint || "Put a number, a name or a bracketed expression here.");
    }
    tokens.next();
    const callable = !this.inTimeBound || FUNCTIONS.has(text) || text === "func";
    return callable && tokens.accept("(") ? this.call(text, at) : { kind: "name", name: text, at };
  }

  private call(written: string, at: Place): Expression {
    const { tokens } = this;
    let name = written;
    if (name === "func") {
      name = tokens.take("name", "the name of a function");
      tokens.expect(",");
    }
    if (!FUNCTIONS.has(name))
      throw errorAt(at, `there is no function "${name}"`, meantBy(name, at) ?? this.suggestFunction(name));
    const operands = [this.expression()];
    while (tokens.accept(",")) operands.push(this.expression());
    tokens.expect(")");
    return { ...apply(name, operands, at), isCall: true };
  }

  protected suggestFunction(name: string): string {
    return suggest(name, FUNCTIONS, "functions");
  }

  protected newName(what: string): string {
    const word = this.tokens.word();
    if (RESERVED.has(word)) throw errorAt(this.tokens.place, `"${word}" is a keyword`, "Choose another name.");
    return this.tokens.take("name", `the name of ${what}`);
  }

  /** Parses a constant, formula or label into `into`, if one is next. */
  protected declaration(into: Declarations): boolean {
    const { tokens } = this;
    const word = tokens.word();
    const isOldConstant = (word === "rate" || word === "prob") && tokens.peek(1).kind === "name";
    if (word === "const" || isOldConstant) {
      tokens.next();
      const type = isOldConstant ? "double" : this.constantType();
      const at = tokens.place;
      const name = this.newName("a constant");
      into.constants.push({ at, name, type, value: tokens.accept("=") ? this.expression() : undefined });
    } else if (word === "formula" || word === "label") {
      tokens.next();
      const at = tokens.place;
      const name = word === "label" ? tokens.take("string", "the name of a label") : this.newName("a formula");
      tokens.expect("=");
      (word === "label" ? into.labels : into.formulas).push({ at, name, value: this.expression() });
    } else {
      return false;
    }
    tokens.expect(";");
    return true;
  }

  private constantType(): ValueType {
    const { tokens } = this;
    for (const type of ["int", "double", "bool"] as const) if (tokens.accept(type)) return type;
    if (tokens.peek(1).kind !== "name") return "int";
    if (tokens.accept("rate") || tokens.accept("prob")) return "double";
    throw tokens.expected("a type", "A constant is int, double or bool.");
  }
}
