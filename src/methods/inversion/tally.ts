// A tally at a time, through its transform (Ciardo et al., equation 6). Jumps and kinks near the time are taken out of
// the transform and added back exactly.

import { once, remembered } from "../../caching.js";
import { extent, largestMagnitude, Sum, sequence } from "../../chain/arrays.js";
import { restrict } from "../../chain/subchain.js";
import { LimitError } from "../../errors.js";
import { type Complex, complex, exp, over, plus, scale, times } from "../../laws/complex.js";
import { ComplexSystem } from "../../laws/complex-system.js";
import type { Corner, Measure, Transform } from "../../laws/law.js";
import { TABLE_ERROR } from "../../laws/table.js";
import {
  allowedWidth,
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  type Origin,
  widened,
  within,
} from "../estimate.js";
import { eliminationOrder } from "../linear/ordering.js";
import { type Corners, findCorners, SAME_TIME } from "./corners.js";
import { FIRST_TERMS, inverses, type Series, saddlePoint, type Transformed, termOf } from "./fourier.js";
import { changesOf, earliestChange, latestJump, type Renewal, type Tally } from "./renewal.js";
import { findRinging, highestFrequency } from "./ringing.js";

const BY_POINT_MASSES: Origin = { guarantee: "bounded", method: "point-masses", iterations: 0 };
/** Complex multiplications for one value of the transform, and for all those of one time. */
const MOST_WORK = 2e7;
const MOST_TOTAL_WORK = 2e10;
const MOST_TERMS = 2 ** 17;
/** An oscillation below this share of the answer cannot be told from the errors of a table. */
const QUIETEST = 1e-7;

export interface Shape {
  /** The answer is the tally's integral up to the time. */
  readonly integrated?: boolean;
  /** The tally only falls, and falls to zero. */
  readonly decays?: boolean;
}

export class Inversion {
  readonly earliest: number;
  readonly latest: number;
  private readonly smoothFrom: number;
  private readonly highestFrequency = once(() => highestFrequency(this.renewal));
  private listed?: { limit: number; corners: Corners };
  private solver?: { system: ComplexSystem; work: number };

  constructor(
    private readonly renewal: Renewal,
    private readonly tally: Tally,
    private readonly shape: Shape,
    private readonly context: Context,
  ) {
    const changes = changesOf(renewal, tally);
    this.earliest = earliestChange(renewal, changes, true);
    this.smoothFrom = earliestChange(renewal, changes);
    this.latest = latestJump(renewal);
  }

  get isDiscrete(): boolean {
    return this.smoothFrom === Number.POSITIVE_INFINITY;
  }

  async corners(limit: number): Promise<Corners> {
    if (!(this.listed && this.listed.limit >= limit)) {
      this.listed = { limit, corners: await findCorners(this.renewal, this.tally, limit, this.context) };
    }
    return this.listed.corners;
  }

  /** By how much the tally jumps at each time. */
  async jumps(moments: readonly number[]): Promise<Estimate[]> {
    const { corners, rounding, dropped } = await this.corners(extent(moments)[1]);
    return moments.map((t) => {
      const mass = corners.find(({ at }) => Math.abs(at - t) <= SAME_TIME * t)?.mass ?? 0;
      return estimateOf({ lower: mass * (1 - rounding), upper: mass * (1 + rounding) + dropped }, BY_POINT_MASSES);
    });
  }

  async values(moments: readonly number[]): Promise<Estimate[]> {
    const last = extent(moments)[1];
    const found = await this.corners(last <= this.smoothFrom ? last : 1.5 * last);
    const estimates: Estimate[] = [];
    for (const t of moments) {
      if (this.shape.decays && t >= this.latest) estimates.push(exactly(0));
      else estimates.push(t <= this.smoothFrom ? this.fromJumps(found, t) : await this.inverted(found.corners, t));
    }
    return estimates;
  }

