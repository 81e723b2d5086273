// Runs the recurrence for moments: step by step on a sparse chain, or by squaring on a small stiff one.
// The bounds are proved. Unlike the ε of Racz and Telek's Theorem 5, the tolerance is relative.

import { extent, gather, largestMagnitude, sumOf, weightedSum } from "../../chain/arrays.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn } from "../../chain/subchain.js";
import { type Backend, type Probe, type Product, TINY, type Vector } from "../../kernels/backend.js";
import { factorial } from "../../models/laws/special.js";
import { BY_GRAPH, type Context, type Origin, sumRounding, UNIT } from "../intervals/estimate.js";
import {
  denseOrder,
  MOST_STEPS,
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
  Math.max(uniformizationRate([fastestIn(part)], horizon), 1 / horizon);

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
  const stepped = steppedMomentSeconds(part, rate, horizon, order);
  const isBetter = prefersSquaredMoments(squared, stepped, rate * horizon, context.tolerance);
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
    const together = group.map((t) => times[t]);
    const found = await context.backend.scoped(() => steppedMoments(pass, together, context));
    for (const [g, t] of group.entries()) results[t] = found[g];
    open = open.filter((t) => times[t] < least);
  }
  return results;
}

/** The product of a series in the order with that of the start. */
function afterStart(startSizes: readonly number[], series: readonly number[], order: number): number {
  return startSizes.reduce((sum, size, l) => (l <= order ? sum + size * series[order - l] : sum), 0);
}

/**
 * For each layer, a bound on the terms after this step. They grow no faster than C(k, j), and those sum to
 * mean^j / j! · P[N > step - j]. Equations 35 and 37 hold only for the first moment: in the paper's terms, the error of
 * the n-th is at most (fzw)^n · P[Poisson(zw) >= G - n].
 */
function remainders(ceilings: readonly number[], poisson: Poisson, step: number): number[] {
  if (poisson.mean === 0) return ceilings.map(() => 0);
  let growth = 1;
  return ceilings.map((ceiling, j) => {
    growth *= j > 0 ? poisson.mean / Math.max(step - j + 1, 1) : 1;
    const beyond = step >= j ? Math.max(growth, 0) * (poisson.tail(step - j) + POISSON_CUT) : 0;
    const flushed = ceiling > 0 ? step * TINY * Math.max(1, sumOf(ceilings)) : 0;
    return ceiling * (beyond + (poisson.left > 0 ? POISSON_CUT : 0)) + flushed;
  });
}

/** The vectors U(n)(i) of equation 33 for all orders n, at one step i after another. */
class Layers {
  step = 0;
  current: Vector;
  /** No entry of a layer is above its ceiling. */
  readonly ceilings: number[];
  /** Each pairs a term of the start with a layer, and adds to the order that is the sum of theirs. */
  readonly probes: (Probe & { order: number })[];
  /** The latest value of each probe. */
  terms: ArrayLike<number>;
  private next: Vector;
  private readonly product: Product;
  private readonly startSizes: number[];

  constructor(
    pass: MomentPass,
    readonly recurrence: Recurrence,
    backend: Backend,
  ) {
    const { accumulation, part, order } = pass;
    const starts = pass.starts?.map((start, l) =>
      l === 0 ? start : start.map((value) => value * recurrence.unit ** l),
    );
    this.probes = (starts ?? []).flatMap((weights, l) =>
      Array.from({ length: order + 1 - l }, (_, layer) => ({ weights, layer, order: layer + l })),
    );
    const isConstant = !accumulation.terminal && largestMagnitude(part.leak) === 0;
    this.product = backend.product(recurrence.terms(1, +isConstant), this.probes);
    [this.current, this.next] = [0, 1].map(() => backend.vector(part.states.length, order + 1));
    const terminal = terminalOf(pass);
    for (const vector of [this.current, this.next]) vector.view().set(terminal);
    this.startSizes = starts?.map(sumOf) ?? [1];
    this.terms = this.probes.map(({ weights, layer }) => (layer === 0 ? weightedSum(weights, terminal) : 0));
    this.ceilings = Array.from({ length: order + 1 }, (_, j) => (j === 0 ? largestMagnitude(terminal) : 0));
  }

  advance(): void {
    this.terms = this.product(this.current, this.next);
    [this.current, this.next] = [this.next, this.current];
    this.recurrence.raise(this.ceilings);
    this.step++;
  }

