// Transient answers for every state: the distribution going forward, or the value of each start going backward.

import { largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn } from "../../chain/subchain.js";
import { type Context, FLOOR, UNIT, type VectorEstimate } from "../intervals/estimate.js";
import { MOST_STEPS, nextForecast, passSeconds } from "../planner/costs.js";
import { BackwardIteration, type Direction, ForwardIteration, uniformizationRate, uniformize } from "./iteration.js";
import { lengthOfPass, tooManySteps } from "./pass.js";
import { POISSON_CUT, Poisson, poissonLeft } from "./poisson.js";
import { geometricRest } from "./series.js";
import { byUniformization, reachableTolerance } from "./uniformization.js";

export interface Movement {
  readonly direction: Direction;
  /** No entry is negative. */
  readonly start: Float64Array;
  readonly time: number;
  /** Whether to give the integral up to the time. */
  readonly cumulative: boolean;
}

/** Gives undefined past `mostSeconds` of predicted work. */
export async function uniformizedVector(
  part: Subchain,
  { direction, start, time, cumulative }: Movement,
  mostSeconds: number,
  { backend, task, tolerance }: Context,
): Promise<VectorEstimate | undefined> {
  const rate = uniformizationRate([fastestIn(part)], time);
  const [mean, seconds] = [rate * time, passSeconds(part, rate, time)];
  task.begin("uniformization", (mean * mostSeconds) / seconds);
  const matrix = uniformize(backend, part, rate, direction);
  const leak = largestMagnitude(part.leak) > 0 ? part.leak : undefined;
  const iteration =
    direction === "forward"
      ? new ForwardIteration(backend, matrix, start, [])
      : new BackwardIteration(backend, matrix, [start], leak);
  const sum = backend.vector(start.length);
  const unit = cumulative ? 1 / rate : 1;
  const mass = (direction === "forward" ? sumOf(start) : largestMagnitude(start)) * unit;
  const allowed = 1e-3 * FLOOR;
  const result = (relative: number, absolute: number): VectorEstimate => ({
    ...byUniformization(iteration.steps),
    values: sum.view().slice(),
    relative: relative + iteration.rounding + 2 * UNIT * iteration.steps,
    absolute: absolute + mass * POISSON_CUT * (2 + mean),
  });
  const left = poissonLeft(mean);
  let poisson: Poisson | undefined;

  for (let forecastAt = nextForecast(0); ; iteration.step()) {
    const { steps } = iteration;
    if (steps >= forecastAt && steps < left) {
      forecastAt = nextForecast(steps);
      const { base, ratios, decay, drift } = iteration.forecast(allowed / (16 * start.length * mass * mean * mean));
      const rest = geometricRest(decay, mean, steps, cumulative);
      const [lower, upper] = [ratios[0].lower * rest.lower * unit, ratios[0].upper * rest.upper * unit];
      const spreadOf = (upper - lower) / (upper + lower);
      const isFaint = upper * (direction === "forward" ? sumOf(base) : 1) <= allowed;
      // A forward forecast carries the rounding of the steps that it skips, so it can get no sharper than that.
      const sharpest = direction === "forward" ? Math.min(8 * mean * matrix.stepError, 1) : 0;
      if (isFaint || 4 * spreadOf <= Math.max(reachableTolerance(tolerance, iteration), sharpest)) {
        const values = sum.view();
        for (let i = 0; i < values.length; i++) values[i] += base[i] * (lower / 2 + upper / 2);
        return result(isFaint ? 0 : spreadOf, 4 * drift * mass * mean * mean + (isFaint ? allowed : 0));
      }
    }
    if (steps >= left) poisson ??= new Poisson(mean);
    const weight = cumulative ? (poisson?.tail(steps) ?? 1) : (poisson?.weight(steps) ?? 0);
    if (weight > 0) backend.combine(sum, 1, sum, weight * unit, iteration.current);
    if (poisson) {
      const rest = mass * (cumulative ? poisson.tailSum(steps) : poisson.tail(steps));
      if (rest <= allowed) return result(poisson.rounding, 2 * rest);
    }
    if (seconds * steps > mostSeconds * mean) return undefined;
    if (steps >= MOST_STEPS) throw tooManySteps(mean);
    if (task.due) await task.pause(steps, lengthOfPass(mean));
  }
}
