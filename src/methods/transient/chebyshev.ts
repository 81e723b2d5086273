// Transient measures by Chebyshev steps (Tal-Ezer and Kosloff, 1984): about √(2τ·ln(1/ε)) products in place of τ = qt.
//
//   v(0) = the start, v(1) = P·v(0), v(k + 1) = 2P·v(k) - v(k - 1)
//   exp(τ·(P - I))·v(0) ≈ b(0)·v(0) + 2·(b(1)·v(1) + ... + b(K)·v(K))                      bessel.ts
//
// The chain grows neither the sum of sizes going forward, nor the largest going backward. So the error is at most the
// integral of the residual: B(K)·|v(K + 1)| + B(K + 1)·|v(K)|, and B(k) times the rounding of each step k. Where the
// chain drifts |v(k)| grows, and the horizon is cut into pieces. The error is absolute, so small answers are left open.

import { extent, sumOf, weightedSum } from "../../chain/arrays.js";
import type { Approximate } from "../../chain/chain.js";
import type { ThreeTermProduct, Vector } from "../../kernels/backend.js";
import { TINY } from "../../kernels/backend.js";
import type { Context } from "../intervals/estimate.js";
import { UNIT } from "../intervals/estimate.js";
import { Bessel } from "./bessel.js";
import type { Direction, Uniformized } from "./iteration.js";
import { termRounding } from "./iteration.js";
import type { PassPlan, PassPoint } from "./pass.js";

/** The least share of its ceiling that an answer is taken to have, until it shows itself. */
const LIKELY_SHARE = 4e-3;
/** Steps at which a piece is first judged, and the factor to the next time. */
const FIRST_LOOK = 8;
const LOOKS_APART = 1.25;
/** A rough start makes the vectors grow, so a long pass begins with a short piece. Each is at most so much longer. */
const ONE_PIECE = 700;
const FIRST_PIECE = 100;
const PIECE_GROWTH = 12;

export interface ChebyshevPlan extends Pick<PassPlan, "times" | "settled"> {
  readonly matrix: Uniformized;
  readonly direction: Direction;
  /** The vector that moves, and its norm. */
  readonly start: Float64Array;
  readonly norm: number;
  readonly series: readonly {
    readonly weights: Float64Array;
    /** The most that a vector of norm 1 gives with the weights at once, and what it can come to by a time. */
    readonly greatest: number;
    worth(time: number): number;
    readonly cumulative: boolean;
  }[];
  /** Given the steps so far, and a prediction of all. */
  isWorthGoingOn(steps: number, predicted: number): boolean;
}

/** The norms of a piece's vectors. Those to come are taken to grow as the latest did. */
class Norms {
  readonly known: number[] = [];

  constructor(private readonly stepError: number) {}

  private get growth(): number {
    const { known } = this;
    const [last, span] = [known.length - 1, Math.ceil(known.length / 4)];
    const at = (k: number) => Math.max(known[k], known[k - 1]);
    return last > span ? Math.max(1, (at(last) / at(last - span)) ** (1 / span)) || 1 : 1;
  }

  /** The bound on the error at a piece's end with the terms up to K, in two parts. More terms shrink only the first. */
  errorAt({ integrals, rounding }: Bessel, last: number): { truncation: number; rounding: number } {
    const { known, stepError } = this;
    let sum = 0;
    for (let k = 0; k <= last; k++) sum += integrals[k] * (known[k] + known[k + 1] / 4);
    const truncation = integrals[last] * known[last + 1] + integrals[last + 1] * known[last];
    return { truncation: truncation * (1 + rounding + 1e-6), rounding: 2 * stepError * sum };
  }

  /** The steps that a piece would take to come within an error; Infinity if its rounding would pass that. */
  stepsFor({ integrals, last }: Bessel, allowed: number): number {
    const { known, growth, stepError } = this;
    for (let k = 0, norm = known[0], left = allowed; k < last && left > 0; k++) {
      const next = known[k + 1] ?? norm * growth;
      left -= 3 * stepError * integrals[k] * norm;
      if (integrals[k] * next + integrals[k + 1] * norm <= left) return k + 1;
      norm = next;
    }
    return Number.POSITIVE_INFINITY;
  }