  /** For each order, a bound on what the later steps add from the start: ξ in equation 34. */
  truncation(poisson: Poisson): number[] {
    const rest = remainders(this.ceilings, poisson, this.step);
    return rest.map((_, j) => afterStart(this.startSizes, rest, j));
  }
}

/** The sum of equation 34 for one time: from the start or, in `vectors`, from each state. */
type PoissonSum = { poisson: Poisson; sums: Float64Array; vectors?: Vector };

function addStep({ poisson, sums, vectors }: PoissonSum, layers: Layers, backend: Backend): void {
  const { probes, terms, current } = layers;
  const weight = poisson.weight(layers.step);
  for (let p = 0; p < probes.length; p++) sums[probes[p].order] += weight * terms[p];
  for (let j = 0; vectors && j < sums.length; j++)
    backend.combine(vectors.layer(j), 1, vectors.layer(j), weight, current.layer(j));
}

/** The moments, once the steps to come no longer matter. */
function finished({ poisson, sums, vectors }: PoissonSum, layers: Layers, tolerance: number): RawMoments | undefined {
  const { step, recurrence, ceilings, current } = layers;
  const { order, stepError } = recurrence;
  if (step < Math.min(poisson.mean + order, poisson.right)) return undefined;
  const truncation = layers.truncation(poisson);
  const allowed = (j: number) => (vectors ? 1e-50 * ceilings[j] : (tolerance * Math.abs(sums[j])) / 256);
  if (!truncation.every((error, j) => error <= allowed(j)) && step < poisson.right) return undefined;
  const layer = (j: number) => vectors?.view(j) ?? sums.subarray(j, j + 1);
  return {
    ...byUniformization(step),
    values: truncation.map((_, j) => layer(j).map((value) => recurrence.moment(value, j))),
    truncation: truncation.map((error, j) => recurrence.moment(error, j)),
    rounding: step * stepError + poisson.rounding + sumRounding(512 + current.length / 512) + 8 * UNIT * order,
    drift: stepError,
  };
}

/** All times share one pass. Each has its sum open only while its Poisson weights matter. */
async function steppedMoments(pass: MomentPass, times: readonly number[], context: Context): Promise<RawMoments[]> {
  const [{ accumulation, part, order }, { backend, task, tolerance }] = [pass, context];
  const [size, horizon] = [part.states.length, extent(times)[1]];
  const rate = rateFor(part, horizon);
  task.begin("moments");
  const layers = new Layers(pass, new Recurrence(accumulation, part, order, rate, horizon, backend), backend);
  const vectors = times.map(() => (pass.starts ? undefined : backend.vector(size, order + 1)));
  const results: RawMoments[] = [];
  const waiting = Array.from(times.keys()).sort((a, b) => times[b] - times[a]);
  for (const open = new Map<number, PoissonSum>(); ; layers.advance()) {
    while (waiting.length > 0 && layers.step >= poissonLeft(rate * times[waiting[waiting.length - 1]])) {
      const t = waiting.pop() as number;
      open.set(t, {
        poisson: new Poisson(rate * times[t], order),
        sums: new Float64Array(order + 1),
        vectors: vectors[t],
      });
    }
    for (const [t, sum] of open) {
      addStep(sum, layers, backend);
      const moments = finished(sum, layers, tolerance);
      if (!moments) continue;
      results[t] = moments;
      open.delete(t);
    }
    if (open.size + waiting.length === 0) return results;
    if ((layers.step % 64 === 0 || size > 500) && task.due)
      await task.pause(layers.step, rate * horizon + 6 * Math.sqrt(rate * horizon) + order + 8);
  }
}

/** The matrices of all orders over twice a time are the Cauchy product of those over the time with themselves. */
async function squaredMoments(pass: MomentPass, time: number, { backend, task }: Context): Promise<RawMoments> {
  const { accumulation, part, order, starts } = pass;
  const size = part.states.length;
  const width = denseOrder(size);
  const rate = rateFor(part, time);
  const squarings = Math.max(0, Math.ceil(Math.log2(rate * time)));
  task.begin("squaring");
  const recurrence = new Recurrence(accumulation, part, order, rate, time, backend);
  const short = { rate, step: time / 2 ** squarings, terms: shortStep(rate, 2 * time).terms + 2 * order };
  let powers = await shortStepMatrices(part, short, "forward", backend, order + 1, recurrence.terms(size + 1));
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
