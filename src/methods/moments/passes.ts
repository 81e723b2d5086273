// Runs the recurrence for moments: step by step on a sparse chain, or by squaring on a small stiff one.

import { extent, gather, largestMagnitude, sumOf, weightedSum } from "../../chain/arrays.js";
import type { Subchain } from "../../chain/subchain.js";
import { TINY, type Vector } from "../../kernels/backend.js";
import { factorial } from "../../models/laws/special.js";
import { BY_GRAPH, type Context, type Origin, sumRounding, UNIT } from "../intervals/estimate.js";
import {
  denseOrder,
  MOST_STEPS,
  passSeconds,
  prefersSquaredMoments,
  squaredMomentSeconds,
  steppedMomentSeconds,
} from "../planner/costs.js";
import { uniformizationRate } from "../transient/iteration.js";
import { tooManySteps } from "../transient/pass.js";
import { POISSON_CUT, Poisson, poissonLeft } from "../transient/poisson.js";
import { restoreSums, shortStep, shortStepMatrices, squaringRounding } from "../transient/squaring.js";
import { byUniformization } from "../transient/uniformization.js";
import { type Accumulation, Recurrence } from "./racz-telek.js";

/** The moments of orders 0 to the highest, at one time. */
export interface RawMoments extends Origin {
  /** For each order, one value from the start or, with no start given, one from each state of the part. */
  readonly values: readonly Float64Array[];
  /** For each order, a bound on what the truncation left out. */
  readonly truncation: readonly number[];
  /** The allowance for rounding, relative to the sizes of the terms. */
  readonly rounding: number;
  /** The allowance for a steady drift in the reward, relative to its absolute total. */
  readonly drift: number;
}

export interface MomentPass {
  readonly accumulation: Accumulation;
  readonly part: Subchain;
  readonly order: number;
  /**
   * The start on the part. Entry l has E[(what was earned before the start)^l] / l! times the probability of each state;
   * most often there is only entry 0.
   */
  readonly starts?: readonly Float64Array[];
}

/** The uniformization rate. At least one step on average keeps the weights of high orders from underflowing. */
const rateFor = (part: Subchain, horizon: number): number =>
  Math.max(uniformizationRate(part.exits, horizon), 1 / horizon);

const terminalOf = ({ accumulation: { terminal }, part }: MomentPass): Float64Array =>
  terminal ? gather(terminal, part.states) : new Float64Array(part.states.length).fill(1);

/** Nothing has been earned but what came before the start. */
function momentsAtZero(pass: MomentPass): RawMoments {
  const { order, starts } = pass;
  const terminal = terminalOf(pass);
  const values = Array.from({ length: order + 1 }, (_, j) =>
    starts
      ? Float64Array.of(starts[j] ? factorial(j) * weightedSum(starts[j], terminal) : 0)
      : terminal.map((value) => (j === 0 ? value : 0)),
  );
  return { ...BY_GRAPH, values, truncation: values.map(() => 0), rounding: 8 * UNIT * (order + 1), drift: 0 };
}

export async function rawMoments(pass: MomentPass, times: readonly number[], context: Context): Promise<RawMoments[]> {
  const { part, order } = pass;
  const [earliest, horizon] = extent(times);
  if (earliest === 0) {
    const later = times.filter((time) => time > 0);
    const found = horizon > 0 ? (await rawMoments(pass, later, context)).reverse() : [];
    return times.map((time) => (time > 0 ? (found.pop() as RawMoments) : momentsAtZero(pass)));
  }
  const rate = rateFor(part, horizon);
  const squared = times.length * squaredMomentSeconds(part.states.length, rate * horizon, order);
  const isBetter = prefersSquaredMoments(
    squared,
    steppedMomentSeconds(part, rate, horizon, order),
    rate * horizon,
    context.tolerance,
  );
  const results: RawMoments[] = [];
  if (context.method === "squaring" ? Number.isFinite(squared) : context.method !== "uniformization" && isBetter) {
    for (const time of times) results.push(await context.backend.scoped(() => squaredMoments(pass, time, context)));
    return results;
  }
  if (rate * horizon > MOST_STEPS) throw tooManySteps(rate * horizon);
  // One scaling serves times whose highest moments differ by less than 1e100 or so.
  for (let open = Array.from(times.keys()); open.length > 0; ) {
    const least = extent(open.map((t) => times[t]))[1] * 10 ** (-80 / order);
    const group = open.filter((t) => times[t] >= least);
    const found = await context.backend.scoped(() =>
      steppedMoments(
        pass,
        group.map((t) => times[t]),
        context,
      ),
    );
    for (const [g, t] of group.entries()) results[t] = found[g];
    open = open.filter((t) => times[t] < least);
  }
  return results;
}

