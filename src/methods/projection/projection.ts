// Transient measures of a stiff chain by rational Krylov projection (Ruhe, 1984; van den Eshof and Hochbruck, 2006).
//
// The distribution stays near a space of a few dozen dimensions, whatever qt is. The basis grows by solves whose shifts
// follow the times at which the residual costs most, until the certificate meets the tolerance. Where rounding or the
// size of the basis stops that, the answer is "estimated", from how it moved as the basis last grew.

import {
  extent,
  firstWhere,
  gather,
  largestMagnitude,
  multiplied,
  sumOf,
  vectorOf,
  weightedSum,
} from "../../chain/arrays.js";
import { fastestIn } from "../../chain/subchain.js";
import type { Vector } from "../../kernels/backend.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  FLOOR,
  type Guarantee,
  isAccurate,
  sumRounding,
  UNIT,
  type VectorEstimate,
  width,
} from "../intervals/estimate.js";
import { HEAD_START_STEPS, HEAD_START_VECTORS, isProofWorthMore } from "../planner/costs.js";
import { assemble, ceilingOf, type Measure, type Part } from "../transient/problem.js";
import { Basis, generatorOf, shaken } from "./basis.js";
import { certify, ErrorSum, type Weights } from "./certificate.js";
import { ENVELOPE_GROWTH, envelopeOf } from "./envelope.js";
import type { StiffRegion } from "./stiff-region.js";
import { type Piece, polynomialsAt, trajectoryOf } from "./trajectory.js";

/** A residual at the time s is solved for with this over s as the shift. */
const SHIFT = 3;
/** Times that are treated in one round, and the factor that they must lie apart. */
const MOST_SHIFTS = 6;
const APART = 6;
/** The functions that are measured get this share of their mean in every state, so that their envelope has no zero. */
const BACKGROUND = 1e-3;
/** Rounds without the residual being halved, after which the basis stops growing. */
const MOST_IDLE_ROUNDS = 4;

/** The proof is tried once its forecast is within this share of the tolerance, and at most so often. */
const AIM = 0.5;
const MOST_PROOFS = 4;
/** The share of the tolerance that is not kept for what escapes from the region. */
export const LEFT_BY_REGION = 0.75;
/** A front is taken to have passed by this multiple of the time at which it costs most. */
const FRONT_PASSES = 8;
/** A round that divides the residual by more than this is held back by no front. */
const FRONT_PROGRESS = 8;

/** For each time and each part: a value, and the size of the terms that it was summed from. */
type Values = { value: number; size: number }[][];
/** A part, on the region's states, with the size that its errors are counted in. */
type ScaledPart = Part & { readonly unit: number };
type Sample = { readonly piece: Piece; readonly cost: number };

/** Where the projection starts, if uniformization has taken the chain so far. */
export interface HeadStart {
  readonly time: number;
  /** The distribution then, and its integral. */
  readonly final: VectorEstimate;
  readonly integral: VectorEstimate;
}

/** About each measure at the horizon, with all its parts counted as gains. */
export function roughSizes({ part, occupancy }: StiffRegion, measures: readonly Measure[], horizon: number): number[] {
  return measures.map((parts) =>
    parts.reduce(
      (sum, { values, cumulative }) =>
        sum + weightedSum(occupancy.values, gather(values, part.states)) / (cumulative ? 1 : horizon),
      0,
    ),
  );
}

/** One run on one region. All parts share one certificate, for the sum f of their values, each over its unit. */
export class Projection {
  /** The latest path, and the certificate of the latest proof. */
  pieces: readonly Piece[] = [];
  proof?: ErrorSum;
  private readonly horizon: number;
  private readonly work: Vector;

  private constructor(
    private readonly region: StiffRegion,
    private readonly measures: readonly Measure[],
    private readonly times: readonly number[],
    readonly parts: readonly ScaledPart[],
    readonly basis: Basis,
    private readonly weights: Weights,
    private isProvable: boolean,
    private readonly head: HeadStart | undefined,
    private readonly context: Context,
  ) {
    this.horizon = extent(times)[1] - (head?.time ?? 0);
    this.work = context.backend.vector(region.initial.length, 3);
  }

