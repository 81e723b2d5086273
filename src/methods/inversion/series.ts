// A renewal reward at a time, through its transform (Ciardo et al., equation 6). Jumps and kinks near the time are
// taken out of the transform and added back exactly. The error is estimated, not proved.

import { once, remembered } from "../../caching.js";
import { sumOf } from "../../chain/arrays.js";
import { wholeOf } from "../../chain/subchain.js";
import { LimitError } from "../../errors.js";
import { type Complex, complex, exp, over, plus, scale, times } from "../../models/laws/complex.js";
import { ComplexSystem } from "../../models/laws/complex-system.js";
import type { Corner, Measure, Transform } from "../../models/laws/law.js";
import { TABLE_ERROR } from "../../models/laws/table.js";
import { notNegative } from "../intervals/derived.js";
import { allowedWidth, type Context, type Estimate, estimateOf, UNIT, widened } from "../intervals/estimate.js";
import { eliminationOrder } from "../linear/ordering.js";
import {
  CORNER_WORK,
  MOST_SERIES_TERMS,
  MOST_SERIES_WORK,
  MOST_TRANSFORM_WORK,
  TRANSFORM_OVERHEAD,
} from "../planner/costs.js";
import { SAME_TIME } from "./corners.js";
import { type Inverse, inverses, type Series, saddlePoint, type Transformed, termOf } from "./fourier.js";
import type { Renewal, RenewalReward } from "./renewal.js";
import { findRinging, Timing } from "./ringing.js";

/** An oscillation below this share of the answer cannot be told from the errors of a table. */
const QUIETEST = 1e-7;

export interface Shape {
  /** The answer is the renewal reward's integral up to the time. */
  readonly integrated?: boolean;
  /** The renewal reward only falls, and falls to zero. */
  readonly decays?: boolean;
}

export class TransformDomain {
  private readonly solver = once(() => this.prepare());
  /** The work of the transform so far. */
  private spent = 0;
  /** About the size of the latest answer, or more. */
  guess = Number.POSITIVE_INFINITY;

  constructor(
    private readonly renewal: Renewal,
    private readonly renewalReward: RenewalReward,
    private readonly shape: Shape,
    private readonly context: Context,
  ) {}

  /** With a limit on its work it is a trial, which gives nothing unless it meets the tolerance. */
  async value(corners: readonly Corner[], t: number, allowed: number): Promise<Estimate | undefined> {
    const { task } = this.context;
    const { transform, work } = await this.transformer();
    task.begin("inversion");
    const saddle = saddlePoint(transform, t, this.shape.decays === true);
    // Each corner is imitated by (mass + slope·x)·e^(-decay·x), which has the same jump and kink and a simple transform.
    const decay = Math.max(0, -saddle.s) + 1 / t;
    const near = corners
      .filter(({ at }) => at > t / 2 && at < 1.5 * t)
      .map(({ at, mass, jump }) =>
        this.shape.integrated ? { at, mass: 0, slope: mass } : { at, mass, slope: jump + decay * mass },
      );
    const exact = near.reduce(
      (sum, { at, mass, slope }) =>
        at <= t * (1 + SAME_TIME) ? sum + (mass + slope * (t - at)) * Math.exp(-decay * (t - at)) : sum,
      0,
    );
    const smooth: Transformed = (s) => {
      const pole = over(complex(1), plus(s, complex(decay)));
      const imitation = near.reduce(
        (sum, { at, mass, slope }) => plus(sum, times(exp(scale(s, -at)), plus(complex(mass), scale(pole, slope)))),
        complex(0),
      );
      const whole = transform(s);
      return whole && plus(whole, scale(times(imitation, pole), -1));
    };
    const mostTerms = Math.min(MOST_SERIES_TERMS, MOST_SERIES_WORK / (work + CORNER_WORK * near.length));
    const inverse = await this.summed({ transform: smooth, t, saddle }, exact, mostTerms, allowed);
    if (!inverse) return undefined;
    const { value, terms } = inverse;
    // The kinks of a very narrow law are huge, and all but cancel.
    const sizes = near.map(
      ({ at, mass, slope }) => (Math.abs(mass) + Math.abs(slope) * t) * Math.exp(-decay * Math.max(t - at, 0)),
    );
    const error = inverse.error + 16 * UNIT * sumOf(sizes);
    const total = value + exact;
    const interval = Number.isFinite(total + error)
      ? widened({ lower: total, upper: total }, 2 * TABLE_ERROR, error)
      : { lower: 0, upper: Number.POSITIVE_INFINITY };
    return notNegative(estimateOf(interval, { guarantee: "estimated", method: "inversion", iterations: terms }));
  }

