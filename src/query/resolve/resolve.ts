// Checks a parsed query against a model's description. It needs no states, so mistakes show before the long part.

import { Scope } from "../../language/expression/scope.js";
import { applyTerm, constant, requireType, typeApplication } from "../../language/expression/term.js";
import { MAX_NESTING, tooDeep } from "../../language/text/expression-parser.js";
import { errorAt, type Place } from "../../language/text/source.js";
import { suggest } from "../../language/text/suggest.js";
import type { Derivative, Expression, Filter, Quoted, ValueType } from "../../language/text/syntax.js";
import type { Points, Query } from "../query.js";
import { expandRange } from "../range.js";
import { resolveOperator } from "./operator.js";
import { asQuery, isSameRange, type Parts, type Vocabulary } from "./parts.js";
import { resolveStatistic } from "./statistic.js";

/** For each filter, the type that it takes and the type that it gives, where that is not the same. */
const FILTERS = new Map<string, readonly ["number" | "bool" | undefined, ValueType?]>([
  ["min", ["number"]],
  ["max", ["number"]],
  ["sum", ["number"]],
  ["avg", ["number", "double"]],
  ["range", ["number"]],
  ["argmin", ["number", "bool"]],
  ["argmax", ["number", "bool"]],
  ["count", ["bool", "int"]],
  ["forall", ["bool"]],
  ["exists", ["bool"]],
  ["first", [undefined]],
  ["state", [undefined]],
  ["print", [undefined]],
  ["printall", [undefined]],
]);

export interface ResolvedQuery {
  /** The points of its range, if it has one. */
  readonly points?: Points;
  /** Whether one query covers all the points. Where the range is inside a nested operator, each has its own. */
  readonly shared: boolean;
  roots(): Iterable<Query>;
}

export function resolveQuery(expression: Expression, vocabulary: Vocabulary): ResolvedQuery {
  const resolver = new Resolver(vocabulary);
  const root = resolver.query(expression);
  const { range } = resolver;
  if (!range?.nested) return { points: range?.points, shared: true, roots: () => [root] };
  return {
    points: range.points,
    shared: false,
    *roots() {
      for (const point of range.points) yield new Resolver(vocabulary, point).query(expression);
    },
  };
}

function application(operator: string, operands: Query[], at: Place): Query {
  const terms = operands.flatMap((operand) => (operand.kind === "term" ? [operand.term] : []));
  if (terms.length === operands.length) return asQuery(applyTerm(operator, terms, at));
  const typed = typeApplication(operator, operands, at);
  if (operands.length === 1 && (operator === "min" || operator === "max")) return operands[0];
  if (operator !== "?" || operands.length === 3) return { kind: "apply", operands, at, ...typed };
  // A query's conditional has one condition. A chain is cut in halves, so that a long one is not deep.
  const half = 2 * Math.floor(operands.length / 4);
  const conditions = operands.slice(0, half).filter((_, i) => i % 2 === 0);
  const early = half === 2 ? operands[1] : application("?", [...operands.slice(0, half - 2), operands[half - 1]], at);
  const isEarly = half === 2 ? operands[0] : application("|", conditions, at);
  return application("?", [isEarly, early, application("?", operands.slice(half), at)], at);
}

class Resolver implements Parts {
  range?: { readonly points: Points; readonly at: Place; nested: boolean };
  /** How many operators lie around the expression in hand. */
  private nesting = 0;
  private depth = 0;
  private readonly named = new Map<string, Query | undefined>();

  /** With `point`, the range stands for that one number. */
  constructor(
    readonly vocabulary: Vocabulary,
    private readonly point?: number,
  ) {}

  query(expression: Expression): Query {
    if (this.depth > 2 * MAX_NESTING + 2) throw tooDeep(expression.at);
    this.depth++;
    const query = this.dispatch(expression);
    this.depth--;
    return query;
  }

  private dispatch(expression: Expression): Query {
    const { at } = expression;
    switch (expression.kind) {
      case "quoted":
        return this.quoted(expression);
      case "apply": {
        const operands: Query[] = [];
        for (const operand of expression.operands) operands.push(this.query(operand));
        if (
          /^<=?$/.test(expression.operator) &&
          this.nesting > 0 &&
          expression.operands[0].kind === "quoted" &&
          operands[0].type === "bool"
        )
          throw errorAt(
            at,
            "a label cannot be compared with a number",
            'A time comes right after the letter: P=? [ F<=8760 "down" ].',
          );
        return application(expression.operator, operands, at);
      }
      case "operator":
        return resolveOperator(this, expression);
      case "filter":
        return this.filter(expression);
      case "statistic":
        return resolveStatistic(this, expression);
      case "derivative":
        return this.derivative(expression);
      case "temporal":
        throw errorAt(
          at,
          "Sojourn does not support LTL formulas",
          "Use one temporal operator in each P, as in P=? [ a U P>0.5 [ F b ] ].",
        );
      case "unsupported":
        throw errorAt(
          at,
          `Sojourn does not support ${expression.what}`,
          "Use P, S, R or a statistic such as mean(...).",
        );
      default:
        return asQuery(this.vocabulary.scope.term(expression));
    }
  }