  /** With a head start, the region's start and its envelope are those after it. */
  static async of(
    region: StiffRegion,
    measures: readonly Measure[],
    times: readonly number[],
    context: Context,
    head?: HeadStart,
  ): Promise<Projection> {
    const { part, system, occupancy, initial } = region;
    const horizon = extent(times)[1];
    const sizes = roughSizes(region, measures, horizon);
    const parts = measures.flatMap((own, m) =>
      own.map((each) => ({
        ...each,
        values: gather(each.values, part.states),
        unit: Math.max(sizes[m], FLOOR) / (each.cumulative ? horizon : 1),
      })),
    );
    const total = new Float64Array(initial.length);
    for (const { values, unit } of parts) for (let i = 0; i < total.length; i++) total[i] += values[i] / unit;
    const background = (BACKGROUND * horizon) / sumOf(occupancy.values);
    const importance = await envelopeOf(
      part,
      system,
      vectorOf(total.length, (i) => total[i] + background),
      horizon,
      "backward",
    );
    const allowed = context.tolerance / 32;
    const share = allowed / ENVELOPE_GROWTH / Math.max(weightedSum(occupancy.values, total), horizon);
    const most = largestMagnitude(total);
    const multiple = ENVELOPE_GROWTH * largestMagnitude(total.map((value, i) => value / importance.values[i]));
    const weights = {
      values: total,
      greatest: importance.values.map((value) => Math.min(most, multiple * value)),
      integral: multiplied(importance.values, ENVELOPE_GROWTH),
      allowance: multiplied(occupancy.values, share),
      allowed,
      earliest: extent(times)[0] - (head?.time ?? 0),
      horizon,
    };
    const basis = new Basis([generatorOf(part)], part.leak, occupancy.values, importance.values, context.backend);
    basis.add(initial);
    basis.add(occupancy.values);
    return new Projection(
      region,
      measures,
      times,
      parts,
      basis,
      weights,
      occupancy.isProved && importance.isProved,
      head,
      context,
    );
  }

  private valuesOf(pieces: readonly Piece[]): Values {
    const { head } = this;
    const byPart = this.parts.map(({ values, cumulative }) => {
      const means = this.basis.meansOf(values);
      const series = pieces.map(({ coefficients }) => coefficients.map((each) => weightedSum(each, means)));
      const sizes = pieces.map(({ coefficients }) =>
        sumOf(coefficients.map((each) => sumOf(each.map((c, j) => Math.abs(c * means[j]))))),
      );
      const within = (p: number, time: number) =>
        weightedSum(Float64Array.from(polynomialsAt(pieces[p], time, cumulative)), series[p]);
      const before = [{ value: cumulative && head ? weightedSum(values, head.integral.values) : 0, size: 0 }];
      for (const [p, { start, length }] of pieces.entries())
        before.push(
          cumulative
            ? { value: before[p].value + within(p, start + length), size: before[p].size + length * sizes[p] }
            : before[0],
        );
      return this.times.map((asked) => {
        const time = asked - (head?.time ?? 0);
        const p = firstWhere(pieces.length - 1, (k) => pieces[k + 1].start > time);
        return {
          value: before[p].value + within(p, time),
          size: before[p].size + sizes[p] * (cumulative ? pieces[p].length : 1),
        };
      });
    });
    return this.times.map((_, t) => byPart.map((values) => values[t]));
  }

  private assembled(
    values: Values,
    errorOf: (t: number, p: number) => number,
    guarantee: Guarantee,
    lost = this.region.lost,
  ): Estimate[][] {
    const { head, basis, parts, times } = this;
    const origin = { guarantee, method: head ? "uniformization + projection" : "projection", iterations: basis.size };
    const rounding = 4 * sumRounding(512 + this.work.length / 512 + basis.size);
    const relative = head ? Math.max(head.final.relative, head.integral.relative) : 0;
    return values.map((row, t) => {
      const sums = row.map(({ value, size }, p) => {
        const early = head
          ? head.final.absolute * ceilingOf(parts[p], times[t]) + head.integral.absolute * parts[p].greatest
          : 0;
        const error = errorOf(t, p) * (1 + relative) + rounding * size + relative * Math.abs(value) + early;
        return { lower: Math.max(0, value - error), upper: Math.max(0, value + error) };
      });
      return assemble(this.measures, sums, times[t], lost, origin);
    });
  }

  private bounded(values: Values, { instant, cumulative }: ErrorSum, lost?: number): Estimate[][] {
    return this.assembled(
      values,
      (_, p) => this.parts[p].unit * (this.parts[p].cumulative ? cumulative : instant),
      "bounded",
      lost,
    );
  }

