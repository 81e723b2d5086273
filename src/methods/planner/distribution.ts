// The exact methods for the distribution of the reward accumulated by a time.

import { extent } from "../../chain/arrays.js";
import { InputError } from "../../errors.js";
import { isOneOf } from "../../language/text/suggest.js";
import { LatticePlan, type Limits, latticeCounts, latticeOf } from "../distribution/lattice.js";
import type { Bounds, LevelModel, Request } from "../distribution/level-model.js";
import { trajectories } from "../distribution/qureshi.js";
import { sericola } from "../distribution/sericola.js";
import { visitCount } from "../distribution/visit-count.js";
import type { Context, Interval, Origin } from "../intervals/estimate.js";
import { choicesFor, type Method } from "./choice.js";
import { MOST_BYTES, MOST_COUNTED_STEPS, MOST_SECONDS, TRIAL_SECONDS } from "./costs.js";

interface Problem {
  readonly model: LevelModel;
  readonly request: Request;
  /** Present where the impulses are multiples of one unit. */
  readonly plan?: LatticePlan;
  /** Where there are just two rates and no impulses: about the share of the time at the higher one. */
  readonly highShare?: number;
}

const needsOnlyCounts = ({ model, request }: Problem): boolean =>
  model.levels.length === 1 || request.statistic === "pmf";

const EXACT: readonly Method<Problem, Bounds>[] = [
  {
    name: "visit-count",
    guarantee: "bounded",
    candidates: ({ model, request, highShare }, context) =>
      highShare === undefined || request.statistic === "pmf"
        ? []
        : [visitCount(model, 0, 1 - highShare, request, context), visitCount(model, 1, highShare, request, context)],
  },
  {
    name: "sericola",
    guarantee: "bounded",
    candidates: (problem, context) =>
      problem.plan && !needsOnlyCounts(problem) ? [sericola(problem.plan, context)] : [],
  },
  {
    name: "lattice",
    guarantee: "bounded",
    candidates: (problem, context) =>
      problem.plan && needsOnlyCounts(problem) ? [latticeCounts(problem.plan, context)] : [],
  },
  {
    name: "trajectories",
    guarantee: "bounded",
    candidates: ({ model, request }, context) => [{ ...trajectories(model, request, context), mayEndEarly: true }],
  },
];

export const HORIZON_METHODS = ["visit-count", "sericola", "lattice", "trajectories"] as const;

/** No exact method fits. The message says why. */
export class NoExactMethod extends InputError {}

/** The best that is predicted to fit the budget. `roughMeans` gives the mean negative impulses, positive impulses, and rate reward above the least. */
export async function exactDistribution(
  model: LevelModel,
  request: Request,
  limits: Limits,
  roughMeans: () => Promise<number[]>,
  budget: number,
  context: Context,
): Promise<{ bounds: Interval[]; origin: Origin; seconds: number }> {
  const horizon = extent(request.points.map(({ time }) => time))[1];
  const lattice = model.rate() * horizon <= MOST_COUNTED_STEPS ? latticeOf(model.impulses) : undefined;
  const [lost, gained, fromRates] = lattice ? await roughMeans() : [];
  const plan = lattice && new LatticePlan(model, lattice, request, limits, [lost, gained]);
  const [low, high, third] = model.levels;
  const isTwoLevel =
    plan &&
    third === undefined &&
    model.impulses.length === 1 &&
    low === limits.rates.lower &&
    high === limits.rates.upper;
  const problem = { model, request, plan, highShare: isTwoLevel ? fromRates / horizon / (high - low) : undefined };
  const method = isOneOf(context.method, HORIZON_METHODS)
    ? context.method
    : context.discard === undefined
      ? undefined
      : "trajectories";
  for (const { name, guarantee, mayEndEarly, seconds, bytes = 0, run } of await choicesFor(
    EXACT,
    problem,
    context,
    method,
  )) {
    if (!method && (bytes > MOST_BYTES || (seconds > budget && !(mayEndEarly && budget >= MOST_SECONDS)))) continue;
    const limit = method ? Number.POSITIVE_INFINITY : seconds <= budget ? 2 * budget : TRIAL_SECONDS;
    context.task.begin(name);
    const found = await run(limit);
    if (found)
      return { bounds: found.bounds, origin: { guarantee, method: name, iterations: found.iterations }, seconds };
  }
  const sizes = `${model.size} states, ${model.levels.length} reward levels, ${model.impulses.length - 1} impulses and ${Math.round(model.rate() * horizon)} steps`;
  throw new NoExactMethod(`no exact method fits ${sizes}`, "Use --method inversion, simulate or moment-bounds.");
}
