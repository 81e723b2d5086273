// The influence of rates and rewards on a total until absorption, and on the long run.

import type { StateSet } from "../../chain/arrays.js";
import { extent, gather, largestMagnitude, multiplied, sequence, sumOf, weightedSum } from "../../chain/arrays.js";
import { blocksOf } from "../../chain/blocks.js";
import { closedClasses, isOneComponent } from "../../chain/components.js";
import type { Matrix } from "../../chain/matrix.js";
import { scaled, transpose } from "../../chain/matrix.js";
import type { Subchain } from "../../chain/subchain.js";
import { exitsOf, flowInto, restrict, spread, wholeOf } from "../../chain/subchain.js";
import { statesToSolve } from "../absorption/value-on-leaving.js";
import { around } from "../intervals/derived.js";
import type { Context, Interval } from "../intervals/estimate.js";
import { isAccurate, jointOrigin, midpoint, tighter, width } from "../intervals/estimate.js";
import { AbsorbingSystem } from "../linear/absorbing.js";
import { IterativeSolver } from "../linear/iterative-solver.js";
import { ClosedClass } from "../long-run/closed-class.js";
import type { StartedProcess } from "../transient/problem.js";
import type { Influence } from "./influence.js";
import { byAllRates, influenceOf, noInfluence } from "./influence.js";

/** Up to this size a closed class is solved with a certificate. */
const MOST_CERTIFIED = 20_000;
/** What the first round of an iteration removes of its residual, and each later one. */
const FIRST_REDUCTION = 1e-9;
const REDUCTION = 0.03;
const MOST_ROUNDS = 6;

const onAll = (values: Float64Array, states: Int32Array, outside: Float64Array): Float64Array =>
  spread(values, states, outside.slice());

/** Of what is earned at the rates `values` within a set that every path leaves, plus `ends` where it does. */
export function untilLeaving(
  { chain, initial }: StartedProcess,
  within: StateSet,
  values: Float64Array,
  ends: Float64Array,
  context: Context,
): Promise<Influence> {
  const terminal = ends.map((value, i) => (within[i] ? 0 : value));
  const [states, none] = [statesToSolve(chain, within, initial), new Float64Array(chain.size)];
  if (states.length === 0) return Promise.resolve(noInfluence(chain.size));
  return context.backend.scoped(async () => {
    const system = new AbsorbingSystem(restrict(chain, states), tighter(context, 1e3));
    const inflow = flowInto(chain, states, terminal).map((flow, row) => flow + values[states[row]]);
    const [spent, worth] = [await system.timeSpent(gather(initial, states)), await system.solve(inflow)];
    return influenceOf(
      { ...spent, values: onAll(spent.values, states, none) },
      { ...worth, lower: onAll(worth.lower, states, terminal), upper: onAll(worth.upper, states, terminal) },
    );
  });
}

/** A state's worth is what it earns above the long-run rate, until the chain is next in its likeliest state. */
async function byRenewal(part: Subchain, values: Float64Array, context: Context) {
  const spent = await new ClosedClass(part, context).distribution();
  const root = spent.values.indexOf(extent(spent.values)[1]);
  const others = sequence(values.length).filter((state) => state !== root);
  const system = new AbsorbingSystem(restrict(part.rates, others), context);
  const [earned, times] = [
    await system.solve(gather(values, others)),
    await system.solve(new Float64Array(others.length).fill(1)),
  ];
  const rate = around(weightedSum(spent.values, values), spent.relative, spent.absolute * extent(values)[1], spent);
  const end = (own: Float64Array, less: Float64Array, factor: number) =>
    onAll(
      own.map((amount, i) => amount - factor * less[i]),
      others,
      new Float64Array(values.length),
    );
  const [lower, upper] = [end(earned.lower, times.upper, rate.upper), end(earned.upper, times.lower, rate.lower)];
  return { spent, worth: { ...jointOrigin([earned, times]), lower, upper } };
}

