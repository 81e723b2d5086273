// The long run of one closed class (survey, equation 2).
//
// By elimination: fix a root, and find the time spent in each other state per unit of time in the root.
// By iteration: for any vector h, the long-run reward lies between the least and the greatest entry of r + Q·h
// (Odoni), because the stationary distribution times Q is zero. So h may be found by any means.

import { extent, largestMagnitude, sequence, sumOf, weightedSum } from "../../chain/arrays.js";
import { restrict, type Subchain, spread } from "../../chain/subchain.js";
import { around } from "../intervals/derived.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  isAccurate,
  midpoint,
  UNIT,
  type VectorEstimate,
  widened,
  width,
  within,
} from "../intervals/estimate.js";
import { AbsorbingSystem, certified, transposedResidual } from "../linear/absorbing.js";
import { BY_ELIMINATION, type Effort, Elimination, findOrder, MOST_JUMPS } from "../linear/direct.js";
import { effortsFor, IterativeSolver } from "../linear/iterative-solver.js";
import type { EliminationOrder } from "../linear/ordering.js";
import { Residual } from "../linear/residual.js";

/** The part with the transitions into one state turned into leak, so that a path ends on its return there. */
function cutAt(part: Subchain, root: number): Subchain {
  const all = sequence(part.rates.size);
  const places = all.map((state) => (state === root ? 0 : state + 1));
  return restrict(part.rates, all, places);
}

const argmax = (values: Float64Array): number => values.indexOf(extent(values)[1]);

/** The factors of a class cut at a root that it often visits. */
interface Rooted {
  readonly elimination: Elimination;
  readonly root: number;
  readonly distribution: VectorEstimate;
}

async function eliminate(part: Subchain, effort: Effort, context: Context): Promise<Rooted | undefined> {
  const plan = await findOrder(part, effort, context);
  if (!plan) return undefined;
  const { size } = part.rates;
  const attempt = async (root: number): Promise<Rooted | undefined> => {
    // Nothing enters the root any more, so in any place it adds no fill.
    const elimination = await Elimination.of(cutAt(part, root), plan, context);
    if (elimination.underflow === 1) return undefined;
    const start = new Float64Array(size);
    start[root] = part.exits[root];
    const times = elimination.solve(start, true);
    const total = sumOf(times);
    const values = times.map((time) => time / total);
    const distribution = { ...BY_ELIMINATION, values, relative: 2 * elimination.rounding, absolute: 1e-100 };
    return { elimination, root, distribution };
  };
  return (await attempt(plan.order[size - 1])) ?? attempt(await likeliestState(part, plan, context));
}

/** With a tiny leak everywhere nothing overflows, and the time spent still shows where the probability is. */
function likeliestState(part: Subchain, plan: EliminationOrder, context: Context): Promise<number> {
  return context.backend.scoped(async () => {
    const leak = part.exits.map((exit) => (1e10 * exit) / MOST_JUMPS);
    const elimination = await Elimination.of({ ...part, leak }, plan, context);
    const times = elimination.solve(new Float64Array(leak.length).fill(1), true);
    return argmax(times.map((time, i) => time * part.exits[i]));
  });
}

/** It lives in the caller's scope. */
export class ClosedClass {
  private rooted?: Rooted;
  private iterative?: IterativeSolver;
  private readonly efforts: Effort[];

  constructor(
    private readonly part: Subchain,
    private readonly context: Context,
  ) {
    this.efforts = effortsFor(context.method);
  }

  /** The long-run mean of values that are not negative. */
  async average(values: Float64Array): Promise<Estimate> {
    const { tolerance } = this.context;
    const [least, greatest] = extent(values);
    if (least === greatest) return exactly(least);
    let best: Estimate | undefined;
    const isDone = (estimate: Estimate | undefined): boolean => {
      if (estimate && !(best && width(best) <= width(estimate))) best = within(estimate, least, greatest);
      return best !== undefined && isAccurate(best, tolerance);
    };
    const byFactors = (rooted: Rooted | undefined): Estimate | undefined => {
      if (!rooted) return undefined;
      const { values: weights, relative, absolute } = rooted.distribution;
      const mean = weightedSum(weights, values);
      return around(mean, relative, absolute * greatest, BY_ELIMINATION);
    };
    if (isDone(byFactors(await this.eliminate(false)))) return best as Estimate;
    this.iterative ??= new IterativeSolver(this.part, { closed: true, transposed: false }, this.context);
    const bracket = new OdoniBounds(this.part, values, this.iterative);
    if (!this.rooted && isDone(await bracket.narrow(tolerance))) return best as Estimate;
    const rooted = await this.eliminate(true);
    if (isDone(byFactors(rooted))) return best as Estimate;
    const solveExactly = (b: Float64Array, x: Float64Array) => {
      if (rooted) rooted.elimination.solve(b, false, x)[rooted.root] = 0;
    };
    this.iterative.resume(rooted && solveExactly);
    isDone(await bracket.narrow(tolerance));
    return best as Estimate;
  }

