// The long run and totals of a process that starts afresh again and again: after each period, or whenever a clock starts.
//
// Those moments make a chain in discrete time, with the matrix M. A small one is written out, and becomes a Markov chain
// with the same mean stays, which the usual methods solve. A large one is only applied, and what iteration finds is
// certified as in long-run/closed-class.ts and linear/absorbing.ts.

import {
  complement,
  extent,
  gather,
  largestMagnitude,
  membersOf,
  multiplied,
  setWhere,
  sumOf,
  weightedSum,
} from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { restrict, spread } from "../../chain/subchain.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import { totalMoments } from "../absorption/moments.js";
import { statesToSolve } from "../absorption/value-on-leaving.js";
import type { Context, Estimate, Origin, StateBounds } from "../intervals/estimate.js";
import {
  allowedWidth,
  BY_GRAPH,
  estimateOf,
  fromBelow,
  jointOrigin,
  knownExactly,
  tighter,
  widened,
  width,
} from "../intervals/estimate.js";
import { longRunMean } from "../long-run/long-run.js";
import { ShiftedSystem } from "../projection/shifted-system.js";
import type { ImplicitSystem } from "./krylov.js";
import { ConjugateResiduals } from "./krylov.js";
import { NoTimedMethod } from "./process.js";

const MOST_ROUNDS = 8;
const MOST_CLASSES = 20;
/** The preconditioner of a closed class leaks this share of its paths in a cycle. */
const LEAK = 1e-7;

export interface Cycle {
  /** The mean length of a cycle from each state. */
  readonly times: Float64Array;
  readonly origin: Origin;
  /** The allowance for the relative error of a product, and the probability that it may leave out. */
  readonly rounding: number;
  readonly lost: number;
  /** Whether that probability is only moved to a shorter cycle, so that the rows of M still sum to 1. */
  readonly isMoved?: boolean;
  /** E[Y^l] / l! over one cycle and what follows, without what the moment of order l after it adds. `lower` has orders 0 to l - 1. */
  earned(lower: readonly Float64Array[]): Promise<Float64Array>;
  readonly moves: WrittenCycle | AppliedCycle;
}

export interface WrittenCycle {
  /** M with each row over its time. */
  readonly chain: Chain;
}

export interface AppliedCycle {
  apply(values: Float64Array, isRough: boolean): Promise<Float64Array>;
  /** A Markov chain that has all its ways. With Q its generator, (I - M)^-1·b is about direct·b + (-Q)^-1·lifted(b). */
  readonly likeness: Chain;
  readonly direct: number;
  lifted(b: Float64Array): Float64Array;
}

const plainly = (context: Context): Context => tighter(context, 2);

function loosenedBounds(bounds: StateBounds, { rounding, origin }: Cycle): StateBounds {
  return {
    ...jointOrigin([origin, bounds]),
    lower: multiplied(bounds.lower, 1 - 4 * rounding),
    upper: multiplied(bounds.upper, 1 + 4 * rounding),
  };
}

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
    const shifted = await ShiftedSystem.of(restrict(moves.likeness, states), context);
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
      const step = await this.correction(residual, 0.02 / excess, centred);
      h = h.map((value, i) => value + step[i]);
      const image = await this.apply(h, false);
      residual = earned.map((value, i) => value - image[i]);
    }
  }

  /** An x with the size of its residual, which is at most `goal` if that can be had. */
  private async solved(b: Float64Array, goal: (x: Float64Array) => number): Promise<{ x: Float64Array; size: number }> {
    let [x, residual, size] = [new Float64Array(b.length), b, largestMagnitude(b)];
    for (let round = 0; round < MOST_ROUNDS && size > goal(x); round++) {
      const step = await this.correction(residual, (0.02 * goal(x)) / size);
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

async function iteratedAverages(
  cycle: Cycle,
  moves: AppliedCycle,
  earned: Float64Array,
  focus: Float64Array,
  context: Context,
): Promise<StateBounds> {
  const classes = closedClasses(moves.likeness);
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
  const open = statesToSolve(moves.likeness, complement(classes.recurrent), focus);
  if (open.length === 0) return { ...origin, lower, upper };
  const { relative, absolute } = fromBelow({ ...origin, lower, upper });
  const ending = await totalOn(cycle, moves, open, await moves.apply(lower, false), focus, context);
  for (const state of open)
    [lower[state], upper[state]] = [ending.lower[state], ending.upper[state] * (1 + relative) + absolute];
  return { ...jointOrigin([origin, ending]), lower, upper };
}

const onesOf = ({ times }: Cycle): Float64Array => new Float64Array(times.length).fill(1);

/** The reward per unit of time in the long run, from the states in `focus`. */
export async function cycleAverages(cycle: Cycle, focus: Float64Array, context: Context): Promise<StateBounds> {
  const [{ moves, times }, earned] = [cycle, await cycle.earned([onesOf(cycle)])];
  const found = await ("chain" in moves
    ? longRunMean(
        moves.chain,
        earned.map((amount, i) => amount / times[i]),
        focus,
        plainly(context),
      )
    : iteratedAverages(cycle, moves, earned, focus, tighter(context, 4)));
  return loosenedBounds(found, cycle);
}

async function iteratedTotals(
  cycle: Cycle,
  moves: AppliedCycle,
  b: Float64Array,
  focus: Float64Array,
  context: Context,
): Promise<StateBounds> {
  const { earning, endless } = lifetimeOf({ chain: moves.likeness, reward: { rates: b, impulses: [] } });
  const states = membersOf(setWhere(b.length, (i) => earning[i] && !endless[i]));
  const found = await totalOn(cycle, moves, states, b, focus, context);
  const withEndless = (values: Float64Array) =>
    values.map((value, i) => (endless[i] ? Number.POSITIVE_INFINITY : value));
  return { ...found, lower: withEndless(found.lower), upper: withEndless(found.upper) };
}

/** E[Y^l] / l! of the total for l from 1 to `order`, from the states in `focus`. */
export async function cycleTotals(
  cycle: Cycle,
  order: number,
  focus: Float64Array,
  context: Context,
): Promise<StateBounds[]> {
  const [{ moves, times }, found] = [cycle, [] as StateBounds[]];
  const inner = tighter(context, order > 1 ? 100 : 2);
  if (order > 1 && !("chain" in moves))
    throw new NoTimedMethod("the chain is too large for the higher moments of a total");
  const finite = (values: Float64Array) => values.map((value) => (Number.isFinite(value) ? value : 0));
  for (let l = 1; l <= order; l++) {
    const b = await cycle.earned([onesOf(cycle), ...found.map(({ lower }) => finite(lower))]);
    const reward = { rates: b.map((amount, i) => amount / times[i]), impulses: [] };
    const own =
      "chain" in moves
        ? (await totalMoments({ chain: moves.chain, reward }, 1, l === order ? focus : undefined, inner))[0]
        : await iteratedTotals(cycle, moves, b, focus, inner);
    const carried = Math.max(
      0,
      ...found.map((each) => fromBelow({ ...each, lower: finite(each.lower), upper: finite(each.upper) }).relative),
    );
    const withEndless = (values: Float64Array) =>
      values.map((value, i) => (found[0]?.lower[i] === Number.POSITIVE_INFINITY ? found[0].lower[i] : value));
    found.push(
      loosenedBounds(
        { ...own, lower: withEndless(own.lower), upper: withEndless(multiplied(own.upper, 1 + carried)) },
        cycle,
      ),
    );
  }
  return found;
}
