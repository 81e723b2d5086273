// The influence over a horizon on a large chain, by Chebyshev steps in both directions.
//
// With v(k) and u(l) the forward and the backward steps, the integral of p(s)·g(t - s) is the sum of h(k + l)·v(k)·u(l),
// where h(n) = 2·(b(n + 1) + b(n + 3) + ...) and b is as in bessel.ts. That matrix is close to one of a low rank, so
// each pass need keep only a dozen sums of its steps.

import { firstWhere, largestMagnitude, multiplied, sumOf, vectorOf } from "../../chain/arrays.js";
import { fastestIn } from "../../chain/subchain.js";
import type { ThreeTermProduct, Vector } from "../../kernels/backend.js";
import type { Context } from "../intervals/estimate.js";
import { UNIT } from "../intervals/estimate.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { Bessel } from "../transient/bessel.js";
import type { Direction } from "../transient/iteration.js";
import { uniformizationRate, uniformize } from "../transient/iteration.js";
import { byStates, fromFactors } from "./factored.js";
import type { HorizonProblem, Influence } from "./influence.js";

/** The steps that are added to the sums at once. */
const BATCH = 8;
/** The last products stand for the error of the low rank. */
const DOUBTED = 2;
const SAFETY = 4;
const MOST_RANK = 64;
/** What the rank and the steps leave out, over the tolerance and the root of the answer's share of its ceiling. */
const RANK_MARGIN = 3e-2;
const STEP_MARGIN = 1e-5;

/** Gaussian elimination with complete pivoting on h(k + l), until `least` is left: the columns, and the rows. */
function crossesOf(h: Float64Array, order: number, least: number): [Float64Array[], Float64Array[]] {
  const rest = vectorOf(order * order, (at) => h[Math.floor(at / order) + (at % order)] ?? 0);
  const [columns, rows]: Float64Array[][] = [[], []];
  for (let small = 0; small < DOUBTED; ) {
    if (columns.length > MOST_RANK) throw new NoConvergence();
    const size = largestMagnitude(rest);
    const at = rest.findIndex((entry) => Math.abs(entry) === size);
    const row = rest.slice(at - (at % order), at - (at % order) + order);
    const column = vectorOf(order, (k) => rest[k * order + (at % order)] / rest[at] || 0);
    for (let k = 0; k < order; k++) for (let l = 0; l < order; l++) rest[k * order + l] -= column[k] * row[l];
    columns.push(column);
    rows.push(row);
    if (size <= least && columns.length > 1) small++;
  }
  return [columns, rows];
}

/** Makes each layer of `sums` a combination of the steps from a start, and gives their greatest 1-norm. */
async function addSteps(
  sums: Vector,
  steps: Vector,
  step: ThreeTermProduct,
  start: Float64Array,
  series: readonly Float64Array[],
  { backend, task }: Context,
): Promise<number> {
  const count = series[0].length;
  let greatest = 0;
  for (let layer = 0; layer < sums.layers; layer++) backend.combine(sums.layer(layer), 0, steps, 0, steps);
  steps.view().set(start);
  for (let k = 1; k <= count; k++) {
    if (k % BATCH === 0) {
      const ofBatch = (at: number) => series[Math.floor(at / BATCH)][k - BATCH + (at % BATCH)];
      backend.expand(sums, steps, vectorOf(series.length * BATCH, ofBatch));
    }
    if (k === count) break;
    const [before, last, next] = [2, 1, 0].map((back) => steps.layer((k + BATCH - back) % BATCH));
    backend.combine(next, k === 1 ? 0 : 1, before, 0, before);
    greatest = Math.max(greatest, step(last, next, { keep: -0.5, gain: k === 1 ? 1 : 2, ofX: 0, ofY: 0 }).norm);
    if (task.due) await task.pause(k, count);
  }
  return greatest;
}

/** The mean size of some values, weighted by the first of the factors. */
function meanSize(values: Float64Array, factors: Float64Array, rank: number): number {
  let [sum, total] = [0, 0];
  for (let i = 0; i < values.length; i++) {
    sum += Math.abs(factors[i * rank] * values[i]);
    total += Math.abs(factors[i * rank]);
  }
  return sum / total || 0;
}

export async function byChebyshev(problem: HorizonProblem, context: Context): Promise<Influence> {
  const [{ part, initial, values, time, cumulative, answer }, { backend, task }] = [problem, context];
  const [size, greatest, rate] = [values.length, largestMagnitude(values), uniformizationRate([fastestIn(part)], time)];
  const bessel = new Bessel(rate * time);
  const weights = cumulative ? multiplied(bessel.integrals, 1 / rate) : bessel.weights;
  const h = new Float64Array(weights.length + 2);
  for (let n = weights.length - 2; n >= 0; n--) h[n] = h[n + 2] + (2 * weights[n + 1]) / rate;
  const accuracy = h[0] * context.tolerance * Math.sqrt(answer / greatest / (cumulative ? time : 1));
  // The error is absolute, so a tiny answer is lost in the rounding.
  if (RANK_MARGIN * accuracy < 64 * UNIT * h[0]) throw new NoConvergence();
  const count = BATCH * Math.ceil((1 + firstWhere(bessel.last, (n) => h[n] <= STEP_MARGIN * accuracy)) / BATCH);
  const doubled = (series: Float64Array) => vectorOf(count, (k) => (k === 0 ? 1 : 2) * (series[k] ?? 0));
  const [columns, rows] = crossesOf(h, count, RANK_MARGIN * accuracy);
  const [rank, sums, steps] = [rows.length, backend.vector(size, rows.length + 1), backend.vector(size, BATCH)];
  const pass = async (direction: Direction, start: Float64Array, series: readonly Float64Array[]) => {
    task.begin(`derivatives, ${direction}`);
    const step = backend.recurrence(uniformize(backend, part, rate, direction).operator, [], false);
    const norm = await addSteps(sums.layer(0, series.length), steps, step, start, series.map(doubled), context);
    return { norm, kept: byStates(sums.layer(0, rank - DOUBTED)), last: byStates(sums.layer(rank - DOUBTED, DOUBTED)) };
  };
  const ahead = await pass("forward", initial, [...columns, weights]);
  const spent = sums.view(rank).slice();
  const back = await pass(
    "backward",
    values,
    rows.map((row, m) => (m < rank - DOUBTED ? row : multiplied(row, SAFETY))),
  );
  // The backward steps may grow a great deal in states that the chain hardly visits.
  const growth = meanSize(steps.view(BATCH - 1), ahead.kept, rank - DOUBTED) / greatest;
  const beyond = (series: Float64Array, power: number) =>
    SAFETY * sumOf(series.subarray(count).map((term, n) => term * (n + 1) ** power));
  return fromFactors(
    { rank: rank - DOUBTED, left: ahead.kept, right: back.kept },
    [{ rank: DOUBTED, left: ahead.last, right: back.last }],
    {
      guarantee: "estimated",
      method: "chebyshev",
      iterations: 2 * count,
      values: spent,
      relative: 0,
      absolute: (ahead.norm + 1) * (beyond(weights, 0) + 16 * count * UNIT * sumOf(weights)),
    },
    SAFETY * (ahead.norm + growth) * greatest * (beyond(h, 1) + UNIT * h[0]),
  );
}
