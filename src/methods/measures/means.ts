// Means of a function of the state at a time, or of its integral up to then.

import type { SignedValues } from "../../chain/chain.js";
import type { Matrix } from "../../chain/matrix.js";
import {
  averageOver,
  boundsOf,
  type Context,
  difference,
  type Estimate,
  type StateBounds,
} from "../intervals/estimate.js";
import { longRunDifference } from "../long-run/long-run.js";
import { transientMeasures, transientVector } from "../planner/transient.js";
import { partsOf } from "../transient/problem.js";

/** For each time, the mean of each function. The times are all finite, or are Infinity alone, for the long run. */
export async function meansAtStart(
  start: { chain: Matrix; initial: Float64Array },
  functions: readonly SignedValues[],
  times: readonly number[],
  cumulative: boolean,
  context: Context,
): Promise<Estimate[][]> {
  if (Number.isFinite(times[0])) {
    const measures = functions.map(({ gains, losses }) => [
      ...partsOf(gains, cumulative),
      ...(losses ? partsOf(losses, cumulative, -1) : []),
    ]);
    return transientMeasures(start, measures, times, context);
  }
  const means: Estimate[] = [];
  for (const values of functions) {
    means.push(averageOver(start.initial, await longRunDifference(start.chain, values, start.initial, context)));
  }
  return [means];
}

/** The mean of one function from each state. */
export async function meansEverywhere(
  chain: Matrix,
  values: SignedValues,
  time: number,
  cumulative: boolean,
  context: Context,
): Promise<StateBounds> {
  if (!Number.isFinite(time)) return longRunDifference(chain, values, undefined, context);
  const move = async (start: Float64Array) =>
    boundsOf(await transientVector({ chain }, { direction: "backward", start, time, cumulative }, context));
  return difference(await move(values.gains), values.losses && (await move(values.losses)));
}
