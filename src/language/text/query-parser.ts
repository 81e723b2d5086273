// The parser of queries and properties files.

import { ExpressionParser, FUNCTIONS } from "./expression-parser.js";
import { errorAt, type Place, type Source } from "./source.js";
import { isOneOf, suggest } from "./suggest.js";
import {
  type Comparison,
  type Embedded,
  type Expression,
  type Measure,
  type PropertiesFile,
  type Property,
  QUERY_FUNCTIONS,
  type Quoted,
  type RewardVariable,
  STATISTICS,
  type Statistic,
  type Temporal,
  VARIABLES,
} from "./syntax.js";

const COMPARISONS: readonly Comparison[] = ["<", "<=", ">", ">="];
const PRISM_OPERATOR = /^(S|[PR](min|max)?)$/;
/** These words are not reserved: `T<5` compares a constant, and `T<5 [ F done ]` is the operator. */
const STORM_OPERATOR = /^(T|LRA)(min|max)?$/;
const STATISTIC_ARGUMENT = new Map([
  ["moment", "an order"],
  ["cdf", "a level"],
  ["tail", "a level"],
  ["pmf", "a level"],
  ["quantile", "a probability"],
]);

/** Parses one query, which may have a name as in a properties file. */
export function parseQuery(source: Source): Property {
  return new QueryParser(source).single();
}

export function parseProperties(source: Source): PropertiesFile {
  return new QueryParser(source).file();
}

class QueryParser extends ExpressionParser {
  private inPath = false;

  single(): Property {
    const property = this.property();
    if (!this.tokens.atEnd) throw this.tokens.expected("the end of the query", "Check the brackets and operators.");
    return property;
  }

  file(): PropertiesFile {
    const file: PropertiesFile = { constants: [], formulas: [], labels: [], properties: [] };
    while (!this.tokens.atEnd) if (!this.declaration(file)) file.properties.push(this.property());
    return file;
  }

