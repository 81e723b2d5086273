// Transient measures by uniformization (Trivedi and others, 1992, section 4): forward on the states in play, or backward
// on them all. Each measure gets a proved interval at each time, and all share one pass.
//
//   P = I + Q / q, with q above every exit rate                          iteration.ts, `uniformize`
//   p(t) = the sum over k of P[N = k]·p(0)·P^k, with N Poisson of qt     series.ts, from poisson.ts
//   its integral = the sum over k of P[N > k]·p(0)·P^k / q               the same, with `cumulative`
//
// pass.ts takes steps until the rest of each series is bracketed, and region.ts chooses the states. A long pass on all
// the states is first tried by the fewer steps of chebyshev.ts.

import { extent, gather, largestMagnitude, sumOf } from "../../chain/arrays.js";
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
import { chebyshevBudget, passSeconds, roundsTooMuch, SHORT_PASS, WORTH_A_REGION } from "../planner/costs.js";
import type { ChebyshevPlan } from "./chebyshev.js";
import { chebyshevPass } from "./chebyshev.js";
import { BackwardIteration, ForwardIteration, type Iteration, uniformizationRate, uniformize } from "./iteration.js";
import { type PassPlan, type PassPoint, runPass } from "./pass.js";
import { affordableLoss, assemble, ceilingOf, type Measure, type StartedProcess } from "./problem.js";
import { Region } from "./region.js";
import { Series } from "./series.js";

/** Steps between samples of where the probability is. */
const SAMPLE_PERIOD = 16;
/** A probability is at most 1, so beside a ceiling above this it is small. */
const LEAVING_SPAN = 10;

