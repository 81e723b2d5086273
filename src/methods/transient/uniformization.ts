// Transient measures by uniformization (Trivedi and others, 1992, section 4): forward on the states in play, or backward
// on them all. Each measure gets a proved interval at each time, and all share one pass.
//
//   P = I + Q / q, with q above every exit rate                          iteration.ts, `uniformize`
//   p(t) = the sum over k of P[N = k]·p(0)·P^k, with N Poisson of qt     series.ts, from poisson.ts
//   its integral = the sum over k of P[N > k]·p(0)·P^k / q               the same, with `cumulative`
//
// pass.ts takes steps until the rest of each series is bracketed, and region.ts chooses the states.

import { extent, gather, largestMagnitude } from "../../chain/arrays.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn } from "../../chain/subchain.js";
import type { Backend, Vector } from "../../kernels/backend.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  FLOOR,
  type Interval,
  type Origin,
  width,
} from "../intervals/estimate.js";
import { passSeconds, roundsTooMuch, SHORT_PASS, WORTH_A_REGION } from "../planner/costs.js";
import { BackwardIteration, ForwardIteration, type Iteration, uniformizationRate, uniformize } from "./iteration.js";
import { type PassPlan, type PassPoint, runPass } from "./pass.js";
import { affordableLoss, assemble, ceilingOf, type Measure, type StartedProcess } from "./problem.js";
import { Region } from "./region.js";
import { Series } from "./series.js";

/** Steps between samples of where the probability is. */
const SAMPLE_PERIOD = 16;

export const byUniformization = (iterations: number): Origin => ({
  guarantee: "bounded",
  method: "uniformization",
  iterations,
});

const isNarrow = (estimate: Estimate, tolerance: number, share: number): boolean =>
  width(estimate) <= share * allowedWidth(estimate.scale, tolerance);

/** Once rounding alone has used up the tolerance, more steps only add to it: settle for an interval that is near. */
export function reachableTolerance(tolerance: number, { rounding }: Iteration): number {
  return 4 * rounding > tolerance ? 1000 * rounding : tolerance;
}

const valuesOn = (part: Subchain, values: Float64Array): Float64Array =>
  part.rates.size === values.length ? values : gather(values, part.states);

/** Watches a forward pass on a region: where the probability is, and whether too much of it escapes. */
class EscapeWatch {
  private readonly sums: Vector;

  constructor(
    private readonly iteration: Iteration,
    private readonly escaped: Series,
    private readonly backend: Backend,
  ) {
    this.sums = backend.vector(iteration.current.length);
  }

  /** Roughly the time spent in each state so far. */
  timeSpent(): Float64Array {
    this.sample();
    return this.sums.view().slice();
  }

  /** To be called after each step of a pass of `mean` steps. The leak seldom slows down, so it looks ahead. */
  willPass(budget: number, mean: number): boolean {
    const { steps, terms, matrix } = this.iteration;
    if (steps % SAMPLE_PERIOD === 0) this.sample();
    const ahead = terms[terms.length - 1] * Math.min(mean - steps, 4 * steps);
    return steps < mean && (this.escaped.sum + ahead) / matrix.rate > budget;
  }

  private sample(): void {
    const { sums, iteration } = this;
    this.backend.combine(sums, 1, sums, SAMPLE_PERIOD / iteration.matrix.rate, iteration.current);
  }
}

/** When the sums of a forward pass are narrow enough. With no measures, only the escape matters. */
function settledForward(measures: readonly Measure[], budget: number, tolerance: number): PassPlan["settled"] {
  return (time, sums, share) => {
    const leak = sums[sums.length - 1];
    if (measures.length === 0) return width(leak) <= budget / 4 + leak.lower;
    return assemble(measures, sums, time, width(leak), byUniformization(0)).every((each) =>
      isNarrow(each, tolerance, share),
    );
  };
}

interface Attempt {
  readonly points?: PassPoint[];
  readonly steps: number;
  readonly timeSpent: Float64Array;
}

/**
 * One forward pass. The last sum of each point is the probability that escaped from the region; with too much of that,
 * there are no points. It gives undefined for its length or its rounding, which a larger region would not mend.
 */
function attemptForward(
  { initial }: StartedProcess,
  region: Region,
  measures: readonly Measure[],
  times: readonly number[],
  budget: number,
  mostSeconds: number,
  { backend, task, tolerance }: Context,
): Promise<Attempt | undefined> {
  return backend.scoped(async () => {
    const [{ part }, parts, horizon] = [region, measures.flat(), extent(times)[1]];
    const rate = uniformizationRate([fastestIn(part)], horizon);
    const [mean, seconds] = [rate * horizon, passSeconds(part, rate, horizon)];
    task.begin("uniformization", (mean * mostSeconds) / seconds);
    const matrix = uniformize(backend, part, rate, "forward");
    if (measures.length > 0 && roundsTooMuch(mean, matrix.stepError, tolerance)) return undefined;
    const weights = [...parts.map(({ values }) => valuesOn(part, values)), region.escapeRates()];
    const iteration = new ForwardIteration(backend, matrix, valuesOn(part, initial), weights);
    const series = weights.map((each, s) => new Series(parts[s]?.cumulative ?? true, largestMagnitude(each)));
    const watch = region.whole ? undefined : new EscapeWatch(iteration, series[parts.length], backend);
    const most = parts.reduce((sum, each) => sum + ceilingOf(each, horizon), 1);
    const isTooLong = () => seconds * iteration.steps > mostSeconds * mean;
    const plan = {
      iteration,
      series,
      times,
      negligible: (1e-6 * Math.min(FLOOR / most, budget)) / (part.rates.size * (1 + mean)),
      settled: settledForward(measures, budget, tolerance),
      abandon: () => isTooLong() || (watch?.willPass(budget, mean) ?? false),
    };
    const points = await runPass(plan, task);
    if (!points && isTooLong()) return undefined;
    return { points, steps: iteration.steps, timeSpent: watch?.timeSpent() ?? new Float64Array(0) };
  });
}

