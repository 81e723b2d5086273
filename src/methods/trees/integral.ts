// Integrals over time of a tree's probability, by Gauss's rule with a proved error.
//
// The probability is analytic in the time. If it is at most M on the ellipse with the ends of a panel as its foci, and ρ as
// the sum of its semi-axes, the rule of 16 nodes errs by at most (64/15)·M·ρ^-30/(ρ² - 1) half-lengths. That is
// Trefethen's bound, which Arb's manual gives in a rounder form. At a complex time
// z, the sizes of a chain's probabilities add up to at most exp(q·(|z| - Re z)); and to at most sec(arg z)^m, if no path
// has more than m jumps. M is the product of such bounds over the sources.

import { once } from "../../caching.js";
import { extent, Sum, sumOf } from "../../chain/arrays.js";
import { forEachNode, nodesIn } from "../../models/laws/gauss.js";
import { logGamma } from "../../models/laws/special.js";
import type { Life } from "../../models/tree/life.js";
import { wears } from "../../models/tree/life.js";
import { notNegative } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { estimateOf, exactly, FLOOR, jointOrigin, tighter, widened } from "../intervals/estimate.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import type { JoinedSource, JoinedTree } from "./joined.js";

/** The second serves answers that are tiny beside their horizon. */
const ELLIPSES = [4, 16];
const MOST_LOG_SIZE = 9;
const MOST_PANELS = 20_000;
/** The share of the tolerance for each of: the rule, the start, and the end. */
const SHARE = 1 / 16;

/** What bounds a source at a complex time. */
interface ComplexBound {
  readonly rate: number;
  logSizeAt(angle: number): number;
}

const livesOf = ({ tree }: JoinedTree, { part, elements }: JoinedSource): Life[] =>
  (part?.members ?? elements).flatMap((e) => tree.elements[e].life ?? []).filter(wears);

const logSecant = (angle: number): number =>
  angle < Math.PI / 2 ? -Math.log(Math.cos(angle)) : Number.POSITIVE_INFINITY;

function complexBoundOf(lives: readonly Life[], isPart: boolean): ComplexBound {
  const ageing = lives[0]?.ageing;
  // A part's leaves with repair, up to its first failure, are a reversible chain. Its eigenvalues are real, so by Cauchy and
  // Schwarz they add a factor of at most 1/√π, where π is the start's share of the long run; and their jumps do not count.
  const isReversible = ({ phases, repair }: Life) => isPart && phases === 1 && repair > 0;
  const spread = sumOf(lives.filter(isReversible).map(({ rate, repair }) => Math.log1p(rate / repair))) / 2;
  const hasCycles = lives.some(({ phases, restoration, repair }) => phases > 1 && restoration + repair > 0);
  const jumps = hasCycles
    ? Number.POSITIVE_INFINITY
    : sumOf(lives.map((life) => (isReversible(life) ? 0 : life.phases)));
  return {
    rate: ageing ? Number.POSITIVE_INFINITY : sumOf(lives.map(({ rate, repair }) => Math.max(rate, repair))),
    logSizeAt: (angle) => {
      if (!(angle < Math.PI / 2)) return Number.POSITIVE_INFINITY;
      return !ageing
        ? spread + jumps * logSecant(angle)
        : ageing.isWeibull
          ? logSecant(ageing.spread * angle)
          : (angle / ageing.spread) ** 2 / 2;
    },
  };
}

/** A bound on the norm of some order of the time for which a leaf can go on wearing. */
function normOf({ rate, dormancy, phases, restoration, ageing }: Life, order: number): number {
  if (!ageing) return (order * phases) / (1 - restoration) ** phases / rate / (dormancy || 1);
  const { location, spread } = ageing;
  return ageing.isWeibull
    ? location * Math.exp(logGamma(1 + order / spread) / order)
    : Math.exp(location + (order * spread ** 2) / 2);
}

/** The panels from `first` on, each with the bound on its error for a weight of 1, and the furthest that its ellipse reaches. */
function panelsOf(complexBounds: readonly ComplexBound[], first: number, stops: readonly number[], ellipse: number) {
  const [major, minor] = [(ellipse + 1 / ellipse) / 2, (ellipse - 1 / ellipse) / 2];
  const panels: { from: number; to: number; error: number; reach: number }[] = [];
  const logSizeOf = (from: number, half: number) => {
    const [left, height] = [from + half - major * half, minor * half];
    const [gap, angle] = [
      left > 0 ? height ** 2 / (Math.hypot(left, height) + left) : Math.hypot(left, height) - left,
      Math.atan2(height, left),
    ];
    return complexBounds.reduce(
      (sum, { rate, logSizeAt }) => sum + (rate && Math.min(rate * gap, logSizeAt(angle))),
      0,
    );
  };
  let from = first;
  for (const stop of stops) {
    while (from < stop) {
      let half = Math.min((stop - from) / 2, from > 0 ? 2 * (from - (panels.at(-1)?.from ?? 0)) : stop);
      while (!(logSizeOf(from, half) <= MOST_LOG_SIZE)) half *= 0.8;
      const to = half === (stop - from) / 2 ? stop : from + 2 * half;
      const error = ((64 / 15) * half * Math.exp(logSizeOf(from, half))) / ellipse ** 30 / (ellipse ** 2 - 1);
      if (panels.push({ from, to, error, reach: from + half + major * half }) > MOST_PANELS) throw new NoConvergence();
      from = to;
    }
  }
  return panels;
}

