// Evaluates a query again and again, each time tighter, until its answer is good enough. The last attempt breaks ties.

import {
  type Context,
  type Estimate,
  FLOOR,
  isAccurate,
  leastSize,
  type StateBounds,
  width,
} from "../methods/intervals/estimate.js";
import { restingOnTie } from "../methods/intervals/ties.js";
import { Evaluator, Undecided } from "./evaluate.js";
import type { Query } from "./query.js";
import type { RewardModel } from "./reward-model.js";
import type { Start } from "./start.js";

/** No method gets much below this, so tightening stops here. */
const TIGHTEST = 1e-13;
const MOST_ATTEMPTS = 3;

/** Whether parts of the query are solved apart and then combined, so that tighter parts may give a better whole. */
function isComposite(query: Query): boolean {
  if (query.kind === "statistic")
    return (
      ["variance", "stddev", "quantile"].includes(query.name) ||
      (query.variable.until?.kind !== "term" && query.variable.until !== undefined)
    );
  if (query.kind === "derivative") return false;
  if (query.kind === "until") return query.left.kind !== "term" || query.right.kind !== "term";
  return query.kind === "next" || query.kind === "steady" ? query.operand.kind !== "term" : query.kind !== "term";
}

/** Whether the query may compare a number with a threshold. Anything with parts may. */
const mayTie = (query: Query): boolean =>
  query.kind !== "statistic" || query.name === "quantile" || query.variable.until !== undefined;

/** How many times too wide an estimate is for its own size. */
function excessOf(estimate: Estimate, tolerance: number, isBoolean: boolean): number {
  if (isBoolean) return width(estimate) > 0 ? Number.POSITIVE_INFINITY : 0;
  return width(estimate) / Math.max(tolerance * Math.min(leastSize(estimate), Number.MAX_VALUE), FLOOR) || 0;
}

/** The tolerance of the attempt after one that was so many times too wide. */
const tightened = (tolerance: number, excess: number): number =>
  Math.max(TIGHTEST, tolerance / Math.min(Math.max(100, 10 * excess), Number.isFinite(excess) ? 1e9 : 1e3));

/**
 * Calls `attempt` until it says that its answer is no more than once too wide. `ties` gets those that it broke. Gives why
 * the last attempt failed, if a nested condition was undecided.
 */
async function tighten(
  root: Query,
  mrm: RewardModel,
  start: Start,
  context: Context,
  attempt: (evaluator: Evaluator, ties: readonly string[]) => Promise<number>,
): Promise<Undecided | undefined> {
  const quantileTolerance = root.kind === "statistic" ? 0.9 * context.tolerance : undefined;
  let evaluator: Evaluator | undefined;
  for (let tolerance = context.tolerance, attempts = 1, breaksTies = false; ; attempts++) {
    const ties: string[] = [];
    const onTie = breaksTies ? (what: string) => void ties.push(what) : undefined;
    evaluator = new Evaluator(
      mrm,
      start,
      { ...context, tolerance: start.computed ? tolerance / 2 : tolerance, quantileTolerance, onTie },
      evaluator,
    );
    let [excess, undecided] = [Number.POSITIVE_INFINITY, undefined as Undecided | undefined];
    try {
      excess = await attempt(evaluator, ties);
    } catch (error) {
      if (!(error instanceof Undecided)) throw error;
      undecided = error;
    }
    if (excess <= 1 || !isComposite(root) || breaksTies) return undecided;
    breaksTies = attempts === MOST_ATTEMPTS || tolerance <= TIGHTEST;
    if (breaksTies && !mayTie(root)) return undecided;
    tolerance = Math.min(tolerance, tightened(tolerance, excess));
  }
}

const announceTie = ({ task }: Context, [tie]: readonly string[]): void =>
  task.announce(`this answer rests on a tie: ${tie}, so the two count as equal`);

/** The best estimate at each point, and why one is undecided. */
export async function estimateAtStart(root: Query, mrm: RewardModel, start: Start, context: Context) {
  const excessAt = (each: Estimate) =>
    each.guarantee === "statistical" ? 0 : excessOf(each, context.tolerance, root.type === "bool");
  let best: Estimate[] = [];
  let doubts = new Map<number, string>();
  const undecided = await tighten(root, mrm, start, context, async (evaluator, ties) => {
    const estimates = (await evaluator.atStart(root)).map((each) => (ties.length > 0 ? restingOnTie(each) : each));
    // A broken tie is worth having only if it gives an answer that was lacking.
    const isAnswer = (each: Estimate) => isAccurate(each, context.tolerance);
    const isBetter = (each: Estimate, known: Estimate) =>
      ties.length > 0
        ? excessAt(known) > 1 && (excessAt(each) <= 1 || (isAnswer(each) && !isAnswer(known)))
        : !(width(known) < width(each));
    best = estimates.map((each, p) => (best[p] && !isBetter(each, best[p]) ? best[p] : each));
    if (ties.length > 0 && best.some((each, p) => each === estimates[p])) announceTie(context, ties);
    doubts = evaluator.doubts;
    return best.reduce((most, each) => Math.max(most, excessAt(each)), 0);
  });
  return { best, doubt: (point: number) => undecided?.message ?? doubts.get(point) };
}

/** The bounds from each state, and the first state where they miss the tolerance, or -1. */
export async function estimateEverywhere(root: Query, mrm: RewardModel, context: Context) {
  let found: { bounds: StateBounds; missed: number } | undefined;
  const undecided = await tighten(root, mrm, mrm.model, context, async (evaluator, ties) => {
    const bounds = await evaluator.everywhere(root);
    const missed = bounds.lower.findIndex((lower, i) => {
      const interval = { lower, upper: bounds.upper[i] };
      return !isAccurate({ ...interval, scale: bounds.scale?.[i] || leastSize(interval) }, context.tolerance);
    });
    if (ties.length > 0) announceTie(context, ties);
    found = { bounds: ties.length > 0 ? restingOnTie(bounds) : bounds, missed };
    return missed < 0 ? 0 : Number.POSITIVE_INFINITY;
  });
  if (found) return found;
  throw undecided;
}