/** The product of a series in the order with that of the start. */
function afterStart(startSizes: readonly number[], series: readonly number[], order: number): number {
  return startSizes.reduce((sum, size, l) => (l <= order ? sum + size * series[order - l] : sum), 0);
}

async function steppedMoments(
  pass: MomentPass,
  times: readonly number[],
  { backend, task, tolerance }: Context,
): Promise<RawMoments[]> {
  const { accumulation, part, order } = pass;
  const size = part.states.length;
  const horizon = extent(times)[1];
  const rate = rateFor(part, horizon);
  task.begin("moments", passSeconds(part, rate, horizon) * (order + 1));
  const recurrence = new Recurrence(accumulation, part, order, rate, horizon, backend);
  const starts = pass.starts?.map((start, l) => (l === 0 ? start : start.map((value) => value * recurrence.unit ** l)));
  const probes = (starts ?? []).flatMap((weights, l) =>
    Array.from({ length: order + 1 - l }, (_, layer) => ({ weights, layer, order: layer + l })),
  );
  const isConstant = !accumulation.terminal && largestMagnitude(part.leak) === 0;
  const product = backend.product(recurrence.terms(1, +isConstant), probes);
  let [x, y] = [backend.vector(size, order + 1), backend.vector(size, order + 1)];
  for (const vector of [x, y]) vector.view().set(terminalOf(pass));
  const startSizes = starts?.map(sumOf) ?? [1];
  let terms: ArrayLike<number> = probes.map(({ weights, layer }) => (layer === 0 ? weightedSum(weights, x.view()) : 0));

  // No entry of layer j is above ceilings[j], which follows the recurrence with each matrix's greatest row sum.
  const ceilings = Array.from({ length: order + 1 }, (_, j) => (j === 0 ? largestMagnitude(x.view()) : 0));
  const points = times.map((time) => ({
    mean: rate * time,
    poisson: undefined as Poisson | undefined,
    sums: new Float64Array(order + 1),
    vectors: starts ? undefined : backend.vector(size, order + 1),
  }));
  const results: RawMoments[] = [];
  const waiting = Array.from(times.keys()).sort((a, b) => times[b] - times[a]);
  const active = new Set<number>();

  for (let step = 0; ; step++) {
    while (waiting.length > 0 && step >= poissonLeft(points[waiting[waiting.length - 1]].mean))
      active.add(waiting.pop() as number);
    for (const t of active) {
      const point = points[t];
      point.poisson ??= new Poisson(point.mean, order);
      const { poisson, sums, vectors, mean } = point;
      const weight = poisson.weight(step);
      for (let p = 0; p < probes.length; p++) sums[probes[p].order] += weight * terms[p];
      for (let j = 0; vectors && j <= order; j++)
        backend.combine(vectors.layer(j), 1, vectors.layer(j), weight, x.layer(j));
      if (step < Math.min(mean + order, poisson.right)) continue;
      // Later terms grow no faster than C(k, j), and those sum to mean^j / j! · P[N > step - j]: equation 35, corrected.
      let growth = 1;
      const rest = ceilings.map((ceiling, j) => {
        growth *= j > 0 ? mean / Math.max(step - j + 1, 1) : 1;
        const beyond = step >= j ? Math.max(growth, 0) * (poisson.tail(step - j) + POISSON_CUT) : 0;
        return mean === 0
          ? 0
          : ceiling * (beyond + (poisson.left > 0 ? POISSON_CUT : 0)) +
              (ceiling > 0 ? step * TINY * Math.max(1, sumOf(ceilings)) : 0);
      });
      const truncation = rest.map((_, j) => afterStart(startSizes, rest, j));
      const isSettled = truncation.every(
        (error, j) => error <= (vectors ? 1e-50 * ceilings[j] : (tolerance * Math.abs(sums[j])) / 256),
      );
      if (!isSettled && step < poisson.right) continue;
      results[t] = {
        ...byUniformization(step),
        values: truncation.map((_, j) =>
          (vectors?.view(j) ?? sums.subarray(j, j + 1)).map((value) => recurrence.moment(value, j)),
        ),
        truncation: truncation.map((error, j) => recurrence.moment(error, j)),
        rounding: step * recurrence.stepError + poisson.rounding + sumRounding(512 + size / 512) + 8 * UNIT * order,
        drift: recurrence.stepError,
      };
      point.poisson = undefined;
      active.delete(t);
    }
    if (active.size + waiting.length === 0) return results;
    if ((step % 64 === 0 || size > 500) && task.due)
      await task.pause(step, rate * horizon + 6 * Math.sqrt(rate * horizon) + order + 8);
    terms = product(x, y);
    [x, y] = [y, x];
    for (let j = order; j > 0; j--) for (let l = 1; l <= j; l++) ceilings[j] += recurrence.rowSums[l] * ceilings[j - l];
  }
}

