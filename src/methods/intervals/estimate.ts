// What methods are given, and what they return.

import { knownSupport, weightedSum } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import type { Backend } from "../../kernels/backend.js";
import type { Task } from "../../task.js";

/** What an interval rests on. */
export type Guarantee = "bounded" | "estimated" | "statistical";

export interface Context {
  readonly backend: Backend;
  readonly task: Task;
  /** The width of an interval may be this much of the answer. */
  readonly tolerance: number;
  /** A method that the user chose. It binds the steps that it can serve. */
  readonly method?: string;
  /** "bounded" asks for a proof at any cost, and "estimated" for whatever is quickest. */
  readonly guarantee?: "bounded" | "estimated";
  readonly seed?: number;
  readonly samples?: number;
  /** The weight below which the trajectory graph discards a path, if the user set it. */
  readonly discard?: number;
  /** The tolerance of a quantile itself, where only the probabilities that decide it are to be tighter. */
  readonly quantileTolerance?: number;
  /** Told of the chains that a question is solved on, where the model has none of its own. */
  readonly onChains?: (chains: readonly Chain[]) => void;
  /** Present where ties are to be broken. It is told of each. */
  readonly onTie?: (what: string) => void;
}

export const DEFAULT_TOLERANCE = 1e-6;
/** An interval this narrow is enough, however small the answer. */
export const FLOOR = 1e-30;
/** The relative error of one rounding. */
export const UNIT = 2 ** -53;

export interface Interval {
  readonly lower: number;
  readonly upper: number;
}

/** How an answer was reached. */
export interface Origin {
  readonly guarantee: Guarantee;
  readonly method: string;
  readonly iterations: number;
}

export interface Estimate extends Interval, Origin {
  readonly value: number;
  /** What the tolerance is relative to: the size of the answer, or of its terms where signs differ. */
  readonly scale: number;
}

/** An interval for each state. */
export interface StateBounds extends Origin {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The scale in each state, where it is not the size of the answer. */
  readonly scale?: Float64Array;
}

/** Each entry is off by at most `relative` of itself, plus amounts that add up to at most `absolute`. */
export interface VectorEstimate extends Origin {
  readonly values: Float64Array;
  readonly relative: number;
  readonly absolute: number;
}

export const BY_GRAPH: Origin = { guarantee: "bounded", method: "graph", iterations: 0 };

export function tighter(context: Context, factor: number): Context {
  return { ...context, tolerance: context.tolerance / factor };
}

export function pointInterval(value: number): Interval {
  return { lower: value, upper: value };
}

export function width({ lower, upper }: Interval): number {
  return lower === upper ? 0 : upper - lower;
}

export const overlap = (a: Interval, b: Interval): boolean => a.lower <= b.upper && b.lower <= a.upper;

/** Of each estimate and the one that was known before it, the narrower. */
export function narrower(found: readonly Estimate[], known: readonly Estimate[] = []): Estimate[] {
  return found.map((each, p) => (known[p] && width(known[p]) < width(each) ? known[p] : each));
}

/** The same, but a proof that meets the tolerance goes before any estimate. */
export function better(found: readonly Estimate[], known: readonly Estimate[] = [], tolerance: number): Estimate[] {
  const isProof = (each?: Estimate) => each?.guarantee === "bounded" && isAccurate(each, tolerance);
  return narrower(found, known).map((each, p) => (isProof(each) ? each : ([found[p], known[p]].find(isProof) ?? each)));
}

/** The widest interval that is accepted at the given scale. */
export function allowedWidth(scale: number, tolerance: number): number {
  return Math.max(tolerance * scale, FLOOR);
}

export function isAccurate(estimate: Interval & { scale: number }, tolerance: number): boolean {
  return width(estimate) <= allowedWidth(Math.min(estimate.scale, Number.MAX_VALUE), tolerance);
}

/** The size of the number in an interval that is nearest to zero. */
export function leastSize({ lower, upper }: Interval): number {
  return lower > 0 ? lower : upper < 0 ? -upper : 0;
}

export function midpoint({ lower, upper }: Interval): number {
  return lower === upper ? lower : lower / 2 + upper / 2;
}

export function originOf({ guarantee, method, iterations }: Origin): Origin {
  return { guarantee, method, iterations };
}

export function estimateOf(
  interval: Interval,
  origin: Origin,
  value = midpoint(interval),
  scale = leastSize(interval),
): Estimate {
  const { lower, upper } = interval;
  return { value: Math.min(Math.max(value, lower), upper), lower, upper, scale, ...originOf(origin) };
}

export function exactly(value: number, origin = BY_GRAPH): Estimate {
  return estimateOf({ lower: value, upper: value }, origin);
}

