// The generating function on the real axis. It bounds both tails (Chernoff), and so says where a Bromwich line should
// lie and how long a period it needs.
//
// With g(θ) = log E[exp(θ·(Y - y))], P[Y ≥ y] ≤ e^g for any θ ≥ 0, and P[Y ≤ y] ≤ e^g for any θ ≤ 0. The least g is at
// the saddle point. Terms on a line through θ are about e^g, so a line near there keeps a small tail's digits.

import { sumOf } from "../../chain/arrays.js";
import { complex } from "../../models/laws/complex.js";
import { logSizeOf, type RewardTransform } from "./transform.js";

/** The grid goes on until g is this far above its least, or so low that nothing is left. */
const DEPTH = 25;
const NOTHING = -170;
const MOST_ROUNDS = 200;
/** The relative error that is good enough for a bound. */
const ROUGH = 0.05;

export interface Line {
  readonly tilt: number;
  readonly period: number;
}

export class Cumulants {
  /** log E[exp(θ·Y)] by θ, ascending. */
  private grid: { tilt: number; log: number }[] = [];
  private readonly confirmed = new Set<string>();

  constructor(private readonly transform: RewardTransform) {}

  /** g at each θ of the grid. */
  exponents(level: number): { tilt: number; exponent: number }[] {
    return this.grid.map(({ tilt, log }) => ({ tilt, exponent: log - tilt * level }));
  }

  saddle(level: number): { tilt: number; exponent: number } {
    return this.exponents(level).reduce((best, each) => (each.exponent < best.exponent ? each : best));
  }

  /** Whether g goes on past the saddle point about as a parabola does. The bound is then within a small factor. */
  isNearNormal(level: number): boolean {
    const [points, saddle] = [this.exponents(level), this.saddle(level)];
    const depth = (points.find(({ tilt }) => tilt === 0)?.exponent ?? 0) - saddle.exponent;
    const beyond = (saddle.tilt > 0 ? points : points.toReversed()).find(({ tilt }) => tilt / saddle.tilt >= 1.4);
    return (
      depth > 0.5 &&
      beyond !== undefined &&
      beyond.exponent - saddle.exponent <= 1 + 3 * depth * (beyond.tilt / saddle.tilt - 1) ** 2
    );
  }

  private async evaluate(tilts: readonly number[], level: number, accuracy?: number): Promise<number[]> {
    const values = await this.transform.values(
      tilts.map((tilt) => ({ s: complex(tilt) })),
      level,
      accuracy ? [accuracy] : undefined,
    );
    return values.map((value, k) =>
      value.re >= 0 ? Math.max(logSizeOf(value), 2 * NOTHING) + tilts[k] * level : Number.POSITIVE_INFINITY,
    );
  }

