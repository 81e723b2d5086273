// Checks a statistic of a reward variable, such as cdf(accumulated(t), y), and turns it into a query.

import { errorAt } from "../../language/text/source.js";
import type { Expression, RewardVariable, Statistic } from "../../language/text/syntax.js";
import { readDistribution } from "../../models/json/distribution.js";
import { JsonNode } from "../../models/json/node.js";
import type { Points, Query, Variable } from "../query.js";
import { isSameRange, type Parts, resolveReward, resolveTime } from "./parts.js";

const MAX_ORDER = 100;

function resolveVariable(parts: Parts, { name, reward, argument, until, at }: RewardVariable): Variable {
  const index = name === "time" ? undefined : resolveReward(parts, reward, at, false);
  if (argument.kind === "json") {
    const work = readDistribution(
      JsonNode.parse(argument.at.source, argument.at.offset, argument.end),
      parts.vocabulary.scope,
      "time",
    );
    return { name, reward: index, horizon: [work.moment(1)], work };
  }
  if (until)
    return {
      name,
      reward: index,
      horizon: [Number.POSITIVE_INFINITY],
      until: parts.inner(argument, "bool", "the condition after until"),
    };
  if (name === "average")
    return {
      name,
      reward: index,
      horizon: parts.points(argument, "the time of an average", (t) => t > 0, "It must be above zero."),
    };
  if (name !== "completion") return { name, reward: index, horizon: resolveTime(parts, argument) };
  return {
    name,
    reward: index,
    horizon: parts.points(
      argument,
      "the work",
      (w) => w >= 0 && Number.isFinite(w),
      "It must be finite, and zero or more.",
    ),
  };
}

function resolveLoss(parts: Parts, { repeat, checkpoint, cost }: RewardVariable): Variable["loss"] {
  return (
    repeat && {
      repeat: parts.inner(repeat, "bool", "the condition after repeat"),
      checkpoint: checkpoint
        ? parts.points(checkpoint, "the work between checkpoints", (c) => c > 0, "It must be above zero.")
        : [Number.POSITIVE_INFINITY],
      cost: cost
        ? parts.points(
            cost,
            "the cost of a checkpoint",
            (k) => k >= 0 && Number.isFinite(k),
            "It must be finite, and zero or more.",
          )
        : [0],
    }
  );
}

export function resolveStatistic(parts: Parts, { name, variable: written, argument, given, at }: Statistic): Query {
  const variable = { ...resolveVariable(parts, written), loss: resolveLoss(parts, written) };
  let values: Points = [name === "mean" ? 1 : 2];
  if (argument && name === "moment") {
    const isOrder = (k: number) => Number.isInteger(k) && k >= 0 && k <= MAX_ORDER;
    values = parts.points(argument, "the order of a moment", isOrder, `It must be a whole number up to ${MAX_ORDER}.`);
  } else if (argument && name === "quantile") {
    values = parts.points(
      argument,
      "the probability of a quantile",
      (p) => p >= 0 && p <= 1,
      "It lies between 0 and 1: the 99th percentile has 0.99, or 99%.",
    );
  } else if (argument) {
    values = resolveLevel(parts, argument);
  }
  const query = { kind: "statistic", name, variable, argument: values, type: "double", at } as const;
  if (!given) return query;
  const condition = resolveVariable(parts, given.variable);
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
  return { ...query, given: resolveLevel(parts, given.level) };
}

function resolveLevel(parts: Parts, expression: Expression): Points {
  return parts.points(expression, "a level", (level) => !Number.isNaN(level), "It must be a number.");
}
