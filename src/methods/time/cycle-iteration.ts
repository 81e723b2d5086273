// The long run and totals of a cycle whose matrix M is only applied, by preconditioned iteration. What that finds is
// certified as in long-run/closed-class.ts and linear/absorbing.ts.

import {
  complement,
  extent,
  gather,
  largestMagnitude,
  membersOf,
  setWhere,
  sumOf,
  weightedSum,
} from "../../chain/arrays.js";
import { closedClasses } from "../../chain/components.js";
import { restrict, spread } from "../../chain/subchain.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import { statesToSolve } from "../absorption/value-on-leaving.js";
import type { Context, Estimate, Origin, StateBounds } from "../intervals/estimate.js";
import {
  allowedWidth,
  BY_GRAPH,
  estimateOf,
  fromBelow,
  jointOrigin,
  knownExactly,
  widened,
  width,
} from "../intervals/estimate.js";
import { ShiftedSystem } from "../projection/shifted-system.js";
import type { AppliedCycle, Cycle } from "./cycle.js";
import type { ImplicitSystem } from "./krylov.js";
import { ConjugateResiduals } from "./krylov.js";
import { NoTimedMethod } from "./process.js";

const MOST_ROUNDS = 8;
const MOST_CLASSES = 20;
/** The preconditioner of a closed class leaks this share of its paths in a cycle. */
const LEAK = 1e-7;
/** A correction aims this far below its goal, so that one round mostly serves. */
const AIM = 0.02;

/** Iteration on some of the states. It lives in the caller's scope. */
class PartOfCycle {
  private constructor(
    private readonly cycle: Cycle,
    private readonly moves: AppliedCycle,
    private readonly states: Int32Array,
    private readonly shifted: ShiftedSystem,
    private readonly krylov: ConjugateResiduals,
  ) {}

  static async of(cycle: Cycle, moves: AppliedCycle, states: Int32Array, isClosed: boolean, context: Context) {
    const shifted = await ShiftedSystem.of(restrict(moves.markovApproximation, states), context);
    shifted.shiftReal(isClosed ? LEAK / largestMagnitude(gather(cycle.times, states)) : 0);
    context.task.begin("iterating on cycles");
    return new PartOfCycle(cycle, moves, states, shifted, new ConjugateResiduals(states.length, context));
  }

  private get origin(): Origin {
    return jointOrigin([
      this.cycle.origin,
      { guarantee: "bounded", method: "krylov", iterations: this.krylov.iterations },
    ]);
  }

  private whole(x: Float64Array): Float64Array {
    return spread(x, this.states, new Float64Array(this.cycle.times.length));
  }

  /** x - M·x */
  private async apply(x: Float64Array, isRough: boolean): Promise<Float64Array> {
    const moved = await this.moves.apply(this.whole(x), isRough);
    return x.map((value, row) => value - moved[this.states[row]]);
  }

  private async correction(
    b: Float64Array,
    reduction: number,
    centred = (x: Float64Array, _: boolean) => x,
  ): Promise<Float64Array> {
    const { moves, states, shifted } = this;
    const ones = b.map(() => 1);
    const system: ImplicitSystem = {
      apply: async (x) => centred(await this.apply(x, true), false),
      precondition: async (r, inner) => {
        const x = await shifted.solveReal(gather(moves.lifted(this.whole(r)), states), false, ones, inner);
        return centred(
          x.map((value, row) => value + moves.direct * r[row]),
          true,
        );
      },
    };
    return (await this.krylov.solve(system, centred(b, false), Math.max(reduction, 1e-6))).x;
  }

  private slackOf(x: Float64Array, b: Float64Array): number {
    return (this.cycle.rounding + 2 * this.cycle.lost) * (largestMagnitude(x) + largestMagnitude(b));
  }

  /** For any h, the long-run rate of a closed class lies between the least and the greatest (earned + M·h - h) / time. */
  async average(all: Float64Array, tolerance: number): Promise<Estimate> {
    const [earned, times] = [gather(all, this.states), gather(this.cycle.times, this.states)];
    const centred = (x: Float64Array, isSolution: boolean) => {
      const mean = sumOf(x) / (isSolution ? x.length : sumOf(times));
      return x.map((value, i) => value - mean * (isSolution ? 1 : times[i]));
    };
    let [h, residual, best] = [new Float64Array(earned.length), earned, { lower: 0, upper: Number.POSITIVE_INFINITY }];
    for (let round = 0; ; round++) {
      const moved = this.cycle.isMoved ? 2 * this.cycle.lost * largestMagnitude(h) : 0;
      const slack = this.slackOf(h, earned) - moved;
      const end = (side: number) =>
        extent(residual.map((value, i) => (value + side * slack) / times[i]))[Number(side > 0)];
      const found = widened({ lower: Math.max(0, end(-1)), upper: end(1) }, this.cycle.rounding);
      const hasGained = width(found) < width(best) / 4;
      if (width(found) < width(best)) best = found;
      const excess = width(best) / allowedWidth(best.lower || best.upper / 1e3, tolerance);
      if (excess <= 1 || (!hasGained && round > 1) || round === MOST_ROUNDS) return estimateOf(best, this.origin);
      const step = await this.correction(residual, AIM / excess, centred);
      h = h.map((value, i) => value + step[i]);
      const image = await this.apply(h, false);
      residual = earned.map((value, i) => value - image[i]);
    }
  }