  /** The length of the pieces that would cover so much in the fewest steps, and those steps. */
  bestCut(rest: number, longest: number, allowedFor: (length: number) => number): { length: number; steps: number } {
    let best = { length: 0, steps: Number.POSITIVE_INFINITY };
    for (let pieces = Math.ceil(rest / longest); pieces === 1 || rest / pieces > 4; pieces = Math.ceil(1.3 * pieces)) {
      const length = rest / pieces;
      const steps = pieces * this.stepsFor(new Bessel(length), allowedFor(length));
      if (steps < best.steps) best = { length, steps };
      else if (Number.isFinite(best.steps)) break;
    }
    return best;
  }
}

class ChebyshevPass {
  readonly points: (PassPoint | undefined)[];
  private steps = 0;
  /** In steps of uniformization: the horizon, and where the piece begins. */
  private readonly total: number;
  private done = 0;
  /** Up to the piece: the error of the vector, and each series' integral with the rounding of its sums. */
  private error = 0;
  private before: Approximate[];
  private norms!: Norms;
  private terms: ArrayLike<number>[] = [];
  private vectors: Vector[];
  /** The vector at the start of a later piece, and room for that at its end. */
  private start?: Vector;
  private end?: Vector;
  private readonly recurrence: ThreeTermProduct;

  constructor(
    private readonly plan: ChebyshevPlan,
    private readonly context: Context,
  ) {
    const { matrix, series, times, direction } = plan;
    const { backend } = context;
    this.points = times.map(() => undefined);
    this.total = matrix.rate * extent(times)[1];
    this.before = series.map(() => ({ value: 0, error: 0 }));
    this.vectors = [0, 1].map(() => backend.vector(matrix.operator.size));
    const weights = series.map((each) => each.weights);
    this.recurrence = backend.recurrence(matrix.operator, weights, direction === "backward");
  }

  private readonly allowedFor = (length: number): number =>
    (this.context.tolerance / 4) * LIKELY_SHARE * this.plan.norm * Math.max(length / this.total, 1 / 16);

  /** Each series' value at the end of a stretch from the piece's start, or its integral up to there, but for the residual. */
  private sumsAt(bessel: Bessel, isIntegral: (series: number) => boolean): Approximate[] {
    const { matrix, series } = this.plan;
    const rounding = bessel.rounding + termRounding(matrix) + UNIT * this.terms.length;
    return series.map(({ greatest }, s) => {
      const [weights, unit] = isIntegral(s) ? [bessel.integrals, 1 / matrix.rate] : [bessel.weights, 1];
      let [value, size] = [0, 0];
      for (let k = 0; k <= this.lastTermOf(bessel); k++) {
        const weight = (k === 0 ? unit : 2 * unit) * weights[k];
        value += weight * this.terms[k][s];
        size += weight * this.norms.known[k];
      }
      const before = isIntegral(s) ? this.before[s] : { value: 0, error: 0 };
      return {
        value: before.value + value,
        error: before.error + rounding * (size * greatest + Math.abs(before.value)),
      };
    });
  }

  private lastTermOf(bessel: Bessel): number {
    return Math.min(this.terms.length - 2, bessel.last);
  }

  private errorAt(bessel: Bessel): { truncation: number; rounding: number } {
    const { truncation, rounding } = this.norms.errorAt(bessel, this.lastTermOf(bessel));
    // The stretch's length is rounded too, and tiny values are flushed.
    const more = 8 * UNIT * bessel.length * this.plan.norm + 1e20 * TINY;
    return { truncation, rounding: this.error + rounding + more };
  }

  /** Answers the times up to `end` that it can, and gives whether more steps could answer another. */
  private close(end: number): boolean {
    const { times, series, settled, matrix } = this.plan;
    let mayGain = false;
    for (const [p, time] of times.entries()) {
      const reached = time * matrix.rate;
      if (this.points[p] || reached < this.done || reached > end) continue;
      const bessel = new Bessel(reached - this.done);
      const { truncation, rounding } = this.errorAt(bessel);
      const sums = this.sumsAt(bessel, (s) => series[s].cumulative).map(({ value, error }, s) => {
        const margin = error + (truncation + rounding) * series[s].worth(time);
        return { lower: Math.max(0, value - margin), upper: value + margin };
      });
      if (settled(time, sums, 1 / 2)) this.points[p] = { sums, steps: this.steps, method: "chebyshev" };
      else mayGain ||= truncation > rounding / 4 && this.terms.length < bessel.last;
    }
    return mayGain;
  }

