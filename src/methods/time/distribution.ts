// The distribution of the reward accumulated along a timeline, by inversion in the reward.
// The paths that keep their reward make the atoms, and are taken apart.

import { remembered } from "../../caching.js";
import { extent, membersOf, sequence } from "../../chain/arrays.js";
import { impulseAt, someImpulse } from "../../chain/chain.js";
import type { Measure } from "../../models/laws/law.js";
import type { TimedReward } from "../../models/time/timed.js";
import { NONE, partsOfReward } from "../../models/time/timed.js";
import { added, asProbability } from "../intervals/derived.js";
import type { Context, Estimate, Origin } from "../intervals/estimate.js";
import { allowedWidth, estimateOf, exactly, FLOOR, linear, tighter, width } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { inBatches } from "../intervals/levels.js";
import { MOST_ATOMS } from "../intervals/quantile.js";
import { MOST_DENSE_STAGE } from "../planner/costs.js";
import { DiscreteInverter } from "../reward-inversion/discrete.js";
import type { Demand } from "../reward-inversion/inverter.js";
import { Inverter } from "../reward-inversion/inverter.js";
import { isSteady } from "../reward-inversion/transform.js";
import { ByTimeline } from "./by-timeline.js";
import { centredOn, Earner, earnedIn } from "./earning.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod, rewardOn, withSteadyCopy } from "./process.js";
import { refined } from "./refinement.js";
import { Schedule } from "./schedule.js";
import { Timeline } from "./timeline.js";
import { TimelineTransform, tooLargeToInvert } from "./timeline-transform.js";

/** Two rewards are the same if they differ by no more than this share, which rounding along the stages can do. */
const SAME_LEVEL = 1e-12;

export const likeliestStart = ({ initial }: TimedProcess): number => initial.indexOf(extent(initial)[1]);

/** Of the reward by each time. It lives in the caller's scope. */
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
    if (chain.size > MOST_DENSE_STAGE) throw tooLargeToInvert();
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
    const isAt = (a: number, b: number) =>
      Number.isFinite(b) && Math.abs(a - b) <= SAME_LEVEL * (Math.abs(offset) + Math.abs(b));
    const levels = given.map((level) => (isAt(0, level - offset) ? 0 : level - offset));
    const counts = (value: number, level: number) =>
      isAt(value, level)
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
          : isDiscrete && !isBelow && Number.isFinite(y)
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