/** The origin of an answer put together from others: the weakest guarantee, and all the methods. */
export function jointOrigin(origins: readonly Origin[]): Origin {
  const methods = new Set(origins.flatMap(({ method }) => method.split(" + ")));
  methods.delete(BY_GRAPH.method);
  const has = (guarantee: Guarantee) => origins.some((origin) => origin.guarantee === guarantee);
  return {
    guarantee: has("statistical") ? "statistical" : has("estimated") ? "estimated" : "bounded",
    method: [...methods].join(" + ") || BY_GRAPH.method,
    iterations: origins.reduce((sum, { iterations }) => sum + iterations, 0),
  };
}

/** Moves both ends outward by a share of their size, and by an amount. However small those are, rounding does not undo it. */
export function widened({ lower, upper }: Interval, relative: number, absolute = 0): Interval {
  const margin = (end: number) => {
    const own = Number.isFinite(end) ? relative * Math.abs(end) + absolute : 0;
    return own > 0 ? Math.max(own, 2 * UNIT * Math.abs(end)) : own;
  };
  return { lower: lower - margin(lower), upper: upper + margin(upper) };
}

/** Narrows an estimate to limits that are known to hold. */
export function within(estimate: Estimate, least: number, greatest: number): Estimate {
  const clamp = (value: number) => Math.min(Math.max(value, least), greatest);
  return { ...estimate, value: clamp(estimate.value), lower: clamp(estimate.lower), upper: clamp(estimate.upper) };
}

/** The sum of factor times estimate. The factors may carry a rounding of their own. */
export function linear(
  terms: readonly (readonly [number, Estimate])[],
  origin = jointOrigin(terms.map(([, e]) => e)),
): Estimate {
  let [value, lower, upper, scale, inexact] = [0, 0, 0, 0, false];
  let count = 0;
  for (const [factor, term] of terms) {
    if (factor === 0 || (term.lower === 0 && term.upper === 0)) continue;
    value += factor * term.value;
    lower += factor * (factor > 0 ? term.lower : term.upper);
    upper += factor * (factor > 0 ? term.upper : term.lower);
    scale += Math.abs(factor) * term.scale;
    inexact ||= ++count > 1 || Math.abs(factor) !== 1;
  }
  const slack = inexact ? (count + 2) * UNIT : 0;
  return estimateOf(widened({ lower, upper }, slack, Number.isFinite(scale) ? slack * scale : 0), origin, value, scale);
}

/** The mean of per-state bounds under a distribution. */
export function averageOver(initial: Float64Array, bounds: StateBounds): Estimate {
  const interval = { lower: weightedSum(initial, bounds.lower), upper: weightedSum(initial, bounds.upper) };
  const scale = bounds.scale ? weightedSum(initial, bounds.scale) : leastSize(interval);
  const size = weightedSum(initial, bounds.scale ?? bounds.upper);
  const rounding =
    knownSupport(initial)?.length === 1 || initial.includes(1) || !Number.isFinite(size)
      ? 0
      : 4 * UNIT * Math.abs(size);
  return estimateOf(widened(interval, 0, rounding), bounds, undefined, scale);
}

export function boundsOf({ values, relative, absolute, ...origin }: VectorEstimate): StateBounds {
  const lower = values.map((value) => Math.max(0, value * (1 - relative) - absolute));
  return { ...origin, lower, upper: values.map((value) => value * (1 + relative) + absolute) };
}

/** Bounds with no negative end, as their lower ends with a relative and an absolute error. */
export function fromBelow({ lower, upper }: StateBounds): { relative: number; absolute: number } {
  let [relative, absolute] = [0, 0];
  for (let i = 0; i < lower.length; i++) {
    const gap = upper[i] - lower[i];
    if (gap <= FLOOR || lower[i] === 0) absolute = Math.max(absolute, gap);
    else relative = Math.max(relative, gap / lower[i]);
  }
  return { relative: relative > 0 ? relative + 4 * UNIT : 0, absolute };
}

export function knownExactly(values: Float64Array): StateBounds {
  return { ...BY_GRAPH, lower: values, upper: values };
}

/** Bounds on gains less losses. */
export function difference(gains: StateBounds, losses: StateBounds | undefined): StateBounds {
  if (!losses) return gains;
  const end = (gain: number, loss: number, side: number) =>
    gain -
    loss +
    (gain > 0 && loss > 0 && gain + loss < Number.POSITIVE_INFINITY ? side * 2 * UNIT * (gain + loss) : 0);
  return {
    ...jointOrigin([gains, losses]),
    lower: gains.lower.map((gain, i) => end(gain, losses.upper[i], -1)),
    upper: gains.upper.map((gain, i) => end(gain, losses.lower[i], 1)),
    scale: gains.lower.map((gain, i) => gain + losses.lower[i]),
  };
}

/** The allowance for the relative error of a sum of so many products with no negative term. See docs/methods.md. */
export function sumRounding(terms: number): number {
  return UNIT * (2 + Math.sqrt(terms) + terms / 8);
}