/** Both by rounds of iteration. The last round's change stands for the error, once both agree with Odoni's bracket. Undefined if they stall. */
async function byIteration(part: Subchain, values: Float64Array, context: Context): Promise<Influence | undefined> {
  const { size } = part.rates;
  const [backward, forward] = [false, true].map(
    (transposed) => new IterativeSolver(part, { closed: true, transposed }, context),
  );
  const { backend } = context;
  const [x, y] = [backend.vector(size), backend.vector(size)];
  /** The generator times a vector, and a vector times the generator. */
  const [ofWorth, ofShares] = [part.rates, transpose(part.rates)].map((rates) => {
    const product = backend.product([{ operator: backend.operator(scaled(rates, -1), exitsOf(part)), shift: 0 }]);
    return (vector: Float64Array) => {
      x.view().set(vector);
      product(x, y);
      return multiplied(y.view(), -1);
    };
  });
  const rangeOf = (vector: Float64Array): Interval => {
    const [lower, upper] = extent(vector);
    return { lower, upper };
  };
  const worth = new Float64Array(size);
  let [shares, residual]: Float64Array[] = [new Float64Array(size).fill(1 / size), values];
  for (let round = 0; ; round++) {
    const [range, reduction] = [rangeOf(residual), round === 0 ? FIRST_REDUCTION : REDUCTION];
    const change = (await backward.approximate(residual, reduction * width(range), midpoint(range))).slice();
    for (let i = 0; i < size; i++) worth[i] += change[i];
    residual = ofWorth(worth);
    for (let i = 0; i < size; i++) residual[i] += values[i];
    const [bracket, flows, before] = [rangeOf(residual), ofShares(shares), shares];
    const step = await forward.approximate(flows, reduction * largestMagnitude(flows));
    const moved = shares.map((share, i) => share + step[i]);
    const total = sumOf(moved);
    const now = moved.map((share) => Math.max(0, share / total));
    shares = now;
    const mean = weightedSum(now, values);
    const isSettled = width(bracket) + Math.abs(mean - midpoint(bracket)) <= context.tolerance * mean;
    if (backward.exhausted || forward.exhausted || round > MOST_ROUNDS) return undefined;
    if (round === 0 || !isSettled) continue;
    const origin = {
      guarantee: "estimated",
      method: backward.method,
      iterations: backward.iterations + forward.iterations,
    } as const;
    const relative =
      weightedSum(
        now.map((share, i) => Math.abs(share - before[i])),
        values,
      ) / weightedSum(now, values) || 0;
    const influence: Influence = {
      ...origin,
      weights: { ...origin, values: now, relative, absolute: 0 },
      ofRate(from, to, out) {
        const gain = worth[to] - worth[from];
        out[0] = now[from] * gain;
        out[1] = now[from] * Math.abs(change[to] - change[from]) + Math.abs((now[from] - before[from]) * gain);
        out[2] = 0;
      },
    };
    if (isAccurate(byAllRates(influence, part.rates), context.tolerance / 4)) return influence;
  }
}

/** Undefined if the chain has several closed classes, or one of a single state. */
export async function inTheLongRun(
  chain: Matrix,
  values: Float64Array,
  context: Context,
): Promise<Influence | undefined> {
  const classes = blocksOf(chain) && isOneComponent(chain) ? [sequence(chain.size)] : [...closedClasses(chain)];
  const [[states], none] = [classes, new Float64Array(chain.size)];
  if (classes.length > 1 || states.length === 1) return undefined;
  return context.backend.scoped(async () => {
    const isLarge = states.length > MOST_CERTIFIED && states.length === chain.size && context.guarantee !== "bounded";
    const iterated = isLarge && (await context.backend.scoped(() => byIteration(wholeOf(chain), values, context)));
    if (iterated) return iterated;
    const { spent, worth } = await byRenewal(restrict(chain, states), gather(values, states), tighter(context, 1e3));
    return influenceOf(
      { ...spent, values: onAll(spent.values, states, none) },
      { ...worth, lower: onAll(worth.lower, states, none), upper: onAll(worth.upper, states, none) },
    );
  });
}
