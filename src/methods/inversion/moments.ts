// Moments of the reward that a semi-Markov model accumulates by a time, by inverting their transforms in time.
//
// Let a stay of length T earn r·T, and then an impulse A. With G_l the transform of x^l·P[T > x], the transform M_n of
// the n-th moment from the start of a stay is the mean, over the ways to end it, of
//
//   r^n·G_n + the sum over l of C(n, l)·E[(r·T + A)^l·e^(-sT)]·M_(n-l) of the next state,
//
// where E[T^l·e^(-sT)] = l·G_(l-1) - s·G_l. Each order is one linear system. The error is estimated, not proved.

import { remembered } from "../../caching.js";
import { extent, sumOf } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { canBeNegative, impulseMoment } from "../../chain/chain.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, over, plus, scale, times } from "../../models/laws/complex.js";
import type { Measure, Transform } from "../../models/laws/law.js";
import { grainOf } from "../../models/laws/law.js";
import { survivalOf } from "../../models/laws/parts.js";
import { binomials, factorial } from "../../models/laws/special.js";
import { TABLE_ERROR, Table } from "../../models/laws/table.js";
import { notNegative } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { BY_GRAPH, estimateOf, exactly, pointInterval, UNIT, widened } from "../intervals/estimate.js";
import { varianceOf } from "../intervals/variance.js";
import { MOST_MOMENT_WORK, MOST_SERIES_TERMS, TABLE_NODE_WORK } from "../planner/costs.js";
import type { Transformed } from "./fourier.js";
import { saddlePoint } from "./fourier.js";
import type { Renewal } from "./renewal.js";
import { earliestChange, renewalOf } from "./renewal.js";
import { NoConvergence, RenewalSystem } from "./renewal-system.js";
import type { TimedModel } from "./semi-markov.js";
import { timeBefore } from "./semi-markov.js";

/** G_l of a delay, for an l above 0, where s is about 1/t or more. */
function survivalTransform(
  clock: Measure,
  order: number,
  t: number,
  account: { spent: number },
): (s: Complex) => Complex {
  const mean = Math.min(clock.moment(1), t);
  if (clock.greatest === 0) return () => complex(0);
  if (clock.memorylessRate) {
    const rate = complex(clock.memorylessRate);
    return (s) =>
      Array.from({ length: order + 1 }).reduce(
        (value: Complex) => over(value, plus(s, rate)),
        complex(factorial(order)),
      );
  }
  const parts = clock.parts();
  const table = new Table({
    least: 0,
    greatest: Math.min(clock.greatest, 1000 * t),
    density: (x) => ((x / mean) * Math.max(0, survivalOf(parts, x)) ** (1 / order)) ** order / mean,
    survival: (x) => survivalOf(parts, x),
    landmarks: () => [
      mean / 64,
      ...parts.flatMap(({ at, spread }) =>
        [0, ...(spread ? [...spread.breaks(), ...spread.landmarks()] : [])].map((x) => at + x),
      ),
    ],
  });
  return (s) => {
    const { kept, nodes = 0 } = table.transform(s);
    account.spent += TABLE_NODE_WORK * nodes;
    return scale(kept, mean ** (order + 1));
  };
}

/** It lives in the caller's scope. */
export class RenewalMoments {
  private readonly survivals = new Map<number, Map<Measure, Map<number, (s: Complex) => Complex>>>();

  private constructor(
    private readonly model: TimedModel,
    private readonly reward: Reward,
    private readonly renewal: Renewal,
    private readonly system: RenewalSystem,
    private readonly context: Context,
  ) {}

  static async of(model: TimedModel, initial: Float64Array, reward: Reward, context: Context): Promise<RenewalMoments> {
    const renewal = renewalOf(model.chain, initial, undefined, (entry, _, total) => timeBefore(model, entry, total));
    return new RenewalMoments(model, reward, renewal, await RenewalSystem.of(renewal, context), context);
  }