  /** The values from how they moved in the last two rounds. Every jump rounds a little, which no round shows. */
  private estimated(
    [values, ...earlier]: readonly Values[],
    hasStopped: boolean,
    shakes: readonly Values[],
    lost?: number,
  ): Estimate[][] {
    const jumps = weightedSum(this.region.occupancy.values, this.region.part.exits);
    const rounding = UNIT * (jumps / 4 + 65536);
    const noise = (t: number, p: number) =>
      sumOf(shakes.map((other) => Math.abs(other[t][p].value - values[t][p].value)));
    const moved = (t: number, p: number) =>
      hasStopped
        ? 0
        : Math.max(
            ...[0, 1].map((h) => Math.abs((earlier[h]?.[t][p].value ?? Number.POSITIVE_INFINITY) - values[t][p].value)),
          );
    return this.assembled(
      values,
      (t, p) =>
        4 * moved(t, p) +
        2 * noise(t, p) +
        rounding * values[t][p].size +
        (this.context.tolerance / 64) * Math.abs(values[t][p].value),
      "estimated",
      lost,
    );
  }

  private async finalEstimate(history: readonly Values[], hasStopped: boolean): Promise<Estimate[][] | undefined> {
    const { basis, region, context } = this;
    const shakes: Values[] = [];
    for (const seed of [1, 2, 3]) {
      const pieces = await trajectoryOf(
        shaken(basis.matrices(), basis.order, seed),
        basis.coordinatesOf(region.initial),
        this.horizon,
        context,
      );
      if (!pieces) return undefined;
      shakes.push(this.valuesOf(pieces));
    }
    return this.estimated(history, hasStopped, shakes);
  }

  /** How many times too wide the widest is, without what the region loses, which no basis can mend. */
  private excessOf(values: Values, estimates: Estimate[][]): number {
    const sizes = this.assembled(values, () => 0, "bounded", 0).flat();
    return extent(
      estimates
        .flat()
        .map((each, e) => width(each) / allowedWidth(sizes[e].scale, LEFT_BY_REGION * this.context.tolerance)),
    )[1];
  }

  /** r = x·Q - x' at the start of a piece, times a factor. The view is good until the next call. */
  private residualAt({ coefficients }: Piece, matrix: Float64Array, factor = 1): Float64Array {
    const { basis, work, context } = this;
    const order = coefficients[0].length;
    const state = vectorOf(order, (i) => coefficients.reduce((sum, each, k) => sum + each[i] * (k % 2 ? -1 : 1), 0));
    const slope = new Float64Array(order);
    for (let j = 0; j < order; j++) for (let i = 0; i < order; i++) slope[i] += state[j] * matrix[j * order + i];
    basis.expand(work.layer(0, 2), [state, slope]);
    basis.products[0].forward(work.layer(0), work.layer(2));
    context.backend.combine(work.layer(2), factor, work.layer(2), -factor, work.layer(1));
    return work.view(2);
  }

  /** Roughly what the certificate would say, from the residual at a few times; and the share of each of those, greatest first. */
  private forecast(matrix: Float64Array): { errors: ErrorSum; samples: Sample[] } {
    const errors = new ErrorSum(this.weights);
    const sampled: Piece[] = [];
    for (const piece of this.pieces.toReversed())
      if (!sampled[0] || piece.start <= sampled[0].start / (sampled.length < 3 ? 1.9 : 3.9)) sampled.unshift(piece);
    const isInstant = this.parts.some(({ cumulative }) => !cumulative);
    const samples = sampled.map((piece, s) => {
      const length = (sampled[s + 1]?.start ?? this.horizon) - piece.start;
      const { instant, cumulative } = errors.add(this.residualAt(piece, matrix, length), piece.start, length);
      return { piece, cost: Math.max(isInstant ? instant : 0, cumulative / this.horizon) };
    });
    return { errors, samples: samples.sort((a, b) => b.cost - a.cost) };
  }

