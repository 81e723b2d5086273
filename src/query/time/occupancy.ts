// State probabilities and times spent, on a model with clocks or profiles.

import { sequence, sumOf } from "../../chain/arrays.js";
import { InputError } from "../../errors.js";
import type { Context, Estimate, VectorEstimate } from "../../methods/intervals/estimate.js";
import { jointOrigin, tighter, width } from "../../methods/intervals/estimate.js";
import { timeSpent } from "../../methods/measures/occupancy.js";
import { ByTimeline } from "../../methods/time/by-timeline.js";
import { isPlain, methodFor } from "../../methods/time/choice.js";
import { Earner } from "../../methods/time/earning.js";
import { totalsBy } from "../../methods/time/method.js";
import { NoTimedMethod, valuesOn } from "../../methods/time/process.js";
import { startingIn } from "../../models/generation/model.js";
import type { RewardModel } from "../reward-model.js";
import { inTurn } from "../statistics/problem.js";
import { timedMeans } from "./moments.js";
import { expanded, processOf } from "./processes.js";

/** Where no method serves all states at once, each takes a solve. */
const MOST_STATES = 200;

export async function timedOccupancy(
  mrm: RewardModel,
  method: typeof timeSpent,
  initial: Float64Array,
  time: number,
  context: Context,
): Promise<VectorEstimate> {
  const [{ size }, isCumulative] = [mrm.chain, method === timeSpent];
  try {
    const process = expanded(processOf(mrm.model, initial));
    const collected = (values: Float64Array) => {
      const sums = new Float64Array(size);
      for (const [i, value] of values.entries()) sums[process.origin?.[i] ?? i] += value;
      return sums;
    };
    if (isPlain(process)) {
      const found = await method(process.chain, process.initial, time, context);
      return { ...found, values: collected(found.values) };
    }
    const solver = methodFor(process, undefined, tighter(context, 4));
    const isAtOnce = solver instanceof ByTimeline && !isCumulative && Number.isFinite(time);
    if (!isAtOnce && size > MOST_STATES)
      throw new NoTimedMethod(`the model has clocks or rates that vary, and more than ${MOST_STATES} states`);
    const ofState = async (state: number) => {
      const rates = valuesOn(process, startingIn(state, size));
      if (!isCumulative) return timedMeans(process, () => rates, [time], tighter(context, 4));
      const earner = new Earner({ rates, impulses: [] }, 1);
      return Number.isFinite(time) ? (await solver.moments(earner, [time]))[0] : totalsBy(solver, earner);
    };
    const found = isAtOnce ? await solver.probabilities(time) : await inTurn(Array.from(sequence(size)), ofState);
    const values = Float64Array.from(found, ({ value }) => Math.max(0, value));
    const isSharp = (each: Estimate) => width(each) <= (context.tolerance / 2) * each.value;
    return {
      ...jointOrigin(found),
      values: isAtOnce ? collected(values) : values,
      relative: found.reduce((most, each) => (isSharp(each) ? Math.max(most, width(each) / each.value || 0) : most), 0),
      absolute: sumOf(found.map((each) => (isSharp(each) ? 0 : width(each)))),
    };
  } catch (error) {
    if (!(error instanceof NoTimedMethod)) throw error;
    throw new InputError(
      `${error.reason}, so there is no method for all states at once`,
      "Ask for one probability at a time, as in P=? [ F=t condition ].",
    );
  }
}
