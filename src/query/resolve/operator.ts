// Turns the operators P, S, R, T and LRA into queries.
import { applyTerm, constant } from "../../language/expression/term.js";
import { errorAt } from "../../language/text/source.js";
import type { Expression, PropertyOperator } from "../../language/text/syntax.js";
import type { Points, Query, StatisticQuery, Variable } from "../query.js";
import { asQuery, type Parts, resolveReward, resolveTime } from "./parts.js";

/** Plain conditions stay one term. */
function logic(operator: "!" | "&", ...operands: Query[]): Query {
  const [terms, { at }] = [operands.flatMap((each) => (each.kind === "term" ? each.term : [])), operands[0]];
  return terms.length === operands.length
    ? asQuery(applyTerm(operator, terms, at))
    : { kind: "apply", operator, operands, type: "bool", at };
}

const not = (operand: Query): Query => logic("!", operand);

export function resolveOperator(parts: Parts, expression: PropertyOperator): Query {
  const { threshold, measure, at } = expression;
  const operand = resolveMeasure(parts, expression);
  if (!threshold) return operand;
  const bound = parts.vocabulary.scope.evaluate(threshold.bound, "number", "a threshold");
  const isProbability = measure.kind === "probability" || measure.kind === "steady";
  if (isProbability ? !(bound >= 0 && bound <= 1) : Number.isNaN(bound)) {
    throw errorAt(threshold.bound.at, `the threshold cannot be ${bound}`, "A probability lies between 0 and 1.");
  }
  return { kind: "threshold", operand, comparison: threshold.comparison, bound, type: "bool", at };
}

function resolveMeasure(parts: Parts, { measure, reward, at }: PropertyOperator): Query {
  if (measure.kind === "probability") return resolvePath(parts, measure.path, false);
  if (measure.kind === "steady") {
    return { kind: "steady", operand: parts.inner(measure.condition, "bool", "the operand of S"), type: "double", at };
  }
  const mean = (name: Variable["name"], horizon: Points, until?: Query): StatisticQuery => {
    const variable = {
      name,
      horizon,
      until,
      reward: name === "time" ? undefined : resolveReward(parts, reward, at, true),
    };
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
  if (!("path" in measure)) {
    if ("time" in measure)
      return mean(measure.kind === "instant" ? "rate" : "accumulated", resolveTime(parts, measure.time));
    return mean(measure.kind === "total" ? "accumulated" : "average", forever);
  }
  const { path } = measure;
  if (path.kind !== "temporal" || path.operator !== "F" || path.from || path.to) {
    if (measure.kind === "time")
      throw errorAt(path.at, "T takes only F with no time bound", "Write T=? [ F condition ].");
    throw errorAt(path.at, "Sojourn does not support LTL formulas in R", "R takes I=t, C<=t, C, S or F condition.");
  }
  return mean(
    measure.kind === "time" ? "time" : "accumulated",
    forever,
    parts.inner(path.right, "bool", "the operand of F"),
  );
}

function resolvePath(parts: Parts, path: Expression, negated: boolean): Query {
  const { at } = path;
  if (path.kind === "apply" && path.operator === "!") return resolvePath(parts, path.operands[0], !negated);
  const always = asQuery(constant(1, "bool", at));
  const base = { kind: "until", type: "double", at, negated, strict: false } as const;
  if (path.kind !== "temporal")
    return { ...base, left: always, right: parts.inner(path, "bool", "the operand of P"), from: [0], to: [0] };

  const { operator } = path;
  const left = path.left ? parts.inner(path.left, "bool", `an operand of ${operator}`) : always;
  const right = parts.inner(path.right, "bool", `an operand of ${operator}`);
  if (operator === "X") {
    if (path.from || path.to) throw errorAt(at, "X takes no time bound", "Remove the bound.");
    return { kind: "next", operand: negated ? not(right) : right, type: "double", at };
  }
  const from = path.from
    ? parts.points(
        path.from,
        "the start of a time bound",
        (t) => t >= 0 && Number.isFinite(t),
        "It must be finite, and zero or more.",
      )
    : [0];
  const to = path.to ? resolveTime(parts, path.to, "a time bound") : [Number.POSITIVE_INFINITY];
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
    right: logic("&", not(left), not(right)),
  };
}