  /** Doubles the terms until the value has settled, and nothing that matters lies beyond them. */
  private async summed(
    series: Series,
    exact: number,
    mostTerms: number,
    allowed: number,
  ): Promise<Inverse | undefined> {
    const { task, tolerance } = this.context;
    const { timing } = await this.solver();
    const [isTrial, limit] = [Number.isFinite(allowed), this.spent + allowed];
    const search = {
      term: (k: number, damped: boolean) => termOf(series, k, damped),
      mayMatter: (k: number) => timing.maySurvive((k * Math.PI) / (2 * series.t), series.t),
      isCutShort: () => isTrial && this.spent > limit + 2 * allowed,
      reach: mostTerms / 2,
      negligible: (Math.max(tolerance, QUIETEST) * series.saddle.size) / 16,
    };
    let [needed, isClear, last] = [0, false, undefined as Inverse | undefined];
    for await (const inverse of inverses(series, mostTerms, task)) {
      last = inverse;
      const size = Math.abs(inverse.value + exact);
      const hasSettled = inverse.isSpent || 8 * inverse.error <= allowedWidth(size, tolerance);
      this.guess = size + inverse.error || Number.POSITIVE_INFINITY;
      if (isTrial && inverse.isSpent && 2 * inverse.error > allowedWidth(size, tolerance)) break;
      if (!hasSettled || inverse.terms < needed) {
        if (this.spent > limit) break;
        continue;
      }
      needed = 2 * ((await findRinging(search, inverse.terms / 2, task)) ?? 0);
      isClear = needed === 0;
      if (isClear || needed > mostTerms) break;
    }
    const inverse = last as Inverse;
    if (isClear) return inverse;
    if (isTrial) return undefined;
    // The error of a value that is still moving means something only if nothing as large lies further out.
    const negligible = Math.max(search.negligible, inverse.error / 4);
    const isBeyond = (await findRinging({ ...search, negligible }, inverse.terms / 2, task)) !== undefined;
    return isBeyond ? { ...inverse, error: Number.POSITIVE_INFINITY } : inverse;
  }

  private async prepare(): Promise<{ system: ComplexSystem; timing: Timing; work: number }> {
    const { jumps, clocks } = this.renewal;
    const { rates } = wholeOf(jumps);
    const plan = await eliminationOrder(rates, MOST_TRANSFORM_WORK, Number.POSITIVE_INFINITY, this.context.task);
    const work = (plan?.work ?? MOST_TRANSFORM_WORK) + TRANSFORM_OVERHEAD * (jumps.size + clocks.length);
    if (!plan || work > MOST_TRANSFORM_WORK)
      throw new LimitError(
        "this model is too large for transform inversion. Use --method simulate, or phase-type times and impulses",
      );
    const system = new ComplexSystem(this.context.backend, jumps, plan.order, plan.blockStart);
    return { system, timing: new Timing(this.renewal, system), work };
  }

  private async transformer(): Promise<{ transform: Transformed; work: number }> {
    const { jumps, clocks, initial } = this.renewal;
    const { staying, amounts } = this.renewalReward;
    const { system, work } = await this.solver();
    const transform = (s: Complex): Complex | undefined => {
      const known = new Map<Measure, Transform>();
      const each = clocks.map((clock) => remembered(known, clock, () => clock.transform(s)));
      this.spent += work + sumOf(Array.from(known.values(), ({ nodes }) => nodes ?? 0));
      const overRow = (i: number, term: (k: number) => Complex) => {
        let sum = complex(0);
        for (let k = jumps.rowStart[i]; k < jumps.rowStart[i + 1]; k++) sum = plus(sum, scale(term(k), jumps.table[k]));
        return sum;
      };
      const leaks = Array.from(staying, (_, i) =>
        jumps.rowStart[i] === jumps.rowStart[i + 1] ? complex(1) : overRow(i, (k) => each[k].lost),
      );
      const gains = (i: number) =>
        plus(
          scale(leaks[i], staying[i]),
          overRow(i, (k) => scale(each[k].kept, amounts[k])),
        );
      const x = system.solve(
        (k) => scale(each[k].kept, jumps.table[k]),
        (i) => leaks[i],
        gains,
        1,
      );
      const mean = x?.reduce(
        (sum, value, i) => (initial[i] > 0 ? plus(sum, scale(value, initial[i])) : sum),
        complex(0),
      );
      return mean && over(mean, this.shape.integrated ? times(s, s) : s);
    };
    return { transform, work };
  }
}
