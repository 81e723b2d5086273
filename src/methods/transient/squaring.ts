// The exponential of a small, stiff chain by repeated squaring of a dense short-step matrix. Its cost grows with the
// logarithm of the horizon. No entry is negative and nothing is subtracted, so small entries keep their relative
// accuracy; restoring each row's sum to 1 after every squaring keeps the rounding from doubling with the step.

import { extent, gather, largestMagnitude, sumOf, weightedSum } from "../../chain/arrays.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn } from "../../chain/subchain.js";
import { type Backend, type ProductTerm, type Vector, vectorFrom } from "../../kernels/backend.js";
import { type Context, UNIT, type VectorEstimate } from "../intervals/estimate.js";
import { denseOrder, SQUARED_TOGETHER } from "../planner/costs.js";
import { type Direction, uniformizationRate, uniformize } from "./iteration.js";
import { Poisson } from "./poisson.js";
import { assemble, type Measure } from "./problem.js";

/** Entries below this are dropped, so that no product is subnormal. */
const SMALLEST = 1e-150;

/** A step that is a power of two and holds at most one jump on average, so that times split into steps exactly. */
export function shortStep(rate: number, horizon: number): { step: number; squarings: number; terms: number } {
  const step = 2 ** Math.floor(-Math.log2(rate));
  const squarings = Math.max(0, Math.floor(Math.log2(horizon / step) + 1e-9));
  const poisson = new Poisson(rate * step, 200);
  let terms = 1;
  while (poisson.tail(terms) > 1e-50 * 4 ** -squarings) terms++;
  return { step, squarings, terms };
}

/** The allowance for the relative error of an entry of the result. See docs/methods.md. */
export function squaringRounding(states: number, squarings: number): number {
  return 16 * UNIT * (squarings + 64) * (states + 16);
}

export interface ShortStep {
  readonly rate: number;
  readonly step: number;
  /** Steps of uniformization that it takes in. */
  readonly terms: number;
}

/**
 * exp(Q·step) on the part and a last state that takes in its leak, stored so that a vector times it moves the vector in
 * the given direction. With several `blocks` of layers and a `recurrence` between them, one matrix for each block.
 */
export async function shortStepMatrices(
  part: Subchain,
  { rate, step, terms }: ShortStep,
  direction: Direction,
  backend: Backend,
  blocks = 1,
  recurrence?: readonly ProductTerm[],
): Promise<Vector[]> {
  const size = part.states.length;
  const order = denseOrder(size);
  const poisson = new Poisson(rate * step, 400);
  const matrices = Array.from({ length: blocks }, () => backend.vector(order * order));
  await backend.scoped(async () => {
    const product = backend.product(
      recurrence ?? [{ operator: uniformize(backend, part, rate, "backward").operator, shift: 0 }],
    );
    // Layer j of a block becomes column j. One more layer is the leak, whose integral is the column of the extra state.
    const layers = blocks * (size + 1);
    let [x, y] = [backend.vector(size, layers), backend.vector(size, layers)];
    const sum = backend.vector(size, layers);
    for (let j = 0; j < size; j++) x.view(j)[j] = 1;
    x.view(size).set(part.leak);
    for (let k = 0; k <= terms; k++, [x, y] = [y, x]) {
      for (let j = 0; j < layers; j++) {
        const weight = j === size ? poisson.tail(k) / rate : poisson.weight(k);
        backend.combine(sum.layer(j), 1, sum.layer(j), weight, x.layer(j));
      }
      product(x, y);
    }
    const [down, across] = direction === "forward" ? [order, 1] : [1, order];
    matrices.forEach((matrix, block) => {
      const entries = matrix.view();
      for (let j = 0; j < size + Number(block === 0); j++) {
        const column = sum.view(block * (size + 1) + j);
        for (let i = 0; i < size; i++) entries[i * down + j * across] = column[i];
      }
    });
    matrices[0].view()[size * order + size] = 1;
  });
  return matrices;
}

/** `start` after each number of uniformized steps. */
function walked(
  part: Subchain,
  start: Float64Array,
  { rate, terms }: ShortStep,
  direction: Direction,
  backend: Backend,
): Promise<Float64Array[]> {
  return backend.scoped(async () => {
    const product = backend.product([{ operator: uniformize(backend, part, rate, direction).operator, shift: 0 }]);
    const vectors = [vectorFrom(backend, start), backend.vector(start.length)];
    return Array.from({ length: terms + 1 }, (_, k) => {
      product(vectors[k % 2], vectors[1 - (k % 2)]);
      return vectors[k % 2].view().slice();
    });
  });
}

