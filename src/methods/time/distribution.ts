// The distribution of the reward accumulated along a timeline, by inversion in the reward.
//
// Its generating function is the product over the stages of exp((Q(s) + s·R)·duration), as dense complex matrices. The
// paths that keep their reward make the atoms, and are taken apart.

import { remembered } from "../../caching.js";
import { extent, membersOf, multiplied, sequence, sumOf, weightedSum } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { forEachImpulse, impulseAt, someImpulse } from "../../chain/chain.js";
import { wholeOf } from "../../chain/subchain.js";
import { constantLaw } from "../../models/laws/basic.js";
import { complex, exp, modulus, times } from "../../models/laws/complex.js";
import type { Measure } from "../../models/laws/law.js";
import type { TimedReward } from "../../models/time/timed.js";
import { NONE, partsOfReward } from "../../models/time/timed.js";
import { added, asProbability } from "../intervals/derived.js";
import type { Context, Estimate, Origin } from "../intervals/estimate.js";
import { allowedWidth, estimateOf, exactly, FLOOR, linear, tighter, UNIT, width } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { inBatches } from "../intervals/levels.js";
import { MOST_ATOMS } from "../intervals/quantile.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { DENSE_SECONDS, denseProductSeconds, MOST_DENSE_STAGE, MOST_TIMED_SECONDS } from "../planner/costs.js";
import { DiscreteInverter } from "../reward-inversion/discrete.js";
import type { Demand } from "../reward-inversion/inverter.js";
import { Inverter } from "../reward-inversion/inverter.js";
import type { RewardTransform, TransformNode, TransformValue } from "../reward-inversion/transform.js";
import { gainOf, isSteady } from "../reward-inversion/transform.js";
import { ByTimeline } from "./by-timeline.js";
import type { Passage } from "./dense.js";
import { DenseAlgebra } from "./dense.js";
import { Earner, rewardAt } from "./earning.js";
import type { TimedProcess } from "./process.js";
import { firingOf, NoTimedMethod, rewardOn, withSteadyCopy } from "./process.js";
import { Schedule } from "./schedule.js";
import { keyOfStage } from "./stages.js";
import type { Stage } from "./timeline.js";
import { refined, Timeline } from "./timeline.js";

/** Lengths of stages, times differences of rates, at which a comb is looked for. */
const MOST_TEETH = 8;

/** A stage's matrix at s = 0, with what depends on s. */
interface Earned {
  readonly matrix: Float64Array;
  readonly rates?: Float64Array;
  readonly impulses: { readonly at: number; readonly rate: number; readonly kind: number }[];
  readonly duration?: number;
}

