// The generating function of the reward along a timeline: the product over the stages of exp((Q(s) + s·R)·duration), as
// dense complex matrices.

import { remembered } from "../../caching.js";
import { extent, multiplied, sumOf, weightedSum } from "../../chain/arrays.js";
import { forEachImpulse } from "../../chain/chain.js";
import { wholeOf } from "../../chain/subchain.js";
import { constantLaw } from "../../models/laws/basic.js";
import { complex, exp, modulus, times } from "../../models/laws/complex.js";
import type { Measure } from "../../models/laws/law.js";
import type { TimedReward } from "../../models/time/timed.js";
import type { Context } from "../intervals/estimate.js";
import { UNIT } from "../intervals/estimate.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import {
  DENSE_SECONDS,
  denseProductSeconds,
  MOST_TIMED_SECONDS,
  NODES_PER_INVERSION,
  PRODUCTS_PER_EXPONENTIAL,
} from "../planner/costs.js";
import type { RewardTransform, TransformNode, TransformValue } from "../reward-inversion/transform.js";
import { gainOf } from "../reward-inversion/transform.js";
import type { Passage } from "./dense.js";
import { DenseAlgebra } from "./dense.js";
import { rewardAt } from "./earning.js";
import type { TimedProcess } from "./process.js";
import { firingOf, NoTimedMethod } from "./process.js";
import { keyOfStage } from "./stages.js";
import type { Stage, Timeline } from "./timeline.js";

/** Lengths of stages, times differences of rates, at which a comb is looked for. */
const MOST_TEETH = 8;

export const tooLargeToInvert = () => new NoTimedMethod("the model is too large for inversion along its timeline");

/** A stage's matrix at s = 0, with what depends on s. */
interface Earned {
  readonly matrix: Float64Array;
  readonly rates?: Float64Array;
  readonly impulses: { readonly at: number; readonly rate: number; readonly kind: number }[];
  readonly duration?: number;
}

export class TimelineTransform implements RewardTransform {
  least = 0;
  greatest = 0;
  readonly reach: number;
  readonly impulses: { amount: number | Measure; count: number }[] = [];
  readonly teeth: number[];
  readonly nodeSeconds: number;
  private readonly algebra: DenseAlgebra;
  /** The stages before the periods, those of one, and those after them. */
  private readonly runs: { stages: Earned[]; count: number }[];
  private readonly stageCount: number;

  constructor(
    private readonly process: TimedProcess,
    private readonly timeline: Timeline,
    private readonly reward: TimedReward,
    private readonly terminal: Float64Array,
    { time, level, size }: { time: number; level: number; size: number },
    private readonly context: Context,
  ) {
    const [{ from = 0, period = 0 } = {}, { count, end }] = [timeline.repetition, timeline.periodsBy(time)];
    const stretches =
      count > 0
        ? [
            [0, from, 1],
            [from, from + period, count],
            [from, from + time - end, 1],
          ]
        : [[0, time, 1]];
    const known = new Map<string | undefined, Earned>();
    this.algebra = new DenseAlgebra(process.chain.size, "complex", context.backend);
    const teeth = new Set<number>();
    this.runs = stretches.map(([start, stop, count]) => {
      const stages = timeline.stages(start, stop, level).map((stage) => {
        const own =
          "isSmooth" in stage ? this.matrixOf(stage) : remembered(known, keyOfStage(stage), () => this.matrixOf(stage));
        const [least, greatest] = extent(own.rates ?? [0]);
        this.least += count * least * (own.duration ?? 0);
        this.greatest += count * greatest * (own.duration ?? 0);
        if (!("isSmooth" in stage))
          for (const rate of new Set(own.rates)) teeth.add(Math.abs(rate) * (own.duration ?? 0));
        return own;
      });
      return { stages, count };
    });
    for (const each of this.impulses) {
      const law = typeof each.amount === "number" ? constantLaw(each.amount) : each.amount;
      if (law.least < 0) this.least = Number.NEGATIVE_INFINITY;
      if (law.greatest > 0) this.greatest = Number.POSITIVE_INFINITY;
      each.count = size / Math.sqrt(law.moment(2)) / this.impulses.length;
    }
    this.reach =
      size +
        sumOf(
          this.impulses.map(({ amount }) =>
            typeof amount === "number" ? Math.abs(amount) : Math.sqrt(amount.moment(2)),
          ),
        ) || 1;
    this.teeth = [...teeth].filter((tooth) => tooth > 0).slice(0, MOST_TEETH);
    this.stageCount = sumOf(this.runs.map(({ stages, count }) => stages.length * count));
    const products =
      PRODUCTS_PER_EXPONENTIAL * new Set(this.runs.flatMap(({ stages }) => stages)).size +
      sumOf(this.runs.map(({ stages, count }) => stages.length + 2 * Math.log2(count)));
    this.nodeSeconds = products * denseProductSeconds(process.chain.size, 4);
    if (NODES_PER_INVERSION * this.nodeSeconds > MOST_TIMED_SECONDS) throw tooLargeToInvert();
  }

