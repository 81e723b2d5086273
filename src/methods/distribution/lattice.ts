// Impulses that are whole multiples of one unit. Their total is then a count that can be carried beside the state.
// Uniformization on the pairs of a state and a total gives proved bounds, where the rate is the same along a path.

import { remembered } from "../../caching.js";
import { extent, largestMagnitude } from "../../chain/arrays.js";
import { type Context, type Interval, widened } from "../intervals/estimate.js";
import { sumOfProducts } from "../intervals/exact-arithmetic.js";
import type { Candidate } from "../planner/choice.js";
import { countingCost, keptSteps } from "../planner/costs.js";
import { type Counts, count } from "./counting.js";
import {
  type Bounds,
  isNearZero,
  type LevelModel,
  type Point,
  PoissonSpan,
  type Request,
  roughLast,
} from "./level-model.js";

const MOST_MULTIPLE = 10_000;
const FIRST_LAYERS = 32;

export interface Lattice {
  readonly unit: number;
  /** Each of the model's impulses in units. */
  readonly multiples: readonly number[];
  /** The most that an impulse is off its multiple, as 0.3 is off three times 0.1. */
  readonly error: number;
}

/** The greatest unit that divides all the impulses, if it is not tiny beside them. */
export function latticeOf(impulses: readonly number[], mostMultiple = MOST_MULTIPLE): Lattice | undefined {
  const sizes = impulses.filter((impulse) => impulse !== 0).map(Math.abs);
  if (sizes.length === 0) return { unit: 1, multiples: [0], error: 0 };
  const [smallest, largest] = extent(sizes);
  for (let parts = 1; (parts * largest) / smallest <= mostMultiple; parts++) {
    const unit = smallest / parts;
    if (sizes.every((size) => isNearZero(size - unit * Math.round(size / unit), size))) {
      const multiples = impulses.map((impulse) => Math.round(impulse / unit));
      const errors = impulses.map((impulse, i) =>
        sumOfProducts([
          [multiples[i], unit],
          [impulse, -1],
        ]),
      );
      return { unit, multiples, error: largestMagnitude(errors) };
    }
  }
  return undefined;
}

/** What holds of the reward in the whole chain, also outside the states in play. */
export interface Limits {
  readonly rates: Interval;
  readonly impulses: Interval;
}

/** The totals from `least` to `greatest` units, which are told apart. */
export interface Totals {
  readonly least: number;
  readonly greatest: number;
  /** For each point, the probability of each total and then of going below and above them. */
  probabilities(point: number): Float64Array;
  /** What the totals outside add to the statistic at each point. */
  readonly outside: readonly Interval[];
  readonly rounding: number;
  readonly steps: number;
}

export class LatticePlan {
  /** Totals beyond these are impossible in so many steps, or settle the answer whatever follows. */
  private readonly caps: [number, number];
  private readonly decisive: [boolean, boolean];
  /** A guess at the totals that matter. */
  readonly likely: [number, number];
  readonly steps: number;
  readonly horizon: number;

  /** `meanTotals` has the mean sums of the negative and of the positive impulses at the horizon, as sizes. */
  constructor(
    readonly model: LevelModel,
    readonly lattice: Lattice,
    readonly request: Request,
    { rates, impulses }: Limits,
    meanTotals: readonly number[],
  ) {
    const { points, allowed } = request;
    const [lowest, highest] = extent(lattice.multiples);
    this.horizon = extent(points.map(({ time }) => time))[1];
    this.steps = roughLast(model.rate() * this.horizon, allowed);
    this.decisive = [impulses.upper <= 0, impulses.lower >= 0];
    const cap = (side: number, jump: number, reach: (point: Point) => number) => {
      if (jump === 0) return 0;
      if (!this.decisive[side]) return Number.POSITIVE_INFINITY;
      return Math.max(0, Math.floor(extent(points.map(reach))[1] / lattice.unit + 1e-9) + 1);
    };
    this.caps = [
      cap(0, lowest, ({ time, level }) => rates.upper * time - level),
      cap(1, highest, ({ time, level }) => level - rates.lower * time),
    ];
    const likely = (side: number, jump: number) =>
      Math.min(
        this.caps[side],
        jump * Math.min(this.steps + 1, roughLast(meanTotals[side] / lattice.unit / (jump || 1) + 0.1, allowed)),
      );
    this.likely = [likely(0, -lowest), likely(1, highest)];
  }

  get likelyLayers(): number {
    return this.likely[0] + this.likely[1] + 1;
  }

