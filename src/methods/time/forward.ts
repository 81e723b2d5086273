// Carries a distribution and its moments along a timeline. A period is a dense matrix that is squared, if the chain is
// small. Otherwise periods are taken one by one, until the distribution after each is a multiple of that before it.

import { once } from "../../caching.js";
import { largestMagnitude, sumOf, weightedSum } from "../../chain/arrays.js";
import type { Repetition } from "../../models/time/pieces.js";
import { SAME_INSTANT } from "../../models/time/pieces.js";
import { partsOfReward } from "../../models/time/timed.js";
import { around } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { isAccurate, UNIT } from "../intervals/estimate.js";
import { poweringSeconds } from "../planner/costs.js";
import type { Passage } from "./dense.js";
import type { Earner } from "./earning.js";
import type { TimedProcess } from "./process.js";
import type { Layers } from "./stages.js";
import { ceilingsOf, keyOfStage, Stages, startingLayers } from "./stages.js";
import type { Stage, Timeline } from "./timeline.js";

/** The probability that each stage's series may leave out: at first, and where that is too much for the answer. */
const CUTS = [1e-16, 1e-45];
/** Probabilities below this are left out of the test that a distribution has settled. */
const NEGLIGIBLE = 1e-45;

/** At one level of refinement. It lives in the caller's scope. */
export class ForwardPass {
  readonly stages: Stages;
  readonly period = once(() => {
    const { from, period } = this.timeline.repetition as Repetition;
    return this.timeline.stages(from, from + period, this.level);
  });
  private densePeriod?: Passage;
  /** The latest end of a period, and the latest time of all. */
  private main: { layers: Layers; count: number };
  private branch: { layers: Layers; time: number; count: number };

  constructor(
    private readonly process: TimedProcess,
    readonly timeline: Timeline,
    private readonly earner: Earner,
    private readonly level: number,
    cut: number,
    private readonly context: Context,
  ) {
    const { initial } = process;
    const vectors = Array.from({ length: Math.max(earner.order, 1) }, (_, l) =>
      l === 0 ? initial : new Float64Array(initial.length),
    );
    const layers = startingLayers(vectors, earner.order);
    this.stages = new Stages(process, timeline, earner, "forward", cut, context);
    [this.main, this.branch] = [
      { layers, count: -1 },
      { layers, time: 0, count: 0 },
    ];
  }

  private async through(start: Layers, stages: readonly Stage[], uses: number): Promise<Layers> {
    const { task } = this.context;
    let layers = start;
    const [keys, counts] = [stages.map(keyOfStage), new Map<string | undefined, number>()];
    for (const key of keys) counts.set(key, (counts.get(key) ?? 0) + 1);
    for (const [s, stage] of stages.entries()) {
      layers = await this.stages.through(layers, stage, uses * (counts.get(keys[s]) ?? 1));
      if (task.due && uses === 1) await task.pause(s + 1, stages.length);
    }
    return layers;
  }

  /** The times must ascend from call to call. */
  async at(time: number): Promise<Layers> {
    const { timeline, level } = this;
    const [{ from = 0 } = {}, { count, end }] = [timeline.repetition, timeline.periodsBy(time)];
    if (count > this.branch.count) {
      if (this.main.count < 0)
        this.main = { layers: await this.through(this.main.layers, timeline.stages(0, from, level), 1), count: 0 };
      this.main = { layers: await this.repeat(this.main.layers, count - this.main.count), count };
      this.branch = { layers: this.main.layers, time: from, count };
    }
    // Every period is the first.
    const own = count > 0 ? from + (time - end > 4 * SAME_INSTANT * time ? snappedTo(time - end, time) : 0) : time;
    const layers = await this.through(this.branch.layers, timeline.stages(this.branch.time, own, level), 1);
    this.branch = { layers, time: own, count };
    return layers;
  }

  /** The period as a dense matrix. */
  async passage(): Promise<Passage> {
    const [algebra, { task }] = [this.stages.algebra(), this.context];
    if (this.densePeriod) return this.densePeriod;
    let passage = algebra.step(algebra.identity());
    for (const [s, stage] of this.period().entries()) {
      passage = algebra.inTurn(passage, this.stages.passageOf(stage));
      if (task.due) await task.pause(s + 1, this.period().length);
    }
    this.densePeriod = passage;
    return passage;
  }

