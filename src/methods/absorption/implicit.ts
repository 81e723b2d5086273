// Uniformization where the reduced matrix would fill in. The factors of the vanishing states are kept, and each step
// sends what has entered them on to where it comes out.

import {
  extent,
  gather,
  largestMagnitude,
  membersOf,
  type StateSet,
  sequence,
  sumOf,
  vectorOf,
} from "../../chain/arrays.js";
import { exitRates } from "../../chain/chain.js";
import { longestRow, type Matrix, scaled, transpose } from "../../chain/matrix.js";
import { restrict } from "../../chain/subchain.js";
import type { Product, Vector } from "../../kernels/backend.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  estimateOf,
  sumRounding,
  width,
  within,
} from "../intervals/estimate.js";
import { BY_ELIMINATION, Elimination, findOrder } from "../linear/direct.js";
import { stepSeconds } from "../planner/costs.js";
import { ForwardIteration, uniformizationRate } from "../transient/iteration.js";
import { runPass } from "../transient/pass.js";
import { Series } from "../transient/series.js";
import { tooMuchFill } from "./ciardo.js";

/** The probability of being in `counted` at each time, in the chain where the vanishing states take no time. */
export function occupancyThroughFactors(
  chain: Matrix,
  vanishing: StateSet,
  initial: Float64Array,
  counted: StateSet,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const { backend, task, tolerance } = context;
  return backend.scoped(async () => {
    const hidden = restrict(chain, membersOf(vanishing));
    const order = await findOrder(hidden, "any", context);
    const elimination = order && (await Elimination.of(hidden, order, context));
    if (!elimination || elimination.underflow === 1) throw tooMuchFill();
    const exits = exitRates(chain).map((exit, i) => (vanishing[i] ? 0 : exit));
    const horizon = extent(times)[1];
    const rate = uniformizationRate(exits, horizon);
    const moves = transpose(restrict(chain, sequence(chain.size)).rates);
    const operator = backend.operator(
      scaled(moves, 1 / rate),
      exits.map((exit) => 1 - exit / rate),
    );
    const multiply = backend.product([{ operator, shift: 0 }]);
    const [inside, outflow] = [backend.vector(chain.size), backend.vector(chain.size)];

    const passThrough = (y: Vector) => {
      const [timeSpent, source] = [elimination.solve(gather(y.view(), hidden.states), true), inside.view()];
      for (let row = 0; row < timeSpent.length; row++) source[hidden.states[row]] = timeSpent[row] * rate;
      multiply(inside, outflow);
      backend.combine(y, 1, y, 1, outflow);
      const result = y.view();
      for (const state of hidden.states) result[state] = 0;
    };
    const weights = vectorOf(chain.size, (i) => counted[i]);
    const probe = backend.vector(chain.size);
    probe.view().set(weights);
    const product: Product = (x, y) => {
      multiply(x, y);
      passThrough(y);
      return Float64Array.of(backend.dot(y, probe));
    };
    const start = backend.vector(chain.size);
    start.view().set(initial);
    passThrough(start);

    task.begin(
      "uniformization",
      rate * horizon * stepSeconds(2 * chain.rowStart[chain.size] + 4 * elimination.entries),
    );
    const stepError = elimination.rounding + 3 * sumRounding(Math.max(longestRow(moves), longestRow(chain)));
    const iteration = new ForwardIteration(
      backend,
      { rate, operator, stepError },
      start.view().slice(),
      [weights],
      product,
    );
    const origin = (iterations: number) => ({ ...BY_ELIMINATION, method: "lu + uniformization", iterations });
    const plan = {
      iteration,
      times,
      series: [new Series(false, largestMagnitude(weights) * sumOf(initial))],
      negligible: 1e-60,
      settled: (_: number, [sum]: readonly { lower: number; upper: number }[], share: number) =>
        width(sum) <= share * allowedWidth(sum.lower, tolerance),
      abandon: () => false,
    };
    const points = (await runPass(plan, task)) ?? [];
    return points.map(({ sums: [{ lower, upper }], steps }) =>
      within(estimateOf({ lower: lower * (1 - stepError), upper: upper * (1 + stepError) }, origin(steps)), 0, 1),
    );
  });
}
