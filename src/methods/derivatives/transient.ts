// The influence on a mean at a time, or up to it, with a proof. With p the forward and g the backward solution,
// that of the rate from i to j is the integral of p_i(s)·(g_j(t - s) - g_i(t - s)). Both parts have no negative term.

import { firstWhere, largestMagnitude, multiplied, sequence } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { fastestIn } from "../../chain/subchain.js";
import type { Context, VectorEstimate } from "../intervals/estimate.js";
import { originOf, UNIT } from "../intervals/estimate.js";
import { DenseAlgebra, SHORT_STEP_LOSS } from "../time/dense.js";
import { uniformizationRate, uniformize } from "../transient/iteration.js";
import { Poisson } from "../transient/poisson.js";
import { byUniformization } from "../transient/uniformization.js";
import type { HorizonProblem, Influence } from "./influence.js";

/** The probability that the steps leave out. */
const CUT = 1e-45;

/** From the integrals of p_i·g_j, which are off by a share and by an amount. */
function fromIntegrals(
  integral: (from: number, to: number) => number,
  weights: VectorEstimate,
  lost: number,
): Influence {
  return {
    ...originOf(weights),
    weights,
    ofRate(from, to, out) {
      const [there, here] = [integral(from, to), integral(from, from)];
      out[0] = there - here;
      out[1] = weights.relative * (there + here);
      out[2] = lost;
    },
  };
}

/**
 * The integrals are the first-order term of exp((Q + ε·values·initial)·t). For a cumulative mean the path goes by one more
 * state, in which the rest of the time passes, and they are of the second order. A last state takes what leaks.
 */
export function bySquaring(
  { part, initial, values, time, cumulative }: HorizonProblem,
  { backend }: Context,
): Influence {
  const [{ size }, unit] = [part.rates, largestMagnitude(values) || 1];
  const algebra = new DenseAlgebra(size + 2, cumulative ? 3 : 2, backend);
  const [generator, { stride }] = [algebra.zeros(), algebra];
  algebra.addTerm(generator[0], { matrix: part.rates, diagonal: multiplied(part.exits, -1) }, sequence(size));
  for (let i = 0; i < size; i++) {
    generator[0][i * stride + size + 1] = part.leak[i];
    if (cumulative) [generator[1][i * stride + size], generator[1][size * stride + i]] = [values[i] / unit, initial[i]];
    else generator[1].set(multiplied(initial, values[i] / unit), i * stride);
  }
  const passage = algebra.exponential(generator, [], time);
  const [{ stay }, start] = [passage, algebra.zeros(2)];
  start[0].set(initial);
  const weights = {
    guarantee: "bounded",
    method: "squaring",
    iterations: 1,
    values: cumulative
      ? stay[1].slice(size * stride, size * stride + size)
      : algebra.times(start, stay)[0].slice(0, size),
    relative: algebra.roundingOf(passage),
    absolute: SHORT_STEP_LOSS * passage.steps * (cumulative ? time : 1),
  } as const;
  return fromIntegrals(
    (from, to) => (to < size ? unit * stay[stay.length - 1][to * stride + from] : 0),
    weights,
    weights.absolute * unit * time,
  );
}

function addProducts(
  { size, rowStart, columns }: Matrix,
  p: Float64Array,
  g: Float64Array,
  there: Float64Array,
  here: Float64Array,
): void {
  for (let i = 0; i < size; i++) {
    const share = p[i];
    if (share === 0) continue;
    here[i] += share * g[i];
    for (let k = rowStart[i], end = rowStart[i + 1]; k < end; k++) there[k] += share * g[columns[k]];
  }
}

/** By uniformization: g_k = w_(k+1)·values + P·g_(k+1) meets p_k, which is worked out again from every √K-th step. */
export async function bySteps(
  { part, initial, values, time, cumulative }: HorizonProblem,
  { backend, task }: Context,
): Promise<Influence> {
  const { size, rowStart, columns } = part.rates;
  const rate = uniformizationRate([fastestIn(part)], time);
  const poisson = new Poisson(rate * time);
  const last = firstWhere(Math.ceil(2 * poisson.mean + 200), (k) => poisson.tail(k) < CUT);
  const weightOf = (k: number) => (cumulative ? poisson.tail(k) / rate : poisson.weight(k));
  const matrices = (["forward", "backward"] as const).map((direction) => uniformize(backend, part, rate, direction));
  const [ahead, back] = matrices.map(({ operator }) => backend.product([{ operator, shift: 0 }]));
  const stride = Math.ceil(Math.sqrt(last + 1));
  const some = (count: number) => Array.from({ length: count }, () => backend.vector(size));
  const [marks, run, [spent, given], pair] = [some(Math.floor(last / stride) + 1), some(stride + 1), some(2), some(2)];
  const follow = (mark: number) => {
    run[0].view().set(marks[mark].view());
    for (let k = 0; k < stride; k++) ahead(run[k], run[k + 1]);
  };
  marks[0].view().set(initial);
  given.view().set(values);
  task.begin("derivatives", last);
  for (let mark = 0; mark + 1 < marks.length; mark++) {
    follow(mark);
    marks[mark + 1].view().set(run[stride].view());
    if (task.due) await task.pause(0, last);
  }
  const [there, here] = [new Float64Array(rowStart[size]), new Float64Array(size)];
  for (let k = last, [g, next] = pair; k >= 0; k--, [g, next] = [next, g]) {
    if (k === last || k % stride === stride - 1) follow(Math.floor(k / stride));
    back(g, next);
    backend.combine(next, 1, next, weightOf(k + 1) / rate, given);
    backend.combine(spent, 1, spent, weightOf(k), run[k % stride]);
    addProducts(part.rates, run[k % stride].view(), next.view(), there, here);
    if (task.due) await task.pause(last - k, last);
  }
  const weights = {
    ...byUniformization(3 * last),
    values: spent.view().slice(),
    relative: 2 * (last + 1) * (Math.max(...matrices.map(({ stepError }) => stepError)) + 2 * UNIT) + poisson.rounding,
    absolute: 4 * CUT * (cumulative ? time : 1),
  };
  const integral = (from: number, to: number) =>
    from === to ? here[from] : to === size ? 0 : there[columns.indexOf(to, rowStart[from])];
  return fromIntegrals(integral, weights, weights.absolute * largestMagnitude(values) * (last / rate));
}