  private property(): Property {
    const { tokens } = this;
    const name = tokens.peek().kind === "string" && tokens.word(1) === ":" ? tokens.next().text : undefined;
    if (name !== undefined) tokens.next();
    const { offset } = tokens.place;
    const expression = this.expression();
    const written = tokens.source.text.slice(offset, tokens.position);
    while (tokens.accept(";"));
    return { name, expression, text: written.replace(/(\/\/[^"\n]*)?\n\s*/g, " ") };
  }

  protected override enclosed(): Expression {
    return this.inPath ? this.path() : this.expression();
  }

  protected override suggestFunction(name: string): string {
    if (isOneOf(name, VARIABLES)) return `Ask for a statistic of it, as in mean(${name}(...)).`;
    return suggest(name, [...QUERY_FUNCTIONS, ...FUNCTIONS], "statistics and functions");
  }

  protected override primary(): Expression {
    const { tokens } = this;
    const at = tokens.place;
    if (tokens.peek().kind === "string") return this.quoted();
    if (this.inTimeBound) return super.primary();
    const [word, after] = [tokens.word(), tokens.word(1)];
    if (PRISM_OPERATOR.test(word) && (after === "{" || this.asksOrCompares(1))) return this.operator();
    if (STORM_OPERATOR.test(word) && this.asksOrCompares(1) && (after === "=" || this.isThreshold(2)))
      return this.operator();
    if (after === "(" && (isOneOf(word, STATISTICS) || word === "median")) return this.statistic(word);
    if (after === "(" && (word === "derivative" || word === "elasticity")) return this.derivative(word);
    if (after === "(" && word === "filter") return this.filter();
    if (after === "(" && word === "multi") return this.skip("multi-objective properties", "(", ")", at);
    if (after === "[" && (word === "E" || word === "A")) return this.skip(`the CTL operator ${word}`, "[", "]", at);
    if (this.inPath && isOneOf(word, ["X", "F", "G"])) return this.unaryTemporal();
    return super.primary();
  }

  /** Whether `=?` or a comparison is so many tokens ahead. */
  private asksOrCompares(skip: number): boolean {
    const word = this.tokens.word(skip);
    return isOneOf(word, COMPARISONS) || (word === "=" && this.tokens.word(skip + 1) === "?");
  }

  /** Whether the tokens from so far ahead are one plain expression and then "[". */
  private isThreshold(first: number): boolean {
    const { tokens } = this;
    for (let skip = first, depth = 0, afterOperand = false; depth >= 0; skip++) {
      const { kind, text } = tokens.peek(skip);
      if (kind === "end" || kind === "string" || "];{".includes(text) || (text === "," && depth === 0)) return false;
      if (text === "[") return depth === 0 && !(skip > first + 1 && /^[AEFG]$/.test(tokens.word(skip - 1)));
      if (afterOperand && kind !== "symbol") return false;
      if ((PRISM_OPERATOR.test(text) || STORM_OPERATOR.test(text)) && this.asksOrCompares(skip + 1)) return false;
      depth += Number(text === "(") - Number(text === ")");
      afterOperand = kind !== "symbol" || text === ")";
    }
    return false;
  }

  private quoted(): Quoted {
    return { kind: "quoted", at: this.tokens.place, name: this.tokens.next().text };
  }

  private skip(what: string, open: string, close: string, at: Place): Expression {
    this.tokens.next();
    this.skipBrackets(open, close);
    return { kind: "unsupported", what, at };
  }

  private skipBrackets(open: string, close: string): void {
    const { tokens } = this;
    let depth = 0;
    do {
      if (tokens.atEnd) tokens.expect(close);
      if (tokens.word() === open) depth++;
      if (tokens.word() === close) depth--;
      tokens.next();
    } while (depth > 0);
  }

  /** A number, or a range `from:step:to` or `from:to`. */
  private points(): Expression {
    const { tokens } = this;
    const from = this.expression();
    if (!tokens.accept(":")) return from;
    const second = this.expression();
    if (!tokens.accept(":")) return { kind: "range", at: from.at, from, to: second };
    return { kind: "range", at: from.at, from, step: second, to: this.expression() };
  }

  private operator(): Expression {
    const { tokens } = this;
    const at = tokens.place;
    const letter = tokens.next().text.replace(/min|max/, "");
    let reward: Expression | undefined;
    if (letter === "R" && tokens.accept("{")) {
      reward = this.expression();
      tokens.expect("}");
      // A chain has no choices, so its minimum and maximum are the value itself.
      if (!tokens.accept("min")) tokens.accept("max");
    }
    const comparison = tokens.word();
    let bound: Expression | undefined;
    if (isOneOf(comparison, COMPARISONS)) {
      tokens.next();
      bound = this.expression();
    } else {
      tokens.expect("=", `Write ${letter}=? [ ... ], or a threshold such as ${letter}>0.5 [ ... ].`);
      tokens.expect("?");
    }
    tokens.expect("[");
    const outer = this.inPath;
    this.inPath = letter !== "S" && letter !== "LRA";
    const measure = this.measure(letter);
    this.inPath = outer;
    const threshold = bound && { comparison: comparison as Comparison, bound };
    const operator = this.braceFilter({ kind: "operator", at, reward, threshold, measure }, bound ? "forall" : "state");
    tokens.expect("]");
    return operator;
  }

  private measure(letter: string): Measure {
    const { tokens } = this;
    if (letter === "P") return { kind: "probability", path: this.path() };
    if (letter === "T") return { kind: "time", path: this.path() };
    if (letter === "S" || letter === "LRA") return { kind: "steady", condition: this.expression() };
    if (tokens.accept("S") || tokens.accept("LRA")) return { kind: "average" };
    if (tokens.accept("C"))
      return tokens.accept("<=") ? { kind: "cumulative", time: this.points() } : { kind: "total" };
    if (!tokens.accept("I")) return { kind: "reach", path: this.path() };
    tokens.expect("=");
    return { kind: "instant", time: this.points() };
  }

  /** The older form of a filter: `{states}`, then `{min}`, `{max}` or both. */
  private braceFilter(operand: Expression, plain: string): Expression {
    const { tokens } = this;
    if (!tokens.accept("{")) return operand;
    const states = this.expression();
    tokens.expect("}");
    let operator = plain;
    while (tokens.accept("{")) {
      const word = tokens.take("name", '"min" or "max"');
      operator = operator === plain ? word : "range";
      tokens.expect("}");
    }
    return { kind: "filter", at: operand.at, operator, operand, states };
  }

  private path(): Expression {
    const { tokens } = this;
    const left = this.expression();
    const operator = tokens.word();
    if (!isOneOf(operator, ["U", "W", "R"])) return left;
    const at = tokens.place;
    tokens.next();
    return { kind: "temporal", at, operator, left, ...this.timeBounds(), right: this.expression() };
  }

  private unaryTemporal(): Expression {
    const at = this.tokens.place;
    const operator = this.tokens.next().text as Temporal["operator"];
    return { kind: "temporal", at, operator, ...this.timeBounds(), right: this.expression() };
  }

  private timeBounds(): Pick<Temporal, "from" | "to" | "strict"> {
    const { tokens } = this;
    if (tokens.accept("[")) {
      const from = this.points();
      tokens.expect(",");
      const to = this.points();
      tokens.expect("]");
      return { from, to };
    }
    const relation = tokens.word();
    if (relation !== "=" && !isOneOf(relation, COMPARISONS)) return {};
    tokens.next();
    this.inTimeBound = true;
    const time = this.points();
    this.inTimeBound = false;
    if (relation === "=") return { from: time, to: time };
    return { [relation[0] === "<" ? "to" : "from"]: time, strict: relation.length === 1 };
  }

  private derivative(word: string): Expression {
    const { tokens } = this;
    const at = tokens.place;
    tokens.next();
    tokens.expect("(");
    const operand = this.expression();
    tokens.expect(",", `${word} takes a query and the name of a constant.`);
    const by = { kind: "name", at: tokens.place, name: tokens.take("name", "the name of a constant") } as const;
    tokens.expect(")");
    return { kind: "derivative", at, operand, by, isElasticity: word === "elasticity" };
  }

  private filter(): Expression {
    const { tokens } = this;
    const at = tokens.place;
    tokens.next();
    tokens.expect("(");
    const written = tokens.next().text;
    const operator = written === "+" ? "sum" : written === "&" ? "forall" : written === "|" ? "exists" : written;
    tokens.expect(",");
    const operand = this.expression();
    const states = tokens.accept(",") ? this.expression() : undefined;
    tokens.expect(")");
    return { kind: "filter", at, operator, operand, states };
  }

  private statistic(name: Statistic["name"] | "median"): Statistic {
    const { tokens } = this;
    const at = tokens.place;
    tokens.next();
    tokens.expect("(");
    const variable = this.variable();
    let given: Statistic["given"];
    if (tokens.accept("|")) {
      const condition = this.variable();
      tokens.expect("=");
      given = { variable: condition, level: this.points() };
    }
    const needed = STATISTIC_ARGUMENT.get(name);
    if (needed) tokens.expect(",", `${name} takes a variable and ${needed}.`);
    const argument = needed ? this.points() : undefined;
    tokens.expect(")");
    if (name !== "median") return { kind: "statistic", at, name, variable, argument, given };
    const half = { kind: "literal", type: "double", value: 0.5, at } as const;
    return { kind: "statistic", at, name: "quantile", variable, argument: half, given };
  }

  private embedded(): Embedded {
    const at = this.tokens.place;
    this.skipBrackets("{", "}");
    return { kind: "json", at, end: this.tokens.position };
  }

  private variable(): RewardVariable {
    const { tokens } = this;
    const at = tokens.place;
    const name = tokens.word();
    if (!isOneOf(name, VARIABLES)) throw tokens.expected("a reward variable", suggest(name, VARIABLES, "variables"));
    tokens.next();
    tokens.expect("(");
    const reward = name !== "time" && tokens.peek().kind === "string" ? this.quoted() : undefined;
    if (reward)
      tokens.expect(",", `Write ${name}(${JSON.stringify(reward.name)}, ${name === "completion" ? "work" : "time"}).`);
    if (name === "time") tokens.expect("until", "Write time(until CONDITION).");
    else if (name !== "accumulated" && tokens.word() === "until") {
      throw errorAt(tokens.place, `${name} takes no condition`, 'Only accumulated and time take "until".');
    }
    const until = name === "time" || tokens.accept("until");
    const isRandom = name === "completion" && tokens.word() === "{";
    const argument = isRandom ? this.embedded() : until ? this.expression() : this.points();
    const loss = name === "completion" ? this.lostWork() : {};
    tokens.expect(")", tokens.word() === "," ? "The reward's name goes first, in double quotes." : undefined);
    return { at, name, reward, argument, until, ...loss };
  }

  private lostWork(): Pick<RewardVariable, "repeat" | "checkpoint" | "cost"> {
    const { tokens } = this;
    const clause = (word: string, read: () => Expression) => {
      if (tokens.word() !== "," || tokens.word(1) !== word) return undefined;
      tokens.next();
      tokens.next();
      return read();
    };
    const repeat = clause("repeat", () => this.expression());
    const checkpoint = repeat && clause("checkpoint", () => this.points());
    const cost = checkpoint && clause("cost", () => this.points());
    if (tokens.word() === "," && tokens.peek(1).kind !== "string") {
      tokens.next();
      const form = 'The form is completion("r", work, repeat CONDITION, checkpoint c, cost k), in that order.';
      throw tokens.expected(!repeat ? '"repeat"' : !checkpoint ? '"checkpoint"' : !cost ? '"cost"' : "no more", form);
    }
    return { repeat, checkpoint, cost };
  }
}
