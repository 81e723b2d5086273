// The queries on a fault tree that need only the probability of a condition at each time, and so no chain of the whole.

import { remembered } from "../../caching.js";
import type { Term } from "../../language/expression/term.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { tighter } from "../../methods/intervals/estimate.js";
import type { Distribution } from "../../methods/intervals/quantile.js";
import { quantiles } from "../../methods/intervals/quantile.js";
import { standardDeviation, varianceOf } from "../../methods/intervals/variance.js";
import { NoConvergence } from "../../methods/inversion/renewal-system.js";
import { DiagramTooLarge } from "../../methods/trees/diagram.js";
import { firstLifeOf, momentsUntil, timeHolding } from "../../methods/trees/integral.js";
import { JoinedTree } from "../../methods/trees/joined.js";
import { elementsIn, FAILED } from "../../methods/trees/structure.js";
import { TooManyStates } from "../../models/generation/context.js";
import { isMemoryless, isRepaired, withFirstFailureKept } from "../../models/tree/first-failure.js";
import type { FaultTree } from "../../models/tree/tree.js";
import { averaging } from "../averaging.js";
import { windowsOf } from "../conditions.js";
import type { Points, Query, StatisticQuery } from "../query.js";
import { isAtLevel, keyOfQuery } from "../query.js";
import { asQuery } from "../resolve/parts.js";

/** A query that is the chance of a condition holding, or of its not holding, at each of some times. */
export interface Instant {
  readonly term: Term;
  readonly holds: boolean;
  readonly times: Points;
}

/** Whether more failures can only make a condition true, or with `sign` -1 only false. */
function isMonotone(term: Term, sign = 1): boolean {
  if (term.kind !== "apply") return term.kind === "constant" || sign > 0;
  const { operator, operands } = term;
  return (
    ["!", "&", "|"].includes(operator) &&
    operands.every((operand) => isMonotone(operand, operator === "!" ? -sign : sign))
  );
}

function conditionOf(tree: FaultTree, query: Query | undefined, mustLast: boolean): Term | undefined {
  const elements = query?.kind === "term" ? elementsIn(tree, query.term) : undefined;
  if (query?.kind !== "term" || !elements) return undefined;
  return mustLast && (!isMonotone(query.term) || isRepaired(tree, elements)) ? undefined : query.term;
}

export function instantOf(tree: FaultTree, query: Query): Instant | undefined {
  const made = (term: Term | undefined, holds: boolean, times: Points) => term && { term, holds, times };
  if (query.kind === "steady") return made(conditionOf(tree, query.operand, false), true, [Number.POSITIVE_INFINITY]);
  if (query.kind === "until") {
    const [{ left, right, negated }, windows] = [query, windowsOf(query)];
    if (left.kind !== "term" || left.term.kind !== "constant" || !left.term.value) return undefined;
    return made(
      conditionOf(
        tree,
        right,
        windows.some(({ from, to }) => from < to),
      ),
      !negated,
      windows.map(({ to }) => to),
    );
  }
  if (query.kind !== "statistic" || query.given) return undefined;
  const { name, variable, argument } = query;
  const isRate = variable.name === "rate" || (variable.name === "average" && !Number.isFinite(variable.horizon[0]));
  if (isRate && name === "mean") return made(FAILED, true, variable.horizon);
  const isLevel =
    (name === "cdf" || name === "tail") && argument.every((level) => level >= 0 && Number.isFinite(level));
  return variable.name === "time" && isLevel
    ? made(conditionOf(tree, variable.until, true), name === "cdf", argument)
    : undefined;
}

const latest = new WeakMap<FaultTree, { key: string; joined: JoinedTree }>();

export async function joinedFor(tree: FaultTree, term: Term, context: Context): Promise<JoinedTree> {
  const key = keyOfQuery(asQuery(term));
  if (latest.get(tree)?.key !== key) latest.set(tree, { key, joined: await JoinedTree.of(tree, term, context.task) });
  const { joined } = latest.get(tree) as { joined: JoinedTree };
  context.onChains?.(joined.chains);
  return joined;
}

async function ofTimeUntil(query: StatisticQuery, joined: JoinedTree, context: Context): Promise<Estimate[]> {
  const { name, argument } = query;
  if (name === "mean" || name === "moment") return momentsUntil(joined, argument, context);
  if (name !== "quantile") {
    const [first, second] = await momentsUntil(joined, [1, 2], tighter(context, 16));
    return [name === "stddev" ? standardDeviation(varianceOf(first, second)) : varianceOf(first, second)];
  }
  const inner = { ...context, tolerance: Math.max(context.tolerance / 50, 1e-11) };
  const distribution: Distribution = {
    least: 0,
    greatest: Number.POSITIVE_INFINITY,
    isTight: true,
    isUnbounded: true,
    probabilities: (statistic, levels) => joined.probabilities(statistic === "cdf", levels, inner),
    typical: async () => Math.min(firstLifeOf(joined), 1e100),
  };
  return quantiles(distribution, argument, context);
}

const firstFailures = new WeakMap<FaultTree, Map<number, FaultTree | undefined>>();

/** For a query that asks only when one element first fails, a tree in which that lasts. */
function forFirstFailure(query: Query, tree: FaultTree): FaultTree | undefined {
  const isFromZero = query.kind === "until" && query.from.every((from) => from === 0);
  const target = isFromZero ? query.right : query.kind === "statistic" ? query.variable.until : undefined;
  const element = target?.kind === "term" && target.term.kind === "set" ? tree.labelled(target.term.name) : undefined;
  if (element === undefined) return undefined;
  const known = remembered(firstFailures, tree, () => new Map());
  const kept = remembered(known, element, () => withFirstFailureKept(tree, element));
  const needsIntegral = query.kind === "statistic" && !["cdf", "tail", "quantile"].includes(query.name);
  return kept && (!needsIntegral || isMemoryless(tree, element)) ? kept : undefined;
}

async function solved(query: Query, tree: FaultTree, context: Context): Promise<Estimate[] | undefined> {
  const instant = instantOf(tree, query);
  if (instant)
    return (await joinedFor(tree, instant.term, context)).probabilities(instant.holds, instant.times, context);
  if (query.kind !== "statistic" || query.given) return undefined;
  const { name, horizon, until } = query.variable;
  if ((name === "accumulated" || name === "average") && query.name === "mean" && Number.isFinite(horizon[0])) {
    const found = await timeHolding(await joinedFor(tree, FAILED, context), horizon, context);
    return found.map((each, point) => averaging(query, point, 1)?.(each) ?? each);
  }
  const term = name === "time" && !isAtLevel(query) ? conditionOf(tree, until, true) : undefined;
  return term && ofTimeUntil(query, await joinedFor(tree, term, context), context);
}

/** Undefined if the query needs more; or if the diagram or the chain of some part is too large, and the tree has a chain. */
export const byModules = (query: Query, tree: FaultTree, context: Context): Promise<Estimate[] | undefined> =>
  solved(query, forFirstFailure(query, tree) ?? tree, context).catch((error) => {
    if (tree.elements.some(({ life }) => life?.ageing)) throw error;
    if (error instanceof DiagramTooLarge || error instanceof TooManyStates || error instanceof NoConvergence)
      return undefined;
    throw error;
  });
