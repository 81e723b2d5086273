// Moments of what accumulates over a finite horizon, with their bounds.

import { remembered } from "../../caching.js";
import { extent, gather, weightedSum } from "../../chain/arrays.js";
import { fastestExit } from "../../chain/chain.js";
import { entryCount } from "../../chain/matrix.js";
import { type Subchain, spread } from "../../chain/subchain.js";
import { binomials, factorial } from "../../models/laws/special.js";
import { type Context, type Estimate, estimateOf, exactly, type StateBounds } from "../intervals/estimate.js";
import { MOST_LAYERED_ENTRIES, STIFF_STEPS } from "../planner/costs.js";
import { stiffStatesInPlay } from "../projection/stiff-region.js";
import { livePart } from "../transient/problem.js";
import { statesInPlay } from "../transient/uniformization.js";
import { momentsByChain, prefersMomentChain } from "./moment-chain.js";
import { type RawMoments, rawMoments } from "./passes.js";
import { type Accumulation, magnitudesOf, momentCeilings, strengthsOf } from "./racz-telek.js";

/** The start, as `MomentPass.starts` has it but over all the chain's states. */
export type Starts = readonly Float64Array[];

/** Below this the states in play cannot be told from the rest. */
const LEAST_BUDGET = 1e-85;
const LEAST_STIFF_BUDGET = 1e-45;

/** For each order, a bound on what paths of a given total probability can add to the moment. */
function lossBound(
  accumulation: Accumulation,
  starts: Starts,
  order: number,
): {
  isSigned: boolean;
  at(lost: number, time: number): number[];
  budgetFor(allowed: number, time: number, j: number): number;
} {
  // With impulses the reward has no greatest value, so Cauchy and Schwarz bring in the moment of twice the order.
  const power = accumulation.impulse ? 2 : 1;
  const { strengths, isSigned } = strengthsOf(accumulation, power * order);
  const ceilingsAt = (time: number) => {
    const own = momentCeilings(strengths, time);
    const sizes = own.slice(0, order + 1).map((_, j) => own[power * j] ** (1 / power));
    // What was earned before the start is known only by its moments in each state, relative to the state's probability.
    const before = starts.map(
      (start, l) =>
        factorial(l) * start.reduce((most, value, i) => (value > 0 ? Math.max(most, value / starts[0][i]) : most), 0),
    );
    return sizes.map((_, j) =>
      binomials(j).reduce((sum, ways, l) => sum + (l === 0 ? 1 : (before[l] ?? 0)) * ways * sizes[j - l], 0),
    );
  };
  const known = new Map<number, number[]>();
  const ceilings = (time: number) => remembered(known, time, () => ceilingsAt(time));
  return {
    isSigned,
    at: (lost, time) =>
      lost > 0
        ? ceilings(time).map((ceiling, j) => ceiling * lost ** (j === 0 ? 1 : 1 / power))
        : new Array(order + 1).fill(0),
    budgetFor: (allowed, time, j) => (allowed / ceilings(time)[j]) ** power || 0,
  };
}

type Judge<Result> = (
  part: Subchain,
  onPart: Starts,
  lossAt: (time: number) => number[],
  isSigned: boolean,
) => Promise<{ result: Result; scales: number[] }>;

/**
 * Runs `judge` on the states in play, and again on more of them while what escapes matters. It gives the scale of the
 * highest moment at each time.
 */