  /** Where only point masses can have changed the tally. */
  private fromJumps({ corners, atStart, atLimit, dropped, rounding }: Corners, t: number): Estimate {
    const isPast = ({ at }: Corner) => at <= t * (1 + SAME_TIME);
    const span = (at: number) => (this.shape.integrated ? Math.max(0, t - at) : 1);
    const terms =
      this.shape.decays && this.isDiscrete && this.renewal.clocks.every(({ isDiscrete }) => isDiscrete)
        ? [atLimit, ...corners.filter((corner) => !isPast(corner)).map(({ mass }) => -mass)]
        : [atStart * span(0), ...corners.filter(isPast).map(({ at, mass }) => mass * span(at))];
    const [sum, size] = [new Sum(), new Sum()];
    for (const term of terms) {
      sum.add(term);
      size.add(Math.abs(term));
    }
    const lost = dropped * span(0) * (largestMagnitude(this.tally.staying) + largestMagnitude(this.tally.amounts));
    const bounds = widened(
      { lower: sum.value, upper: sum.value },
      0,
      (terms.length > 1 ? rounding * size.value : 0) + lost,
    );
    return within(estimateOf(bounds, BY_POINT_MASSES, sum.value, size.value), 0, Number.POSITIVE_INFINITY);
  }

  private async inverted(corners: readonly Corner[], t: number): Promise<Estimate> {
    const { task, tolerance } = this.context;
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
    const mostTerms = Math.min(MOST_TERMS, MOST_TOTAL_WORK / (work + 10 * near.length));
    let needed = await this.termsToHear({ transform, t, saddle }, 2 * FIRST_TERMS);
    let inverse = { value: 0, error: Number.POSITIVE_INFINITY, terms: 0 };
    if (needed <= mostTerms) {
      for await (const next of inverses({ transform: smooth, t, saddle }, mostTerms, task)) {
        inverse = next;
        const isEnough = next.isSpent || 8 * next.error <= allowedWidth(Math.abs(next.value + exact), tolerance);
        // Corners ring at every harmonic, and those have been taken out.
        if (isEnough && needed > 0 && next.terms >= needed && near.length === 0)
          needed = await this.termsToHear({ transform, t, saddle }, next.terms / 2);
        if (isEnough && next.terms >= needed) break;
      }
    }
    const { value, terms } = inverse;
    const error = terms < needed ? Number.POSITIVE_INFINITY : inverse.error;
    const total = value + exact;
    const interval = Number.isFinite(total + error)
      ? widened({ lower: total, upper: total }, 2 * TABLE_ERROR, error)
      : { lower: 0, upper: Number.POSITIVE_INFINITY };
    return within(
      estimateOf(interval, { guarantee: "estimated", method: "inversion", iterations: terms }),
      0,
      Number.POSITIVE_INFINITY,
    );
  }

  /** The terms that take in the first oscillation from a term on, or 0 if there is none. */
  private async termsToHear(series: Series, first: number): Promise<number> {
    const { task, tolerance } = this.context;
    const last = (2 * series.t * this.highestFrequency()) / Math.PI;
    const negligible = (Math.max(tolerance, QUIETEST) * series.saddle.size) / 16;
    const term = (k: number, damped: boolean) => termOf(series, k, damped);
    return 2 * ((await findRinging(term, [first, last], negligible, task)) ?? 0);
  }

  private async transformer(): Promise<{ transform: Transformed; work: number }> {
    const { jumps, clocks, initial } = this.renewal;
    const { staying, amounts } = this.tally;
    if (!this.solver) {
      const plan = await eliminationOrder(
        restrict(jumps, sequence(jumps.size)).rates,
        MOST_WORK,
        Number.POSITIVE_INFINITY,
        this.context.task,
      );
      const work = (plan?.work ?? MOST_WORK) + 100 * (jumps.size + clocks.length);
      if (!plan || work > MOST_WORK)
        throw new LimitError(
          "this model is too large for transform inversion. Use --method simulate, or phase-type times and impulses",
        );
      this.solver = { system: new ComplexSystem(jumps, plan.order, plan.blockStart), work };
    }
    const { system, work } = this.solver;
    const transform = (s: Complex): Complex | undefined => {
      const known = new Map<Measure, Transform>();
      const each = clocks.map((clock) => remembered(known, clock, () => clock.transform(s)));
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