function firstRegion(process: StartedProcess, horizon: number, budget: number, work: number): Region {
  return new Region(process, horizon, budget, horizon > 0 && work > WORTH_A_REGION);
}

/**
 * The measures at each time, by a forward pass whose region grows until the probability lost from it no longer matters.
 * It gives up past the predicted work that `mostSeconds` allows on a region, or where the rounding of so many steps would
 * pass the tolerance.
 */
export async function forwardMeasures(
  process: StartedProcess,
  measures: readonly Measure[],
  times: readonly number[],
  { work, mostSeconds }: { work: number; mostSeconds: (region: Region) => number },
  context: Context,
): Promise<Estimate[][] | undefined> {
  let budget = 1e-4 * context.tolerance;
  const region = firstRegion(process, extent(times)[1], budget, work);
  for (;;) {
    if (region.whole && measures.flat().length === 1 && fastestIn(region.part) * extent(times)[1] < SHORT_PASS) {
      return backwardMeasures(region.part, process.initial, measures, times, mostSeconds(region), context);
    }
    const attempt = await attemptForward(process, region, measures, times, budget, mostSeconds(region), context);
    if (!attempt) return undefined;
    if (attempt.points) {
      let enough = true;
      const results = attempt.points.map(({ sums, steps }, p) => {
        const lost = sums[sums.length - 1].upper + region.missed;
        const estimates = assemble(measures, sums, times[p], lost, byUniformization(steps));
        const affordable = affordableLoss(measures, estimates, times[p], context.tolerance) / 3;
        if (lost <= affordable) return estimates;
        enough = false;
        // An answer of zero may only mean that the region has yet to reach what counts.
        budget = Math.min(
          budget,
          estimates.some(({ scale }) => scale === 0) ? Math.max(affordable, lost / 1e3) : affordable,
        );
        return estimates;
      });
      if (enough || region.whole) return results;
    }
    region.grow(attempt, budget);
  }
}

/** A part of the chain that is left before the horizon with probability at most `lost`, which is within `budget`. */
export async function statesInPlay(
  process: StartedProcess,
  horizon: number,
  budget: number,
  work: number,
  context: Context,
): Promise<{ part: Subchain; lost: number }> {
  const region = firstRegion(process, horizon, budget, work);
  while (!region.whole) {
    const attempt = (await attemptForward(
      process,
      region,
      [],
      [horizon],
      budget / 2,
      Number.POSITIVE_INFINITY,
      context,
    )) as Attempt;
    const lost = (attempt.points?.[0].sums[0].upper ?? 1) + region.missed;
    if (lost <= budget) return { part: region.part, lost };
    region.grow(attempt, budget);
  }
  return { part: region.part, lost: 0 };
}

/** The measures at each time by a backward pass, whose forecast holds over any horizon. */
export function backwardMeasures(
  part: Subchain,
  initial: Float64Array,
  measures: readonly Measure[],
  times: readonly number[],
  mostSeconds: number,
  { backend, task, tolerance }: Context,
): Promise<Estimate[][] | undefined> {
  return backend.scoped(async () => {
    const parts = measures.flat();
    const horizon = extent(times)[1];
    const rate = uniformizationRate([fastestIn(part)], horizon);
    const leaks = part.rates.size < initial.length && largestMagnitude(part.leak) > 0;
    const forecasts = !leaks || rate * horizon > 1.1 * SHORT_PASS;
    const leak = leaks && forecasts ? part.leak : undefined;
    const seconds = passSeconds(part, rate, horizon) * (parts.length + (leak ? 2 : 0));
    task.begin("uniformization", (rate * horizon * mostSeconds) / seconds);
    const values = parts.map((each) => valuesOn(part, each.values));
    const iteration = new BackwardIteration(
      backend,
      uniformize(backend, part, rate, "backward"),
      values,
      leak,
      valuesOn(part, initial),
    );
    const plan = {
      iteration,
      series: parts.map(({ cumulative, greatest }) => new Series(cumulative, greatest)),
      times,
      negligible: forecasts ? 0 : undefined,
      settled(time: number, sums: readonly Interval[], share: number): boolean {
        const goal = reachableTolerance(tolerance, iteration);
        return assemble(measures, sums, time, 0, byUniformization(0)).every((each) => isNarrow(each, goal, share));
      },
      abandon: () => seconds * iteration.steps > mostSeconds * rate * horizon,
    };
    const points = await runPass(plan, task);
    return points?.map(({ sums, steps }, p) => assemble(measures, sums, times[p], 0, byUniformization(steps)));
  });
}