  /** The stationary distribution. By iteration, the tolerance is on the sum of the errors. */
  async distribution(): Promise<VectorEstimate> {
    const direct = await this.eliminate(false);
    if (direct) return direct.distribution;
    const iterated = await this.context.backend.scoped(() => this.iterateDistribution());
    if (2 * iterated.absolute <= this.context.tolerance) return iterated;
    return (await this.eliminate(true))?.distribution ?? iterated;
  }

  private async eliminate(atAnyCost: boolean): Promise<Rooted | undefined> {
    const isDue = !this.rooted && (atAnyCost || this.efforts[0] === "cheap" || this.context.method === "lu");
    const effort = isDue ? this.efforts.shift() : undefined;
    if (effort) this.rooted = await eliminate(this.part, effort, this.context);
    return this.rooted;
  }

  /** The errors sum to at most twice the residual's product with the mean times to reach a root. */
  private async iterateDistribution(): Promise<VectorEstimate> {
    const { part, context } = this;
    const { size } = part.rates;
    const iterative = new IterativeSolver(part, { closed: true, transposed: true }, context);
    let x: Float64Array = new Float64Array(size).fill(1 / size);
    let times: Float64Array | undefined;
    for (let error = Number.POSITIVE_INFINITY, round = 0; ; round++) {
      const { values, bounds } = transposedResidual(part, x);
      const flow = weightedSum(x, part.exits);
      if (round > 0) iterative.report(sumOf(bounds) / error);
      error = sumOf(bounds);
      if (!times && (error <= 1e-3 * flow || iterative.exhausted)) {
        const root = argmax(x.map((probability, i) => probability * part.exits[i]));
        const rest = sequence(size).filter((state) => state !== root);
        const others = restrict(part.rates, rest);
        const found = await context.backend.scoped(() => new AbsorbingSystem(others, context).timeBound());
        times = spread(found, others.states, new Float64Array(size));
      }
      const absolute = times ? 2 * weightedSum(bounds, times) : Number.POSITIVE_INFINITY;
      const excess = absolute / (context.tolerance / 2);
      if (excess <= 1 || iterative.exhausted)
        return { ...certified(iterative), values: x, relative: 4 * UNIT, absolute };
      const h = await iterative.approximate(values, largestMagnitude(values) / Math.min(10 * excess, 1e9));
      const next = x.map((probability, i) => probability + h[i]);
      const sign = Math.sign(sumOf(next));
      const kept = next.map((probability) => Math.max(0, sign * probability));
      const total = sumOf(kept);
      if (total > 0) x = kept.map((probability) => probability / total);
    }
  }
}

/** Odoni's bracket, narrowed round by round. */
class OdoniBounds {
  private readonly residual: Residual;

  constructor(
    part: Subchain,
    private readonly values: Float64Array,
    private readonly iterative: IterativeSolver,
  ) {
    this.residual = new Residual(part, values);
  }

  private estimateNow(): Estimate {
    return estimateOf(widened(this.residual.range, 8 * UNIT), certified(this.iterative));
  }

  async narrow(tolerance: number): Promise<Estimate> {
    const { residual, iterative, values } = this;
    let guess = sumOf(values) / values.length;
    let estimate = this.estimateNow();
    while (!isAccurate(estimate, tolerance) && !iterative.exhausted) {
      const before = width(estimate);
      const target = Math.min(allowedWidth(guess, tolerance) / 4, before / 8);
      const centre = midpoint(estimate);
      const h = await iterative.approximate(residual.values, target, centre);
      residual.addQuickly(h, () => iterative.latestImage(), target);
      estimate = this.estimateNow();
      iterative.report(width(estimate) / before);
      if (!isAccurate(estimate, tolerance)) residual.keepCorrection();
      const { lower, upper } = estimate;
      guess = lower > 0 ? lower : Math.min(guess, upper / 100);
    }
    return estimate;
  }
}
