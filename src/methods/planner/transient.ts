// The methods for transient measures from one start, and for whole transient vectors.

import { extent, gather, largestMagnitude } from "../../chain/arrays.js";
import { exitRates, fastestExit } from "../../chain/chain.js";
import { entryCount } from "../../chain/matrix.js";
import { fastestIn, type Subchain, spread } from "../../chain/subchain.js";
import { LimitError } from "../../errors.js";
import {
  BY_GRAPH,
  better,
  type Context,
  type Estimate,
  isAccurate,
  linear,
  narrower,
  type VectorEstimate,
} from "../intervals/estimate.js";
import { projectedMeasures, projectedVector } from "../projection/measures.js";
import { uniformizationRate } from "../transient/iteration.js";
import { liveExtent, livePart, type Measure, type Process, type StartedProcess } from "../transient/problem.js";
import { pruned } from "../transient/pruning.js";
import type { Region } from "../transient/region.js";
import { square, squaredMeasures } from "../transient/squaring.js";
import { backwardMeasures, forwardMeasures } from "../transient/uniformization.js";
import { type Movement, uniformizedVector } from "../transient/vectors.js";
import type { Candidate } from "./choice.js";
import { choicesFor, inOrderOfCost, type Method, type Verdict } from "./choice.js";
import {
  MOST_DENSE_STATES,
  MOST_PROJECTED_STEPS,
  MOST_VECTORS,
  PROJECTED_SPAN,
  PROJECTION_RISK,
  projectionSeconds,
  STIFF_STEPS,
  squaringSeconds,
  stepSeconds,
  WORTH_PRUNING,
} from "./costs.js";

/** The live part of a chain, over a horizon. */
interface Size {
  readonly states: number;
  readonly entries: number;
  /** qt */
  readonly steps: number;
}

interface Measures extends Size {
  readonly process: StartedProcess;
  readonly measures: readonly Measure[];
  readonly times: readonly number[];
}

const uniformizationSeconds = ({ states, entries, steps }: Size): number =>
  (steps + 20) * stepSeconds(entries + states);
const mayEndEarly = ({ states, steps }: Size): boolean =>
  steps < 10 * STIFF_STEPS || squaringSeconds(states, steps) < projectionSeconds(0);
const mayProject = ({ steps }: Size, { method }: Context): boolean =>
  (steps > STIFF_STEPS && steps < MOST_PROJECTED_STEPS) || method === "projection";

const bySteps = (problem: Measures, context: Context): Candidate<Estimate[][]>[] => [
  {
    seconds: uniformizationSeconds(problem),
    mayEndEarly: mayEndEarly(problem),
    run: (mostSeconds) => bothWays(problem, mostSeconds, context),
  },
];

const FOR_MEASURES: readonly Method<Measures, Estimate[][]>[] = [
  { name: "uniformization", guarantee: "bounded", candidates: bySteps },
  // Unless it is named, a pass of uniformization decides for itself.
  {
    name: "chebyshev",
    guarantee: "bounded",
    candidates: (problem, context) => (context.method === "chebyshev" ? bySteps(problem, context) : []),
  },
  {
    name: "squaring",
    guarantee: "bounded",
    candidates: ({ process, measures, times, states, steps }, context) =>
      states > MOST_DENSE_STATES
        ? []
        : [
            {
              seconds: squaringSeconds(states, steps, times.length),
              run: () => squaredMeasures(livePart(process), process.initial, measures, times, context),
            },
          ],
  },
  {
    name: "projection",
    guarantee: "bounded",
    candidates: (problem, context) =>
      mayProject(problem, context)
        ? [{ seconds: projectionSeconds(problem.entries + problem.states), run: () => byProjection(problem, context) }]
        : [],
  },
];

const FOR_VECTORS: readonly Method<Size & { part: Subchain; movement: Movement }, VectorEstimate>[] = [
  {
    name: "uniformization",
    guarantee: "bounded",
    candidates: (problem, context) => [
      {
        seconds: uniformizationSeconds(problem),
        mayEndEarly: mayEndEarly(problem),
        run: (mostSeconds) =>
          context.backend.scoped(() => uniformizedVector(problem.part, problem.movement, mostSeconds, context)),
      },
    ],
  },
  {
    name: "squaring",
    guarantee: "bounded",
    candidates({ part, movement: { start, direction, time, cumulative }, states, steps }, context) {
      const run = async () =>
        (await square(part, start, direction, [time], context, (each) => (cumulative ? each.integral : each.final)))[0];
      return states > MOST_DENSE_STATES ? [] : [{ seconds: squaringSeconds(states, steps), run }];
    },
  },
  {
    name: "projection",
    guarantee: "bounded",
    candidates: (problem, context) =>
      mayProject(problem, context) && problem.movement.direction === "forward"
        ? [
            {
              seconds: projectionSeconds(problem.entries + problem.states),
              run: () => projectedVector(problem.part, problem.movement, context),
            },
          ]
        : [],
  },
];

const allAccurate = (results: Estimate[][], { tolerance }: Context): boolean =>
  results.every((row) => row.every((each) => isAccurate(each, tolerance)));