  /** Counts the totals, on all paths or on those that stay at one level, with as many layers as turn out to matter. */
  async totals(context: Context, level?: number): Promise<Totals> {
    const { model, lattice, request, caps } = this;
    const rate = model.rate(level);
    const spanAt = new Map<number, PoissonSpan>();
    const spans = request.points.map(({ time }) =>
      remembered(spanAt, time, () => new PoissonSpan(rate * time, request.allowed / 8)),
    );
    const [first, last] = [extent(spans.map((span) => span.first))[0], extent(spans.map((span) => span.last))[1]];
    const isIn = (state: number) => level === undefined || model.levelOf[state] === level;
    const gain = (from: number, to: number, impulse: number) =>
      isIn(from) && isIn(to) ? lattice.multiples[impulse] : undefined;

    for (let reach: number[] = this.likely; ; ) {
      const layers = reach[0] + reach[1] + 1;
      const firstLayer = (state: number) => (isIn(state) ? reach[0] : -1);
      const counts = await count({ model, rateOf: () => rate, gain, layers, firstLayer, first, last }, context);
      const known = new Map<PoissonSpan, Float64Array>();
      const probabilities = (p: number) => remembered(known, spans[p], () => overSteps(counts, spans[p], layers + 2));
      const isSettled = reach.map((units, side) => units >= caps[side] && this.decisive[side]);
      const isShort = isSettled.map(
        (settled, side) => !settled && spans.some((_, p) => probabilities(p)[layers + side] > request.allowed / 4),
      );
      if (!isShort.includes(true)) {
        const outside = spans.map((span, p) => this.outside(probabilities(p).subarray(layers), isSettled, span));
        const rounding = counts.rounding + 2 * extent(spans.map(({ poisson }) => poisson.rounding))[1];
        return { least: -reach[0], greatest: reach[1], probabilities, outside, rounding, steps: last };
      }
      reach = reach.map((units, side) => (isShort[side] ? Math.min(caps[side], 2 * units + FIRST_LAYERS) : units));
    }
  }

  /** What the paths that went below and above the layers add to the statistic. A side is settled if they stay there. */
  private outside([below, above]: Float64Array, isSettled: readonly boolean[], span: PoissonSpan): Interval {
    const sure = { cdf: below * Number(isSettled[0]), tail: above * Number(isSettled[1]), pmf: 0 }[
      this.request.statistic
    ];
    return { lower: sure, upper: sure + (isSettled[0] ? 0 : below) + (isSettled[1] ? 0 : above) + span.outside };
  }
}

/** The probabilities of the counts at a time: those after each step, under its Poisson weight. */
function overSteps(counts: Counts, span: PoissonSpan, length: number): Float64Array {
  const sums = new Float64Array(length);
  for (let n = span.first; n <= span.last; n++) {
    const [row, weight] = [counts.row(n), span.poisson.weight(n)];
    for (let j = 0; j < length; j++) sums[j] += weight * row[j];
  }
  return sums;
}

/** A statistic on the paths that stay at one level, where the reward is that rate times the time, plus the total. */
async function atOneLevel(plan: LatticePlan, level: number, context: Context): Promise<Bounds> {
  const { model, lattice, request } = plan;
  const totals = await plan.totals(context, model.levels.length > 1 ? level : undefined);
  const bounds = request.points.map(({ time, level: amount }, p) => {
    const fromRate = model.levels[level] * time;
    let sum = 0;
    for (let total = totals.least; total <= totals.greatest; total++) {
      const excess = fromRate + total * lattice.unit - amount;
      const side = isNearZero(excess, Math.abs(fromRate) + Math.abs(amount)) ? 0 : Math.sign(excess);
      if (request.statistic === "pmf" ? side === 0 : (request.statistic === "tail") === side > 0)
        sum += totals.probabilities(p)[total - totals.least];
    }
    return widened({ lower: sum + totals.outside[p].lower, upper: sum + totals.outside[p].upper }, totals.rounding);
  });
  return { bounds, iterations: totals.steps };
}

/** Serves a model with one level, and the point masses of any: they come from the paths that never change level. */
export function latticeCounts(plan: LatticePlan, context: Context): Candidate<Bounds> {
  const { model, request, steps, lattice } = plan;
  const isReached = (level: number) =>
    request.points.some(({ time, level: amount }) => {
      const rest = amount - model.levels[level] * time;
      return isNearZero(
        rest - (lattice.multiples.length > 1 ? lattice.unit * Math.round(rest / lattice.unit) : 0),
        Math.abs(amount) + Math.abs(rest),
      );
    });
  const started = new Set(model.levelOf.filter((_, state) => model.initial[state] > 0));
  const levels = [...started].filter(
    (level) => request.statistic !== "pmf" || (isReached(level) && (request.atLevels?.(model.levels[level]) ?? true)),
  );
  const { seconds, bytes } = countingCost(model, plan.likelyLayers, steps, keptSteps(steps, request.points.length));
  return {
    seconds: seconds * levels.length,
    bytes,
    async run() {
      let [bounds, iterations] = [request.points.map((): Interval => ({ lower: 0, upper: 0 })), 0];
      for (const level of levels) {
        const part = await atOneLevel(plan, level, context);
        bounds = bounds.map(({ lower, upper }, p) => ({
          lower: lower + part.bounds[p].lower,
          upper: upper + part.bounds[p].upper,
        }));
        iterations += part.iterations;
      }
      return { bounds, iterations };
    },
  };
}
