// A sum of constant impulses, which no smooth inversion resolves: on their lattice if that is coarse, or else through
// their joint counts, or failing that as if they were smooth, with an error that allows for the comb.

import { sumOf } from "../../chain/arrays.js";
import { latticeOf } from "../distribution/lattice.js";
import { isNearZero } from "../distribution/level-model.js";
import { type Context, type Interval, pointInterval, width } from "../intervals/estimate.js";
import type { LevelStatistic } from "../intervals/levels.js";
import { NoConvergence } from "../inversion/renewal-system.js";
import { isCoarseLattice } from "../planner/costs.js";
import { type Demand, Inverter } from "./inverter.js";
import { JointCounts } from "./joint-counts.js";
import type { RewardTransform } from "./transform.js";

/** A lattice may be this much finer than the largest impulse. */
export const FINEST_LATTICE = 1e6;
/** Below this, a tail is taken from a table that is tilted towards it. */
const WORTH_TILTING = 1e-3;

export class DiscreteInverter {
  readonly unit?: number;
  private readonly inverter: Inverter;
  private readonly tables: JointCounts[] = [];
  private mayJoin: boolean;

  constructor(
    private readonly transform: RewardTransform,
    private readonly context: Context,
  ) {
    const amounts = transform.impulses.map(({ amount }) => amount as number);
    this.unit = latticeOf(amounts, FINEST_LATTICE)?.unit;
    this.inverter = new Inverter(transform, context, this.unit);
    const deviation = Math.sqrt(sumOf(transform.impulses.map(({ count }, c) => (count + 1) * amounts[c] ** 2)));
    this.mayJoin = amounts.length > 1 && !(this.unit && isCoarseLattice(deviation / this.unit, transform.nodeSeconds));
  }

  get nodes(): number {
    return this.inverter.nodes + sumOf(this.tables.map(({ nodes }) => nodes));
  }

  /** `size` is that of the terms that the levels came from: within its rounding, a level is at a total. */
  async bounds(statistic: LevelStatistic, levels: readonly number[], demand: Demand, size = 0): Promise<Interval[]> {
    const found = new Map<number, Interval>();
    for (const level of this.mayJoin ? levels : []) {
      const bounds = await this.jointly(statistic, level, demand, size);
      if (bounds) found.set(level, bounds);
    }
    const { unit } = this;
    const rest = levels.filter((level) => !found.has(level));
    if (!unit && statistic === "pmf" && rest.length > 0) throw new NoConvergence();
    const placeOf = (level: number) => {
      if (!unit) return level;
      const isAt = isNearZero(level - unit * Math.round(level / unit), Math.abs(level) + size);
      if (statistic === "pmf") return isAt ? unit * Math.round(level / unit) : Number.NaN;
      return unit * ((isAt ? Math.round(level / unit) : Math.floor(level / unit)) + 0.5);
    };
    const asked = new Map(
      rest.flatMap((level) => (Number.isNaN(placeOf(level)) ? [] : [[placeOf(level), level] as const])),
    );
    const placed: Demand = {
      allowed: (place, value) => demand.allowed(asked.get(place) as number, value),
      isMet: (place, bounds) => demand.isMet(asked.get(place) as number, bounds),
    };
    const bounds = await this.inverter.bounds(statistic, [...asked.keys()], placed);
    const byPlace = new Map([...asked.keys()].map((place, p) => [place, bounds[p]]));
    return levels.map((level) => found.get(level) ?? byPlace.get(placeOf(level)) ?? pointInterval(0));
  }

  private async jointly(
    statistic: LevelStatistic,
    level: number,
    demand: Demand,
    size: number,
  ): Promise<Interval | undefined> {
    const { cumulants } = this.inverter;
    let best: Interval = { lower: 0, upper: 1 };
    for (let [t, built] = [0, 0]; ; t++) {
      if (t === this.tables.length) {
        if (!this.mayJoin || built++ === 2) return built > 1 ? best : undefined;
        await cumulants.cover(level);
        const saddle = cumulants.saddle(level);
        const isSmall =
          saddle.exponent < Math.log(WORTH_TILTING) &&
          (statistic === "pmf" || saddle.tilt > 0 === (statistic === "tail"));
        const bound = isSmall ? Math.exp(saddle.exponent) : 1;
        if (demand.isMet(level, { lower: 0, upper: 2 * bound }) && (await cumulants.confirm([saddle.tilt], level)))
          return { lower: 0, upper: 2 * bound };
        const guess = Math.min(best.lower || best.upper / 100, bound / (statistic === "pmf" ? 1e3 : 100));
        const allowed = Math.max(1e-12, Math.min(1e-6, demand.allowed(level, guess) / bound / 2));
        const table = await JointCounts.of(this.transform, isSmall ? saddle.tilt : 0, level, allowed, this.context);
        this.mayJoin = table !== undefined;
        if (!table) return built > 1 ? best : undefined;
        this.tables.push(table);
      }
      const bounds = this.tables[t].bounds(statistic, level, size);
      if (width(bounds) < width(best)) best = bounds;
      if (demand.isMet(level, best)) return best;
    }
  }
}
