// The variance of what accumulates over a finite horizon, from the moments of accumulated.ts.

import { extent } from "../../chain/arrays.js";
import { fastestIn } from "../../chain/subchain.js";
import {
  better,
  type Context,
  type Estimate,
  estimateOf,
  isAccurate,
  tighter,
  UNIT,
  width,
} from "../intervals/estimate.js";
import { settled, varianceOf } from "../intervals/variance.js";
import { MOST_SECONDS } from "../planner/costs.js";
import { accumulatedMoments, onStatesInPlay, type Starts } from "./accumulated.js";
import { prefersMomentChain, unprojectedMoments } from "./moment-chain.js";
import { rawMoments } from "./passes.js";
import { type Accumulation, strengthsOf } from "./racz-telek.js";

/** A first look at both moments shows how far they cancel. */
const PILOT_TOLERANCE = 1e-3;

/** The variance at each time. Where the two moments nearly cancel, the reward is first shifted by its mean rate. */
export async function accumulatedVariances(
  accumulation: Accumulation,
  starts: Starts,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  if (prefersMomentChain(accumulation, 2, times, context)) {
    const projected = await variancesByChain(accumulation, starts, times, context);
    const { method, seconds } = unprojectedMoments(accumulation, 2, times);
    const isProved = (each: Estimate) => each.guarantee === "bounded" || context.guarantee !== "bounded";
    const isEnough = projected.every((each) => isAccurate(each, context.tolerance) && isProved(each));
    if (isEnough || context.method || (seconds > MOST_SECONDS && context.guarantee !== "bounded")) return projected;
    return better(
      await accumulatedVariances(accumulation, starts, times, { ...context, method }),
      projected,
      context.tolerance,
    );
  }
  const moments = await accumulatedMoments(accumulation, starts, 2, times, {
    ...context,
    tolerance: Math.max(context.tolerance / 1e3, 1e-11),
  });
  const variances = moments.map(([, first, second]) => varianceOf(first, second));
  // One shift often serves many times, so each is tried on all that are still open.
  for (let open = Array.from(times.keys()); ; ) {
    open = open.filter(
      (t) => times[t] > 0 && !isAccurate(variances[t], context.tolerance) && Number.isFinite(variances[t].upper),
    );
    if (open.length === 0) return variances.map((each, t) => settled(each, moments[t][2]));
    const last = open.reduce((best, t) => (times[t] > times[best] ? t : best));
    const sizes = open.map((t) => Math.sqrt(moments[t][2].scale));
    const shifted = await shiftedVariances(
      accumulation,
      starts,
      moments[last][1].value / times[last],
      open.map((t) => times[t]),
      sizes,
      context,
    );
    for (const [o, t] of open.entries()) if (width(shifted[o]) < width(variances[t])) variances[t] = shifted[o];
    open = open.filter((t) => t !== last);
  }
}

/**
 * In the chain of moments a shift by the mean rate gains nothing, since gains and losses are kept apart. So the reward is
 * measured from the rate that it starts at, and the moments are made as sharp as their difference needs.
 */
async function variancesByChain(
  original: Accumulation,
  starts: Starts,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const base = original.rates[starts[0].indexOf(extent(starts[0])[1])];
  const accumulation = { ...original, rates: original.rates.map((rate) => rate - base) };
  for (let [tolerance, round] = [Math.max(PILOT_TOLERANCE, context.tolerance), 0]; ; round++) {
    const moments = await accumulatedMoments(accumulation, starts, 2, times, {
      ...context,
      tolerance,
      guarantee: round > 0 ? context.guarantee : "estimated",
    });
    const variances = moments.map(([, first, second]) => settled(varianceOf(first, second), second));
    const needed = extent(
      variances.map((each, t) =>
        isAccurate(each, context.tolerance) && round > 0
          ? 1
          : (context.tolerance * (each.lower || each.upper / 10)) / moments[t][2].scale / 4,
      ),
    )[0];
    if (round > 2 || !(needed < tolerance && tolerance > 1e-12)) return variances;
    tolerance = Math.max(needed, 1e-12);
  }
}

/** For each time, the greatest of the values up to then. */
function runningPeaks(times: readonly number[], values: readonly number[]): number[] {
  const peaks = [...values];
  let peak = 0;
  for (const t of Array.from(times.keys()).sort((a, b) => times[a] - times[b])) {
    peak = Math.max(peak, values[t]);
    peaks[t] = peak;
  }
  return peaks;
}

/**
 * The rounding of the shifted moments is relative to the largest that they have been, apart from a drift of a few
 * roundings of the total `sizes`. That is their last value only if the reward comes at a steady pace, so they are also
 * taken at earlier times.
 */
function shiftedVariances(
  original: Accumulation,
  starts: Starts,
  shift: number,
  times: readonly number[],
  sizes: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const accumulation = { ...original, rates: original.rates.map((rate) => rate - shift) };
  const { strengths } = strengthsOf(accumulation, 1);
  return onStatesInPlay(accumulation, starts, 2, times, tighter(context, 4), async (part, onPart, lossAt) => {
    const all = [...times];
    for (let time = extent(times)[1] / 2, fastest = fastestIn(part); 16 * fastest * time >= 1; time /= 8)
      all.push(time);
    const raws = await rawMoments({ accumulation, part, order: 2, starts: onPart }, all, tighter(context, 4));
    const peaks = runningPeaks(
      all,
      raws.map(({ values }) => Math.abs(values[2][0])),
    );
    const result = times.map((_, t) => {
      const raw = raws[t];
      const [, [first], [second]] = raw.values;
      const losses = lossAt(times[t]);
      const deviation = Math.sqrt(peaks[t]);
      const drift =
        (raw.drift + 2 * UNIT) * Math.min(2 * sizes[t], strengths[1] * times[t]) +
        (original.isRounded ? 3 * UNIT * sizes[t] : 0);
      const about = (value: number, error: number) => estimateOf({ lower: value - error, upper: value + error }, raw);
      return varianceOf(
        about(first, raw.rounding * deviation + drift + raw.truncation[1] + losses[1]),
        about(
          second,
          3 * raw.rounding * peaks[t] + 4 * drift * deviation + drift * drift + raw.truncation[2] + losses[2],
        ),
      );
    });
    return { result, scales: result.map(({ value }) => Math.max(value, 1e-30 / context.tolerance)) };
  });
}
