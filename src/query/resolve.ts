// Checks a parsed query against a model's description. It needs no states, so mistakes show before the long part.
import type { Scope } from "../expression/scope.js";
import { applyTerm, constant, requireType, type Term, typeApplication } from "../expression/term.js";
import { readDistribution } from "../json/distribution.js";
import { JsonNode } from "../json/node.js";
import { MAX_NESTING, tooDeep } from "../text/expression-parser.js";
import { errorAt, type Place } from "../text/source.js";
import { listOf, suggest } from "../text/suggest.js";
import type {
  Expression,
  Filter,
  PropertyOperator,
  Quoted,
  RewardVariable,
  Statistic,
  ValueType,
} from "../text/syntax.js";
import type { Points, Query, StatisticQuery, Variable } from "./query.js";
import { expandRange } from "./range.js";

export const MAX_ORDER = 100;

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

/** What a query may refer to. */
export interface Vocabulary {
  readonly scope: Scope;
  readonly rewardNames: readonly string[];
  readonly properties: ReadonlyMap<string, Expression>;
}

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

const asQuery = (term: Term): Query => ({ kind: "term", term, type: term.type, at: term.at });

function not(operand: Query): Query {
  if (operand.kind === "term") return asQuery(applyTerm("!", [operand.term], operand.at));
  return { kind: "apply", operator: "!", operands: [operand], type: "bool", at: operand.at };
}

const isSameRange = (a: Points, b: Points): boolean => a.length === b.length && a.every((point, i) => point === b[i]);

class Resolver {
  range?: { readonly points: Points; readonly at: Place; nested: boolean };
  /** How many operators lie around the expression in hand. */
  private nesting = 0;
  private depth = 0;
  private readonly named = new Map<string, Query | undefined>();