  /** An x with the size of its residual, which is at most `goal` if that can be had. */
  private async solved(b: Float64Array, goal: (x: Float64Array) => number): Promise<{ x: Float64Array; size: number }> {
    let [x, residual, size] = [new Float64Array(b.length), b, largestMagnitude(b)];
    for (let round = 0; round < MOST_ROUNDS && size > goal(x); round++) {
      const step = await this.correction(residual, (AIM * goal(x)) / size);
      const next = x.map((value, i) => value + step[i]);
      const image = await this.apply(next, false);
      const [left, before] = [b.map((value, i) => value - image[i]), size];
      const after = largestMagnitude(left) + this.slackOf(next, b);
      if (after < before || round === 0) [x, residual, size] = [next, left, after];
      if (after > before / 4 && round > 0) break;
    }
    return { x, size };
  }

  /** The x with x = b + M·x, on states that every path leaves. Its error is at most the residual times the cycles to leave. */
  async total(all: Float64Array, focus: Float64Array, tolerance: number): Promise<StateBounds> {
    const [b, weights] = [gather(all, this.states), gather(focus, this.states)];
    const counted = await this.solved(
      b.map(() => 1),
      () => 0.3,
    );
    const cycles = counted.x.map((count) =>
      counted.size < 0.9 ? count / (1 - counted.size) : Number.POSITIVE_INFINITY,
    );
    const { x, size } = await this.solved(
      b,
      (x) => (tolerance * weightedSum(weights, x)) / 4 / weightedSum(weights, cycles) || 0,
    );
    const end = (side: number) => this.whole(x.map((value, i) => Math.max(0, value + side * size * cycles[i])));
    return { ...this.origin, lower: end(-1), upper: end(1) };
  }
}

function totalOn(
  cycle: Cycle,
  moves: AppliedCycle,
  states: Int32Array,
  b: Float64Array,
  focus: Float64Array,
  context: Context,
) {
  if (states.length === 0 || largestMagnitude(b) === 0) return knownExactly(new Float64Array(b.length));
  return context.backend.scoped(async () =>
    (await PartOfCycle.of(cycle, moves, states, false, context)).total(b, focus, context.tolerance),
  );
}

export async function iteratedAverages(
  cycle: Cycle,
  moves: AppliedCycle,
  earned: Float64Array,
  focus: Float64Array,
  context: Context,
): Promise<StateBounds> {
  const classes = closedClasses(moves.markovApproximation);
  const [lower, upper] = [new Float64Array(earned.length), new Float64Array(earned.length)];
  let [origin, solved] = [cycle.origin, 0];
  for (const states of classes) {
    const [least, greatest] = extent(Array.from(states, (state) => earned[state] / cycle.times[state]));
    const isPlain = greatest - least <= 4 * cycle.rounding * least;
    if (!isPlain && ++solved > MOST_CLASSES) throw new NoTimedMethod("the chain is large, and has many closed classes");
    const average = isPlain
      ? estimateOf({ lower: least, upper: greatest }, BY_GRAPH)
      : await context.backend.scoped(async () =>
          (await PartOfCycle.of(cycle, moves, states, true, context)).average(earned, context.tolerance),
        );
    origin = jointOrigin([origin, average]);
    for (const state of states) [lower[state], upper[state]] = [average.lower, average.upper];
  }
  const open = statesToSolve(moves.markovApproximation, complement(classes.recurrent), focus);
  if (open.length === 0) return { ...origin, lower, upper };
  const { relative, absolute } = fromBelow({ ...origin, lower, upper });
  const ending = await totalOn(cycle, moves, open, await moves.apply(lower, false), focus, context);
  for (const state of open)
    [lower[state], upper[state]] = [ending.lower[state], ending.upper[state] * (1 + relative) + absolute];
  return { ...jointOrigin([origin, ending]), lower, upper };
}

export async function iteratedTotals(
  cycle: Cycle,
  moves: AppliedCycle,
  b: Float64Array,
  focus: Float64Array,
  context: Context,
): Promise<StateBounds> {
  const { earning, endless } = lifetimeOf({ chain: moves.markovApproximation, reward: { rates: b, impulses: [] } });
  const states = membersOf(setWhere(b.length, (i) => earning[i] && !endless[i]));
  const found = await totalOn(cycle, moves, states, b, focus, context);
  const withEndless = (values: Float64Array) =>
    values.map((value, i) => (endless[i] ? Number.POSITIVE_INFINITY : value));
  return { ...found, lower: withEndless(found.lower), upper: withEndless(found.upper) };
}