function verdictOn(results: Estimate[][], context: Context): Verdict {
  if (!allAccurate(results, context)) return "inaccurate";
  return results.every((row) => row.every(({ guarantee }) => guarantee === "bounded")) ? "proved" : "estimated";
}

const noBasis = () =>
  new LimitError(`projection needs more than the limit of ${MOST_VECTORS} vectors here. Leave out --method`);

/** The latest times by one projection. The earlier ones are a problem of their own. */
async function byProjection(
  { process, measures, times }: Measures,
  context: Context,
): Promise<Estimate[][] | undefined> {
  const least = PROJECTED_SPAN * extent(times)[1];
  const [early, late] = [times.filter((time) => time < least), times.filter((time) => time >= least)];
  const projected = await projectedMeasures(process, measures, late, context);
  const before = projected && early.length > 0 ? await solve(process, measures, early, context) : [];
  let [e, l] = [0, 0];
  return projected && times.map((time) => (time < least ? before[e++] : projected[l++]));
}

/** Forward, and then backward. That rounds no less over a short horizon, so it is left out where squaring can follow. */
async function bothWays(
  { process, measures, times, states, entries, steps }: Measures,
  mostSeconds: number,
  context: Context,
) {
  let isLimited = false;
  // A try on the states in play gets as long as a projection on them may take, which can be far less than one on them all.
  const mostOn = ({ part, whole }: Region) => {
    isLimited = Number.isFinite(mostSeconds) && steps > STIFF_STEPS && states > MOST_DENSE_STATES && !whole;
    return isLimited ? PROJECTION_RISK * projectionSeconds(entryCount(part.rates) + part.rates.size) : mostSeconds;
  };
  const forward = await forwardMeasures(
    process,
    measures,
    times,
    { work: entries * steps, mostSeconds: mostOn },
    context,
  );
  if (!forward && isLimited) return undefined;
  if (
    forward &&
    (allAccurate(forward, context) || (states <= MOST_DENSE_STATES && context.method !== "uniformization"))
  )
    return forward;
  const backward = await backwardMeasures(livePart(process), process.initial, measures, times, mostSeconds, context);
  return backward?.map((row, t) => narrower(row, forward?.[t])) ?? forward;
}

/** For each time, an estimate of each measure. All times share one pass. */
export async function transientMeasures(
  process: StartedProcess,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
): Promise<Estimate[][]> {
  const horizon = extent(times)[1];
  if (fastestExit(process.chain) * horizon < WORTH_PRUNING) return solve(process, measures, times, context);
  const smaller = pruned(process, measures, exitRates(process.chain));
  const results = await solve(smaller.process, smaller.measures, times, context);
  const { settled } = smaller;
  return settled ? results.map((row) => row.map((each, m) => linear([[1, each], ...settled[m]], each))) : results;
}

async function solve(
  process: StartedProcess,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
): Promise<Estimate[][]> {
  const { chain } = process;
  const { count: states, fastest } = liveExtent(process);
  if (context.method === "projection" && extent(times)[1] === 0)
    return solve(process, measures, times, { ...context, method: undefined });
  if (states === 0 || measures.every((parts) => parts.length === 0))
    return times.map(() => measures.map(() => linear([], BY_GRAPH)));
  const horizon = extent(times)[1];
  const size = {
    states,
    entries: (entryCount(chain) * states) / chain.size,
    steps: uniformizationRate([fastest], horizon) * horizon,
  };
  let best: Estimate[][] = [];
  await inOrderOfCost(
    await choicesFor(FOR_MEASURES, { ...size, process, measures, times }, context),
    (results) => {
      best = results.map((row, t) => better(row, best[t], context.tolerance));
      return verdictOn(best, context);
    },
    context,
  );
  if (best.length === 0) throw noBasis();
  return best;
}

/** Each entry meets the tolerance, down to the floor. States that are not live get zero. */
export async function transientVector(process: Process, movement: Movement, context: Context): Promise<VectorEstimate> {
  const { time, cumulative } = movement;
  const part = livePart(process);
  const start = gather(movement.start, part.states);
  let moved: VectorEstimate = {
    ...BY_GRAPH,
    values: cumulative ? new Float64Array(start.length) : start,
    relative: 0,
    absolute: 0,
  };
  if (time > 0 && largestMagnitude(start) > 0) {
    const size = {
      states: part.rates.size,
      entries: entryCount(part.rates),
      steps: uniformizationRate([fastestIn(part)], time) * time,
    };
    await inOrderOfCost(
      await choicesFor(
        FOR_VECTORS,
        { ...size, part, movement: { ...movement, start } },
        context,
        movement.direction === "backward" && context.method === "projection" ? "" : context.method,
      ),
      (found) => {
        moved = found;
        return 2 * found.relative > context.tolerance
          ? "inaccurate"
          : found.guarantee === "bounded"
            ? "proved"
            : "estimated";
      },
      context,
    );
  }
  return { ...moved, values: spread(moved.values, part.states, new Float64Array(process.chain.size)) };
}
