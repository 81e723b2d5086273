// Solves a process whose rates vary in time, or whose clocks make a schedule.

import { remembered } from "../../caching.js";
import { largestMagnitude, supportOf } from "../../chain/arrays.js";
import { fastestExit } from "../../chain/chain.js";
import { canReach, reachableFrom } from "../../chain/reachability.js";
import { InputError } from "../../errors.js";
import type { Repetition } from "../../models/time/pieces.js";
import type { TimedReward } from "../../models/time/timed.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import { around, loosened, notNegative } from "../intervals/derived.js";
import type { Context, Estimate, StateBounds } from "../intervals/estimate.js";
import { allowedWidth, averageOver, estimateOf, FLOOR, jointOrigin, linear } from "../intervals/estimate.js";
import type { Cycle } from "./cycle.js";
import { cycleAverages, cycleTotals } from "./cycle.js";
import { Earner } from "./earning.js";
import { earningStates, mayEarnForEver, restOfReward } from "./fading.js";
import { ForwardPass, meanIn, momentsIn, withCuts } from "./forward.js";
import type { TimedMethod } from "./method.js";
import { cycleOf } from "./periods.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod } from "./process.js";
import type { Schedule } from "./schedule.js";
import type { Layers } from "./stages.js";
import { ceilingsOf } from "./stages.js";
import { stragglersAfter } from "./stragglers.js";
import { refined, Timeline } from "./timeline.js";
import type { Ways } from "./ways.js";
import { refuseHiddenExits, waysAlong } from "./ways.js";

