// Qureshi's trajectory graph (1992, chapters 3 and 4).
//
// Paths of the uniformized chain are merged by their last state and by how often they met each level and each impulse
// (Algorithm 4.1.1). Given those counts, the reward is a linear combination of order statistics (equation 3.8).
// Impulses belong to transitions, so a real self-loop earns and a uniformization self-loop does not.

import { extent, Sum, withRoom } from "../../chain/arrays.js";
import { KeyTable } from "../../chain/key-table.js";
import { longestRow } from "../../chain/matrix.js";
import { type Context, sumRounding, UNIT, widened } from "../intervals/estimate.js";
import type { Candidate } from "../planner/choice.js";
import { conditionalSeconds, EDGE_SECONDS, trajectorySeconds } from "../planner/costs.js";
import { type Bounds, excessOver, type LevelModel, PoissonSpan, type Request, roughLast } from "./level-model.js";

/** The most levels and impulses that a node counts, and the most nodes of one depth. */
const MOST_COUNTS = 256;
const MOST_NODES = 1.5e7;
/** The relative error that the conditional distribution may have. */
const CONDITIONAL_ERROR = 2e-12;

/** The nodes of one depth. A class is a vector of counts; a node is a class, a state and a probability. */
class Depth {
  readonly classes: KeyTable;
  readonly nodes = new KeyTable(2);
  probabilities = new Float64Array(256);
  private readonly key = new Int32Array(2);

  constructor(width: number) {
    this.classes = new KeyTable(width);
  }

  add(counts: Int32Array, state: number, probability: number): void {
    this.key[0] = this.classes.intern(counts, 0);
    this.key[1] = state;
    const node = this.nodes.intern(this.key, 0);
    this.probabilities = withRoom(this.probabilities, node + 1);
    this.probabilities[node] += probability;
  }
}

export function trajectories(model: LevelModel, request: Request, context: Context): Candidate<Bounds> {
  const width = model.levels.length + model.impulses.length - 1;
  const mean = model.rate() * extent(request.points.map(({ time }) => time))[1];
  const depth = roughLast(mean, request.allowed);
  return {
    seconds:
      width > MOST_COUNTS ? Number.POSITIVE_INFINITY : trajectorySeconds(model, width, depth, request.points.length),
    async run(mostSeconds) {
      if (width > MOST_COUNTS || depth > 1e5) return undefined;
      for (let weight = context.discard ?? request.allowed / 100; ; ) {
        const found = await walk(model, request, weight, mostSeconds, context);
        if (!found || context.discard !== undefined || found.discarded <= request.allowed / 2) return found;
        weight *= Math.min(0.1, (request.allowed / found.discarded / 4) ** 1.25);
      }
    },
  };
}

