// The linear system that every transform of a renewal process solves, and the summing of a series of its values.

import { wholeOf } from "../../chain/subchain.js";
import { LimitError } from "../../errors.js";
import type { Complex } from "../../models/laws/complex.js";
import { complex, plus, scale } from "../../models/laws/complex.js";
import { ComplexSystem } from "../../models/laws/complex-system.js";
import type { Transform } from "../../models/laws/law.js";
import type { Context } from "../intervals/estimate.js";
import { allowedWidth } from "../intervals/estimate.js";
import { eliminationOrder } from "../linear/ordering.js";
import { MOST_TRANSFORM_WORK, TRANSFORM_OVERHEAD } from "../planner/costs.js";
import type { Inverse, Series } from "./fourier.js";
import { inverses, termOf } from "./fourier.js";
import type { Renewal } from "./renewal.js";
import { findRinging, Timing } from "./ringing.js";

/** An oscillation below this share of the answer cannot be told from the errors of a table. */
const QUIETEST = 1e-7;

/** It lives in the caller's scope. */
export class RenewalSystem {
  readonly timing: Timing;
  /** The work of the transforms so far. */
  spent = 0;
  /** About the size of the latest sum, or more. */
  guess = Number.POSITIVE_INFINITY;

  private constructor(
    private readonly renewal: Renewal,
    private readonly system: ComplexSystem,
    /** Complex multiplications for one solve. */
    readonly work: number,
    private readonly context: Context,
  ) {
    this.timing = new Timing(renewal, system);
  }

  static async of(renewal: Renewal, context: Context): Promise<RenewalSystem> {
    const { jumps, clocks } = renewal;
    const plan = await eliminationOrder(
      wholeOf(jumps).rates,
      MOST_TRANSFORM_WORK,
      Number.POSITIVE_INFINITY,
      context.task,
    );
    const work = (plan?.work ?? MOST_TRANSFORM_WORK) + TRANSFORM_OVERHEAD * (jumps.size + clocks.length);
    if (!plan || work > MOST_TRANSFORM_WORK) throw new TooLargeToInvert();
    return new RenewalSystem(
      renewal,
      new ComplexSystem(context.backend, jumps, plan.order, plan.blockStart),
      work,
      context,
    );
  }

  /** The mean of a term over the jumps out of a row, or `atEnd` if it has none. */
  overRow(row: number, term: (jump: number) => Complex, atEnd = complex(0)): Complex {
    const { rowStart, table } = this.renewal.jumps;
    let sum = rowStart[row] === rowStart[row + 1] ? atEnd : complex(0);
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) sum = plus(sum, scale(term(k), table[k]));
    return sum;
  }

  /** The x with x[i] = b(i) + the mean of kept·x[next state], or undefined where that diverges. `lost` is 1 - kept. */
  solve(transformOf: (jump: number) => Transform, b: (row: number) => Complex): Complex[] | undefined {
    const { table } = this.renewal.jumps;
    this.spent += this.work;
    return this.system.solve(
      (k) => scale(transformOf(k).kept, table[k]),
      (i) => this.overRow(i, (k) => transformOf(k).lost, complex(1)),
      b,
      1,
    );
  }

  atStart(x: readonly Complex[]): Complex {
    const { initial } = this.renewal;
    return x.reduce((sum, value, i) => (initial[i] > 0 ? plus(sum, scale(value, initial[i])) : sum), complex(0));
  }

  /** Doubles the terms until the value has settled, and nothing that matters lies beyond them. `exact` is added to it. */
  async summed(series: Series, exact: number, mostTerms: number, allowed: number): Promise<Inverse | undefined> {
    const { task, tolerance } = this.context;
    const { timing } = this;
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
}

export class TooLargeToInvert extends LimitError {
  constructor() {
    super("this model is too large for transform inversion. Use --method simulate, or phase-type times and impulses");
  }
}

/** An inversion that has simulation behind it has given up. */
export class NoConvergence extends LimitError {
  constructor() {
    super("inversion does not converge on this model. Use --method simulate");
  }
}
