// The generating function of an accumulated reward, E[exp(s·Y(t))] = p(0)·exp((Q(s) + s·R)·t)·1, on a reduced basis.
//
// Q(s) has each rate times the generating function of its impulse. Every node is a small dense exponential. The basis
// grows by complex solves at sample nodes, until it gets fresh samples right before it has seen them.

import { remembered } from "../../caching.js";
import { extent, sumOf } from "../../chain/arrays.js";
import { exitRates } from "../../chain/chain.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, modulus, plus, scale } from "../../models/laws/complex.js";
import { UNIT } from "../intervals/estimate.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { exponentialSeconds, QUICK_SECONDS } from "../planner/costs.js";
import {
  envelopeFrom,
  extentOf,
  gainOf,
  logSizeOf,
  type RewardTransform,
  relativeTo,
  type TransformNode,
  type TransformValue,
} from "../reward-inversion/transform.js";
import type { Coefficients, ComplexCoordinates, ProjectedModel } from "./projected-model.js";

/** The residual is taken at the horizon and at this share of it, in turn. */
const EARLIER = 0.3;
/** Fresh samples in a row that must be right, and the most rounds of solves at one. */
const CHECKS = 2;
const MOST_CYCLES = 60;
/** A round of solves is taken to remove at least this share of the error. */
const PROGRESS = 1 / 8;
/** The errors of nodes that were not sampled are taken to be at most this many times those of the samples. */
const UNSAMPLED = 8;
/** A value whose logarithm is above this bounds nothing, and is left rough. */
const USELESS = 100;
/** For an accuracy above this, the early times are not looked at. */
const ROUGH = 1e-3;
const LEAST_FACTOR = 1e-6;
/** The damping by the spread of the stays may be overrated by this factor. */
const OVERRATED = 1.5;
const MOST_FADING_CYCLES = 8;
/** With fewer steps than this, the worst that rounding can do is too little to be worth measuring. */
const SHAKEN_STEPS = 1e3;

export class ProjectedTransform implements RewardTransform {
  readonly least: number;
  readonly greatest: number;
  readonly reach: number;
  readonly impulses: RewardTransform["impulses"];
  /** By real part: the real shift of the solves, and whether the last samples there were right with room to spare. */
  private readonly lines = new Map<string, { shift?: number; isEasy?: boolean }>();

  private readonly noises = new Map<string, number>();

  /** The time must not be far from the horizon that the model was reduced for. */
  constructor(
    private readonly reduced: ProjectedModel,
    private readonly time: number,
  ) {
    const { model, flows, meanRate } = reduced;
    this.impulses = model.amounts.map((amount, c) => ({ amount, count: flows[c + 1] * time }));
    ({
      least: this.least,
      greatest: this.greatest,
      reach: this.reach,
    } = extentOf(model.rates, meanRate, this.impulses, time));
  }

  get nodeSeconds(): number {
    return exponentialSeconds(this.reduced.basis.order);
  }

  /** A rough value bounds the true one from above, and never rests on a random impulse's factor that has lost its digits. */
  private coefficientsOf({ s, counts }: TransformNode, centre: number, isRough = false): Coefficients {
    const gains = this.reduced.model.amounts.map((amount, c) => {
      const gain = gainOf(amount, s, counts?.[c]);
      return isRough && s.im === 0 && typeof amount !== "number" ? complex(Math.max(gain.re, LEAST_FACTOR - 1)) : gain;
    });
    return [complex(1), s, ...gains, scale(s, -centre / this.time)];
  }

  leastFadingFrom({ re, im }: Complex, centre: number): number {
    const { reduced, time } = this;
    const ofStays = (time * reduced.dampingAt(im, time)) / OVERRATED;
    const envelopes = this.impulses.map(({ amount }) => envelopeFrom(amount, im));
    const ofMeanCounts = sumOf(this.impulses.map(({ count }, c) => count * (1 - envelopes[c]))) / OVERRATED;
    if (ofMeanCounts <= Math.max(ofStays, 1)) return Math.max(ofStays, ofMeanCounts);
    // Paths that stay in one mode earn few of the other modes' impulses. They show in the mean with each impulse damped.
    const real = this.coefficientsOf({ s: complex(re) }, centre, true);
    const damped = real.map((gain, t) => (t - 2 in envelopes ? complex((1 + gain.re) * envelopes[t - 2] - 1) : gain));
    const [whole, kept] = reduced.solve([real, damped], () => time).map(({ value }) => logSizeOf(value));
    return Math.max(ofStays, Math.min(whole - kept || 0, ofMeanCounts));
  }

