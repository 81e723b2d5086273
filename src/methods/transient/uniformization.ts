// Transient measures by uniformization (survey, section 4): forward on the states in play, or backward on them all.
import { extent, gather, largestMagnitude } from "../../chain/arrays.js";
import type { Subchain } from "../../chain/subchain.js";
import { allowedWidth, type Context, type Estimate, FLOOR, type Interval, type Origin, width } from "../estimate.js";
import { type PassPoint, runPass, stepSeconds } from "./pass.js";
import { affordableLoss, assemble, ceilingOf, type Measure, type StartedProcess } from "./problem.js";
import { Region } from "./region.js";
import { Series } from "./series.js";
import { BackwardWalk, ForwardWalk, uniformizationRate, uniformize, type Walk } from "./walk.js";

/** Less work than this, in entries times steps, is not worth a search for the states in play. */
const WORTH_A_REGION = 3e7;
/**
 * A pass of fewer steps seldom ends by a forecast. On all states it then runs backward, which needs no transposed
 * matrix and looks at the initial states only.
 */
const SHORT_PASS = 1500;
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
export function reachableTolerance(tolerance: number, { rounding }: Walk): number {
  return 4 * rounding > tolerance ? 1000 * rounding : tolerance;
}

const valuesOn = ({ states }: Subchain, values: Float64Array): Float64Array =>
  states.length === values.length ? values : gather(values, states);

export function passSeconds({ rates }: Subchain, rate: number, horizon: number): number {
  return rate * horizon * stepSeconds(rates.rowStart[rates.size] + rates.size);
}

interface Attempt {
  readonly points?: PassPoint[];
  readonly steps: number;
  /** Roughly the time spent in each state of the region. */
  readonly timeSpent: Float64Array;
  /** The pass was given up for its length or its rounding, which a larger region would not mend. */
  readonly hopeless: boolean;
}

/** One forward pass. The last sum of each point is the probability that escaped from the region. */
function attemptForward(
  { initial }: StartedProcess,
  region: Region,
  measures: readonly Measure[],
  times: readonly number[],
  budget: number,
  mostSeconds: number,
  { backend, task, tolerance }: Context,
): Promise<Attempt> {
  return backend.scoped(async () => {
    const { part } = region;
    const parts = measures.flat();
    const horizon = extent(times)[1];
    const rate = uniformizationRate(part.exits, horizon);
    const [mean, seconds] = [rate * horizon, passSeconds(part, rate, horizon)];
    task.begin("uniformization", Math.min(seconds, mostSeconds));
    const matrix = uniformize(backend, part, rate, "forward");
    const weights = [...parts.map(({ values }) => valuesOn(part, values)), region.escapeRates()];
    const walk = new ForwardWalk(backend, matrix, valuesOn(part, initial), weights);
    const series = weights.map((each, s) => new Series(parts[s]?.cumulative ?? true, largestMagnitude(each)));
    const escaped = series[parts.length];
    const timeSpent = backend.vector(region.whole ? 0 : part.states.length);
    const sample = () => backend.combine(timeSpent, 1, timeSpent, SAMPLE_PERIOD / rate, walk.current);
    const most = parts.reduce((sum, each) => sum + ceilingOf(each, horizon), 1);
    let hopeless = measures.length > 0 && 8 * mean * matrix.stepError > tolerance && mean > 1e4;

    const plan = {
      walk,
      series,
      times,
      negligible: (1e-6 * Math.min(FLOOR / most, budget)) / (part.states.length * (1 + mean)),
      settled(time: number, sums: readonly Interval[], share: number): boolean {
        const leak = sums[parts.length];
        if (measures.length === 0) return width(leak) <= budget / 4 + leak.lower;
        return assemble(measures, sums, time, width(leak), byUniformization(0)).every((each) =>
          isNarrow(each, tolerance, share),
        );
      },
      abandon(): boolean {
        hopeless = seconds * walk.steps > mostSeconds * mean;
        if (hopeless || region.whole) return hopeless;
        if (walk.steps % SAMPLE_PERIOD === 0) sample();
        // The leak seldom slows down, so do not wait for it to fill the budget.
        const ahead = walk.terms[parts.length] * Math.min(mean - walk.steps, 4 * walk.steps);
        return walk.steps < mean && (escaped.sum + ahead) / rate > budget;
      },
    };
    const points = hopeless ? undefined : await runPass(plan, task);
    if (!region.whole) sample();
    return { points, steps: walk.steps, timeSpent: timeSpent.view().slice(), hopeless };
  });
}

function firstRegion(process: StartedProcess, horizon: number, budget: number, work: number): Region {
  return new Region(process, horizon, budget, horizon > 0 && work > WORTH_A_REGION);
}

/**
 * The measures at each time, by a forward pass whose region grows until the probability lost from it no longer matters.
 * It gives up past `mostSeconds` of predicted work, or where the rounding of so many steps would pass the tolerance.
 */
export async function forwardMeasures(
  process: StartedProcess,
  measures: readonly Measure[],
  times: readonly number[],
  { work, mostSeconds }: { work: number; mostSeconds: number },
  context: Context,
): Promise<Estimate[][] | undefined> {
  let budget = 1e-4 * context.tolerance;
  const region = firstRegion(process, extent(times)[1], budget, work);
  for (;;) {
    if (region.whole && measures.flat().length === 1 && extent(region.part.exits)[1] * extent(times)[1] < SHORT_PASS) {
      return backwardMeasures(region.part, process.initial, measures, times, mostSeconds, context);
    }
    const attempt = await attemptForward(process, region, measures, times, budget, mostSeconds, context);
    if (attempt.hopeless) return undefined;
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
    const attempt = await attemptForward(process, region, [], [horizon], budget / 2, Number.POSITIVE_INFINITY, context);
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
    const rate = uniformizationRate(part.exits, horizon);
    const leaks = part.states.length < initial.length && largestMagnitude(part.leak) > 0;
    const forecasts = !leaks || rate * horizon > 1.1 * SHORT_PASS;
    const leak = leaks && forecasts ? part.leak : undefined;
    const seconds = passSeconds(part, rate, horizon) * (parts.length + (leak ? 2 : 0));
    task.begin("uniformization", Math.min(seconds, mostSeconds));
    const values = parts.map((each) => valuesOn(part, each.values));
    const walk = new BackwardWalk(
      backend,
      uniformize(backend, part, rate, "backward"),
      values,
      leak,
      valuesOn(part, initial),
    );
    const plan = {
      walk,
      series: parts.map(({ cumulative, greatest }) => new Series(cumulative, greatest)),
      times,
      negligible: forecasts ? 0 : undefined,
      settled(time: number, sums: readonly Interval[], share: number): boolean {
        const goal = reachableTolerance(tolerance, walk);
        return assemble(measures, sums, time, 0, byUniformization(0)).every((each) => isNarrow(each, goal, share));
      },
      abandon: () => seconds * walk.steps > mostSeconds * rate * horizon,
    };
    const points = await runPass(plan, task);
    return points?.map(({ sums, steps }, p) => assemble(measures, sums, times[p], 0, byUniformization(steps)));
  });
}
