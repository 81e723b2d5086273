// Interval availability: two reward levels and no impulses, by counting the visits to one of them.
//
// Each level has its own clock and its own uniformization rate. The time at the counted level is at most s exactly when
// the other's clock reaches t - s first. With a and b the Poisson numbers of steps in s and in t - s, that is when at
// most a of the first a + b + 1 visits are to the counted level. Counts beyond the a that matter, or beyond those that
// the chain reaches, are not told apart, so the cost follows the shorter tail.

import { sumOf } from "../../chain/arrays.js";
import { type Context, type Interval, widened } from "../intervals/estimate.js";
import type { Candidate } from "../planner/choice.js";
import { countingCost, doubleSumSeconds } from "../planner/costs.js";
import { type Counts, count } from "./counting.js";
import { type Bounds, excessOver, type LevelModel, PoissonSpan, type Request, roughLast } from "./level-model.js";

/** The layers of the first attempt. They are doubled until those beyond no longer matter. */
const FIRST_LAYERS = 48;

/** `share` is about how much of the time the chain spends at the counted level. */
export function visitCount(
  model: LevelModel,
  counted: 0 | 1,
  share: number,
  { statistic, points, allowed }: Request,
  context: Context,
): Candidate<Bounds> {
  const [low, high] = model.levels;
  const rates = [model.rate(0), model.rate(1)];
  // The time at each level that earns exactly the amount. The amounts lie in [low·t, high·t).
  const clocks = points.map((point) =>
    [-excessOver(point, high), excessOver(point, low)].map(
      (excess, l) => (rates[l] * Math.max(excess, 0)) / (high - low),
    ),
  );
  const most = (of: (means: number[], p: number) => number) =>
    clocks.reduce((greatest, means, p) => Math.max(greatest, of(means, p)), 0);
  const steps = most(([a, b]) => roughLast(a, allowed) + roughLast(b, allowed));
  const needed = most((means) => roughLast(means[counted], allowed)) + 1;
  const likely = FIRST_LAYERS + 4 * most((_, p) => share * rates[counted] * points[p].time);
  const kept = most(([a, b]) => steps - Math.max(0, a + b - 12 * Math.sqrt(a + b)));
  // More time at the low level means less reward.
  const wantsFew = (statistic === "cdf") === (counted === 1);

  async function run(mostSeconds: number) {
    const spans = clocks.map((means) => [counted, 1 - counted].map((l) => new PoissonSpan(means[l], allowed / 8)));
    const first = spans.reduce((least, [a, b]) => Math.min(least, a.first + b.first), Number.POSITIVE_INFINITY);
    const last = spans.reduce((greatest, [a, b]) => Math.max(greatest, a.last + b.last), 0);
    const enough = spans.reduce((greatest, [a]) => Math.max(greatest, a.last + 1), 2);
    const isCounted = (state: number) => Number(model.levelOf[state] === counted);
    const rateOf = (state: number) => rates[model.levelOf[state]];
    const gain = (_: number, to: number) => isCounted(to);
    for (let layers = enough <= 2 * likely ? enough : Math.ceil(likely); ; layers = Math.min(enough, 2 * layers)) {
      if (layers > 2 * likely && countingCost(model, layers, steps, kept).seconds > mostSeconds / 2) return undefined;
      const counts = await count({ model, rateOf, gain, layers, firstLayer: isCounted, first, last }, context);
      for (let step = first; step <= last; step++) accumulateRow(counts.row(step), layers, wantsFew);
      const sums: ReturnType<typeof sumOverSteps>[] = [];
      for (const [a, b] of spans) {
        sums.push(sumOverSteps(counts, a, b, layers, wantsFew));
        if (context.task.due) await context.task.pause(sums.length, spans.length);
      }
      if (layers === enough || sums.every(({ unsure }) => unsure <= allowed / 2))
        return { bounds: sums.map(({ bounds }) => bounds), iterations: last };
    }
  }
  const { seconds, bytes } = countingCost(model, Math.min(needed, likely), steps, kept);
  return { seconds: seconds + sumOf(clocks.map(([a, b]) => doubleSumSeconds(a, b))), bytes, run };
}

/** Turns the probabilities of the counts into those of at most each, or of more than each. */
function accumulateRow(row: Float64Array, layers: number, wantsFew: boolean): void {
  if (wantsFew) for (let a = 1; a < layers; a++) row[a] += row[a - 1];
  for (let a = layers - 1, beyond = row[layers + 1]; a >= 0 && !wantsFew; a--)
    [row[a], beyond] = [beyond, beyond + row[a]];
}

function sumOverSteps(
  counts: Counts,
  own: PoissonSpan,
  other: PoissonSpan,
  layers: number,
  wantsFew: boolean,
): { bounds: Interval; unsure: number } {
  let [sum, unsure] = [0, 0];
  for (let n = own.first + other.first; n <= own.last + other.last; n++) {
    const row = counts.row(n);
    for (let a = Math.max(own.first, n - other.last); a <= Math.min(own.last, n - other.first); a++) {
      const weight = own.poisson.weight(a) * other.poisson.weight(n - a);
      if (a < layers || wantsFew) sum += weight * row[Math.min(a, layers - 1)];
      if (a >= layers) unsure += weight * row[layers + 1];
    }
  }
  const rounding = counts.rounding + 2 * (own.poisson.rounding + other.poisson.rounding);
  return { bounds: widened({ lower: sum, upper: sum + unsure + own.outside + other.outside }, rounding), unsure };
}