  private async repeat(start: Layers, count: number): Promise<Layers> {
    const [period, { task }] = [this.period(), this.context];
    const { stepped, dense } = this.stages.costOf(period);
    if (this.densePeriod || poweringSeconds(dense, count) < stepped * count)
      return this.stages.throughPassage(start, await this.passage(), period, count);
    let layers = start;
    for (let done = 1; done <= count; done++) {
      const next = await this.through(layers, period, count);
      const leap = done < count && this.earner.order <= 1 ? this.leap(layers, next, count - done) : undefined;
      if (leap) return leap;
      layers = next;
      if (task.due) await task.pause(done, count);
    }
    return layers;
  }

  /**
   * A period has no negative entry, so once it multiplies every entry by a factor between a and b, so does each later one.
   * What flows into the sinks, and what is earned, then falls in the same way.
   */
  private leap(before: Layers, now: Layers, count: number): Layers | undefined {
    const [[x], [y], { rowStart }] = [before.vectors, now.vectors, this.process.chain];
    const error = now.relative - before.relative;
    let [least, greatest, small] = [Number.POSITIVE_INFINITY, 0, now.lost - before.lost];
    const floor = Math.max(NEGLIGIBLE, small / x.length);
    const isSink = (i: number) => rowStart[i] === rowStart[i + 1];
    for (let i = 0; i < x.length; i++) {
      if (isSink(i)) continue;
      if (x[i] < floor && y[i] < floor) small += floor;
      else [least, greatest] = [Math.min(least, y[i] / x[i]), Math.max(greatest, y[i] / x[i])];
    }
    const spread = Math.expm1(count * (Math.log(greatest / least) + 4 * error));
    const earnsInSinks = this.earner.order > 0 && x.some((_, i) => isSink(i) && y[i] !== x[i]) && this.earnsInSinks();
    if (!(spread >= 0 && spread < this.context.tolerance / 8) || earnsInSinks) return undefined;
    const factor = Math.sqrt(least * greatest);
    const all = factor === 1 ? count : (factor * Math.expm1(count * Math.log(factor))) / (factor - 1);
    const vector = y.map((value, i) => (isSink(i) ? value + all * (value - x[i]) : value * factor ** count));
    const counted = this.stages.account(
      now,
      this.period(),
      count,
      spread + count * (error + 4 * UNIT),
      2 * count * small,
      now.origin,
    );
    return { ...counted, origin: now.origin, vectors: [vector], top: now.top + all * (now.top - before.top) };
  }

  private earnsInSinks(): boolean {
    const [{ reward }, { rowStart }] = [this.earner, this.process.chain];
    const parts = reward ? partsOfReward(reward) : [];
    return parts.some(({ rates }) => rates.some((rate, i) => rate !== 0 && rowStart[i] === rowStart[i + 1]));
  }
}

/** A difference, without the digits that the rounding of a larger number has spoilt. */
const snappedTo = (difference: number, whole: number): number =>
  Number(difference.toPrecision(Math.max(1, 14 - Math.floor(Math.log10(whole / difference)))));

/** E[Y^j] / j! for j from 1. */
export function momentsIn({ vectors, top, relative, lost, strengths, origin }: Layers): Estimate[] {
  return ceilingsOf(strengths)
    .slice(1)
    .map((ceiling, j) =>
      around(j + 1 < strengths.length ? sumOf(vectors[j + 1]) : top, relative + 4 * UNIT, 2 * lost * ceiling, origin),
    );
}

export const meanIn = ({ vectors, relative, lost, origin }: Layers, values: Float64Array): Estimate =>
  around(weightedSum(vectors[0], values), relative + 4 * UNIT, 2 * lost * largestMagnitude(values), origin);

/** Runs a pass, and again with longer series if what they leave out is too much for an answer. */
export async function withCuts(
  solve: (cut: number) => Promise<Estimate[][]>,
  { tolerance }: Context,
): Promise<Estimate[][]> {
  const first = await solve(CUTS[0]);
  return first.flat().every((each) => isAccurate(each, tolerance / 4)) ? first : solve(CUTS[1]);
}
