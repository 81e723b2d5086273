// Moments over a finite horizon as probabilities of a larger chain, so that any transient method serves them.
//
// With u(j) the j-th moment over j!, u(j)' = u(j)·Q + the sum over l of u(j - l)·W(l), as in racz-telek.ts. Scaled by c^j,
// the W(l) become rates from layer j - l to layer j. If c keeps their sum below 1/t, and each state is also killed at what
// is left of that rate, then layer j holds e^(-s/t)·c^j·u(j) at time s. Gains and losses get a layer each.

import { allStates, extent, placesOf, sumOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { fastestExit } from "../../chain/chain.js";
import { entryCount } from "../../chain/matrix.js";
import { factorial } from "../../models/laws/special.js";
import { type Context, type Estimate, linear, tighter, UNIT, widened } from "../intervals/estimate.js";
import {
  MOST_PROJECTED_ORDER,
  MOST_PROJECTED_STEPS,
  projectedMomentSeconds,
  STIFF_STEPS,
  squaredMomentSeconds,
  stepSeconds,
} from "../planner/costs.js";
import { transientMeasures } from "../planner/transient.js";
import { partsOf } from "../transient/problem.js";
import type { MomentPass } from "./passes.js";
import { type Accumulation, strengthsOf } from "./racz-telek.js";

/** For each time, the raw moments of orders 0 to `order` on a part. */
export async function momentsByChain(
  { accumulation, part, order, starts = [] }: MomentPass,
  times: readonly number[],
  context: Context,
): Promise<Estimate[][]> {
  const { chain, rates, impulse, terminal } = accumulation;
  const { states } = part;
  const [size, horizon] = [states.length, extent(times)[1]];
  const { strengths, isSigned } = strengthsOf(accumulation, order, states);
  const roots = strengths.map((strength, l) =>
    l > 0 && strength > 0 ? (factorial(l) / (order * strength * horizon)) ** (1 / l) : 2 ** 100,
  );
  const unit = 2 ** Math.floor(Math.log2(Math.min(...roots)) - 1e-9);
  const layerOf = (j: number, isLoss: boolean) => size * (isLoss ? order + j : j);
  const total = size * (1 + order * (isSigned ? 2 : 1));
  const [builder, places] = [new ChainBuilder(), placesOf(states, chain.size)];
  for (let layer = 0; layer * size < total; layer++) {
    const [j, isLoss] = layer > order ? [layer - order, true] : [layer, false];
    states.forEach((state, row) => {
      const from = layer * size + row;
      let left = 1 / horizon;
      const earn = (to: number, l: number, amount: number) => {
        builder.add(from, layerOf(j + l, isLoss !== amount < 0) + to, (Math.abs(amount) * unit ** l) / factorial(l));
        left -= (Math.abs(amount) * unit ** l) / factorial(l);
      };
      if (j < order) earn(row, 1, rates[state]);
      for (let k = chain.rowStart[state]; k < chain.rowStart[state + 1]; k++) {
        const [to, rate] = [places[chain.columns[k]] - 1, chain.table[chain.codes[k]]];
        if (to !== row) builder.add(from, to < 0 ? total : layer * size + to, rate);
        for (let l = 1; impulse && to >= 0 && j + l <= order; l++) earn(to, l, rate * impulse(k, state, l));
      }
      builder.add(from, total, Math.max(left, 0));
    });
  }
  const initial = new Float64Array(total + 1);
  for (const [l, start] of starts.entries())
    if (l <= order)
      initial.set(
        start.map((value) => value * unit ** l),
        l * size,
      );
  const measures = strengths.map((_, j) =>
    [false, ...(isSigned && j > 0 ? [true] : [])].flatMap((isLoss) => {
      const values = new Float64Array(total + 1);
      for (let row = 0; row < size; row++)
        values[layerOf(j, isLoss) + row] = ((terminal?.[states[row]] ?? 1) * factorial(j)) / unit ** j;
      return partsOf(values, false, isLoss ? -1 : 1);
    }),
  );
  // What was earned before the start adds to the layers, and so to the most that they can hold.
  const mass = Math.max(1, sumOf(initial));
  const process = {
    chain: builder.finish(total + 1),
    initial: initial.map((value) => value / mass),
    live: allStates(total + 1).fill(0, total),
  };
  const found = await transientMeasures(process, measures, times, tighter(context, 1.1));
  return found.map((row, t) =>
    row.map((each, j) => {
      const moment = linear([[mass * Math.exp(times[t] / horizon), each]], each);
      return { ...moment, ...widened(moment, 0, 16 * UNIT * (j + 1) * moment.scale) };
    }),
  );
}

/** The quicker of a pass and squaring, for the same moments. */
export function unprojectedMoments(
  { chain }: Accumulation,
  order: number,
  times: readonly number[],
): { method: string; seconds: number } {
  const steps = fastestExit(chain) * extent(times)[1];
  const stepped = steps * stepSeconds(entryCount(chain) + chain.size) * (order + 1);
  const squared = times.length * squaredMomentSeconds(chain.size, steps, order);
  return { method: squared < stepped ? "squaring" : "uniformization", seconds: Math.min(squared, stepped) };
}

/** Whether the chain of moments, projected, is quicker than those. */
export function prefersMomentChain(
  accumulation: Accumulation,
  order: number,
  times: readonly number[],
  { method }: Context,
): boolean {
  const { chain } = accumulation;
  const steps = fastestExit(chain) * extent(times)[1];
  if (method === "projection" || method === "uniformization" || method === "squaring")
    return method === "projection" && steps > 0 && order <= MOST_PROJECTED_ORDER;
  const seconds = projectedMomentSeconds(entryCount(chain) + chain.size, order);
  return (
    steps > STIFF_STEPS &&
    steps < MOST_PROJECTED_STEPS &&
    order <= MOST_PROJECTED_ORDER &&
    seconds < unprojectedMoments(accumulation, order, times).seconds
  );
}