  /** The transform of a moment, with a rate taken off every state's. */
  private transformOf(order: number, base: number, t: number): Transformed {
    const { model, reward, system } = this;
    const survivals = remembered(this.survivals, t, () => new Map());
    const { states, jumps, entries, clocks } = this.renewal;
    const ways = Array.from({ length: order + 1 }, (_, n) => binomials(n));
    const rates = Array.from(states, (state) => reward.rates[state] - base);
    // For each jump and each l, what multiplies E[T^j·e^(-sT)] in E[(r·T + A)^l·e^(-sT)].
    const weights = Array.from(states).flatMap((state, i) =>
      Array.from(entries.subarray(jumps.rowStart[i], jumps.rowStart[i + 1]), (entry) => {
        const impulse = (l: number) =>
          l > 0 ? impulseMoment(reward, model.chain.actions[model.chain.codes[entry]], state, l) : 1;
        return ways.map((row, l) => row.map((count, j) => count * rates[i] ** j * impulse(l - j)));
      }),
    );
    return (s) => {
      const known = new Map<Measure, { own: Transform; stays: Complex[]; ends: Complex[] }>();
      const each = clocks.map((clock) =>
        remembered(known, clock, () => {
          const [own, made] = [clock.transform(s), remembered(survivals, clock, () => new Map())];
          const stays = ways.map((_, l) =>
            l > 0 ? remembered(made, l, () => survivalTransform(clock, l, t, system))(s) : over(own.lost, s),
          );
          system.spent += TABLE_NODE_WORK * (own.nodes ?? 0);
          return {
            own,
            stays,
            ends: stays.map((stay, l) => (l > 0 ? plus(scale(stays[l - 1], l), scale(times(s, stay), -1)) : own.kept)),
          };
        }),
      );
      const earned = weights.map((byOrder, k) =>
        byOrder.map((row) => row.reduce((sum, weight, j) => plus(sum, scale(each[k].ends[j], weight)), complex(0))),
      );
      const moments = [rates.map(() => over(complex(1), s))];
      for (let n = 1, forEver = moments[0][0]; n <= order; n++) {
        forEver = over(scale(forEver, n), s);
        const after = (k: number, rate: number) =>
          moments.reduce(
            (sum, lower, m) => plus(sum, scale(times(earned[k][n - m], lower[jumps.columns[k]]), ways[n][m])),
            scale(each[k].stays[n], rate ** n),
          );
        const x = system.solve(
          (k) => each[k].own,
          (i) => system.overRow(i, (k) => after(k, rates[i]), scale(forEver, rates[i] ** n)),
        );
        if (!x) return undefined;
        moments.push(x);
      }
      return system.atStart(moments[order]);
    };
  }

  /** The moment about `base` times the time. An odd one may change its sign, so it is given the `size` of its terms. */
  private async about(order: number, base: number, t: number, size?: number): Promise<Estimate> {
    const { system, context } = this;
    const { jumps, clocks } = this.renewal;
    const first = earliestChange(this.renewal, jumps.table, true);
    if (t < first || (t === first && clocks.every((clock) => grainOf(clock) > 0)))
      return this.beforeAnyJump(order, base, t);
    const transform = this.transformOf(order, base, t);
    context.task.begin("inversion");
    const saddle = size === undefined ? saddlePoint(transform, t, false) : { s: order / t, size };
    const series = { transform, t, saddle };
    // An offset of twice the size makes the tolerance relative to that.
    const found = await system.summed(series, 2 * (size ?? 0), MOST_SERIES_TERMS, MOST_MOMENT_WORK);
    if (!found || !Number.isFinite(found.value + found.error)) throw new NoConvergence();
    const { value, error, terms } = found;
    const margin = error + 8 * order * TABLE_ERROR * Math.max(Math.abs(value), size ?? 0);
    const interval = widened(pointInterval(value), 0, margin);
    return estimateOf(
      interval,
      { guarantee: "estimated", method: "inversion", iterations: terms },
      value,
      Math.max(Math.abs(value), size ?? 0),
    );
  }

  private beforeAnyJump(order: number, base: number, t: number): Estimate {
    const { states, initial } = this.renewal;
    const terms = Array.from(
      states,
      (state, i) => initial[i] && initial[i] * ((this.reward.rates[state] - base) * t) ** order,
    );
    const [value, size] = [sumOf(terms), sumOf(terms.map(Math.abs))];
    return estimateOf(widened(pointInterval(value), 0, 4 * (order + 1) * UNIT * size), BY_GRAPH, value, size);
  }

  async moment(order: number, t: number): Promise<Estimate> {
    if (order === 0 || t === 0) return exactly(Number(order === 0));
    if (order % 2 === 0 || !canBeNegative(this.model.chain, this.reward))
      return notNegative(await this.about(order, 0, t));
    const above = await this.about(order + 1, 0, t);
    return this.about(order, 0, t, Math.abs(above.value) ** (order / (order + 1)));
  }

  /** It is taken about the mean, so that nothing cancels. The mean is found as the distance from a rate that is near it. */
  async variance(t: number): Promise<Estimate> {
    if (t === 0) return exactly(0);
    const { states, initial } = this.renewal;
    let base = this.reward.rates[states[initial.indexOf(extent(initial)[1])]];
    for (let round = 0; ; round++) {
      const second = await this.about(2, base, t);
      const first = await this.about(1, base, t, Math.sqrt(Math.abs(second.value)));
      if (round === 2 || !(first.value ** 2 > 0.9 * second.value)) return varianceOf(first, second);
      base += first.value / t;
    }
  }
}