async function walk(model: LevelModel, request: Request, weight: number, mostSeconds: number, context: Context) {
  const { levels, levelOf, impulses, moves, busy } = model;
  const { points, allowed } = request;
  const width = levels.length + impulses.length - 1;
  const rate = model.rate();
  const spans = points.map(({ time }) => new PoissonSpan(rate * time, allowed / 8));
  const longest = spans.reduce((best, span) => (span.poisson.mean > best.poisson.mean ? span : best));
  const [sums, lost] = [points.map(() => new Sum()), points.map(() => new Sum())];
  const counts = new Int32Array(width);
  let [depth, seconds, discarded] = [new Depth(width), 0, 0];
  model.initial.forEach((probability, state) => {
    counts.fill(0)[levelOf[state]] = 1;
    if (probability > 0) depth.add(counts, state, probability);
  });

  for (let n = 0; n <= longest.last; n++) {
    const masses = new Float64Array(depth.classes.count);
    for (let node = 0; node < depth.nodes.count; node++)
      masses[depth.nodes.keys[2 * node]] += depth.probabilities[node];
    for (const [p, span] of spans.entries()) {
      if (n < span.first || n > span.last) continue;
      sums[p].add(span.poisson.weight(n) * conditionalSum(model, request, p, depth.classes, masses, n + 1, context));
      seconds += masses.length * conditionalSeconds(n);
      if (context.task.due) await context.task.pause(n, longest.last);
    }

    // A node that is dropped now would have counted at every later depth: equation 4.12, corrected.
    const [next, dropped] = [new Depth(width), new Sum()];
    const later = longest.poisson.tail(n);
    for (let node = 0; node < depth.nodes.count && n < longest.last; node++) {
      const [group, state, probability] = [
        depth.nodes.keys[2 * node],
        depth.nodes.keys[2 * node + 1],
        depth.probabilities[node],
      ];
      if (probability * later <= weight) {
        dropped.add(probability);
        continue;
      }
      for (let k = moves.rowStart[state] - 1; k < moves.rowStart[state + 1]; k++) {
        const isStay = k < moves.rowStart[state];
        const [target, impulse] = isStay ? [state, 0] : [moves.columns[k], moves.actions[moves.codes[k]]];
        const step = isStay ? 1 - busy[state] / rate : moves.table[moves.codes[k]] / rate;
        for (let c = 0; c < width; c++) counts[c] = depth.classes.keys[group * width + c];
        counts[levelOf[target]]++;
        if (impulse > 0) counts[levels.length + impulse - 1]++;
        if (step > 0) next.add(counts, target, probability * step);
        seconds += EDGE_SECONDS;
      }
      if (seconds > mostSeconds || next.nodes.count > MOST_NODES || next.classes.count * width > 8 * MOST_NODES)
        return undefined;
      if (node % 4096 === 0 && context.task.due) await context.task.pause(n, longest.last);
    }
    for (const [p, { poisson }] of spans.entries()) lost[p].add(dropped.value * poisson.tail(n));
    discarded += dropped.value * later;
    depth = next;
  }

  const rounding =
    CONDITIONAL_ERROR + longest.last * (2 * sumRounding(longestRow(moves) + 1) + 4 * UNIT) + longest.poisson.rounding;
  const bounds = sums.map(({ value }, p) =>
    widened({ lower: value, upper: value + lost[p].value + spans[p].outside }, rounding),
  );
  return { bounds, discarded, iterations: longest.last };
}

/** The sum over classes of their mass times the statistic given their counts. */
function conditionalSum(
  { levels, impulses }: LevelModel,
  { statistic, points, atLevels }: Request,
  point: number,
  classes: KeyTable,
  masses: Float64Array,
  intervals: number,
  { backend }: Context,
): number {
  // A cdf is the tail of the negated reward, which keeps a small one accurate.
  const sign = statistic === "cdf" ? -1 : 1;
  const [counts, xs, weights] = [
    new Int32Array(masses.length * levels.length),
    new Float64Array(masses.length),
    new Float64Array(masses.length),
  ];
  const offsets = new Float64Array(masses.length);
  const sum = new Sum();
  let rows = 0;
  for (let group = 0; group < masses.length; group++) {
    const own = classes.keys.subarray(group * classes.width, (group + 1) * classes.width);
    const earned = impulses.slice(1).map((impulse, d) => [own[levels.length + d], impulse] as const);
    const only = own.subarray(0, levels.length).indexOf(intervals);
    if (only >= 0) {
      const excess = -excessOver(points[point], levels[only], earned);
      if (
        statistic === "pmf" ? excess === 0 && (atLevels?.(levels[only]) ?? true) : (statistic === "tail") === excess > 0
      )
        sum.add(masses[group]);
    } else if (statistic !== "pmf") {
      for (let l = 0; l < levels.length; l++)
        counts[rows * levels.length + l] = own[sign > 0 ? l : levels.length - 1 - l];
      // The mean rate that is needed is given from the nearest level, so that its distance from each keeps its digits.
      const { time, level: amount } = points[point];
      const needed = earned.reduce((rest, [count, impulse]) => rest - count * impulse, amount) / time;
      const nearest = levels.reduce((best, level) =>
        Math.abs(level - needed) < Math.abs(best - needed) ? level : best,
      );
      offsets[rows] = (sign * excessOver(points[point], nearest, earned)) / time;
      [xs[rows], weights[rows++]] = [sign * nearest, masses[group]];
    }
  }
  const ordered = sign > 0 ? levels : levels.map((level) => -level).reverse();
  const tails = backend.weisberg(
    ordered,
    counts.subarray(0, rows * levels.length),
    xs.subarray(0, rows),
    intervals,
    offsets,
  );
  for (let row = 0; row < rows; row++) sum.add(weights[row] * tails[row]);
  return sum.value;
}