class TimelineTransform implements RewardTransform {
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
          "isSmooth" in stage ? this.earnedIn(stage) : remembered(known, keyOfStage(stage), () => this.earnedIn(stage));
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
      25 * new Set(this.runs.flatMap(({ stages }) => stages)).size +
      sumOf(this.runs.map(({ stages, count }) => stages.length + 2 * Math.log2(count)));
    this.nodeSeconds = products * denseProductSeconds(process.chain.size, 4);
    if (100 * this.nodeSeconds > MOST_TIMED_SECONDS)
      throw new NoTimedMethod("the model is too large for inversion along its timeline");
  }

  private earnedIn(stage: Stage): Earned {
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
        at: state * algebra.order + chain.columns[k],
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

/** The reward less that of one state, and what that state's adds up to by a time. */
export function centredOn(reward: TimedReward, state: number): { reward: TimedReward; offset(time: number): number } {
  const centred = <Part extends Reward>(part: Part): Part => ({
    ...part,
    rates: part.rates.map((rate) => rate - part.rates[state]),
  });
  const varying = reward.varying?.map((part) => ({ ...part, reward: centred(part.reward) }));
  return { reward: { ...centred(reward), varying }, offset: (time) => earnedIn(reward, state, 0, time) };
}

/** What a stay in a state earns between two times. */
export function earnedIn({ rates, varying }: TimedReward, state: number, from: number, to: number): number {
  let sum = rates[state] && rates[state] * (to - from);
  for (const { profile, reward } of varying ?? [])
    if (reward.rates[state] !== 0) sum += reward.rates[state] * (profile.integral(to) - profile.integral(from));
  return sum;
}

export const likeliestStart = ({ initial }: TimedProcess): number => initial.indexOf(extent(initial)[1]);

/** It lives in the caller's scope. */
export class TimelineDistribution {
  private readonly copied: ReturnType<typeof withSteadyCopy>;
  private readonly method: ByTimeline;
  private readonly reward: TimedReward;
  private readonly offset: (time: number) => number;
  /** For each reward that a path may keep: a state that has it, and the states of those paths. */
  private readonly steady: { state: number; values: Float64Array }[];
  private readonly isDiscrete: boolean;
  private readonly inverters = new Map<
    string,
    { inverter: Inverter | DiscreteInverter; transform: TimelineTransform }
  >();
  private readonly facts = new Map<
    number,
    Promise<{ atoms: { level: number; mass: Estimate }[]; rest: Estimate; size: number }>
  >();

  constructor(
    process: TimedProcess,
    reward: TimedReward,
    private readonly context: Context,
  ) {
    const { chain } = process;
    const parts = partsOfReward(reward);
    const kindOf = (state: number) => parts.map(({ rates }) => rates[state]).join();
    const earns = (from: number, k: number) =>
      parts.some((part) => impulseAt(part, chain.actions[chain.codes[k]], from) !== 0);
    if (chain.size > MOST_DENSE_STAGE)
      throw new NoTimedMethod("the model is too large for inversion along its timeline");
    this.copied = withSteadyCopy(process, (from, k) => kindOf(from) === kindOf(chain.columns[k]) && !earns(from, k));
    const { origin = sequence(0), places, initial } = this.copied;
    ({ reward: this.reward, offset: this.offset } = centredOn(
      rewardOn(this.copied, reward),
      likeliestStart(this.copied),
    ));
    const starts = new Map(Array.from(membersOf(initial), (state) => [kindOf(origin[state]), state]));
    this.steady = Array.from(starts, ([kind, state]) => ({
      state,
      values: initial.map((_, i) => Number(places[i] === 1 && kindOf(origin[i]) === kind)),
    }));
    this.method = new ByTimeline(this.copied, new Schedule(this.copied), tighter(context, 8));
    const hasFees = parts.some((part) => someImpulse(chain, part, (impulse) => isSteady(impulse as number | Measure)));
    this.isDiscrete = hasFees;
    const isCount =
      !reward.varying &&
      extent(reward.rates).every((rate) => rate === reward.rates[0]) &&
      !someImpulse(chain, reward, (impulse) => typeof impulse !== "number");
    if (hasFees && !isCount) throw new NoTimedMethod("the reward has fixed impulses beside other terms, on a timeline");
  }

  private factsAt(time: number) {
    return remembered(this.facts, time, async () => {
      const [{ method, reward }, atoms] = [this, [] as { level: number; mass: Estimate }[]];
      for (const { state, values } of this.steady)
        atoms.push({ level: earnedIn(reward, state, 0, time), mass: (await method.means(() => values, [time]))[0] });
      const [rest] = await method.means(() => this.terminal, [time]);
      const rough = new ByTimeline(this.copied, method.schedule, { ...this.context, tolerance: 0.1 });
      return { atoms, rest, size: (await rough.moments(new Earner(reward, 1, "sizes"), [time]))[0][0].value };
    });
  }

  private get terminal(): Float64Array {
    return Float64Array.from(this.copied.places, (place) => Number(place === 0));
  }

  /** Where it has atoms for certain, and about how far from them it lies. */
  async landmarks(time: number): Promise<{ atoms: number[]; typical: number }> {
    const { atoms, size } = await this.factsAt(time);
    return { atoms: atoms.map(({ level }) => level + this.offset(time)), typical: Math.abs(this.offset(time)) + size };
  }

  /** The given atoms between two levels, or for a count all the totals there, if they are few. */
  atomsBetween(time: number, from: number, to: number, known: readonly number[]): number[] {
    const inverter = this.inverters.get(`${time} 0`)?.inverter;
    const unit = inverter instanceof DiscreteInverter ? inverter.unit : undefined;
    if (!unit || (to - from) / unit > MOST_ATOMS) return known.filter((atom) => atom >= from && atom <= to);
    const first = Math.ceil((from - this.offset(time)) / unit);
    return Array.from({ length: MOST_ATOMS + 1 }, (_, k) => this.offset(time) + (first + k) * unit).filter(
      (atom) => atom <= to,
    );
  }

  /** Without `countsLevel`, the cdf leaves out an atom at the level, and the tail has it. */
  async probabilities(
    statistic: LevelStatistic,
    time: number,
    given: readonly number[],
    countsLevel = true,
    goals?: readonly number[],
  ): Promise<Estimate[]> {
    const { context, isDiscrete } = this;
    const [{ atoms, rest, size }, offset] = [await this.factsAt(time), this.offset(time)];
    const isAt = (a: number, b: number) => Math.abs(a - b) <= 1e-12 * (Math.abs(offset) + Math.abs(b));
    const levels = given.map((level) => (isAt(0, level - offset) ? 0 : level - offset));
    const counts = (value: number, level: number) =>
      isAt(value, level) && Number.isFinite(level)
        ? statistic === "pmf" || (statistic === "cdf") === countsLevel
        : statistic !== "pmf" && value < level === (statistic === "cdf");
    const sure = levels.map((level) =>
      linear(atoms.map(({ level: value, mass }) => [Number(counts(value, level)), mass])),
    );
    if (rest.upper <= FLOOR / 4) return sure.map(asProbability);
    if (
      (statistic === "pmf" && !isDiscrete && this.copied.timed.clockOf.some((clock) => clock !== NONE)) ||
      (isDiscrete && !countsLevel)
    )
      throw new NoTimedMethod("the reward may have atoms that are not known");
    const timeline = new Timeline(this.copied, this.method.schedule, this.reward);
    const at = new Map(levels.map((level, p) => [level, sure[p].lower]));
    const allowed = (level: number, value: number) =>
      allowedWidth(Math.max(value + (at.get(level) ?? 0), goals ? Math.min(...goals) : 0), context.tolerance) / 4;
    const demand: Demand = { allowed, isMet: (level, bounds) => width(bounds) <= allowed(level, bounds.lower) };
    const solve = async (level: number) => {
      const { inverter, transform } = remembered(this.inverters, `${time} ${level}`, () => {
        const transform = new TimelineTransform(
          this.copied,
          timeline,
          this.reward,
          this.terminal,
          { time, level, size },
          context,
        );
        return {
          transform,
          inverter: isDiscrete ? new DiscreteInverter(transform, context) : new Inverter(transform, context),
        };
      });
      timeline.isSmooth ||= this.inverters.has(`${time} 1`);
      const directly = (y: number) => {
        const isBelow = isDiscrete ? y < transform.least : y <= transform.least;
        if (statistic === "pmf" && (!isDiscrete || !Number.isFinite(y))) return exactly(0);
        if (!isBelow && y < transform.greatest) return undefined;
        return statistic !== "pmf" && isBelow === (statistic === "tail")
          ? rest
          : isDiscrete && !isBelow
            ? undefined
            : exactly(0);
      };
      const origin: Origin = { guarantee: "estimated", method: "inversion", iterations: inverter.nodes };
      const found = await inBatches(levels, directly, async (open) =>
        (await inverter.bounds(statistic, open, demand, Math.abs(offset))).map((bounds) => estimateOf(bounds, origin)),
      );
      return found.map((each, p) => asProbability(added(each, sure[p])));
    };
    return refined(timeline, solve, context);
  }
}