/** The matrices of all orders over twice a time are the Cauchy product of those over the time with themselves. */
async function squaredMoments(pass: MomentPass, time: number, { backend, task }: Context): Promise<RawMoments> {
  const { accumulation, part, order, starts } = pass;
  const size = part.states.length;
  const width = denseOrder(size);
  const rate = rateFor(part, time);
  const squarings = Math.max(0, Math.ceil(Math.log2(rate * time)));
  task.begin("squaring", squaredMomentSeconds(size, rate * time, order));
  const recurrence = new Recurrence(accumulation, part, order, rate, time, backend);
  const short = { rate, step: time / 2 ** squarings, terms: shortStep(rate, 2 * time).terms + 2 * order };
  let powers: Vector[] = await shortStepMatrices(
    part,
    short,
    "forward",
    backend,
    order + 1,
    recurrence.terms(size + 1),
  );
  let next = powers.map(() => backend.vector(width * width));
  for (let bit = 0; bit < squarings; bit++, [powers, next] = [next, powers]) {
    restoreSums(powers[0].view(), width, "forward");
    for (let j = 0; j <= order; j++) {
      next[j].view().fill(0);
      for (let l = 0; l <= j; l++) backend.multiplyAdd(next[j], powers[l], powers[j - l], width);
      if (task.due) await task.pause(bit, squarings);
    }
  }
  const terminal = terminalOf(pass);
  const layers = powers.map((power) =>
    terminal.map((_, i) => weightedSum(terminal, power.view().subarray(i * width, i * width + size))),
  );
  // What the short step flushed to zero doubles with each squaring, and is carried on by the other orders.
  const flushed = TINY * short.terms * width * 2 ** squarings * (1 + sumOf(layers.map(largestMagnitude)));
  const earns = recurrence.rowSums.some((sum) => sum > 0);
  const fromStart = (j: number) =>
    (starts ?? []).reduce(
      (sum, start, l) => (l <= j ? sum + recurrence.unit ** l * weightedSum(start, layers[j - l]) : sum),
      0,
    );
  return {
    guarantee: "bounded",
    method: "squaring",
    iterations: squarings,
    values: layers.map((layer, j) =>
      (starts ? Float64Array.of(fromStart(j)) : layer).map((value) => recurrence.moment(value, j)),
    ),
    truncation: layers.map((layer, j) =>
      recurrence.moment(1e-45 * (largestMagnitude(layer) + +(j === 0)) + (earns ? flushed : 0), j),
    ),
    rounding: squaringRounding(size, squarings) * (1 + order / 4),
    drift: 4 * UNIT * (squarings + 16) * (Math.sqrt(size) + 2),
  };
}