  async fadingAt(s: Complex, centre: number, least: number): Promise<number> {
    const { reduced, time } = this;
    const [real, node] = [complex(s.re), s].map((each) => this.coefficientsOf({ s: each }, centre));
    const line = this.lineOf(real);
    for (let cycles = 0, before = Number.NaN, size = 0; ; cycles++) {
      const [atReal, now] = reduced.solve([real, node], () => time);
      const fading = logSizeOf(atReal.value) - logSizeOf(now.value);
      // Only what the phases cancel can come back. A basis that has not seen a node may show too much of that.
      const isSure =
        reduced.basis.isComplete ||
        fading < 2.5 * OVERRATED * least + 4 ||
        Math.abs(fading - before) < 0.1 * fading + 0.3;
      if (Math.abs(fading - before) < 0.01) reduced.shrinkTo(size);
      size = reduced.basis.size;
      if (isSure || cycles === MOST_FADING_CYCLES) return Math.min(fading, 1e9) || 0;
      if (reduced.basis.isFull) throw new NoConvergence();
      const shift = this.shiftFor(node, real, line, atReal, now);
      if (!shift) return fading;
      await reduced.correct(reduced.residualOf(node, await reduced.resolvent(node, shift)));
      await reduced.correct(reduced.residualOf(node, reduced.solve([node], () => time)[0]));
      before = fading;
      if (reduced.context.task.due) await reduced.context.task.pause(reduced.basis.size);
    }
  }

  private lineOf(real: Coefficients): { shift?: number; isEasy?: boolean } {
    return remembered(this.lines, JSON.stringify(real), () => ({}));
  }

  /** Prepares the solves at a node, with a shift a little to the right of the line's slowest mode. */
  private shiftFor(
    node: Coefficients,
    real: Coefficients,
    line: { shift?: number },
    atReal: ComplexCoordinates,
    now: ComplexCoordinates,
  ): Complex | undefined {
    const { reduced, time } = this;
    let isShifted = false;
    for (let margin = 2 / time; line.shift === undefined; margin *= 4) {
      const shift = Math.max(reduced.growthOf(real, atReal).re, 0) + margin;
      if (margin > 1e30 / time) return undefined;
      isShifted = reduced.shiftTo(real, complex(shift));
      if (isShifted) line.shift = shift;
    }
    const shift = complex(line.shift, reduced.growthOf(node, now).im);
    if (!isShifted || node.some(({ im }) => im !== 0)) reduced.shiftTo(node, shift);
    return shift;
  }

  async values(
    nodes: readonly TransformNode[],
    centre: number,
    accuracies?: readonly number[],
  ): Promise<TransformValue[]> {
    const { reduced, time } = this;
    const { basis, flows } = reduced;
    const all = nodes.map((node) => this.coefficientsOf(node, centre, !accuracies || accuracies[0] >= ROUGH));
    if (!accuracies) return this.evaluate(all);
    const real = this.coefficientsOf(
      { s: complex(nodes[0].s.re), counts: nodes[0].counts?.map(({ re }) => complex(re)) },
      centre,
      accuracies[0] >= ROUGH,
    );
    let [first, ...values] = await this.evaluate([real, ...all]);
    let miss = 0;
    if (!basis.isComplete && real.every(({ re }) => Number.isFinite(re))) {
      const [size, sizes] = [basis.size, values.map((value) => Math.exp(logSizeOf(value) - logSizeOf(first)))];
      miss = await this.train(all, sizes, accuracies, real);
      if (basis.size !== size) [first, ...values] = await this.evaluate([real, ...all]);
    }
    const factors = this.impulses.map(({ amount }, c) => (typeof amount === "number" ? 1 : 1 + real[c + 2].re));
    const noise =
      accuracies[0] < ROUGH ? this.noiseOn(real, first) + (4 * UNIT) / Math.max(UNIT, Math.min(1, ...factors)) : 0;
    return values.map((value, k) => {
      const turns = sumOf(all[k].slice(2).map((each, c) => modulus(each) * (flows[c + 1] ?? 1))) + flows[0] / 4;
      const rounding =
        (noise + UNIT * (1024 + 8 * turns * time)) * (Math.exp(logSizeOf(value) - logSizeOf(first)) + 1 / 64);
      return { ...value, error: rounding + (basis.isComplete ? 0 : miss * accuracies[k]) };
    });
  }