  private beginPiece(isLast: boolean): void {
    const { plan, start, vectors } = this;
    const { backend } = this.context;
    if (start) backend.combine(vectors[0], 1, start, 0, start);
    else vectors[0].view().set(plan.start);
    if (!isLast) this.end ??= backend.vector(plan.start.length);
    if (this.end) backend.combine(this.end, 0, this.end, 0, this.end);
    const values = start?.view() ?? plan.start;
    this.terms = [plan.series.map(({ weights }) => weightedSum(weights, values))];
    this.norms = new Norms(plan.matrix.stepError + 2 * UNIT);
    // The true vector has not grown.
    this.norms.known.push(plan.norm + this.error);
  }

  /** Makes v(k). The sum takes two vectors at every other step, so it is whole but for an even k. */
  private step({ weights }: Bessel, sum: Vector | undefined): void {
    const [k, [x, y]] = [this.terms.length, this.vectors];
    const { terms, norm } = this.recurrence(x, y, {
      keep: k === 1 ? 0 : -0.5,
      gain: k === 1 ? 1 : 2,
      sum: k % 2 === 1 ? sum : undefined,
      ofX: (k === 1 ? 1 : 2) * weights[k - 1],
      ofY: 2 * weights[k],
    });
    this.vectors = [y, x];
    this.terms.push(terms.slice());
    this.norms.known.push(norm);
    this.steps++;
  }

  /** Gives false if the piece must be shorter, and undefined if the pass is not worth going on with. */
  private async runPiece(length: number): Promise<boolean | undefined> {
    const { task } = this.context;
    const rest = this.total - this.done;
    const [bessel, isLast, allowed] = [new Bessel(length), length >= rest, this.allowedFor(length)];
    this.beginPiece(isLast);
    for (let k = 1, lookAt = FIRST_LOOK, needed = 0, predicted = 0; ; k++) {
      this.step(bessel, isLast ? undefined : this.end);
      if (!Number.isFinite(this.norms.known[k])) return undefined;
      if (k >= lookAt) {
        needed = this.norms.stepsFor(bessel, allowed);
        if (!Number.isFinite(needed)) return false;
        predicted =
          this.steps - k + needed * Math.min(rest / length, this.done === 0 ? Math.sqrt(rest / length) : rest);
        if (k < needed / 2 && !this.plan.isWorthGoingOn(this.steps, predicted)) return undefined;
        lookAt = Math.max(k + 1, Math.min(Math.ceil(LOOKS_APART * k), needed));
      }
      if (isLast && needed > 0 && k >= 0.8 * needed && k % Math.ceil(needed / 64) === 0 && !this.close(this.total))
        return true;
      if (!isLast && needed > 0 && k >= needed && k % 2 === 0) return this.finishPiece(bessel);
      if (task.due) await task.pause(this.steps, Math.max(predicted, this.steps));
    }
  }

  /** Gives undefined if an answer is still lost in the rounding, with half of the horizon gone. */
  private finishPiece(bessel: Bessel): true | undefined {
    const { series, matrix, norm } = this.plan;
    this.close(this.done + bessel.length);
    const { truncation, rounding } = this.errorAt(bessel);
    const size = sumOf(this.norms.known.map((each, k) => 2 * each * (bessel.weights[k] ?? 0)));
    const shares = this.sumsAt(bessel, (s) => series[s].cumulative).flatMap(({ value }, s) =>
      series[s].greatest > 0 ? value / (norm * series[s].worth(this.total / matrix.rate)) : [],
    );
    this.before = this.sumsAt(bessel, () => true);
    this.error = truncation + rounding + (bessel.rounding + UNIT * this.terms.length) * size;
    this.done += bessel.length;
    [this.start, this.end] = [this.end, this.start];
    const isLost =
      2 * this.done >= this.total && 100 * Math.max(...shares) * norm * this.context.tolerance < this.error;
    return isLost ? undefined : true;
  }

  async run(): Promise<void> {
    for (let length = this.total > ONE_PIECE ? FIRST_PIECE : this.total; ; ) {
      const isLast = length >= this.total - this.done;
      const isDone = await this.runPiece(length);
      if (isDone === undefined || (isDone && isLast)) return;
      const cut = this.norms.bestCut(this.total - this.done, (isDone ? PIECE_GROWTH : 0.7) * length, this.allowedFor);
      if (cut.length === 0 || !this.plan.isWorthGoingOn(this.steps, this.steps + cut.steps)) return;
      length = cut.length;
    }
  }
}

/** The sums at those times at which they come out narrow enough. */
export function chebyshevPass(plan: ChebyshevPlan, context: Context): Promise<(PassPoint | undefined)[]> {
  return context.backend.scoped(async () => {
    context.task.begin("Chebyshev steps");
    const pass = new ChebyshevPass(plan, context);
    await pass.run();
    return pass.points;
  });
}
