// Sericola's recursion ("Occupation times in Markov processes", 2000; Nabli and Sericola, 1996): proved bounds on the
// cdf or tail of the reward accumulated by a time, for any number of levels, and for impulses on a lattice.
//
// Let the amount y lie in the gap h between two neighbouring levels, at y = (low + x·(high - low))·t. Then
//
//   P[Y(t) > y] = the sum over n of P[Poisson(qt) = n] · the sum over k of C(n, k)·x^k·(1 - x)^(n - k)·b(h, n, k).
//
// `observe` gets the coefficients b from the start, and `addPolynomials` takes the two sums. The coefficients of n steps
// follow from those of n - 1 by convex combinations alone: assembly/occupation.ts has that recursion. The cdf has the
// same form, with coefficients of its own. With impulses there is a row for each state and each total still to be earned.

import { extent, firstWhere, membersOf, sequence } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { longestRow, type Matrix } from "../../chain/matrix.js";
import { type Context, sumRounding, widened } from "../intervals/estimate.js";
import type { Candidate } from "../planner/choice.js";
import { sericolaCost } from "../planner/costs.js";
import type { LatticePlan } from "./lattice.js";
import { type Bounds, excessOver, PoissonSpan } from "./level-model.js";

/** For one total: after each kept step the probability of that total, and its coefficients gap by gap. */
interface Observed {
  /** The first step that is kept. */
  readonly first: number;
  readonly survival: number[];
  readonly coefficients: Float64Array[];
}

/**
 * The totals that may be left to earn on a path whose total so far stays within two limits. With both signs, it can be
 * at one limit and end at the other.
 */
function stillToEarn(least: number, greatest: number): { least: number; count: number } {
  const width = greatest - least;
  return least < 0 && greatest > 0 ? { least: -width, count: 2 * width + 1 } : { least, count: width + 1 };
}

export function sericola(plan: LatticePlan, context: Context): Candidate<Bounds> {
  const { model, request, steps, likely } = plan;
  const layers = stillToEarn(-likely[0], likely[1]).count;
  return {
    ...sericolaCost(model, model.levels.length - 1, layers, steps, request.points.length),
    run: () => context.backend.scoped(() => run(plan, context)),
  };
}

async function run(plan: LatticePlan, context: Context) {
  const { model, lattice, request } = plan;
  const totals = lattice.multiples.length > 1 ? await plan.totals(context) : undefined;
  const [least, layers] = totals ? [totals.least, totals.greatest - totals.least + 1] : [0, 1];
  const rate = model.rate();
  const allowed = request.allowed / 16;
  const [earliest, latest] = extent(request.points.map(({ time }) => time));
  const [first, last] = [new PoissonSpan(rate * earliest, allowed).first, new PoissonSpan(rate * latest, allowed).last];
  const { observed, rounding } = await observe(plan, least, layers, [first, last], context);

  const bounds = [];
  for (const [p, point] of request.points.entries()) {
    const span = new PoissonSpan(rate * point.time, allowed);
    const outside = totals?.outside[p] ?? { lower: 0, upper: 0 };
    const sum = { value: 0, missing: outside.upper - outside.lower + span.outside, offLattice: 0 };
    for (const [layer, each] of observed.entries()) {
      const total = least + layer;
      const place = placeAmong(model.levels, (level) => excessOver(point, level, [[total, lattice.unit]]));
      const moved = lattice.error * (least < 0 && least + layers > 1 ? last : Math.min(last, Math.abs(total)));
      if (typeof place !== "string")
        addPolynomials(sum, each, span, place, split(place, rate, allowed / layers), moved);
      else if ((place === "below") === (request.statistic === "tail")) addSurvival(sum, each, span);
    }
    const value = sum.value + outside.lower;
    const relative = rounding + (totals?.rounding ?? 0) + 4 * span.poisson.rounding;
    bounds.push(widened({ lower: Math.max(0, value - 1e-200), upper: value + sum.missing }, relative, sum.offLattice));
    if (context.task.due) await context.task.pause(p, request.points.length);
  }
  return { bounds, iterations: last };
}

/** The statistic at one point so far, the probability left out, and the allowance for impulses off the lattice. */
type PartialSum = Record<"value" | "missing" | "offLattice", number>;
/** A gap, its width as a rate, and how far an amount is from both its ends. */
type InGap = { gap: number; width: number; distances: number[] };

/** A Poisson number of steps, split binomially by x, is two independent Poisson numbers: k, and n - k. */
const split = ({ width, distances }: InGap, rate: number, allowed: number): PoissonSpan[] =>
  distances.map((distance) => new PoissonSpan((rate * distance) / width, allowed));

