// The linear systems of a part that every path leaves (survey, equation 4), each solved with a proof.
//
// With A = diag(exit) - rates, the inverse of A has no negative entry. So if the residual b - A·x lies in [lo, hi],
// the error of x lies between min(lo, 0) and max(hi, 0) times the mean time to leave. That time is bounded likewise:
// if A·t >= c > 0 everywhere, it is at most t / c.

import { extent, largestMagnitude, sumOf, weightedSum } from "../../chain/arrays.js";
import { longestRow } from "../../chain/matrix.js";
import { canReach } from "../../chain/reachability.js";
import type { Subchain } from "../../chain/subchain.js";
import {
  allowedWidth,
  BY_GRAPH,
  type Context,
  type Origin,
  type StateBounds,
  sumRounding,
  UNIT,
  type VectorEstimate,
} from "../intervals/estimate.js";
import { sumError } from "../intervals/exact-arithmetic.js";
import { BY_ELIMINATION, type Effort, Elimination } from "./direct.js";
import { effortsFor, IterativeSolver } from "./iterative-solver.js";
import { Residual } from "./residual.js";

/** b + x·Q on a part, and for each entry a bound on its rounding. */
export function transposedResidual({ rates, exits }: Subchain, x: Float64Array, b?: Float64Array) {
  const { size, rowStart, columns, codes, table } = rates;
  const values = b?.slice() ?? new Float64Array(size);
  const lost = new Float64Array(size);
  const sizes = values.map(Math.abs);
  const add = (j: number, term: number) => {
    const sum = values[j] + term;
    lost[j] += sumError(values[j], term, sum);
    values[j] = sum;
    sizes[j] += Math.abs(term);
  };
  for (let i = 0; i < size; i++) {
    add(i, -x[i] * exits[i]);
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) add(columns[k], x[i] * table[codes[k]]);
  }
  const rounding = sumRounding(longestRow(rates));
  for (let j = 0; j < size; j++) values[j] += lost[j];
  return { values, bounds: sizes.map((magnitude, j) => Math.abs(values[j]) + rounding * magnitude) };
}

/** It lives in the caller's scope, and keeps its factors and preconditioners from one right side to the next. */
export class AbsorbingSystem {
  private elimination?: Elimination;
  private readonly efforts: Effort[];
  private readonly iteratives: (IterativeSolver | undefined)[] = [];
  private readonly resumed = new Set<IterativeSolver>();
  private times?: Float64Array;

  constructor(
    readonly part: Subchain,
    private readonly context: Context,
  ) {
    this.efforts = effortsFor(context.method);
  }

  /**
   * Bounds on the x with A·x = b, for b with no negative entry. They meet the tolerance in the mean under `focus` or,
   * without it, in every state.
   */
  async solve(b: Float64Array, focus?: Float64Array, tolerance = this.context.tolerance): Promise<StateBounds> {
    if (largestMagnitude(b) === 0) return { ...BY_GRAPH, lower: b.slice(), upper: b.slice() };
    const direct = await this.directly(tolerance);
    if (direct) return this.boundsBy(direct, b);
    const iterated = await this.refine(b, focus, tolerance);
    if (iterated.accurate) return iterated;
    const last = await this.eliminate();
    if (last && 2 * last.rounding <= tolerance) return this.boundsBy(last, b);
    if (!this.resume(false)) return iterated;
    const again = await this.refine(b, focus, tolerance);
    return last && !again.accurate ? this.boundsBy(last, b) : again;
  }

  /** The time spent in each state before leaving, from a start with no negative entry. */
  async timeSpent(start: Float64Array): Promise<VectorEstimate & { escapeError: number }> {
    const { tolerance } = this.context;
    let direct = await this.directly(tolerance);
    const iterated = direct ? undefined : await this.refineTransposed(start);
    if (iterated && 2 * iterated.absolute > tolerance * sumOf(iterated.values)) direct = await this.eliminate();
    if (!direct) return iterated as NonNullable<typeof iterated>;
    const values = direct.solve(start, true);
    const absolute = direct.underflow < 1 ? direct.underflow * sumOf(values) : Number.POSITIVE_INFINITY;
    return { ...BY_ELIMINATION, values, relative: direct.rounding, absolute, escapeError: direct.underflow };
  }

  /** An upper bound on the mean time to leave from each state, within a small factor; Infinity if none is found. */
  async timeBound(): Promise<Float64Array> {
    const ones = new Float64Array(this.part.rates.size).fill(1);
    if (this.elimination) this.times ??= this.boundsBy(this.elimination, ones).upper;
    if (this.times) return this.times;
    const iterative = this.iterative(false);
    const residual = new Residual(this.part, ones);
    const times = new Float64Array(ones.length);
    for (let size = 1; size > 0.5 && !iterative.exhausted; ) {
      const h = await iterative.approximate(residual.values, 0.2);
      residual.add(h);
      for (let i = 0; i < times.length; i++) times[i] += h[i];
      const after = largestMagnitude(residual.values);
      iterative.report(after <= 0.5 ? 0 : after / size);
      size = after;
    }
    const least = 1 - residual.range.upper;
    if (!(least > 0.1)) return ones.fill(Number.POSITIVE_INFINITY);
    this.times = times.map((time) => (1.001 * time) / least);
    return this.times;
  }

