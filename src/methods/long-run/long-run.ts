// The long run of any chain: each closed class by itself, weighted by the chance of ending in it.

import { complement, gather, knownSupport, largestMagnitude, placesOf, sumOf } from "../../chain/arrays.js";
import { blocksOf } from "../../chain/blocks.js";
import type { SignedValues } from "../../chain/chain.js";
import { closedClasses, isOneComponent } from "../../chain/components.js";
import type { Matrix } from "../../chain/matrix.js";
import { restrict, wholeOf } from "../../chain/subchain.js";
import { statesToSolve, valueOnLeaving } from "../absorption/value-on-leaving.js";
import {
  BY_GRAPH,
  type Context,
  difference,
  type Estimate,
  exactly,
  jointOrigin,
  knownExactly,
  originOf,
  type StateBounds,
  tighter,
  type VectorEstimate,
} from "../intervals/estimate.js";
import { AbsorbingSystem } from "../linear/absorbing.js";
import { ClosedClass } from "./closed-class.js";

/** Solves closed classes one after another, each in its own scope. */
export class ClassSolver {
  private readonly places: Int32Array;

  constructor(
    private readonly chain: Matrix,
    private readonly context: Context,
  ) {
    this.places = new Int32Array(chain.size);
  }

  async average(states: Int32Array, values: Float64Array): Promise<Estimate> {
    if (states.every((state) => values[state] === values[states[0]])) return exactly(values[states[0]]);
    return this.with(states, (closed) =>
      closed.average(states.length === values.length ? values : gather(values, states)),
    );
  }

  async distribution(states: Int32Array): Promise<VectorEstimate> {
    if (states.length === 1) return { ...BY_GRAPH, values: Float64Array.of(1), relative: 0, absolute: 0 };
    return this.with(states, (closed) => closed.distribution());
  }

  private async with<Result>(states: Int32Array, use: (closed: ClosedClass) => Promise<Result>): Promise<Result> {
    const { chain, context } = this;
    if (context.task.due) await context.task.pause();
    const places = states.length < chain.size ? placesOf(states, chain.size, this.places) : undefined;
    const part = restrict(chain, states, places);
    return context.backend.scoped(() => use(new ClosedClass(part, context)));
  }
}

/** The long-run mean of values that are not negative, from each state or, with a `focus`, from those in it. */
export async function longRunMean(
  chain: Matrix,
  values: Float64Array,
  focus: Float64Array | undefined,
  context: Context,
): Promise<StateBounds> {
  if (largestMagnitude(values) === 0) return knownExactly(values);
  context.task.begin("finding components");
  const [lower, upper] = [new Float64Array(chain.size), new Float64Array(chain.size)];
  if (blocksOf(chain) && isOneComponent(chain)) {
    const average = await context.backend.scoped(() => new ClosedClass(wholeOf(chain), context).average(values));
    const wanted = focus && knownSupport(focus);
    for (const state of wanted ?? []) [lower[state], upper[state]] = [average.lower, average.upper];
    return {
      ...originOf(average),
      lower: wanted ? lower : lower.fill(average.lower),
      upper: wanted ? upper : upper.fill(average.upper),
    };
  }
  const classes = closedClasses(chain);
  const shared = classes.count > 1 ? tighter(context, 3) : context;
  const solver = new ClassSolver(chain, shared);
  let origin = BY_GRAPH;
  for (const states of classes) {
    const average = await solver.average(states, values);
    origin = jointOrigin([origin, average]);
    if (classes.count === 1) return { ...origin, lower: lower.fill(average.lower), upper: upper.fill(average.upper) };
    for (const state of states) [lower[state], upper[state]] = [average.lower, average.upper];
  }
  return valueOnLeaving(chain, complement(classes.recurrent), { ...origin, lower, upper }, focus, shared);
}

export async function longRunDifference(
  chain: Matrix,
  { gains, losses }: SignedValues,
  focus: Float64Array | undefined,
  context: Context,
): Promise<StateBounds> {
  const gained = await longRunMean(chain, gains, focus, context);
  return difference(gained, losses && (await longRunMean(chain, losses, focus, context)));
}

/** The time spent in each transient state, and the probability of entering a closed class at each of its states. */
export async function transientPhase(chain: Matrix, initial: Float64Array, context: Context) {
  const { recurrent } = closedClasses(chain);
  const states = statesToSolve(chain, complement(recurrent), initial);
  const entered = initial.map((probability, i) => probability * recurrent[i]);
  const spent =
    states.length === 0
      ? { ...BY_GRAPH, values: new Float64Array(0), relative: 0, absolute: 0, escapeError: 0 }
      : await context.backend.scoped(() =>
          new AbsorbingSystem(restrict(chain, states), context).timeSpent(gather(initial, states)),
        );
  states.forEach((state, row) => {
    for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++) {
      if (recurrent[chain.columns[k]]) entered[chain.columns[k]] += spent.values[row] * chain.table[chain.codes[k]];
    }
  });
  return { states, spent, entered };
}

/** The limit of the state probabilities. */
export async function longRunDistribution(
  chain: Matrix,
  initial: Float64Array,
  context: Context,
): Promise<VectorEstimate> {
  const classes = closedClasses(chain);
  const shared = classes.count > 1 ? tighter(context, 3) : context;
  const phase = classes.count > 1 ? await transientPhase(chain, initial, shared) : undefined;
  const solver = new ClassSolver(chain, shared);
  const values = new Float64Array(chain.size);
  let [origin, relative, absolute] = [jointOrigin([phase?.spent ?? BY_GRAPH]), 0, phase?.spent.escapeError ?? 0];
  for (const states of classes) {
    const weight = phase ? sumOf(gather(phase.entered, states)) : 1;
    if (weight === 0) continue;
    const inClass = await solver.distribution(states);
    for (let row = 0; row < states.length; row++) values[states[row]] = weight * inClass.values[row];
    origin = jointOrigin([origin, inClass]);
    relative = Math.max(relative, inClass.relative);
    absolute += weight * inClass.absolute;
  }
  return { ...origin, values, relative: relative + 2 * (phase?.spent.relative ?? 0), absolute };
}