export async function onStatesInPlay<Result>(
  accumulation: Accumulation,
  starts: Starts,
  order: number,
  times: readonly number[],
  context: Context,
  judge: Judge<Result>,
): Promise<Result> {
  const { chain, live, rates } = accumulation;
  const horizon = extent(times)[1];
  const loss = lossBound(accumulation, starts, order);
  const work = entryCount(chain) * fastestExit(chain) * horizon * order;
  const guess = (weightedSum(starts[0], rates.map(Math.abs)) * horizon) ** order;
  let budget = Math.min(
    1e-6 * context.tolerance,
    guess > 0 ? loss.budgetFor(1e-4 * context.tolerance * guess, horizon, order) : 1,
  );
  // A chain of moments finds its own states in play, and more sharply. They are sought first only to save memory.
  if (prefersMomentChain(accumulation, order, times, context) && entryCount(chain) * order < MOST_LAYERED_ENTRIES)
    budget = 0;
  for (;;) {
    const process = { chain, live, initial: starts[0] };
    const stiff =
      budget >= LEAST_STIFF_BUDGET && prefersMomentChain(accumulation, order, times, context)
        ? await stiffStatesInPlay(process, horizon, budget, context)
        : undefined;
    const { part, lost } = stiff?.isProved
      ? stiff
      : await statesInPlay(
          process,
          horizon,
          budget,
          budget < LEAST_BUDGET || fastestExit(chain) * horizon > 30 * STIFF_STEPS ? 0 : work,
          context,
        );
    const onPart = part.states.length === chain.size ? starts : starts.map((start) => gather(start, part.states));
    const { result, scales } = await judge(part, onPart, (time) => loss.at(lost, time), loss.isSigned);
    const needed = scales.reduce(
      (least, scale, t) =>
        times[t] > 0 ? Math.min(least, loss.budgetFor((context.tolerance * scale) / 8, times[t], order)) : least,
      1,
    );
    if (lost <= needed) return result;
    budget = needed > 0 ? needed / 2 : budget * 1e-20;
  }
}

function bounded(value: number, size: number, raw: RawMoments, missing: number, isSigned: boolean): Estimate {
  if (!Number.isFinite(size)) {
    const least = Number.isNaN(size) ? 0 : 1e308;
    return estimateOf({ lower: isSigned ? Number.NEGATIVE_INFINITY : least, upper: Number.POSITIVE_INFINITY }, raw);
  }
  const rounding = raw.rounding * size;
  return estimateOf(
    { lower: value - rounding - (isSigned ? missing : 0), upper: value + rounding + missing },
    raw,
    value,
    size,
  );
}

/** For each time, the raw moments of orders 0 to `order`. Where signs differ, the tolerance is on the terms' sizes. */
export function accumulatedMoments(
  accumulation: Accumulation,
  starts: Starts,
  order: number,
  times: readonly number[],
  context: Context,
): Promise<Estimate[][]> {
  return onStatesInPlay(accumulation, starts, order, times, context, async (part, onPart, lossAt, isSigned) => {
    if (part.states.length === 0)
      return { result: times.map(() => Array.from({ length: order + 1 }, () => exactly(0))), scales: [] };
    const pass = { accumulation, part, order, starts: onPart };
    if (prefersMomentChain(accumulation, order, times, context)) {
      const result = (await momentsByChain(pass, times, context)).map((row, t) =>
        row.map((each, j) => ({
          ...each,
          lower: each.lower - (isSigned ? lossAt(times[t])[j] : 0),
          upper: each.upper + lossAt(times[t])[j],
        })),
      );
      return { result, scales: result.map((moments) => moments[order].scale) };
    }
    const raws = await rawMoments(pass, times, context);
    const sizes = isSigned
      ? await rawMoments({ ...pass, accumulation: magnitudesOf(accumulation) }, times, context)
      : raws;
    const result = raws.map((raw, t) => {
      const losses = lossAt(times[t]);
      return raw.values.map(([value], j) =>
        bounded(value, sizes[t].values[j][0], raw, raw.truncation[j] + losses[j], isSigned),
      );
    });
    return { result, scales: result.map((moments) => moments[order].scale) };
  });
}

/** The moments of orders 0 to `order` from each state. */
export async function momentsEverywhere(
  accumulation: Accumulation,
  order: number,
  time: number,
  context: Context,
): Promise<StateBounds[]> {
  const part = livePart(accumulation);
  const { isSigned } = strengthsOf(accumulation, order);
  const [raw] = await rawMoments({ accumulation, part, order }, [time], context);
  const [sizes] = isSigned
    ? await rawMoments({ accumulation: magnitudesOf(accumulation), part, order }, [time], context)
    : [raw];
  const { guarantee, method, iterations } = raw;
  const everywhere = (values: Float64Array) => spread(values, part.states, new Float64Array(accumulation.chain.size));
  return raw.values.map((values, j) => {
    const end = (side: number) =>
      everywhere(
        values.map(
          (value, i) =>
            value + side * (raw.rounding * sizes.values[j][i] + (isSigned || side > 0 ? raw.truncation[j] : 0)),
        ),
      );
    return { guarantee, method, iterations, lower: end(-1), upper: end(1), scale: everywhere(sizes.values[j]) };
  });
}