  /** Makes the grid fine enough around the saddle point of a level. Only the steps outward are computed with care. */
  async cover(level: number): Promise<void> {
    const add = async (tilts: readonly number[], accuracy?: number) => {
      const logs = await this.evaluate(tilts, level, accuracy);
      this.grid = [...this.grid, ...tilts.map((tilt, k) => ({ tilt, log: logs[k] }))].sort((a, b) => a.tilt - b.tilt);
    };
    const first = 0.5 / Math.max(this.transform.reach, Math.abs(level));
    for (const tilt of this.grid.length === 0 ? [0, -first, first] : []) await add([tilt], ROUGH);
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const { outward, between } = this.wanted(level);
      if (outward.length + between.length === 0) return;
      for (const tilt of outward) await add([tilt], ROUGH);
      if (between.length > 0) await add(between);
    }
  }

  private wanted(level: number): { outward: number[]; between: number[] } {
    const [points, saddle] = [this.exponents(level), this.saddle(level)];
    const [outward, between]: number[][] = [[], []];
    const zero = points.findIndex(({ tilt }) => tilt === 0);
    const ceiling = Math.max(saddle.exponent + DEPTH, points[zero].exponent + 3);
    for (const side of saddle.exponent < NOTHING ? [] : [points.slice(0, zero).reverse(), points.slice(zero + 1)]) {
      const [first, last] = [side[0], side[side.length - 1]];
      const riseOf = ({ exponent }: typeof first) => Math.abs(exponent - points[zero].exponent);
      if (riseOf(first) > 2 && Math.abs(first.tilt) * this.transform.reach > 1e-9) between.push(first.tilt / 16);
      for (const [k, outer] of side.slice(1).entries()) {
        const [low, high] = [side[k].exponent, outer.exponent].sort((a, b) => a - b);
        const isCoarse =
          low < ceiling && high - low > (low === saddle.exponent ? 1 : 1 + 0.4 * (low - saddle.exponent));
        if (isCoarse && outer.tilt / side[k].tilt > 1.1)
          between.push(outer.tilt * Math.sqrt(side[k].tilt / outer.tilt));
      }
      if (last.exponent < ceiling) outward.push(last.tilt * (riseOf(last) < 1 ? 6 : 3));
    }
    return { outward, between };
  }

  /** Whether these values of the grid stand when they are computed with care. If not, those near them are computed again. */
  async confirm(tilts: readonly number[], level: number): Promise<boolean> {
    let isRight = true;
    for (const point of this.grid.filter(({ tilt }) => tilts.includes(tilt))) {
      const key = `${point.tilt} ${point.log}`;
      const [sure] = this.confirmed.has(key) ? [point.log] : await this.evaluate([point.tilt], level, ROUGH);
      const hasMoved = sure !== point.log && !(Math.abs(sure - point.log) < 0.3);
      this.confirmed.add(`${point.tilt} ${sure}`);
      const near = this.grid.filter(({ tilt }) => hasMoved && tilt / point.tilt > 0.3 && tilt / point.tilt < 3);
      const logs =
        near.length > 0
          ? await this.evaluate(
              near.map(({ tilt }) => tilt),
              level,
            )
          : [];
      // g is convex, so it cannot come down again beyond a value that is high.
      for (const [k, each] of near.entries())
        each.log = Math.max(logs[k], each.tilt / point.tilt > 1 ? this.chordAt(each.tilt, point.tilt, sure) : logs[k]);
      point.log = sure;
      isRight &&= !hasMoved;
    }
    return isRight;
  }

  private chordAt(tilt: number, through: number, log: number): number {
    const zero = this.grid.find((point) => point.tilt === 0)?.log ?? 0;
    return zero + ((log - zero) * tilt) / through;
  }

  /**
   * A series with a period P also counts e^(θP)·P[Y > y + P] and e^(-θP)·P[Y ≤ y - P], and so on for 2P. For each side,
   * the ways to bound that: each is e^(exponent - decay·P), or nothing once P passes the end of the range.
   */
  private aliases(tilt: number, level: number) {
    const points = this.exponents(level);
    return [1, -1].map((side) => ({
      end: side > 0 ? this.transform.greatest - level : level - this.transform.least,
      ways: points.flatMap((other) =>
        side * other.tilt >= 0 && side * (other.tilt - tilt) > 0
          ? [{ ...other, decay: Math.abs(other.tilt - tilt) }]
          : [],
      ),
    }));
  }

  aliasing({ tilt, period }: Line, level: number): number {
    return sumOf(
      this.aliases(tilt, level).map(({ end, ways }) =>
        period > end
          ? 0
          : Math.min(
              ...ways.map(({ exponent, decay }) => Math.exp(exponent - decay * period) / -Math.expm1(-decay * period)),
            ),
      ),
    );
  }

  /** The least period that keeps the aliasing of each side below `allowed`, and the tilts that this rests on. */
  periodFor(tilt: number, level: number, allowed: number): { period: number; tilts: number[] } {
    const sides = this.aliases(tilt, level).map(({ end, ways }) =>
      ways
        .map((way) => ({ tilt: way.tilt, period: Math.max(1, way.exponent - Math.log(allowed / 2)) / way.decay }))
        .reduce((best, each) => (each.period < best.period ? each : best), { tilt, period: 2 * end }),
    );
    // The level must not lie near the same place in the next period, and the line not near the pole at 0.
    const period = Math.max(1 / Math.abs(tilt), ...sides.map(({ period }) => period));
    return { period, tilts: [tilt, ...sides.map((side) => side.tilt)] };
  }
}
