// One pass of uniformization: it takes steps until the series of every time is bracketed narrowly enough.

import { LimitError } from "../../errors.js";
import type { Task } from "../../task.js";
import { type Interval, widened } from "../intervals/estimate.js";
import { MOST_STEPS, nextForecast } from "../planner/costs.js";
import type { Iteration } from "./iteration.js";
import { Poisson, poissonLeft } from "./poisson.js";
import type { Series } from "./series.js";

export function tooManySteps(steps: number): LimitError {
  return new LimitError(
    `this needs about ${steps.toPrecision(2)} steps of uniformization, past the limit of ${MOST_STEPS}. Shorten the horizon, or remove the fastest transitions from the model`,
  );
}

/** About the steps of a pass, for its progress. One that is too long to finish can only settle early, at a step that nothing foretells. */
export const lengthOfPass = (mean: number): number | undefined =>
  mean < MOST_STEPS ? mean + 8 * Math.sqrt(mean) + 16 : undefined;

export interface PassPlan {
  readonly iteration: Iteration;
  /** One for each term of the walk. */
  readonly series: readonly Series[];
  readonly times: readonly number[];
  /** Whether these bounds on the series' sums are narrow enough. `share` is the part of the tolerance they may use. */
  settled(time: number, sums: readonly Interval[], share: number): boolean;
  /** Probability small enough to leave out of a forecast. Without it, none is made. */
  readonly negligible?: number;
  /** Called after each step. Returning true abandons the pass. */
  abandon(): boolean;
}

export interface PassPoint {
  /** For each series its value at the time, or its integral up to then. */
  readonly sums: readonly Interval[];
  readonly steps: number;
  /** Where it is not uniformization. */
  readonly method?: string;
}

/** Walks until the sums for all times are settled, and gives them; or gives undefined if it was abandoned. */
export async function runPass(plan: PassPlan, task: Task): Promise<PassPoint[] | undefined> {
  const { iteration, series, times, settled } = plan;
  const { rate } = iteration.matrix;
  const points: PassPoint[] = new Array(times.length);
  const open = Array.from(times.keys()).sort((a, b) => times[a] - times[b]);
  const perTime = (sums: Interval[]) =>
    sums.map(({ lower, upper }, s) =>
      series[s].cumulative ? { lower: lower / rate, upper: upper / rate } : { lower, upper },
    );
  const close = (point: number, sums: Interval[]) => {
    points[point] = { sums: sums.map((sum) => widened(sum, iteration.rounding)), steps: iteration.steps };
  };
  let first = 0;
  let poisson: Poisson | undefined;
  let [checkAt, forecastAt] = [Math.floor(rate * times[open[0]]), nextForecast(0)];

  for (;;) {
    const { steps, terms } = iteration;
    for (let s = 0; s < series.length; s++) series[s].push(terms[s]);

    // The earliest times end when the Poisson weights that remain are small. Further steps are cheap, so go well past.
    while (steps >= checkAt && first < open.length) {
      const time = times[open[first]];
      const weights = poisson ?? new Poisson(rate * time);
      const sums = perTime(series.map((each) => each.weighted(weights)));
      const done = steps >= weights.right || settled(time, sums, 1 / 64);
      if (done) close(open[first++], sums);
      poisson = done ? undefined : weights;
      checkAt = done ? Math.floor(rate * times[open[first]]) : steps + Math.ceil(Math.sqrt(weights.mean) / 8);
      if (task.due) await task.pause(steps);
    }

    // The latest times end when the forecast is sharp enough to stand in for the steps.
    if (
      plan.negligible !== undefined &&
      steps >= forecastAt &&
      first < open.length &&
      steps < poissonLeft(rate * times[open[open.length - 1]])
    ) {
      forecastAt = nextForecast(steps);
      const { starts, decay, drift } = iteration.forecast(plan.negligible);
      for (let last = open.length - 1; last >= first && steps < poissonLeft(rate * times[open[last]]); last--) {
        const time = times[open[last]];
        const sums = perTime(series.map((each, s) => each.extrapolated(rate * time, starts[s], decay, drift)));
        if (!settled(time, sums, 1 / 2)) break;
        close(open.pop() as number, sums);
      }
    }

    if (first >= open.length) return points;
    if (plan.abandon()) return undefined;
    const expected = rate * times[open[open.length - 1]];
    if (steps >= MOST_STEPS) throw tooManySteps(expected);
    if ((steps % 64 === 0 || iteration.current.length > 2000) && task.due) {
      await task.pause(steps, lengthOfPass(expected));
    }
    iteration.step();
  }
}
