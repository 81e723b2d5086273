// Solves a process that has at most one clock in each state, and rates that do not vary.

import { extent, largestMagnitude, membersOf, weightedSum } from "../../chain/arrays.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, exp, interleaved, over, scale, times } from "../../models/laws/complex.js";
import { commonPeriod, SAME_INSTANT } from "../../models/time/pieces.js";
import { loosened, loosenedAtScale, notNegative } from "../intervals/derived.js";
import type { Context, Estimate, StateBounds } from "../intervals/estimate.js";
import { allowedWidth, averageOver, exactly, width } from "../intervals/estimate.js";
import { partOf } from "../projection/shifted-system.js";
import { isSteady, peaksOf } from "../reward-inversion/transform.js";
import type { Cycle } from "./cycle.js";
import { Earner } from "./earning.js";
import type { TimeTransform } from "./laplace.js";
import { invertInTime } from "./laplace.js";
import type { TimedMethod } from "./method.js";
import { cycleAverages, cycleTotals } from "./over-cycles.js";
import type { TimedProcess } from "./process.js";
import { runningClocks } from "./process.js";
import type { Fineness } from "./regeneration.js";
import { Regenerations } from "./regeneration.js";
import type { Ways } from "./ways.js";
import { tooUnlikely, waysUnderOneClock } from "./ways.js";

/** Swings are looked for up to this harmonic of the shortest steady delay. */
const HARMONICS = 4;
/** The iteration by steps keeps digits only down to some share of the greatest value, which leaves about this error. */
const STEPPED_FLOOR = 1e-23;
/** The last level, and the most that an answer may still move there, as a share of itself. */
const [MOST_LEVEL, LAST_MOVE] = [5, 1e-2];
/** An exponential overflows near 709. */
const MOST_EXPONENT = 600;
/** Allowances for the relative error of a transform's value, and of the quadrature over the delays. */
const [DENSE_NOISE, STEPPED_NOISE, MIXING_ERROR] = [1e-14, 1e-12, 1e-10];

export class ByRegeneration implements TimedMethod {
  constructor(
    private readonly process: TimedProcess,
    private readonly context: Context,
  ) {}

  /**
   * Solves at finer and finer levels. The error of mixing over a delay is absolute, and an answer may rest on far less
   * likely paths than that. Steps count their own error in; for dense matrices, how the answers move stands for it.
   */
  private async byLevels(
    earner: Earner,
    horizon: number,
    solve: (regenerations: Regenerations) => Promise<{ found: Estimate[]; mayGain?: boolean }>,
  ): Promise<Estimate[]> {
    const { process, context } = this;
    let before: { found: Estimate[]; fineness: Fineness } | undefined;
    for (let level = 0; ; level++) {
      const { found, mayGain, fineness } = await context.backend.scoped(async () => {
        const regenerations = await Regenerations.of(process, earner, horizon, before?.fineness, context);
        return { ...(await solve(regenerations)), fineness: regenerations.fineness };
      });
      if (!fineness.isDense && (!mayGain || level === MOST_LEVEL)) return found;
      const moves = before?.found.map((last, p) =>
        last.value === found[p].value ? 0 : Math.abs(last.value - found[p].value),
      );
      if (fineness.isDense && moves) {
        const allowed = found.map((each) => width(each) + allowedWidth(each.scale, context.tolerance / 8) || 0);
        const isNear = (share: number) =>
          moves.every(
            (move, p) => move === 0 || (Number.isFinite(move) && move <= allowed[p] + share * found[p].scale),
          );
        // The finer level's error is far below the move, so one within the answer's own interval adds nothing.
        const widened = found.map((each, p) =>
          moves[p] > width(each) ? loosenedAtScale(each, 0, 2 * moves[p]) : each,
        );
        if (isNear(level === MOST_LEVEL ? LAST_MOVE : 0)) return widened;
        if (level === MOST_LEVEL) throw tooUnlikely();
      }
      before = { found, fineness };
    }
  }

  private overCycles(earner: Earner, use: (cycle: Cycle) => Promise<StateBounds[]>): Promise<Estimate[]> {
    const { initial } = this.process;
    return this.byLevels(earner, Number.POSITIVE_INFINITY, async (regenerations) => ({
      found: (await use(await regenerations.cycle())).map((each) => averageOver(initial, each)),
    }));
  }

  ways(earner: Earner): Ways {
    return waysUnderOneClock(this.process, earner);
  }

