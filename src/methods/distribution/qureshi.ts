// Qureshi's trajectory graph (1992, chapters 3 and 4): proved bounds on the distribution of the reward accumulated by a
// time, for any constant impulses. Paths of the uniformized chain are merged by their last state, and by how often they
// met each level (his vector k) and each impulse (his j).
//
//   equation 3.9      the sum over depths n, and over k and j          `TrajectoryGraph.addDepth`
//   equation 3.8      the distribution given n, k and j                `conditionalSum`, and assembly/weisberg.ts
//   Algorithm 4.1.1   the nodes of a depth from those of the last      `extend` and `branch`
//   equation 4.4      the error of the last depth                      `PoissonSpan.outside`
//   equation 4.5      light nodes are discarded                        `extend`
//
// Equation 4.12 weighs discarded mass twice. Mass discarded at step n costs at most itself times the chance of reaching
// that step, P[Poisson(λt) >= n]. Impulses here belong to transitions, so the doubled states of section 3.1 are not
// needed: a real self-loop earns, and a uniformization self-loop does not.

import { extent, Sum, withRoom } from "../../chain/arrays.js";
import { KeyTable } from "../../chain/key-table.js";
import { longestRow } from "../../chain/matrix.js";
import { type Context, sumRounding, UNIT, widened } from "../intervals/estimate.js";
import type { Candidate } from "../planner/choice.js";
import {
  conditionalSeconds,
  EDGE_SECONDS,
  MOST_TRAJECTORY_COUNTS,
  MOST_TRAJECTORY_DEPTH,
  MOST_TRAJECTORY_NODES,
  trajectorySeconds,
} from "../planner/costs.js";
import { type Bounds, excessOver, type LevelModel, PoissonSpan, type Request, roughLast } from "./level-model.js";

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
  const isTooWide = width > MOST_TRAJECTORY_COUNTS;
  return {
    seconds: isTooWide ? Number.POSITIVE_INFINITY : trajectorySeconds(model, width, depth, request.points.length),
    async run(mostSeconds) {
      if (isTooWide || depth > MOST_TRAJECTORY_DEPTH) return undefined;
      for (let weight = context.discard ?? request.allowed / 100; ; ) {
        const found = await new TrajectoryGraph(model, request, context).walk(weight, mostSeconds);
        if (!found || context.discard !== undefined || found.discarded <= request.allowed / 2) return found;
        weight *= Math.min(0.1, (request.allowed / found.discarded / 4) ** 1.25);
      }
    },
  };
}

/** The graph, of which only the latest depth is held. */
class TrajectoryGraph {
  private readonly rate: number;
  /** For each point: the depths that matter, its sum so far, and what the discarded nodes could have added. */
  private readonly points: { span: PoissonSpan; sum: Sum; lost: Sum }[];
  private readonly longest: PoissonSpan;
  /** Room for one vector of counts: the levels, then the impulses. */
  private readonly counts: Int32Array;
  private depth: Depth;
  private seconds = 0;
  private discarded = 0;

  constructor(
    private readonly model: LevelModel,
    private readonly request: Request,
    private readonly context: Context,
  ) {
    this.rate = model.rate();
    const spans = request.points.map(({ time }) => new PoissonSpan(this.rate * time, request.allowed / 8));
    this.points = spans.map((span) => ({ span, sum: new Sum(), lost: new Sum() }));
    this.longest = spans.reduce((best, span) => (span.poisson.mean > best.poisson.mean ? span : best));
    this.counts = new Int32Array(model.levels.length + model.impulses.length - 1);
    this.depth = new Depth(this.counts.length);
    model.initial.forEach((probability, state) => {
      this.counts.fill(0)[model.levelOf[state]] = 1;
      if (probability > 0) this.depth.add(this.counts, state, probability);
    });
  }

  /** Gives undefined once the graph outgrows its memory, or `mostSeconds` of predicted work. */
  async walk(weight: number, mostSeconds: number) {
    const { last, poisson } = this.longest;
    for (let n = 0; n <= last; n++) {
      await this.addDepth(n);
      if (n < last && !(await this.extend(n, weight, mostSeconds))) return undefined;
    }
    const perStep = 2 * sumRounding(longestRow(this.model.moves) + 1) + 4 * UNIT;
    const rounding = CONDITIONAL_ERROR + last * perStep + poisson.rounding;
    const bounds = this.points.map(({ span, sum, lost }) =>
      widened({ lower: sum.value, upper: sum.value + lost.value + span.outside }, rounding),
    );
    return { bounds, discarded: this.discarded, iterations: last };
  }