  /** Adds some vectors for each of the times that cost most. `excess` is how many times too large the error is. */
  private async grow(samples: readonly Sample[], matrix: Float64Array, excess: number): Promise<void> {
    const { basis, region, context } = this;
    const seeds: { time: number; seed: Float64Array }[] = [];
    for (const { piece, cost } of samples) {
      const time = piece.start + piece.length;
      const isNew = seeds.every((other) => Math.max(time / other.time, other.time / time) >= APART);
      if (isNew && seeds.length < MOST_SHIFTS && cost >= samples[0].cost / Math.min(300, 4 * excess))
        seeds.push({ time, seed: this.residualAt(piece, matrix).slice() });
    }
    const steps = Math.ceil((excess > 100 ? 6 + basis.size / 4 : 2 + basis.size / 8) / seeds.length);
    for (const { time, seed } of seeds) {
      region.system.shiftReal(SHIFT / time);
      for (let step = 0; step < steps && !basis.isFull; step++) {
        const x = await region.system.solveReal(
          step === 0 ? seed : basis.latest(),
          true,
          basis.scales,
          Math.min(1e-4, 1e-2 / excess),
        );
        if (!basis.add(x)) break;
        if (context.task.due) await context.task.pause(basis.size);
      }
    }
  }

  /** A time for uniformization to go to first, if what holds the basis back is a front that passes within a few steps. */
  private headStartFor([worst, ...others]: readonly Sample[], excess: number): number | undefined {
    const time = FRONT_PASSES * (worst.piece.start + worst.piece.length);
    const isWorth =
      this.basis.size >= HEAD_START_VECTORS &&
      excess > 1e3 &&
      others.every(({ piece, cost }) => piece.start < time || cost < worst.cost / 30);
    return !this.head &&
      isWorth &&
      time < extent(this.times)[0] / 4 &&
      time * fastestIn(this.region.part) <= HEAD_START_STEPS
      ? time
      : undefined;
  }

  /** Gives the measures; or a time for a head start; or undefined, if no basis comes near them. */
  async run(mayRestart: boolean): Promise<Estimate[][] | number | undefined> {
    const { basis, region, context } = this;
    const history: Values[] = [];
    let proved: Estimate[][] | undefined;
    let before = Number.POSITIVE_INFINITY;
    for (let [least, idle, failures, worthProving] = [Number.POSITIVE_INFINITY, 0, 0, Number.POSITIVE_INFINITY]; ; ) {
      context.task.begin("projection");
      const [matrix, size] = [basis.matrices(), basis.size];
      const pieces = await trajectoryOf(matrix, basis.coordinatesOf(region.initial), this.horizon, context);
      if (!pieces) return proved;
      this.pieces = pieces;
      const values = this.valuesOf(pieces);
      history.unshift(values);
      const { errors, samples } = this.forecast(matrix);
      const [residual, excess] = [samples[0].cost, this.excessOf(values, this.bounded(values, errors, 0))];
      [least, idle] = residual < least / 2 ? [residual, 0] : [least, idle + 1];
      const isSmall = residual < Math.sqrt(context.tolerance);
      const isSettled = isSmall && this.excessOf(values, this.estimated(history, basis.isComplete, [], 0)) <= 1;
      const isSpent =
        basis.isFull || (idle >= MOST_IDLE_ROUNDS && isSmall) || (isSettled && !isProofWorthMore(size, context));
      if (this.isProvable && ((excess <= AIM && residual <= worthProving) || (isSpent && excess < 2))) {
        const { errors, rounding } = await certify(region.part, region.initial, basis, pieces, this.weights, context);
        [this.proof, proved] = [errors, this.bounded(values, errors)];
        const miss = this.excessOf(values, this.bounded(values, errors, 0));
        if (miss <= 1 || proved.flat().every((each) => isAccurate(each, context.tolerance))) return proved;
        this.isProvable = this.excessOf(values, this.bounded(values, rounding, 0)) < 1.1 && ++failures < MOST_PROOFS;
        worthProving = residual / 1.5;
      }
      if (isSettled && !this.isProvable) return this.finalEstimate(history, basis.isComplete);
      const headStart =
        mayRestart && residual > before / FRONT_PROGRESS ? this.headStartFor(samples, excess) : undefined;
      if (headStart) return headStart;
      before = residual;
      if (!isSpent) await this.grow(samples, matrix, Math.max(1, excess / AIM, residual / worthProving));
      // A basis that its residuals add nothing to is invariant, and as good as complete.
      if (basis.size === size) return isSmall ? this.finalEstimate(history, basis.isComplete || !isSpent) : proved;
    }
  }
}