/** Scales the transition probabilities out of each state to sum to 1, and drops the tiniest. */
export function restoreSums(entries: Float64Array, order: number, direction: Direction): void {
  const sums = new Float64Array(order);
  const forward = direction === "forward";
  for (let i = 0; i < order; i++) for (let j = 0; j < order; j++) sums[forward ? i : j] += entries[i * order + j];
  for (let i = 0; i < order; i++) {
    for (let j = 0; j < order; j++) {
      const entry = entries[i * order + j];
      entries[i * order + j] = entry < SMALLEST ? 0 : entry / sums[forward ? i : j];
    }
  }
}

export interface Moved {
  /** The start vector moved over the time, and its integral. */
  readonly final: VectorEstimate;
  readonly integral: VectorEstimate;
}

/** Moves a vector with no negative entry over each of the times, and hands the results to `take` one by one. */
export async function square<Result>(
  part: Subchain,
  start: Float64Array,
  direction: Direction,
  times: readonly number[],
  context: Context,
  take: (moved: Moved, time: number) => Result,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let first = 0; first < times.length; first += SQUARED_TOGETHER) {
    const group = times.slice(first, first + SQUARED_TOGETHER);
    const moved = await context.backend.scoped(() => squareGroup(part, start, direction, group, context));
    results.push(...moved.map((each, t) => take(each, group[t])));
  }
  return results;
}

async function squareGroup(
  part: Subchain,
  start: Float64Array,
  direction: Direction,
  times: readonly number[],
  { backend, task }: Context,
): Promise<Moved[]> {
  const size = part.states.length;
  const order = denseOrder(size);
  const horizon = extent(times)[1];
  const rate = uniformizationRate([fastestIn(part)], horizon);
  const { step, squarings, terms } = shortStep(rate, horizon);
  task.begin("squaring");
  const early = await walked(part, start, { rate, step, terms }, direction, backend);
  let [power] = await shortStepMatrices(part, { rate, step, terms }, direction, backend);
  let next = backend.vector(order * order);

  // Two rows for each time: the moved vector and its integral. They start with the time's remainder below one step.
  // The last two are for the current power's own step.
  const spans = [...times.map((time) => time % step), step];
  const [rows, advanced] = [backend.vector(2 * spans.length * order), backend.vector(2 * spans.length * order)];
  const row = (of: Vector, r: number) => of.view().subarray(r * order, r * order + size);
  spans.forEach((span, t) => {
    const poisson = new Poisson(rate * span, 200);
    const [final, integral] = [row(rows, 2 * t), row(rows, 2 * t + 1)];
    early.forEach((vector, k) => {
      for (let i = 0; i < size; i++) final[i] += poisson.weight(k) * vector[i];
      for (let i = 0; i < size; i++) integral[i] += (poisson.tail(k) / rate) * vector[i];
    });
  });

  for (let bit = 0; bit <= squarings; bit++) {
    restoreSums(power.view(), order, direction);
    advanced.view().fill(0);
    backend.multiplyAdd(advanced, rows, power, order);
    const own = row(rows, 2 * times.length + 1);
    for (let t = 0; t <= times.length; t++) {
      if (t < times.length && Math.floor(times[t] / step / 2 ** bit) % 2 === 0) continue;
      // The integral over a + b is that over a, plus that over b moved by a.
      row(rows, 2 * t).set(row(advanced, 2 * t));
      row(rows, 2 * t + 1).set(row(advanced, 2 * t + 1).map((value, i) => value + own[i]));
    }
    if (bit === squarings) break;
    next.view().fill(0);
    backend.multiplyAdd(next, power, power, order);
    [power, next] = [next, power];
    if (task.due) await task.pause(bit + 1, squarings);
  }

  const mass = direction === "forward" ? sumOf(start) : largestMagnitude(start);
  const estimate = (r: number, span: number): VectorEstimate => ({
    values: row(rows, r).slice(),
    relative: squaringRounding(size, squarings),
    absolute: mass * span * (1e-49 * 2 ** -squarings + SMALLEST * order * 2 ** (squarings + 2)),
    guarantee: "bounded",
    method: "squaring",
    iterations: squarings,
  });
  return times.map((time, t) => ({ final: estimate(2 * t, 1), integral: estimate(2 * t + 1, time) }));
}

/** The measures at each time. */
export function squaredMeasures(
  part: Subchain,
  initial: Float64Array,
  measures: readonly Measure[],
  times: readonly number[],
  context: Context,
) {
  const parts = measures.flat().map((each) => ({ ...each, values: gather(each.values, part.states) }));
  return square(part, gather(initial, part.states), "forward", times, context, ({ final, integral }, time) => {
    const sums = parts.map(({ values, cumulative, greatest }) => {
      const { values: weights, relative, absolute } = cumulative ? integral : final;
      const sum = weightedSum(weights, values);
      return {
        lower: Math.max(0, sum * (1 - relative) - absolute * greatest),
        upper: sum * (1 + relative) + absolute * greatest,
      };
    });
    return assemble(measures, sums, time, 0, final);
  });
}
