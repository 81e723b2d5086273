// A renewal reward at a time, through its transform (Ciardo et al., equation 6). Jumps and kinks near the time are
// taken out of the transform and added back exactly. The error is estimated, not proved.

import { once } from "../../caching.js";
import { sumOf } from "../../chain/arrays.js";
import { complex, exp, over, plus, scale, times } from "../../models/laws/complex.js";
import type { Corner } from "../../models/laws/law.js";
import { TABLE_ERROR } from "../../models/laws/table.js";
import { notNegative } from "../intervals/derived.js";
import { type Context, type Estimate, estimateOf, UNIT, widened } from "../intervals/estimate.js";
import { CORNER_WORK, MOST_SERIES_TERMS, MOST_SERIES_WORK } from "../planner/costs.js";
import { SAME_TIME } from "./corners.js";
import { saddlePoint, type Transformed } from "./fourier.js";
import type { Renewal, RenewalReward } from "./renewal.js";
import { transformsOf } from "./renewal.js";
import { RenewalSystem } from "./renewal-system.js";

export interface Shape {
  /** The answer is the renewal reward's integral up to the time. */
  readonly integrated?: boolean;
  /** The renewal reward only falls, and falls to zero. */
  readonly decays?: boolean;
}

export class TransformDomain {
  private readonly system = once(() => RenewalSystem.of(this.renewal, this.context));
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
    const system = await this.system();
    const transform = this.transformOn(system);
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
    const mostTerms = Math.min(MOST_SERIES_TERMS, MOST_SERIES_WORK / (system.work + CORNER_WORK * near.length));
    const inverse = await system.summed({ transform: smooth, t, saddle }, exact, mostTerms, allowed);
    this.guess = system.guess;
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

  private transformOn(system: RenewalSystem): Transformed {
    const { staying, amounts } = this.renewalReward;
    return (s) => {
      const each = transformsOf(this.renewal, s);
      system.spent += sumOf(Array.from(new Set(each), ({ nodes }) => nodes ?? 0));
      const x = system.solve(
        (k) => each[k],
        (i) =>
          system.overRow(
            i,
            (k) => plus(scale(each[k].lost, staying[i]), scale(each[k].kept, amounts[k])),
            complex(staying[i]),
          ),
      );
      return x && over(system.atStart(x), this.shape.integrated ? times(s, s) : s);
    };
  }
}