  /** What rounding does to the value at a line's real part, as a share of it. */
  private noiseOn(real: Coefficients, value: TransformValue): number {
    const { reduced, time } = this;
    const moved = (seed: number) =>
      Math.abs(logSizeOf(reduced.solve([real], () => time, seed)[0].value) - logSizeOf(value)) || 0;
    const [, fastest] = extent(exitRates(reduced.model.moves));
    if (fastest * time < SHAKEN_STEPS) return 4 * UNIT * fastest * time;
    return remembered(this.noises, `${JSON.stringify(real)} ${reduced.basis.size}`, () => moved(1) + moved(2));
  }

  private async evaluate(nodes: readonly Coefficients[]): Promise<TransformValue[]> {
    const { task } = this.reduced.context;
    const batch = 16 * Math.ceil(QUICK_SECONDS / this.nodeSeconds / 16);
    const values: TransformValue[] = [];
    for (let from = 0; from < nodes.length; from += batch) {
      for (const { value } of this.reduced.solve(nodes.slice(from, from + batch), () => this.time)) values.push(value);
      if (task.due) await task.pause(from, nodes.length);
    }
    return values;
  }

  /** Grows the basis until it serves the nodes, whose values are about `sizes`. Gives their errors over their accuracies. */
  private async train(
    nodes: readonly Coefficients[],
    sizes: readonly number[],
    accuracies: readonly number[],
    real: Coefficients,
  ): Promise<number> {
    const { basis } = this.reduced;
    const line = this.lineOf(real);
    // The error of a node grows with its size and its frequency: so the last node of each order of size is looked at.
    const lastAbove = (least: number) => sizes.findLastIndex((size, k) => size > Math.max(least, accuracies[k]));
    const wanted = line.isEasy ? [lastAbove(0)] : [0, ...[0.2, 1e-2, 1e-4, 1e-6, 0].map(lastAbove)];
    const large = Array.from(nodes.keys()).filter((k) => sizes[k] > accuracies[k]);
    const first = [...new Set(large.length > 0 ? wanted.filter((k) => k >= 0) : [0])];
    const queue = new Set([
      ...first,
      ...large.map((_, turn) => large[Math.floor(large.length * ((turn * 0.381966) % 1))]),
    ]);
    let [worst, right, turn] = [0, line.isEasy ? CHECKS : 0, 0];
    for (const k of queue) {
      if (basis.isComplete || (turn++ >= first.length && right >= CHECKS)) break;
      const { miss, cycles } = await this.trainAt(nodes[k], accuracies[k], real, line);
      right = cycles === 1 && miss * UNSAMPLED <= 2 ? right + 1 : 0;
      worst = Math.max(worst, miss);
    }
    line.isEasy = nodes.length > 1 && right >= CHECKS && worst < 0.2;
    return Math.max(Math.min(worst * UNSAMPLED, 2), worst, 1 / 64);
  }

  /** Corrects the basis at one node, until that no longer moves its value. */
  private async trainAt(
    node: Coefficients,
    accuracy: number,
    real: Coefficients,
    line: { shift?: number },
  ): Promise<{ miss: number; cycles: number }> {
    const { reduced, time } = this;
    const { basis, context } = reduced;
    let [atReal, now] = reduced.solve([real, node], () => time);
    const shift = this.shiftFor(node, real, line, atReal, now);
    if (!shift) return { miss: 0, cycles: 1 };
    for (let cycles = 1, least = Number.POSITIVE_INFINITY, idle = 0; ; cycles++) {
      const [size, before] = [basis.size, now.value];
      const [late] = cycles % 2 === 1 ? [now] : reduced.solve([node], () => EARLIER * time);
      const residuals = [late, ...(accuracy < ROUGH ? [await reduced.resolvent(node, shift)] : [])].map((each) =>
        reduced.residualOf(node, each),
      );
      for (const residual of residuals) await reduced.correct(residual);
      [atReal, now] = reduced.solve([real, node], () => time);
      const log = logSizeOf(atReal.value);
      const miss = modulus(plus(relativeTo(now.value, log), scale(relativeTo(before, log), -1))) / PROGRESS / accuracy;
      if (basis.isComplete) return { miss: 0, cycles };
      if (basis.isFull || cycles > MOST_CYCLES) throw new NoConvergence();
      if (cycles > 1 && Math.min(log, logSizeOf(before)) > USELESS) return { miss: 0, cycles };
      if (miss <= 1 / UNSAMPLED) reduced.shrinkTo(size);
      [least, idle] = miss < least / 2 ? [miss, 0] : [least, idle + 1];
      // Past this, rounding has been reached.
      if (miss <= 1 || (idle >= 2 && miss * accuracy < 1e-9)) return { miss, cycles };
      if (context.task.due) await context.task.pause(basis.size);
    }
  }
}