/** For an amount outside all gaps, on the side where every path with this total counts. */
function addSurvival(sum: PartialSum, { survival, first }: Observed, span: PoissonSpan): void {
  for (let n = span.first; n <= span.last; n++) sum.value += span.poisson.weight(n) * survival[n - first];
}

/** The sums over n and k. Impulses off the lattice have `moved` the amount, and so the two means, by a share of each. */
function addPolynomials(
  sum: PartialSum,
  of: Observed,
  span: PoissonSpan,
  at: InGap,
  [a, b]: PoissonSpan[],
  moved: number,
): void {
  let { value } = sum;
  for (let n = Math.max(span.first, a.first + b.first); n <= Math.min(span.last, a.last + b.last); n++) {
    const [coefficients, start] = [of.coefficients[n - of.first], at.gap * (n + 1)];
    for (let k = Math.max(a.first, n - b.last); k <= Math.min(a.last, n - b.first); k++)
      value += a.poisson.weight(k) * b.poisson.weight(n - k) * coefficients[start + k];
  }
  const drift = ({ first, last }: PoissonSpan, distance: number) => distance && ((last - first) * moved) / distance;
  const exponent = drift(a, at.distances[0]) + drift(b, at.distances[1]);
  sum.offLattice += (value - sum.value) * Math.expm1(Math.min(exponent, 100));
  sum.missing += a.outside + b.outside;
  sum.value = value;
}

/** Where an amount lies among level × time, given its excess over each. */
function placeAmong(levels: Float64Array, excess: (level: number) => number): "below" | "above" | InGap {
  const next = firstWhere(levels.length, (l) => excess(levels[l]) < 0);
  if (next === 0 || next === levels.length) return next === 0 ? "below" : "above";
  const [low, high] = [levels[next - 1], levels[next]];
  return { gap: next - 1, width: high - low, distances: [excess(low), -excess(high)] };
}

/** P, where row (state, layer) is about the paths from that state that have that layer's total still to earn. */
function layeredSteps({ model, lattice }: LatticePlan, layers: number): Matrix {
  const builder = new ChainBuilder();
  const rate = model.rate();
  model.forEachStep(
    () => rate,
    (from, to, probability, impulse) => {
      const gain = lattice.multiples[impulse];
      for (let layer = Math.max(0, gain); layer < Math.min(layers, layers + gain); layer++)
        builder.add(from * layers + layer, to * layers + layer - gain, probability);
    },
  );
  return builder.finish(model.size * layers);
}

/** Runs the recursion up to step `last`, and from step `first` on keeps its coefficients, averaged over the start. */
async function observe(
  plan: LatticePlan,
  leastTotal: number,
  totals: number,
  [first, last]: number[],
  context: Context,
) {
  const [{ model, request }, { backend, task }] = [plan, context];
  const { levels, size } = model;
  const { least, count: layers } = stillToEarn(leastTotal, leastTotal + totals - 1);
  const matrix = layeredSteps(plan, layers);
  const rows = sequence(size * layers);
  const recursion = backend.occupation({
    matrix,
    levels,
    levelOf: rows.map((row) => model.levelOf[Math.floor(row / layers)]),
    survival: Float64Array.from(rows, (row) => Number(row % layers === -least)),
    steps: last,
    isTail: request.statistic === "tail",
  });
  const starts = membersOf(model.initial);
  const observed = Array.from({ length: totals }, (): Observed => ({ first, survival: [], coefficients: [] }));
  for (let n = 0; n <= last; n++) {
    recursion.step();
    for (let total = 0; total < totals && n >= first; total++) {
      const layer = total + leastTotal - least;
      const sums = new Float64Array((levels.length - 1) * (n + 1));
      let survival = 0;
      for (const state of starts) {
        survival += model.initial[state] * recursion.survival(state * layers + layer);
        for (let gap = 0; gap < levels.length - 1; gap++) {
          const own = recursion.coefficients(state * layers + layer, gap);
          for (let k = 0; k <= n; k++) sums[gap * (n + 1) + k] += model.initial[state] * own[k];
        }
      }
      observed[total].survival.push(survival);
      observed[total].coefficients.push(sums);
    }
    if (task.due) await task.pause(n * n, last * last);
  }
  // A scan passes a rounding on for as long as it keeps most of its last value.
  const narrowest = extent(levels.subarray(1).map((level, gap) => level - levels[gap]))[0];
  const scan = Math.min(levels.length * last, (levels[levels.length - 1] - levels[0]) / narrowest);
  const perStep = 2 * sumRounding(longestRow(matrix)) + 2 * sumRounding(scan);
  return { observed, rounding: (last + 1) * perStep + sumRounding(starts.length) };
}
