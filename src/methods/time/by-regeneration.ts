// Solves a process that has at most one clock in each state, and rates that do not vary.

import { extent, membersOf, weightedSum } from "../../chain/arrays.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, exp, interleaved, over, scale, times } from "../../models/laws/complex.js";
import { commonPeriod, SAME_INSTANT } from "../../models/time/pieces.js";
import { loosened, notNegative } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { averageOver, exactly } from "../intervals/estimate.js";
import { partOf } from "../projection/shifted-system.js";
import { isSteady, peaksOf } from "../reward-inversion/transform.js";
import type { Cycle } from "./cycle.js";
import { cycleAverages, cycleTotals } from "./cycle.js";
import { Earner } from "./earning.js";
import type { TimeTransform } from "./laplace.js";
import { invertInTime } from "./laplace.js";
import type { TimedMethod } from "./method.js";
import type { TimedProcess } from "./process.js";
import { runningClocks } from "./process.js";
import { Regenerations } from "./regeneration.js";
import type { Ways } from "./ways.js";
import { refuseHiddenExits, waysUnderOneClock } from "./ways.js";

/** Swings are looked for up to this harmonic of the shortest steady delay. */
const HARMONICS = 4;
/** An exponential overflows near 709. */
const MOST_EXPONENT = 600;
/** Allowances for the relative error of a transform's value, and of the quadrature over the delays. */
const [DENSE_NOISE, STEPPED_NOISE, MIXING_ERROR] = [1e-14, 1e-12, 1e-10];

export class ByRegeneration implements TimedMethod {
  constructor(
    private readonly process: TimedProcess,
    private readonly context: Context,
  ) {}

  private overCycles<Result>(earner: Earner, use: (cycle: Cycle) => Promise<Result>): Promise<Result> {
    const { process, context } = this;
    return context.backend.scoped(async () => {
      const cycle = await (await Regenerations.of(process, earner, Number.POSITIVE_INFINITY, context)).cycle();
      refuseHiddenExits(cycle, process.initial, () => this.ways(earner));
      return use(cycle);
    });
  }

  ways(earner: Earner): Ways {
    return waysUnderOneClock(this.process, earner);
  }

  longRun(earner: Earner): Promise<Estimate> {
    const [{ initial }, { context }] = [this.process, this];
    return this.overCycles(earner, async (cycle) => averageOver(initial, await cycleAverages(cycle, initial, context)));
  }

  totals(earner: Earner): Promise<Estimate[]> {
    const [{ initial }, { context }] = [this.process, this];
    return this.overCycles(earner, async (cycle) =>
      (await cycleTotals(cycle, earner.order, initial, context)).map((each) => averageOver(initial, each)),
    );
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
  private inverted(
    earner: Earner,
    valuesAt: (time: number) => Float64Array,
    instants: readonly number[],
  ): Promise<Estimate[][]> {
    const [{ process, context }, { order }] = [this, earner];
    const horizon = extent(instants)[1];
    return context.backend.scoped(async () => {
      const regenerations = await Regenerations.of(process, earner, horizon || 1, context);
      const solve = await regenerations.solver();
      const found: Estimate[][] = [];
      for (const time of instants) {
        const values = valuesAt(time);
        const [known, row] = [new Map<string, Complex[] | undefined>(), [] as Estimate[]];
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
          row.push(
            estimate ? loosened(estimate, MIXING_ERROR) : exactly(order > 0 ? 0 : weightedSum(process.initial, values)),
          );
        }
        found.push(row);
      }
      return found;
    });
  }

  async means(valuesAt: (time: number) => Float64Array, times: readonly number[]): Promise<Estimate[]> {
    return (await this.inverted(new Earner(undefined, 0), valuesAt, times)).flat().map(notNegative);
  }

  moments(earner: Earner, times: readonly number[]): Promise<Estimate[][]> {
    const ones = new Float64Array(this.process.chain.size).fill(1);
    return this.inverted(earner, () => ones, times);
  }
}