/** Without a period, the horizon is doubled at most so often in search of the end. */
const MOST_DOUBLINGS = 120;
/** With up to so many states, a total follows even the paths that are rarer than any answer is told from zero. */
const FEW_STATES = 300;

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
    return loosened(mean, relative, lost * ceilingsOf(strengths)[layer] * most, jointOrigin([origin, mean]));
  }

  ways(earner: Earner): Ways | undefined {
    return waysAlong(this.process, new Timeline(this.process, this.schedule, earner.reward), earner);
  }

  /** The layers where the repetition starts, and what follows. */
  private async untilCycle(pass: ForwardPass): Promise<{ layers: Layers; cycle: Cycle }> {
    const { from, period } = pass.timeline.repetition as Repetition;
    const layers = await pass.at(from);
    const cycle = await cycleOf(this.process, pass.timeline, pass, this.context);
    if (period > 0) refuseHiddenExits(cycle, layers.vectors[0], () => this.ways(pass.stages.earner));
    return { layers, cycle };
  }

  async longRun(earner: Earner): Promise<Estimate> {
    const [[average]] = await this.passes(earner, async (pass, timeline) => {
      if (!timeline.repetition) return [[await this.settledRate(earner, pass)]];
      const { layers, cycle } = await this.untilCycle(pass);
      return [[ByTimeline.under(layers, 0, await cycleAverages(cycle, layers.vectors[0], this.context))]];
    });
    return average;
  }

  async totals(earner: Earner): Promise<Estimate[]> {
    const unseen = new Map<number, Promise<number[]>>();
    const [moments] = await this.passes(earner, async (pass, timeline) => {
      if (!timeline.repetition) return [await this.fadedTotals(earner, pass, unseen)];
      const { layers, cycle } = await this.untilCycle(pass);
      const later = await cycleTotals(cycle, earner.order, layers.vectors[0], this.context);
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

  /** Where the doubling of a horizon starts: about where the first thing may happen. */
  private firstHorizon({ profiles }: Timeline): number {
    const fastest = fastestExit(this.process.chain);
    const switches = profiles.map((profile) => profile.pieceAfter(0).to).filter(Number.isFinite);
    return 2 ** Math.floor(Math.log2(Math.min(1 / fastest, 1, ...switches)));
  }

  /** Without a period there is a long run only where the paths end in states of one reward rate. */
  private async settledRate({ reward, side }: Earner, pass: ForwardPass): Promise<Estimate> {
    const { chain } = this.process;
    const rates = (reward as TimedReward).rates.map((rate) => Math.max(0, side === "losses" ? -rate : rate));
    const { earning } = lifetimeOf({
      chain,
      reward: { ...(reward as TimedReward), rates: new Float64Array(chain.size) },
    });
    const changes = canReach(chain, (i) =>
      chain.columns.subarray(chain.rowStart[i], chain.rowStart[i + 1]).some((j) => rates[j] !== rates[i]),
    );
    const mayEnd = canReach(chain, (i) => !changes[i] && !earning[i]);
    if (
      reward?.varying ||
      reachableFrom(chain, supportOf(this.process.initial)).some((reached, i) => reached && !mayEnd[i])
    )
      throw new InputError(
        "the rates or rewards go on changing with no period, so there is no long run to ask about",
        "Ask for a finite time, or let them repeat, as with mod(floor(time), 24).",
      );
    const [open, ended] = [
      Float64Array.from(changes, (may, i) => may | earning[i]),
      rates.map((rate, i) => (changes[i] || earning[i] ? 0 : rate)),
    ];
    for (let turn = 0, time = this.firstHorizon(pass.timeline); ; turn++, time *= 2) {
      const layers = await pass.at(time);
      const [sure, rest] = [meanIn(layers, ended), meanIn(layers, open).upper * largestMagnitude(rates)];
      if (rest <= allowedWidth(sure.lower, this.context.tolerance) / 8)
        return estimateOf({ lower: sure.lower, upper: sure.upper + rest }, sure);
      if (turn === MOST_DOUBLINGS) throw new NoTimedMethod("the rates have no period, and some paths never end");
    }
  }

  /**
   * The horizon is doubled until the reward has faded, or the paths have ended: all of them, as a rare one may last long
   * enough to matter. What is left is estimated. `unseen` keeps the stragglers after each time, for the next pass.
   */
  private async fadedTotals(
    earner: Earner,
    pass: ForwardPass,
    unseen: Map<number, Promise<number[]>>,
  ): Promise<Estimate[]> {
    const [{ process, context }, reward] = [this, earner.reward as TimedReward];
    const [{ chain }, { tolerance }] = [process, context];
    const reached = reachableFrom(chain, supportOf(process.initial));
    const live = Float64Array.from(earningStates(chain, reward), (earns, i) => earns && reached[i]);
    const stragglers = { process, earner, live, timeline: new Timeline(process, this.schedule, reward) };
    const [restAfter, none] = [restOfReward(chain, reward), chain.size <= FEW_STATES ? 1e-200 : FLOOR];
    let [before, step] = [undefined as Estimate[] | undefined, Number.POSITIVE_INFINITY];
    for (let turn = 0, time = this.firstHorizon(pass.timeline); turn <= MOST_DOUBLINGS; turn++, time *= 2) {
      const layers = await pass.at(time);
      const [moments, earlier, last] = [momentsIn(layers), before, step];
      const gains = moments.map(({ value }, j) => Math.max(0, value - (earlier?.[j].value ?? 0)));
      step = Math.max(...gains.map((gain, j) => gain / moments[j].value || 0));
      const [{ value: going, upper: mayGo }, rest] = [meanIn(layers, live), restAfter(time)];
      const hasFaded = moments.every(
        ({ value }, j) =>
          mayGo * rest ** (j + 1) + rest * (moments[j - 1]?.value ?? 0) <= allowedWidth(value, tolerance / 100),
      );
      if ((going < none || hasFaded) && step < tolerance / 16 && step <= Math.max(0.7 * last, 1e-13)) {
        const later = hasFaded
          ? []
          : await remembered(unseen, time, () => stragglersAfter(stragglers, layers, time, context));
        return moments.map((each, j) =>
          estimateOf(
            { lower: each.lower, upper: each.upper + 3 * gains[j] + (mayGo && mayGo * (later[j] ?? 0)) },
            { ...each, guarantee: "estimated" },
            each.value,
          ),
        );
      }
      if (going < none && step > 0.1 && last > 0.1) break;
      if (turn === 0 && restAfter(Number.POSITIVE_INFINITY) > 0 && mayEarnForEver(this.process, reward))
        throw new InputError(
          "the rates or rewards go on changing with no period, and the reward never stops, so there is no method for its total",
          "Ask for a finite time, or for the reward until a condition that is sure to come.",
        );
      before = moments;
    }
    throw new InputError(
      "this total does not settle as the horizon grows, so it may be infinite",
      "Ask for a finite time, or for a range of times.",
    );
  }
}
