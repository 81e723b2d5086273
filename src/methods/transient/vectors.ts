// Transient answers for every state: the distribution going forward, or the value of each start going backward.
import { gather, largestMagnitude, sumOf } from "../../chain/arrays.js";
import { restrict, type Subchain, spread } from "../../chain/subchain.js";
import { BY_GRAPH, type Context, FLOOR, UNIT, type VectorEstimate } from "../estimate.js";
import { patienceFor } from "./measures.js";
import { MOST_STEPS, nextForecast, tooManySteps } from "./pass.js";
import { POISSON_CUT, Poisson, poissonLeft } from "./poisson.js";
import { liveStates, type Process } from "./problem.js";
import { geometricRest } from "./series.js";
import { MOST_DENSE_STATES, square } from "./squaring.js";
import { byUniformization, passSeconds, reachableTolerance } from "./uniformization.js";
import { BackwardWalk, type Direction, ForwardWalk, uniformizationRate, uniformize } from "./walk.js";

export interface Movement {
  readonly direction: Direction;
  /** No entry is negative. */
  readonly start: Float64Array;
  readonly time: number;
  /** Whether to give the integral up to the time. */
  readonly cumulative: boolean;
}

/** Each entry meets the tolerance, down to the floor. States that are not live get zero. */
export async function transientVector(process: Process, movement: Movement, context: Context): Promise<VectorEstimate> {
  const { direction, time, cumulative } = movement;
  const part = restrict(process.chain, liveStates(process));
  const start = gather(movement.start, part.states);
  let moved: VectorEstimate | undefined;
  if (time === 0 || largestMagnitude(start) === 0) {
    moved = { ...BY_GRAPH, values: cumulative ? start.fill(0) : start, relative: 0, absolute: 0 };
  } else {
    const { size, rowStart } = part.rates;
    const mostSeconds = patienceFor(
      size,
      rowStart[size],
      uniformizationRate(part.exits, time) * time,
      1,
      context.method,
    );
    if (mostSeconds > 0)
      moved = await context.backend.scoped(() => walkVector(part, { ...movement, start }, mostSeconds, context));
    const canSquare = size <= MOST_DENSE_STATES && context.method !== "uniformization";
    if (!moved || (canSquare && 2 * moved.relative > context.tolerance)) {
      [moved] = await square(part, start, direction, [time], context, (each) =>
        cumulative ? each.integral : each.final,
      );
    }
  }
  return { ...moved, values: spread(moved.values, part.states, new Float64Array(process.chain.size)) };
}

async function walkVector(
  part: Subchain,
  { direction, start, time, cumulative }: Movement,
  mostSeconds: number,
  { backend, task, tolerance }: Context,
): Promise<VectorEstimate | undefined> {
  const rate = uniformizationRate(part.exits, time);
  const [mean, seconds] = [rate * time, passSeconds(part, rate, time)];
  task.begin("uniformization", Math.min(seconds, mostSeconds));
  const matrix = uniformize(backend, part, rate, direction);
  const leak = largestMagnitude(part.leak) > 0 ? part.leak : undefined;
  const walk =
    direction === "forward"
      ? new ForwardWalk(backend, matrix, start, [])
      : new BackwardWalk(backend, matrix, [start], leak);
  const sum = backend.vector(start.length);
  const unit = cumulative ? 1 / rate : 1;
  const mass = (direction === "forward" ? sumOf(start) : largestMagnitude(start)) * unit;
  const allowed = 1e-3 * FLOOR;
  const result = (relative: number, absolute: number): VectorEstimate => ({
    ...byUniformization(walk.steps),
    values: sum.view().slice(),
    relative: relative + walk.rounding + 2 * UNIT * walk.steps,
    absolute: absolute + mass * POISSON_CUT * (2 + mean),
  });
  const left = poissonLeft(mean);
  let poisson: Poisson | undefined;

  for (let forecastAt = nextForecast(0); ; walk.step()) {
    const { steps } = walk;
    if (steps >= forecastAt && steps < left) {
      forecastAt = nextForecast(steps);
      const { base, ratios, decay, drift } = walk.forecast(allowed / (16 * start.length * mass * mean * mean));
      const rest = geometricRest(decay, mean, steps, cumulative);
      const [lower, upper] = [ratios[0].lower * rest.lower * unit, ratios[0].upper * rest.upper * unit];
      const spreadOf = (upper - lower) / (upper + lower);
      const isFaint = upper * (direction === "forward" ? sumOf(base) : 1) <= allowed;
      // A forward forecast carries the rounding of the steps that it skips, so it can get no sharper than that.
      const sharpest = direction === "forward" ? Math.min(8 * mean * matrix.stepError, 1) : 0;
      if (isFaint || 4 * spreadOf <= Math.max(reachableTolerance(tolerance, walk), sharpest)) {
        const values = sum.view();
        for (let i = 0; i < values.length; i++) values[i] += base[i] * (lower / 2 + upper / 2);
        return result(isFaint ? 0 : spreadOf, 4 * drift * mass * mean * mean + (isFaint ? allowed : 0));
      }
    }
    if (steps >= left) poisson ??= new Poisson(mean);
    const weight = cumulative ? (poisson?.tail(steps) ?? 1) : (poisson?.weight(steps) ?? 0);
    if (weight > 0) backend.combine(sum, 1, sum, weight * unit, walk.current);
    if (poisson) {
      const rest = mass * (cumulative ? poisson.tailSum(steps) : poisson.tail(steps));
      if (rest <= allowed) return result(poisson.rounding, 2 * rest);
    }
    if (seconds * steps > mostSeconds * mean) return undefined;
    if (steps >= MOST_STEPS) throw tooManySteps(mean);
    if (task.due) await task.pause(steps, mean + 12 * Math.sqrt(mean) + 30);
  }
}