  /** With `point`, the range stands for that one number. */
  constructor(
    private readonly vocabulary: Vocabulary,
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
        const terms = operands.flatMap((operand) => (operand.kind === "term" ? [operand.term] : []));
        if (terms.length === operands.length) return asQuery(applyTerm(expression.operator, terms, at));
        return { kind: "apply", operands, at, ...typeApplication(expression.operator, operands, at) };
      }
      case "operator":
        return this.operator(expression);
      case "filter":
        return this.filter(expression);
      case "statistic":
        return this.statistic(expression);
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
      throw errorAt(at, `there is no label ${JSON.stringify(name)}`, suggest(name, known, "labels"));
    }
    if (this.named.has(name) && !this.named.get(name))
      throw errorAt(at, `the property "${name}" refers to itself`, "Break the cycle.");
    if (!this.named.has(name)) this.named.set(name, undefined).set(name, this.query(property));
    else if (this.range && this.nesting > 0) this.range.nested = true;
    return this.named.get(name) as Query;
  }

  private inner(expression: Expression, wanted?: "bool" | "number", what = ""): Query {
    this.nesting++;
    const query = this.query(expression);
    this.nesting--;
    if (wanted) requireType(query, wanted, what);
    return query;
  }

  private points(expression: Expression, what: string, allowed: (value: number) => boolean, rule: string): Points {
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

  private time(expression: Expression, what = "a time"): Points {
    return this.points(expression, what, (time) => time >= 0, "It must be zero or more.");
  }

  private reward(expression: Expression | undefined, at: Place, firstByDefault: boolean): number {
    const { rewardNames: names, scope } = this.vocabulary;
    if (names.length === 0)
      throw errorAt(at, "the model has no rewards", 'Add one, as in: rewards "up" x>0 : 1; endrewards');
    if (!expression) {
      if (firstByDefault || names.length === 1) return 0;
      throw errorAt(
        at,
        "the model has several rewards, so this must name one",
        `Put one of ${listOf(names)} first in the brackets.`,
      );
    }
    if (expression.kind === "quoted") {
      const { name } = expression;
      if (names.includes(name)) return names.indexOf(name);
      throw errorAt(expression.at, `there is no reward ${JSON.stringify(name)}`, suggest(name, names, "rewards"));
    }
    const number = scope.evaluate(expression, "int", "the number of a reward");
    if (number >= 1 && number <= names.length) return number - 1;
    throw errorAt(expression.at, `there is no reward number ${number}`, `They count from 1 to ${names.length}.`);
  }

  private operator(expression: PropertyOperator): Query {
    const { threshold, measure, at } = expression;
    const operand = this.measure(expression);
    if (!threshold) return operand;
    const bound = this.vocabulary.scope.evaluate(threshold.bound, "number", "a threshold");
    const isProbability = measure.kind === "probability" || measure.kind === "steady";
    if (isProbability ? !(bound >= 0 && bound <= 1) : Number.isNaN(bound)) {
      throw errorAt(threshold.bound.at, `the threshold cannot be ${bound}`, "A probability lies between 0 and 1.");
    }
    return { kind: "threshold", operand, comparison: threshold.comparison, bound, type: "bool", at };
  }

  private measure({ measure, reward, at }: PropertyOperator): Query {
    if (measure.kind === "probability") return this.path(measure.path, false);
    if (measure.kind === "steady") {
      return { kind: "steady", operand: this.inner(measure.condition, "bool", "the operand of S"), type: "double", at };
    }
    const mean = (name: Variable["name"], horizon: Points, until?: Query): StatisticQuery => {
      const variable = { name, horizon, until, reward: this.reward(reward, at, true) };
      return {
        kind: "statistic",
        name: "mean",
        variable,
        argument: [1],
        mustStop: until !== undefined,
        type: "double",
        at,
      };
    };
    const forever = [Number.POSITIVE_INFINITY];
    if (measure.kind !== "reach") {
      if ("time" in measure) return mean(measure.kind === "instant" ? "rate" : "accumulated", this.time(measure.time));
      return mean(measure.kind === "total" ? "accumulated" : "average", forever);
    }
    const { path } = measure;
    if (path.kind !== "temporal" || path.operator !== "F" || path.from || path.to) {
      throw errorAt(path.at, "Sojourn does not support LTL formulas in R", "R takes I=t, C<=t, C, S or F condition.");
    }
    return mean("accumulated", forever, this.inner(path.right, "bool", "the operand of F"));
  }

  private path(path: Expression, negated: boolean): Query {
    const { at } = path;
    if (path.kind === "apply" && path.operator === "!") return this.path(path.operands[0], !negated);
    const always = asQuery(constant(1, "bool", at));
    const base = { kind: "until", type: "double", at, negated, strict: false } as const;
    if (path.kind !== "temporal")
      return { ...base, left: always, right: this.inner(path, "bool", "the operand of P"), from: [0], to: [0] };

    const { operator } = path;
    const left = path.left ? this.inner(path.left, "bool", `an operand of ${operator}`) : always;
    const right = this.inner(path.right, "bool", `an operand of ${operator}`);
    if (operator === "X") {
      if (path.from || path.to) throw errorAt(at, "X takes no time bound", "Remove the bound.");
      return { kind: "next", operand: negated ? not(right) : right, type: "double", at };
    }
    const from = path.from
      ? this.points(
          path.from,
          "the start of a time bound",
          (t) => t >= 0 && Number.isFinite(t),
          "It must be finite, and zero or more.",
        )
      : [0];
    const to = path.to ? this.time(path.to, "a time bound") : [Number.POSITIVE_INFINITY];
    const isEmpty = path.from === path.to ? false : from.some((start) => to.some((end) => end < start));
    if (isEmpty || (path.strict && path.to && to.includes(0))) {
      throw errorAt(at, "this time bound holds no time at all", "Its end must not come before its start.");
    }
    const timed = {
      ...base,
      from,
      to,
      strict: path.strict === true && path.from !== undefined,
      isOpen: path.strict && path.to !== undefined,
    };
    if (operator === "F" || operator === "U") return { ...timed, left, right };
    // G b is !(true U !b), a R b is !(!a U !b), and a W b is !(!b U !a & !b).
    const dual = { ...timed, negated: !negated };
    if (operator !== "W") return { ...dual, left: operator === "G" ? always : not(left), right: not(right) };
    if (path.from) throw errorAt(at, "W takes no lower time bound", "Use U or G.");
    return {
      ...dual,
      left: not(right),
      right: { kind: "apply", operator: "&", operands: [not(left), not(right)], type: "bool", at },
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

  private variable({ name, reward, argument, until, at }: RewardVariable): Variable {
    const index = name === "time" ? undefined : this.reward(reward, at, false);
    if (argument.kind === "json") {
      const work = readDistribution(
        JsonNode.parse(argument.at.source, argument.at.offset, argument.end),
        this.vocabulary.scope,
        "time",
      );
      return { name, reward: index, horizon: [work.moment(1)], work };
    }
    if (until)
      return {
        name,
        reward: index,
        horizon: [Number.POSITIVE_INFINITY],
        until: this.inner(argument, "bool", "the condition after until"),
      };
    if (name === "average")
      return {
        name,
        reward: index,
        horizon: this.points(argument, "the time of an average", (t) => t > 0, "It must be above zero."),
      };
    if (name !== "completion") return { name, reward: index, horizon: this.time(argument) };
    return {
      name,
      reward: index,
      horizon: this.points(
        argument,
        "the work",
        (w) => w >= 0 && Number.isFinite(w),
        "It must be finite, and zero or more.",
      ),
    };
  }

  private statistic({ name, variable: written, argument, given, at }: Statistic): Query {
    const variable = this.variable(written);
    let values: Points = [name === "mean" ? 1 : 2];
    if (argument && name === "moment") {
      const isOrder = (k: number) => Number.isInteger(k) && k >= 0 && k <= MAX_ORDER;
      values = this.points(argument, "the order of a moment", isOrder, `It must be a whole number up to ${MAX_ORDER}.`);
    } else if (argument && name === "quantile") {
      values = this.points(
        argument,
        "the probability of a quantile",
        (p) => p >= 0 && p <= 1,
        "It lies between 0 and 1.",
      );
    } else if (argument) {
      values = this.level(argument);
    }
    const query = { kind: "statistic", name, variable, argument: values, type: "double", at } as const;
    if (!given) return query;
    const condition = this.variable(given.variable);
    const fits = name === "mean" && (variable.name === "average" || variable.name === "accumulated") && !variable.until;
    if (
      !fits ||
      condition.name !== "minimum" ||
      condition.reward !== variable.reward ||
      !isSameRange(condition.horizon, variable.horizon)
    ) {
      const form = 'The form is mean(average("r", t) | minimum("r", t) = q), with one reward and one time.';
      throw errorAt(given.variable.at, "there is no method for this conditional statistic", form);
    }
    return { ...query, given: this.level(given.level) };
  }

  private level(expression: Expression): Points {
    return this.points(expression, "a level", (level) => !Number.isNaN(level), "It must be a number.");
  }
}
