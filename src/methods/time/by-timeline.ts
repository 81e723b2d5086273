// Solves a process whose rates vary in time, or whose clocks make a schedule.

import type { StateSet } from "../../chain/arrays.js";
import { largestMagnitude, supportOf } from "../../chain/arrays.js";
import { reachableFrom } from "../../chain/reachability.js";
import type { Repetition } from "../../models/time/pieces.js";
import { around, loosened, notNegative } from "../intervals/derived.js";
import type { Context, Estimate, StateBounds } from "../intervals/estimate.js";
import { averageOver, jointOrigin, linear } from "../intervals/estimate.js";
import type { Cycle } from "./cycle.js";
import { Earner } from "./earning.js";
import { ForwardPass, meanIn, momentsIn, withCuts } from "./forward.js";
import { fadedTotals, lastingStates, settledRate } from "./horizon-doubling.js";
import type { TimedMethod } from "./method.js";
import { cycleAverages, cycleTotals } from "./over-cycles.js";
import { cycleOf } from "./periods.js";
import type { TimedProcess } from "./process.js";
import { refined } from "./refinement.js";
import type { Schedule } from "./schedule.js";
import type { Layers } from "./stages.js";
import { ceilingsOf } from "./stages.js";
import { Timeline } from "./timeline.js";
import type { Ways } from "./ways.js";
import { hasHiddenExits, tooUnlikely, waysAlong } from "./ways.js";

/** What underflow in the period's matrix is taken to lose, over all the periods. */
const LEAST_LOST = 1e-100;

export class ByTimeline implements TimedMethod {
  constructor(
    readonly process: TimedProcess,
    readonly schedule: Schedule,
    private readonly context: Context,
  ) {}

  /** Runs a pass at each level and cut that is needed. */
  private async passes(
    earner: Earner,
    use: (pass: ForwardPass, timeline: Timeline) => Promise<Estimate[][]>,
  ): Promise<Estimate[][]> {
    const [{ process, context }, timeline] = [this, new Timeline(this.process, this.schedule, earner.reward)];
    let count = 0;
    const solve = (level: number) => (cut: number) =>
      context.backend.scoped(() => {
        context.task.begin("following the timeline");
        return use(new ForwardPass(process, timeline, earner, level, cut, context), timeline);
      });
    const flat = await refined(
      timeline,
      async (level) => {
        const rows = await withCuts(solve(level), context);
        count = rows.length;
        return rows.flat();
      },
      context,
    );
    return Array.from({ length: count }, (_, row) =>
      flat.slice((row * flat.length) / count, ((row + 1) * flat.length) / count),
    );
  }

  private atTimes(
    earner: Earner,
    times: readonly number[],
    read: (layers: Layers, time: number) => Estimate[],
  ): Promise<Estimate[][]> {
    return this.passes(earner, async (pass) => {
      const found = new Map<number, Estimate[]>();
      for (const time of [...new Set(times)].sort((a, b) => a - b)) found.set(time, read(await pass.at(time), time));
      return times.map((time) => found.get(time) ?? []);
    });
  }

  async means(valuesAt: (time: number) => Float64Array, times: readonly number[]): Promise<Estimate[]> {
    return (await this.atTimes(new Earner(undefined, 0), times, (layers, time) => [meanIn(layers, valuesAt(time))]))
      .flat()
      .map(notNegative);
  }

  /** The probability of each state. */
  async probabilities(time: number): Promise<Estimate[]> {
    const read = ({ vectors: [vector], relative, lost, origin }: Layers) =>
      Array.from(vector, (value) => ({
        ...around(value, relative, lost, origin),
        scale: Math.max(value, 1 / vector.length),
      }));
    return (await this.atTimes(new Earner(undefined, 0), [time], read))[0];
  }

  moments(earner: Earner, times: readonly number[]): Promise<Estimate[][]> {
    return this.atTimes(earner, times, momentsIn);
  }

  /** The mean of bounds from each state, under a layer. */
  private static under(layers: Layers, layer: number, bounds: StateBounds): Estimate {
    const { vectors, relative, lost, strengths, origin } = layers;
    const mean = averageOver(vectors[layer], bounds);
    const most = largestMagnitude(bounds.upper.filter(Number.isFinite));
    return loosened(
      mean,
      relative,
      (lost + LEAST_LOST) * ceilingsOf(strengths)[layer] * most,
      jointOrigin([origin, mean]),
    );
  }

  ways(earner: Earner): Ways | undefined {
    return waysAlong(this.process, new Timeline(this.process, this.schedule, earner.reward), earner);
  }

  /** Whether a path is seen to enter a state from which it cannot leave some states, where the rates have no period. */
  isCaughtIn(states: StateSet): boolean {
    const timeline = new Timeline(this.process, this.schedule);
    return !timeline.repetition && lastingStates(this.process, timeline, states) === "caught";
  }

  /** The layers where the repetition starts, and what follows. */
  private async untilCycle(pass: ForwardPass): Promise<{ layers: Layers; cycle: Cycle }> {
    const { from, period } = pass.timeline.repetition as Repetition;
    const layers = await pass.at(from);
    const cycle = await cycleOf(this.process, pass.timeline, pass, this.context);
    if (period > 0 && hasHiddenExits(cycle, layers.vectors[0], () => this.ways(pass.stages.earner)))
      throw tooUnlikely();
    return { layers, cycle };
  }

  async longRun(earner: Earner): Promise<Estimate> {
    const [[average]] = await this.passes(earner, async (pass, timeline) => {
      if (!timeline.repetition) return [[await settledRate(this.process, pass, this.context)]];
      const { layers, cycle } = await this.untilCycle(pass);
      return [[ByTimeline.under(layers, 0, await cycleAverages(cycle, layers.vectors[0], this.context))]];
    });
    return average;
  }

  async totals(earner: Earner): Promise<Estimate[]> {
    const unseen = new Map<number, Promise<number[]>>();
    const [moments] = await this.passes(earner, async (pass, timeline) => {
      if (!timeline.repetition) return [await fadedTotals(this.process, this.schedule, pass, unseen, this.context)];
      const { layers, cycle } = await this.untilCycle(pass);
      // What was lost may be in any state that can be reached.
      const reached = reachableFrom(this.process.chain, supportOf(this.process.initial));
      const focus = layers.vectors[0].map((mass, i) => mass + reached[i] * LEAST_LOST);
      const later = await cycleTotals(cycle, earner.order, focus, this.context);
      const sumFor = (early: Estimate, j: number) =>
        linear(
          [early, ...Array.from({ length: j + 1 }, (_, l) => ByTimeline.under(layers, l, later[j - l]))].map((each) => [
            1,
            each,
          ]),
        );
      return [momentsIn(layers).map(sumFor)];
    });
    return moments;
  }
}