export const byUniformization = (iterations: number, method = "uniformization"): Origin => ({
  guarantee: "bounded",
  method,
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

/**
 * Gives a pass a short try, in case it ends early by a forecast. Then Chebyshev steps answer the times that they can, and
 * the pass takes the rest. `pass` gives undefined where it is abandoned, which it must be at `mostSteps`.
 */
async function withChebyshev(
  pass: (times: readonly number[], mostSteps: number) => Promise<PassPoint[] | undefined>,
  plan: Omit<ChebyshevPlan, "isWorthGoingOn">,
  part: Subchain,
  mostSeconds: number,
  context: Context,
): Promise<PassPoint[] | undefined> {
  const { times, matrix } = plan;
  const budget = chebyshevBudget(part, matrix.rate * extent(times)[1], mostSeconds, context);
  if (!budget) return pass(times, Number.POSITIVE_INFINITY);
  const early = budget.headStart > 0 ? await pass(times, budget.headStart) : undefined;
  if (early) return early;
  const found = await chebyshevPass({ ...plan, ...budget }, context);
  const open = times.filter((_, p) => !found[p]);
  const rest = open.length > 0 ? await pass(open, Number.POSITIVE_INFINITY) : [];
  let next = 0;
  return rest && found.map((point) => point ?? rest[next++]);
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
  context: Context,
): Promise<Attempt | undefined> {
  const { backend, task, tolerance } = context;
  return backend.scoped(async () => {
    const [{ part }, parts, horizon] = [region, measures.flat(), extent(times)[1]];
    const rate = uniformizationRate([fastestIn(part)], horizon);
    const [mean, seconds] = [rate * horizon, passSeconds(part, rate, horizon)];
    const mostSteps = (mean * mostSeconds) / seconds;
    task.begin("uniformization", mostSteps);
    const matrix = uniformize(backend, part, rate, "forward");
    if (measures.length > 0 && roundsTooMuch(mean, matrix.stepError, tolerance)) return undefined;
    const start = valuesOn(part, initial);
    const terms = [...parts.map(({ values }) => valuesOn(part, values)), region.escapeRates()].map((weights, s) => ({
      weights,
      greatest: largestMagnitude(weights),
      cumulative: parts[s]?.cumulative ?? true,
      worth: (time: number) => (parts[s] ? ceilingOf(parts[s], time) : Number(!region.whole)),
    }));
    const most = parts.reduce((sum, each) => sum + ceilingOf(each, horizon), 1);
    const negligible = (1e-6 * Math.min(FLOOR / most, budget)) / (part.rates.size * (1 + mean));
    const settled = settledForward(measures, budget, tolerance);
    let last: Omit<Attempt, "points"> = { steps: 0, timeSpent: new Float64Array(0) };
    const pass = (times: readonly number[], limit: number) =>
      backend.scoped(async () => {
        task.begin("uniformization", Math.min(limit, mostSteps));
        const iteration = new ForwardIteration(
          backend,
          matrix,
          start,
          terms.map(({ weights }) => weights),
        );
        const series = terms.map(({ cumulative, greatest }) => new Series(cumulative, greatest));
        const watch = region.whole ? undefined : new EscapeWatch(iteration, series[parts.length], backend);
        const abandon = () => iteration.steps > Math.min(limit, mostSteps) || (watch?.willPass(budget, mean) ?? false);
        const points = await runPass({ iteration, series, times, negligible, settled, abandon }, task);
        last = { steps: iteration.steps, timeSpent: watch?.timeSpent() ?? last.timeSpent };
        return points;
      });
    const plan = { matrix, direction: "forward", start, norm: sumOf(start), series: terms, times, settled } as const;
    const points = await (region.whole
      ? withChebyshev(pass, plan, part, mostSeconds, context)
      : pass(times, Number.POSITIVE_INFINITY));
    return !points && last.steps > mostSteps ? undefined : { points, ...last };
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
  const region = firstRegion(process, extent(times)[1], budget, context.method === "chebyshev" ? 0 : work);
  for (;;) {
    if (region.whole && measures.flat().length === 1 && fastestIn(region.part) * extent(times)[1] < SHORT_PASS) {
      return backwardMeasures(region.part, process.initial, measures, times, mostSeconds(region), context);
    }
    const attempt = await attemptForward(process, region, measures, times, budget, mostSeconds(region), context);
    if (!attempt) return undefined;
    if (attempt.points) {
      let enough = true;
      const results = attempt.points.map(({ sums, steps, method }, p) => {
        const lost = sums[sums.length - 1].upper + region.missed;
        const estimates = assemble(measures, sums, times[p], lost, byUniformization(steps, method));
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
  context: Context,
): Promise<Estimate[][] | undefined> {
  const { backend, task, tolerance } = context;
  return backend.scoped(async () => {
    const [parts, horizon] = [measures.flat(), extent(times)[1]];
    const rate = uniformizationRate([fastestIn(part)], horizon);
    const leaks = part.rates.size < initial.length && largestMagnitude(part.leak) > 0;
    const forecasts = !leaks || rate * horizon > 1.1 * SHORT_PASS;
    const leak = leaks && forecasts ? part.leak : undefined;
    const seconds = passSeconds(part, rate, horizon) * (parts.length + (leak ? 2 : 0));
    const mostSteps = (rate * horizon * mostSeconds) / seconds;
    task.begin("uniformization", mostSteps);
    const [values, weights] = [parts.map((each) => valuesOn(part, each.values)), valuesOn(part, initial)];
    const matrix = uniformize(backend, part, rate, "backward");
    const settledTo = (goal: () => number) => (time: number, sums: readonly Interval[], share: number) =>
      assemble(measures, sums, time, 0, byUniformization(0)).every((each) => isNarrow(each, goal(), share));
    const pass = (times: readonly number[], limit: number) =>
      backend.scoped(() => {
        task.begin("uniformization", Math.min(limit, mostSteps));
        const iteration = new BackwardIteration(backend, matrix, values, leak, weights);
        const plan = {
          iteration,
          series: parts.map(({ cumulative, greatest }) => new Series(cumulative, greatest)),
          times,
          negligible: forecasts ? 0 : undefined,
          settled: settledTo(() => reachableTolerance(tolerance, iteration)),
          abandon: () => iteration.steps > Math.min(limit, mostSteps),
        };
        return runPass(plan, task);
      });
    const [{ cumulative, greatest: norm }, mass] = [parts[0], sumOf(weights)];
    const series = [{ weights, greatest: mass, cumulative, worth: (time: number) => mass * (cumulative ? time : 1) }];
    const plan = { matrix, start: values[0], norm, series, times, settled: settledTo(() => tolerance) };
    // A longer pass has been tried forward, and is here for its forecast. The chance of leaving is mostly far below the
    // greatest flow times the horizon, which Chebyshev steps could not resolve.
    const mayBeLarge = !(leaks && cumulative && norm * horizon > LEAVING_SPAN) || context.method === "chebyshev";
    const points = await (parts.length === 1 && mayBeLarge && rate * horizon <= 1.1 * SHORT_PASS
      ? withChebyshev(pass, { ...plan, direction: "backward" }, part, mostSeconds, context)
      : pass(times, Number.POSITIVE_INFINITY));
    return points?.map(({ sums, steps, method }, p) =>
      assemble(measures, sums, times[p], 0, byUniformization(steps, method)),
    );
  });
}
