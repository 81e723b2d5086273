// Sericola's recursion ("Occupation times in Markov processes", 2000; Nabli and Sericola, 1996).
//
// Given n steps, the distribution of the rate reward is a polynomial in Bernstein form between each two levels, and its
// coefficients follow from those for n - 1 by convex combinations alone. With impulses on a lattice there is a row for
// each state and each total still to be earned.

import { extent, firstWhere, membersOf, sequence } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { longestRow } from "../../chain/matrix.js";
import { type Context, sumRounding, widened } from "../intervals/estimate.js";
import type { Candidate } from "../planner/choice.js";
import { sericolaCost } from "../planner/costs.js";
import type { LatticePlan } from "./lattice.js";
import { type Bounds, excessOver, PoissonSpan } from "./level-model.js";

/** For one total: after each kept step the probability of that total, and its coefficients gap by gap. */
interface Observed {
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
  const { levels } = model;
  const totals = lattice.multiples.length > 1 ? await plan.totals(context) : undefined;
  const [least, layers] = totals ? [totals.least, totals.greatest - totals.least + 1] : [0, 1];
  const rate = model.rate();
  const allowed = request.allowed / 16;
  const [earliest, latest] = extent(request.points.map(({ time }) => time));
  const [first, last] = [new PoissonSpan(rate * earliest, allowed).first, new PoissonSpan(rate * latest, allowed).last];
  const { observed, rounding } = await observe(plan, least, layers, first, last, context);

  const bounds = [];
  for (const [p, point] of request.points.entries()) {
    const { time } = point;
    let offLattice = 0;
    const span = new PoissonSpan(rate * time, allowed);
    let [sum, missing] = [0, totals ? totals.outside[p].upper - totals.outside[p].lower + span.outside : span.outside];
    observed.forEach((each, layer) => {
      const total = least + layer;
      const place = placeAmong(levels, (level) => excessOver(point, level, [[total, lattice.unit]]));
      if (typeof place === "string") {
        if ((place === "below") !== (request.statistic === "tail")) return;
        for (let n = span.first; n <= span.last; n++) sum += span.poisson.weight(n) * each.survival[n - first];
        return;
      }
      // A Poisson number of steps, split binomially, is two independent Poisson numbers.
      const [a, b] = place.distances.map(
        (distance) =>
          new PoissonSpan((rate * distance) / (levels[place.gap + 1] - levels[place.gap]), allowed / layers),
      );
      missing += a.outside + b.outside;
      const before = sum;
      for (let n = Math.max(span.first, a.first + b.first); n <= Math.min(span.last, a.last + b.last); n++) {
        const [coefficients, at] = [each.coefficients[n - first], place.gap * (n + 1)];
        for (let k = Math.max(a.first, n - b.last); k <= Math.min(a.last, n - b.first); k++) {
          sum += a.poisson.weight(k) * b.poisson.weight(n - k) * coefficients[at + k];
        }
      }
      // Impulses that are off the lattice move the amount, and so the two means, by a share of each.
      const moved = lattice.error * (least < 0 && least + layers > 1 ? last : Math.min(last, Math.abs(total)));
      const exponent = [a, b].reduce(
        (all, { first, last }, side) =>
          all + (place.distances[side] && ((last - first) * moved) / place.distances[side]),
        0,
      );
      offLattice += (sum - before) * Math.expm1(Math.min(exponent, 100));
    });
    sum += totals?.outside[p].lower ?? 0;
    bounds.push(
      widened(
        { lower: Math.max(0, sum - 1e-200), upper: sum + missing },
        rounding + (totals?.rounding ?? 0) + 4 * span.poisson.rounding,
        offLattice,
      ),
    );
    if (context.task.due) await context.task.pause(p, request.points.length);
  }
  return { bounds, iterations: last };
}

/** Where an amount lies among level × time, given its excess over each: its gap, and how far it is from both ends. */
function placeAmong(
  levels: Float64Array,
  excess: (level: number) => number,
): "below" | "above" | { gap: number; distances: number[] } {
  const next = firstWhere(levels.length, (l) => excess(levels[l]) < 0);
  if (next === 0 || next === levels.length) return next === 0 ? "below" : "above";
  return { gap: next - 1, distances: [excess(levels[next - 1]), -excess(levels[next])] };
}

async function observe(
  { model, lattice, request }: LatticePlan,
  leastTotal: number,
  totals: number,
  first: number,
  last: number,
  { backend, task }: Context,
) {
  const { levels, size } = model;
  const { least, count: layers } = stillToEarn(leastTotal, leastTotal + totals - 1);
  const rate = model.rate();
  // Row (state, layer) is about the paths from that state that have `least + layer` units still to earn.
  const builder = new ChainBuilder();
  model.forEachStep(
    () => rate,
    (from, to, probability, impulse) => {
      const gain = lattice.multiples[impulse];
      for (let layer = Math.max(0, gain); layer < Math.min(layers, layers + gain); layer++)
        builder.add(from * layers + layer, to * layers + layer - gain, probability);
    },
  );
  const matrix = builder.finish(size * layers);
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
  const observed = Array.from({ length: totals }, (): Observed => ({ survival: [], coefficients: [] }));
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
  return {
    observed,
    rounding: (last + 1) * (2 * sumRounding(longestRow(matrix)) + 2 * sumRounding(scan)) + sumRounding(starts.length),
  };
}