  /** Adds term n of equation 3.9 to each point's sum. */
  private async addDepth(n: number): Promise<void> {
    const { model, request, context } = this;
    const { classes, nodes, probabilities } = this.depth;
    const masses = new Float64Array(classes.count);
    for (let node = 0; node < nodes.count; node++) masses[nodes.keys[2 * node]] += probabilities[node];
    for (const [p, { span, sum }] of this.points.entries()) {
      if (n < span.first || n > span.last) continue;
      sum.add(span.poisson.weight(n) * conditionalSum(model, request, p, classes, masses, n + 1, context));
      this.seconds += masses.length * conditionalSeconds(n);
      if (context.task.due) await context.task.pause(n, this.longest.last);
    }
  }

  /** Goes from depth n to the next, without the nodes that can add no more than `weight`. Tells whether that fitted. */
  private async extend(n: number, weight: number, mostSeconds: number): Promise<boolean> {
    const { depth, longest, counts, context } = this;
    const [next, dropped, later] = [new Depth(counts.length), new Sum(), longest.poisson.tail(n)];
    for (let node = 0; node < depth.nodes.count; node++) {
      if (depth.probabilities[node] * later <= weight) {
        dropped.add(depth.probabilities[node]);
        continue;
      }
      this.branch(node, next);
      const size = Math.max(next.nodes.count, (next.classes.count * counts.length) / 8);
      if (this.seconds > mostSeconds || size > MOST_TRAJECTORY_NODES) return false;
      if (node % 4096 === 0 && context.task.due) await context.task.pause(n, longest.last);
    }
    // A node that is dropped now would have counted at every later depth: equation 4.12, corrected.
    for (const { span, lost } of this.points) lost.add(dropped.value * span.poisson.tail(n));
    this.discarded += dropped.value * later;
    this.depth = next;
    return true;
  }

  /** Adds a node's successors to the next depth: first by the uniformization self-loop, then by each move. */
  private branch(node: number, next: Depth): void {
    const { depth, counts, rate } = this;
    const { levels, levelOf, moves, busy } = this.model;
    const [group, state] = [depth.nodes.keys[2 * node], depth.nodes.keys[2 * node + 1]];
    for (let k = moves.rowStart[state] - 1; k < moves.rowStart[state + 1]; k++) {
      const isStay = k < moves.rowStart[state];
      const [target, impulse] = isStay ? [state, 0] : [moves.columns[k], moves.actions[moves.codes[k]]];
      const step = isStay ? 1 - busy[state] / rate : moves.table[moves.codes[k]] / rate;
      for (let c = 0; c < counts.length; c++) counts[c] = depth.classes.keys[group * counts.length + c];
      counts[levelOf[target]]++;
      if (impulse > 0) counts[levels.length + impulse - 1]++;
      if (step > 0) next.add(counts, target, depth.probabilities[node] * step);
      this.seconds += EDGE_SECONDS;
    }
  }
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
  const counts = new Int32Array(masses.length * levels.length);
  const [xs, offsets, weights] = [0, 1, 2].map(() => new Float64Array(masses.length));
  const sum = new Sum();
  let rows = 0;
  for (let group = 0; group < masses.length; group++) {
    const own = classes.keys.subarray(group * classes.width, (group + 1) * classes.width);
    const earned = impulses.slice(1).map((impulse, d) => [own[levels.length + d], impulse] as const);
    const only = own.subarray(0, levels.length).indexOf(intervals);
    if (only >= 0) {
      const excess = -excessOver(points[point], levels[only], earned);
      // All the time was spent at one level, so the reward is certain.
      const isMass = statistic === "pmf" && excess === 0 && (atLevels?.(levels[only]) ?? true);
      if (statistic === "pmf" ? isMass : (statistic === "tail") === excess > 0) sum.add(masses[group]);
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
  const used = counts.subarray(0, rows * levels.length);
  const tails = backend.weisberg(ordered, used, xs.subarray(0, rows), intervals, offsets);
  for (let row = 0; row < rows; row++) sum.add(weights[row] * tails[row]);
  return sum.value;
}