  private quoted(expression: Quoted): Query {
    const { scope, properties } = this.vocabulary;
    const { name, at } = expression;
    if (scope.hasLabel(name)) return asQuery(scope.term(expression));
    const property = properties.get(name);
    if (!property) {
      const known = [...scope.labelNames, ...properties.keys()];
      const hint = this.vocabulary.rewardNames.includes(name)
        ? `That is a reward. Its long-run mean is mean(average(${JSON.stringify(name)}, inf)). `
        : "";
      throw errorAt(at, `there is no label ${JSON.stringify(name)}`, hint + suggest(name, known, "labels"));
    }
    if (this.named.has(name) && !this.named.get(name))
      throw errorAt(at, `the property "${name}" refers to itself`, "Break the cycle.");
    if (!this.named.has(name)) this.named.set(name, undefined).set(name, this.query(property));
    else if (this.range && this.nesting > 0) this.range.nested = true;
    return this.named.get(name) as Query;
  }

  inner(expression: Expression, wanted?: "bool" | "number", what = ""): Query {
    this.nesting++;
    const query = this.query(expression);
    this.nesting--;
    if (wanted) requireType(query, wanted, what);
    return query;
  }

  points(expression: Expression, what: string, allowed: (value: number) => boolean, rule: string): Points {
    const { at } = expression;
    const evaluate = (part: Expression) => this.vocabulary.scope.evaluate(part, "number", what);
    let points: Points;
    if (expression.kind !== "range") points = [evaluate(expression)];
    else if (this.point !== undefined) points = [this.point];
    else {
      const { from, step, to } = expression;
      points = expandRange(evaluate(from), step ? evaluate(step) : 1, evaluate(to), at);
      if (this.range && (this.range.at !== at || !isSameRange(this.range.points, points))) {
        throw errorAt(
          at,
          "a query can have only one range",
          "Make the other one a constant, and sweep that with --const.",
        );
      }
      this.range = { points, at, nested: this.nesting > 0 || this.range?.nested === true };
    }
    const bad = points.find((value) => !allowed(value));
    if (bad !== undefined) throw errorAt(at, `${what} cannot be ${bad}`, rule);
    return points;
  }

  private derivative({ operand: written, by, isElasticity, at }: Derivative): Query {
    const { vocabulary, point } = this;
    const [{ scope, description }, { name }, operand] = [vocabulary, by, this.query(written)];
    requireType(operand, "number", "what has a derivative");
    if (!scope.constantNames.includes(name))
      throw errorAt(by.at, `there is no constant "${name}"`, suggest(name, scope.constantNames, "constants"));
    if (!scope.isReal(name))
      throw errorAt(
        by.at,
        `"${name}" is not a real constant, so there is no derivative by it`,
        "Declare it as a double if it changes no state. Otherwise compare its values, as with --const N=2,3,4.",
      );
    const { varied, isOpaque } = description;
    return {
      kind: "derivative",
      type: "double",
      at,
      operand,
      name,
      isElasticity,
      value: Number(scope.constantValue(name)),
      async varied(value) {
        const other = await vocabulary.varied(name, value);
        const changed = other.description === description ? undefined : other.description;
        return { operand: new Resolver(other, point).query(written), description: changed };
      },
      along: varied && !isOpaque ? (tangent) => varied({}, new Scope({}, undefined, tangent)) : undefined,
    };
  }

  private filter({ operator, operand: written, states, at }: Filter): Query {
    const types = FILTERS.get(operator);
    if (!types) throw errorAt(at, `there is no filter "${operator}"`, suggest(operator, FILTERS.keys(), "filters"));
    if (operator === "range" && this.depth > 1)
      throw errorAt(at, "a range filter cannot be part of a larger query", "Use min or max.");
    const operand = this.inner(written, types[0], `the operand of the filter ${operator}`);
    const chosen = states ? this.inner(states, "bool", "the states of a filter") : asQuery(constant(1, "bool", at));
    return { kind: "filter", operator, operand, states: chosen, type: types[1] ?? operand.type, at };
  }
}
