// What a query needs of a model that is not built: how far in time it looks, what it reads, and where it ends.

import type { StateSet } from "../../chain/arrays.js";
import { emptyMatrix } from "../../chain/matrix.js";
import type { Term } from "../../language/expression/term.js";
import { forEachLeaf } from "../../language/expression/term.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import type { Ending } from "../../models/generation/growing.js";
import type { Needs, OpenModel } from "../../models/generation/model.js";
import type { Points, Query, StatisticQuery, UntilQuery } from "../query.js";
import { isAtLevel } from "../query.js";
import type { RewardModel } from "../reward-model.js";

/** A query that one method answers from the start, and whose conditions are plain terms. */
export type PlainQuery = (UntilQuery | StatisticQuery | (Query & { kind: "steady" })) & Query;

/** Solves a query on a built model, from that model's start. */
export type SolveOn = (query: Query, mrm: RewardModel, context: Context) => Promise<Estimate[]>;

/** Whether it is more than arithmetic on constants and on other queries. */
export const readsStates = (query: Query): boolean =>
  query.kind === "term" ? query.term.kind !== "constant" : !["apply", "threshold", "derivative"].includes(query.kind);

function conditionsOf(query: Query): Query[] {
  if (query.kind === "until") return [query.left, query.right];
  if (query.kind === "statistic")
    return [query.variable.until, query.variable.loss?.repeat].flatMap((each) => each ?? []);
  return query.kind === "steady" ? [query.operand] : [];
}

export const isPlainQuery = (query: Query): query is PlainQuery =>
  ["until", "statistic", "steady"].includes(query.kind) && conditionsOf(query).every(({ kind }) => kind === "term");

export const termsOf = (query: PlainQuery): Term[] =>
  conditionsOf(query).flatMap((each) => (each.kind === "term" ? each.term : []));

export function needsOf(query: PlainQuery): Needs {
  const labels = new Set<string>();
  for (const term of termsOf(query)) forEachLeaf(term, (leaf) => leaf.kind === "set" && labels.add(leaf.name));
  return { labels: [...labels], hasReward: query.kind === "statistic" && query.variable.reward !== undefined };
}

/** Whether its variable is a time, so that a level is a horizon. */
const isDuration = ({ variable: { name } }: StatisticQuery): boolean => name === "time" || name === "completion";

/** The time after which nothing changes the answer, for each point or for all. For the quantile of a duration that is not known. */
export function horizonsOf(query: PlainQuery): Points | undefined {
  if (query.kind !== "statistic") return query.kind === "until" ? query.to : [Number.POSITIVE_INFINITY];
  if (!isDuration(query)) return query.variable.horizon;
  if (query.name === "quantile") return undefined;
  return isAtLevel(query) ? query.argument.map((level) => Math.max(level, 0)) : [Number.POSITIVE_INFINITY];
}

/** Whether all its parts can be answered on a region that the chain is unlikely to leave in time. */
export function isTimeBounded(query: Query): boolean {
  if (query.kind === "apply") return query.operands.every(isTimeBounded);
  if (query.kind === "threshold") return isTimeBounded(query.operand);
  return isPlainQuery(query)
    ? (horizonsOf(query)?.every(Number.isFinite) ?? true)
    : query.kind === "term" && !readsStates(query);
}

/** The states in which each condition holds. The labels "init" and "deadlock" are not known before a state is expanded. */
export function conditionsIn(
  query: PlainQuery,
  { space, label }: ReturnType<OpenModel["view"]>,
): StateSet[] | undefined {
  const sets = new Map(needsOf(query).labels.map((name) => [name, label?.(name)]));
  if ([...sets.values()].includes(undefined)) return undefined;
  return termsOf(query).map((term) =>
    space.evaluate(term, new Uint8Array(space.size), (name) => sets.get(name) as StateSet),
  );
}

export function endingOf(query: PlainQuery, model: OpenModel): Ending | undefined {
  if (query.kind === "steady" || (query.kind === "statistic" && !query.variable.until)) return undefined;
  const isOpenAtOnce = query.kind === "until" && !query.strict && query.from.every((from) => from === 0);
  return (space) => {
    const chain = Object.assign(emptyMatrix(space.size), { actions: new Int32Array(0) });
    const [left, right] = conditionsIn(query, model.view({ chain, space })) ?? [];
    if (query.kind === "statistic" || !left) return left ?? new Uint8Array(space.size);
    return left.map((holds, i) => (holds ? Number(isOpenAtOnce && right[i]) : 2 + right[i]));
  };
}