/** For each order k and each of the ascending ends, the integral up to there of k·t^(k - 1) times the probability. `least` is about the smallest of them, for k = 1. */
async function integralsOf(
  joined: JoinedTree,
  holds: boolean,
  orders: readonly number[],
  ends: readonly number[],
  least: number,
  context: Context,
): Promise<Estimate[][]> {
  const complexBounds = joined.sources.map((source) =>
    complexBoundOf(livesOf(joined, source), source.part !== undefined),
  );
  // An ageing life is not smooth at 0.
  const first = complexBounds.some(({ rate }) => !Number.isFinite(rate))
    ? SHARE * context.tolerance * Math.max(least, FLOOR)
    : 0;
  const [rough, sharp] = ELLIPSES.map((ellipse) => once(() => panelsOf(complexBounds, first, ends, ellipse)));
  const panels = sumOf(rough().map(({ error }) => error)) <= SHARE * context.tolerance * least ? rough() : sharp();
  const values = await joined.probabilities(
    holds,
    panels.flatMap(({ from, to }) => nodesIn(from, to)),
    tighter(context, 1.5),
  );
  const origin = jointOrigin([
    ...values.slice(0, 1),
    { guarantee: "bounded", method: "quadrature", iterations: values.length },
  ]);
  return orders.map((order) => {
    const [lower, upper, sums] = [new Sum(), new Sum(), new Map<number, Estimate>()];
    let v = 0;
    upper.add(first ** order);
    for (const { from, to, error, reach } of panels) {
      const truncation = error * order * reach ** (order - 1);
      forEachNode(from, to, (time, weight) => {
        lower.add(weight * order * time ** (order - 1) * values[v].lower);
        upper.add(weight * order * time ** (order - 1) * values[v++].upper);
      });
      lower.add(-truncation);
      upper.add(truncation);
      sums.set(to, notNegative(estimateOf(widened({ lower: lower.value, upper: upper.value }, 1e-13 * order), origin)));
    }
    return ends.map((end) => sums.get(end) ?? estimateOf({ lower: 0, upper: end }, origin));
  });
}

/** The mean time for which the condition holds, up to each time. */
export async function timeHolding(joined: JoinedTree, times: readonly number[], context: Context): Promise<Estimate[]> {
  const ends = [...new Set(times)].sort((a, b) => a - b);
  const first = ends.find((end) => end > 0) ?? 0;
  const [early, late] = await joined.probabilities(true, [first / 2, ends[ends.length - 1]], {
    ...context,
    tolerance: 0.1,
  });
  if (early.upper === 0 && late.upper === 0) return times.map(() => exactly(0, early));
  const [found] = await integralsOf(joined, true, [1], ends, (early.lower * first) / 16, context);
  return times.map((time) => found[ends.indexOf(time)]);
}

/** A time by which the fastest of the leaves has likely failed. */
export const shortestLife = (lives: readonly Life[]): number =>
  extent(lives.filter(wears).map((life) => normOf({ ...life, dormancy: 1 }, 1)))[0];

export const firstLifeOf = (joined: JoinedTree): number =>
  Math.min(1e300, shortestLife(joined.sources.flatMap((source) => livesOf(joined, source))));

/**
 * A bound on what lies past an end adds to a moment, from the chance of lasting so long. Without repair, the condition holds once
 * no leaf can wear any more, and Hölder's inequality gives it. With repair, no state is better than the start, so the chance of
 * lasting n times as long is at most the nth power.
 */
function beyond(lives: readonly Life[], order: number, end: number, chance: number): number {
  if (lives.every(({ repair }) => repair === 0))
    return sumOf(lives.map((life) => normOf(life, 4 * order))) ** order * chance ** 0.75;
  const ratio = 2 ** order * chance;
  return ratio < 1 ? (end ** order * ratio) / (1 - ratio) : Number.POSITIVE_INFINITY;
}

/** The moments of the time until a condition that, once it holds, holds for good. With repair, the tree must be `isMemoryless`. */
export async function momentsUntil(
  joined: JoinedTree,
  orders: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const rough = { ...context, tolerance: 0.1 };
  const survival = async (time: number) => (await joined.probabilities(false, [time], rough))[0];
  const [never, atFirst] = [await survival(Number.POSITIVE_INFINITY), await survival(0)];
  if (never.upper > 0 || atFirst.upper === 0) {
    const bounds = {
      lower: never.lower > 0 ? Number.POSITIVE_INFINITY : 0,
      upper: never.upper > 0 ? Number.POSITIVE_INFINITY : 0,
    };
    return orders.map((order) => (order === 0 ? exactly(1) : estimateOf(bounds, never)));
  }
  const lives = joined.sources.flatMap((source) => livesOf(joined, source));
  const leasts = [1, ...orders].map(() => 0);
  for (let end = firstLifeOf(joined) / lives.length / 16; ; end *= 2) {
    const { lower, upper } = await survival(end);
    for (const [o, order] of [1, ...orders].entries()) leasts[o] = Math.max(leasts[o], lower * end ** order);
    const isOpen = orders.some(
      (order, o) => order > 0 && !(beyond(lives, order, end, upper) <= SHARE * context.tolerance * leasts[o + 1]),
    );
    if (isOpen && end < 1e300 && (lower > 0 || joined.chains.length === 0)) continue;
    const found = await integralsOf(joined, false, orders, [end], leasts[0], context);
    return orders.map((order, o) => {
      const [within] = found[o];
      return order === 0
        ? exactly(1)
        : estimateOf(
            { lower: within.lower, upper: within.upper + (upper && beyond(lives, order, end, upper)) },
            within,
            within.value,
          );
    });
  }
}