  /** The exact factors, if they are cheap or asked for, and accurate enough. */
  private async directly(tolerance: number): Promise<Elimination | undefined> {
    const isDue = this.efforts[0] === "cheap" || this.context.method === "lu";
    const elimination = isDue ? await this.eliminate() : this.elimination;
    if (elimination && 2 * elimination.rounding > tolerance) this.resume(false);
    else return elimination;
    return undefined;
  }

  private async eliminate(): Promise<Elimination | undefined> {
    const effort = this.elimination ? undefined : this.efforts.shift();
    if (effort) this.elimination = await Elimination.within(this.part, effort, this.context);
    return this.elimination;
  }

  private boundsBy(elimination: Elimination, b: Float64Array): StateBounds {
    const x = elimination.solve(b);
    const loss = elimination.underflow * largestMagnitude(x);
    const { rounding } = elimination;
    if (!(elimination.underflow < 1 && Number.isFinite(loss)))
      return { ...BY_ELIMINATION, lower: x.map(() => 0), upper: x.fill(Number.POSITIVE_INFINITY) };
    return {
      ...BY_ELIMINATION,
      lower: x.map((v) => v * (1 - rounding)),
      upper: x.map((v) => v * (1 + rounding) + loss),
    };
  }

  private iterative(transposed: boolean): IterativeSolver {
    this.iteratives[+transposed] ??= new IterativeSolver(this.part, { closed: false, transposed }, this.context);
    return this.iteratives[+transposed] as IterativeSolver;
  }

  /** Turns to the last iterative methods, once. */
  private resume(transposed: boolean): boolean {
    const { elimination } = this;
    const iterative = this.iterative(transposed);
    if (this.resumed.has(iterative)) return false;
    this.resumed.add(iterative);
    iterative.resume(elimination && ((b, x) => elimination.solve(b, transposed, x)));
    return !iterative.exhausted;
  }

  private async refine(
    b: Float64Array,
    focus: Float64Array | undefined,
    tolerance: number,
  ): Promise<StateBounds & { accurate: boolean }> {
    const iterative = this.iterative(false);
    const before = iterative.iterations;
    const times = await this.timeBound();
    const size = b.length;
    const residual = new Residual(this.part, b);
    const [x, lost, lower, upper] = Array.from({ length: 4 }, () => new Float64Array(size));
    const rounding = 4 * sumRounding(longestRow(this.part.rates) + 8);
    const hasTimes = Number.isFinite(times[0]);
    const earns = canReach(this.part.rates, (i) => b[i] > 0);
    let target = (tolerance * sumOf(b)) / (8 * size);
    for (let error = largestMagnitude(b); ; ) {
      const range = residual.range;
      const [below, above] = [Math.min(range.lower, 0), Math.max(range.upper, 0)];
      for (let i = 0; i < size; i++) {
        if (!earns[i]) continue;
        lower[i] = hasTimes ? Math.max(0, (x[i] + lost[i] + below * times[i]) * (1 - rounding)) : 0;
        upper[i] = hasTimes ? (x[i] + lost[i] + above * times[i]) * (1 + rounding) : Number.POSITIVE_INFINITY;
      }
      // The largest residual that each state of interest could bear, going by its estimate so far.
      const bearable = (value: number, time: number) => allowedWidth(value, tolerance - 2 * rounding) / time;
      const limitFor = (values: Float64Array) =>
        focus
          ? bearable(weightedSum(focus, values), weightedSum(focus, times))
          : extent(values.map((v, i) => bearable(v, times[i]) / earns[i]))[0];
      const accurate = hasTimes && above - below <= 0.99 * limitFor(lower);
      if (accurate || iterative.exhausted || residual.isSpent || !hasTimes)
        return { ...certified(iterative, before), lower, upper, accurate };
      if (error < largestMagnitude(b))
        target = Math.max(Math.min(limitFor(x) / 8, error / 8), error * tolerance * 1e-3);

      const h = await iterative.approximate(residual.values, target);
      residual.add(h);
      for (let i = 0; i < size; i++) {
        const sum = x[i] + h[i];
        lost[i] += sumError(x[i], h[i], sum);
        x[i] = sum;
      }
      const after = Math.max(-residual.range.lower, residual.range.upper);
      iterative.report(residual.isSpent ? 0 : after / error);
      error = after;
    }
  }

  /** Here the errors sum to at most the residual's product with the mean times, and its own sum bounds the flow out. */
  private async refineTransposed(start: Float64Array): Promise<VectorEstimate & { escapeError: number }> {
    const times = await this.timeBound();
    const iterative = this.iterative(true);
    const x = new Float64Array(start.length);
    for (let error = Number.POSITIVE_INFINITY; ; ) {
      const { values, bounds } = transposedResidual(this.part, x, start);
      const [absolute, escapeError] = [weightedSum(bounds, times), sumOf(bounds)];
      const excess = Math.max(absolute / sumOf(x), escapeError / sumOf(start)) / (this.context.tolerance / 4);
      if (Number.isFinite(error)) iterative.report(escapeError / error);
      if (excess <= 1 || iterative.exhausted)
        return { ...certified(iterative, 0), values: x, relative: UNIT, absolute, escapeError };
      error = escapeError;
      const h = await iterative.approximate(values, largestMagnitude(values) / (10 * excess));
      for (let i = 0; i < x.length; i++) x[i] = Math.max(0, x[i] + h[i]);
    }
  }
}

export function certified({ method, iterations }: IterativeSolver, before = 0): Origin {
  return { guarantee: "bounded", method: method || BY_GRAPH.method, iterations: iterations - before };
}