  async longRun(earner: Earner): Promise<Estimate> {
    const [{ initial }, { context }] = [this.process, this];
    return (await this.overCycles(earner, async (cycle) => [await cycleAverages(cycle, initial, context)]))[0];
  }

  totals(earner: Earner): Promise<Estimate[]> {
    const [{ initial }, { context }] = [this.process, this];
    return this.overCycles(earner, (cycle) => cycleTotals(cycle, earner.order, initial, context));
  }

  /** What inversion must know of the delays. Only a clock that runs from the start can end at a time that is certain. */
  private shapeAt(time: number): Pick<TimeTransform, "finest" | "mayJump"> {
    const { process } = this;
    const laws = [...new Set(process.timed.clockOf)].flatMap((clock) => process.timed.clocks[clock]?.law ?? []);
    const steady = laws.filter(isSteady);
    const atoms = laws.flatMap((law) => law.corners().flatMap(({ at, mass }) => (mass > 0 ? [at] : [])));
    const unit = atoms.reduce((a, b) => (a * b) / (commonPeriod(a, b) ?? Number.POSITIVE_INFINITY) || 0, atoms[0] ?? 0);
    const startsRunning = membersOf(process.initial).some((state) => runningClocks(process)[state].length > 0);
    return {
      finest: steady.length > 0 ? (2 * Math.PI * HARMONICS) / Math.min(...steady.flatMap(peaksOf)) : undefined,
      mayJump: startsRunning && Math.abs(time / unit - Math.round(time / unit)) <= (SAME_INSTANT * time) / unit,
    };
  }

  /** For each time and each order from 1, or for the order 0 alone. */
  private async inverted(
    earner: Earner,
    valuesAt: (time: number) => Float64Array,
    instants: readonly number[],
  ): Promise<Estimate[][]> {
    const [{ process, context }, { order }] = [this, earner];
    const horizon = extent(instants)[1];
    const all = await this.byLevels(earner, horizon || 1, async (regenerations) => {
      const solve = await regenerations.solver();
      const found: Estimate[] = [];
      let mayGain = false;
      for (const time of instants) {
        const values = valuesAt(time);
        const [known, { lost, ceilings }] = [new Map<string, Complex[] | undefined>(), regenerations.lostBy(time)];
        const allAt = async (s: Complex) => {
          const first = order > 0 ? interleaved(values.length, () => over(complex(1), s)) : undefined;
          const layers = first ? [first] : [];
          while (layers.length <= order) {
            const x = await solve(s, await regenerations.rightSide(s, [...layers, undefined], values));
            if (!x) return undefined;
            layers.push(x);
          }
          return layers.map((x) =>
            times(
              exp(scale(s, time)),
              complex(weightedSum(process.initial, partOf(x)), weightedSum(process.initial, partOf(x, 1))),
            ),
          );
        };
        for (let l = Math.min(1, order); l <= order; l++) {
          const at = async (s: Complex) => {
            const key = `${s.re} ${s.im}`;
            if (!known.has(key)) known.set(key, s.re * time < MOST_EXPONENT ? await allAt(s) : undefined);
            return known.get(key)?.[l];
          };
          const transform = {
            time,
            at,
            noise: regenerations.isDense ? DENSE_NOISE : STEPPED_NOISE,
            seconds: regenerations.seconds * Math.max(1, order),
            isSigned: earner.side === "signed",
          };
          const estimate = time > 0 ? await invertInTime({ ...transform, ...this.shapeAt(time) }, context) : undefined;
          const ceiling = ceilings[l] * largestMagnitude(values);
          const error = regenerations.isDense ? 0 : lost * ceiling;
          mayGain ||= estimate !== undefined && error > allowedWidth(estimate.scale, context.tolerance / 8);
          found.push(
            estimate
              ? loosened(estimate, MIXING_ERROR, error + (regenerations.isDense ? 0 : STEPPED_FLOOR * ceiling))
              : exactly(order > 0 ? 0 : weightedSum(process.initial, values)),
          );
        }
      }
      return { found, mayGain };
    });
    return instants.map((_, t) => all.slice(t * Math.max(1, order), (t + 1) * Math.max(1, order)));
  }

  async means(valuesAt: (time: number) => Float64Array, times: readonly number[]): Promise<Estimate[]> {
    return (await this.inverted(new Earner(undefined, 0), valuesAt, times)).flat().map(notNegative);
  }

  moments(earner: Earner, times: readonly number[]): Promise<Estimate[][]> {
    const ones = new Float64Array(this.process.chain.size).fill(1);
    return this.inverted(earner, () => ones, times);
  }
}
