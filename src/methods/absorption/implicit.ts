// Uniformization where the reduced matrix would fill in. The factors of the vanishing states are kept, and each step
// sends what has entered them on to where it comes out.
// So a step multiplies by P11 + P10·M (Ciardo et al., equation 1) without forming it. The bounds are proved.

import { extent, gather, largestMagnitude, membersOf, type StateSet, sumOf } from "../../chain/arrays.js";
import { exitRates } from "../../chain/chain.js";
import { longestRow, scaled, transpose } from "../../chain/matrix.js";
import { restrict, wholeOf } from "../../chain/subchain.js";
import { type Product, type Vector, vectorFrom } from "../../kernels/backend.js";
import { asProbability } from "../intervals/derived.js";
import { allowedWidth, type Context, type Estimate, estimateOf, sumRounding, width } from "../intervals/estimate.js";
import { BY_ELIMINATION, Elimination } from "../linear/direct.js";
import { ForwardIteration, uniformizationRate } from "../transient/iteration.js";
import { type PassPlan, runPass } from "../transient/pass.js";
import { Series } from "../transient/series.js";
import { tooMuchFill } from "./ciardo.js";
import type { TimeChanged } from "./time-change.js";

/** The uniformized steps of the reduced chain, from a start that may be in vanishing states. They live in the caller's scope. */
async function reducedSteps(
  { chain, vanishing }: TimeChanged,
  initial: Float64Array,
  weights: Float64Array,
  horizon: number,
  context: Context,
): Promise<ForwardIteration> {
  const { backend, task } = context;
  const hidden = restrict(chain, membersOf(vanishing));
  const elimination = await Elimination.within(hidden, "any", context);
  if (!elimination || elimination.underflow === 1) throw tooMuchFill();
  const exits = exitRates(chain).map((exit, i) => (vanishing[i] ? 0 : exit));
  const rate = uniformizationRate(exits, horizon);
  const moves = transpose(wholeOf(chain).rates);
  const stay = exits.map((exit) => 1 - exit / rate);
  const operator = backend.operator(scaled(moves, 1 / rate), stay);
  const multiply = backend.product([{ operator, shift: 0 }]);
  const [inside, outflow] = [backend.vector(chain.size), backend.vector(chain.size)];
  const [probe, start] = [vectorFrom(backend, weights), vectorFrom(backend, initial)];

  /** Replaces the vanishing part y0 of a vector by y0·M. */
  const passThrough = (y: Vector) => {
    const [timeSpent, source] = [elimination.solve(gather(y.view(), hidden.states), true), inside.view()];
    for (let row = 0; row < timeSpent.length; row++) source[hidden.states[row]] = timeSpent[row] * rate;
    multiply(inside, outflow);
    backend.combine(y, 1, y, 1, outflow);
    const result = y.view();
    for (const state of hidden.states) result[state] = 0;
  };
  const step: Product = (x, y) => {
    multiply(x, y);
    passThrough(y);
    return Float64Array.of(backend.dot(y, probe));
  };
  passThrough(start);
  task.begin("uniformization");
  const stepError = elimination.rounding + 3 * sumRounding(Math.max(longestRow(moves), longestRow(chain)));
  return new ForwardIteration(backend, { rate, operator, stepError }, start.view().slice(), [weights], step);
}

/** The probability of being in `counted` at each time, in the chain where the vanishing states take no time. */
export function occupancyThroughFactors(
  changed: TimeChanged,
  initial: Float64Array,
  counted: StateSet,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  return context.backend.scoped(async () => {
    const weights = Float64Array.from(counted);
    const iteration = await reducedSteps(changed, initial, weights, extent(times)[1], context);
    const series = [new Series(false, largestMagnitude(weights) * sumOf(initial))];
    const settled: PassPlan["settled"] = (_, [sum], share) =>
      width(sum) <= share * allowedWidth(sum.lower, context.tolerance);
    const plan = { iteration, times, series, negligible: 1e-60, settled, abandon: () => false };
    const { stepError } = iteration.matrix;
    return ((await runPass(plan, context.task)) ?? []).map(({ sums: [{ lower, upper }], steps }) => {
      const origin = { ...BY_ELIMINATION, method: "lu + uniformization", iterations: steps };
      return asProbability(estimateOf({ lower: lower * (1 - stepError), upper: upper * (1 + stepError) }, origin));
    });
  });
}