  private matrixOf(stage: Stage): Earned {
    const { algebra, impulses: kinds } = this;
    const chain = "clock" in stage ? firingOf(this.process, stage.clock) : this.timeline.chainAt(stage.values);
    const [reward, [matrix], impulses] = [
      rewardAt(this.reward, stage.values),
      algebra.zeros(),
      [] as Earned["impulses"],
    ];
    forEachImpulse(chain, reward, (amount, state, k) => {
      if (!kinds.some((kind) => kind.amount === amount)) kinds.push({ amount: amount as number | Measure, count: 0 });
      impulses.push({
        at: state * algebra.stride + chain.columns[k],
        rate: chain.table[chain.codes[k]],
        kind: kinds.findIndex((kind) => kind.amount === amount),
      });
    });
    const part = "clock" in stage ? undefined : wholeOf(chain);
    algebra.addTerm(matrix, part ? { matrix: part.rates, diagonal: multiplied(part.exits, -1) } : { matrix: chain });
    return "clock" in stage
      ? { matrix, impulses }
      : { matrix, impulses, rates: reward.rates, duration: stage.duration };
  }

  private valueAt({ s, counts }: TransformNode, centre: number): TransformValue {
    const { algebra, process } = this;
    const gains = this.impulses.map(({ amount }, c) => gainOf(amount, s, counts?.[c]));
    if (!gains.every(({ re, im }) => Math.abs(re) + Math.abs(im) < 1e60))
      return { re: 1, im: 0, log: Number.POSITIVE_INFINITY, error: 0 };
    const known = new Map<Earned, Passage>();
    const passageOf = (stage: Earned) =>
      remembered(known, stage, () => {
        const [re, im] = [stage.matrix.slice(), new Float64Array(stage.matrix.length)];
        for (const { at, rate, kind } of stage.impulses)
          [re[at], im[at]] = [re[at] + rate * gains[kind].re, im[at] + rate * gains[kind].im];
        if (!stage.rates) return algebra.step([re, im]);
        algebra.addTerm(re, { diagonal: multiplied(stage.rates, s.re) });
        algebra.addTerm(im, { diagonal: multiplied(stage.rates, s.im) });
        return algebra.exponential([re, im], [], stage.duration ?? 0);
      });
    const start = algebra.zeros(2);
    start[0].set(process.initial);
    let moved = algebra.step(start);
    for (const { stages, count } of this.runs) {
      const through = (first: Passage) => stages.reduce((so, stage) => algebra.inTurn(so, passageOf(stage)), first);
      moved = count > 1 ? algebra.repeated(moved, through(algebra.step(algebra.identity())), count) : through(moved);
    }
    const sum = complex(weightedSum(this.terminal, moved.stay[0]), weightedSum(this.terminal, moved.stay[1]));
    const error = UNIT * (4096 + 256 * this.stageCount + 16 * modulus(s) * (this.reach + Math.abs(centre)));
    return { ...times(sum, exp(complex(0, -s.im * centre))), log: moved.log - s.re * centre, error };
  }

  async values(nodes: readonly TransformNode[], centre: number): Promise<TransformValue[]> {
    const [values, { task }] = [[] as TransformValue[], this.context];
    for (const node of nodes) {
      values.push(this.valueAt(node, centre));
      if (this.algebra.work * DENSE_SECONDS > MOST_TIMED_SECONDS) throw new NoConvergence();
      if (task.due) await task.pause(values.length);
    }
    return values;
  }
}
