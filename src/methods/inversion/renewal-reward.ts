// A renewal reward at a time: exactly where point masses or the ranges of the delays settle it, and else by inverting its
// transform or by quadrature, whichever meets the tolerance first.

import { extent, largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Corner } from "../../models/laws/law.js";
import { TABLE_ERROR } from "../../models/laws/table.js";
import { notNegative } from "../intervals/derived.js";
import {
  type Context,
  type Estimate,
  estimateOf,
  exactly,
  isAccurate,
  type Origin,
  widened,
  width,
} from "../intervals/estimate.js";
import { isClearOf } from "../intervals/levels.js";
import { INVERSION_TRIALS } from "../planner/costs.js";
import { type Corners, findCorners, SAME_TIME } from "./corners.js";
import { TimeDomain } from "./quadrature.js";
import { changesOf, earliestChange, latestJump, type Renewal, type RenewalReward } from "./renewal.js";
import { type Shape, TransformDomain } from "./series.js";
import { certainValue } from "./support.js";

const BY_POINT_MASSES: Origin = { guarantee: "bounded", method: "point-masses", iterations: 0 };

/** The series allows for this much in the laws' tables and a little more, so no work meets a smaller tolerance. */
const FINEST_TOLERANCE = 6 * TABLE_ERROR;
/** An interval this narrow is nearly all allowances. It serves a tie, and longer turns of the methods do not narrow it. */
const NEAR_FINEST = 40 * TABLE_ERROR;

export class Inversion {
  readonly earliest: number;
  readonly latest: number;
  private readonly smoothFrom: number;
  private readonly tolerance: number;
  private listed?: { limit: number; corners: Corners };
  private readonly transformDomain: TransformDomain;
  private readonly timeDomain: TimeDomain;

  constructor(
    private readonly renewal: Renewal,
    private readonly renewalReward: RenewalReward,
    private readonly shape: Shape,
    private readonly context: Context,
  ) {
    const changes = changesOf(renewal, renewalReward);
    this.earliest = earliestChange(renewal, changes, true);
    this.smoothFrom = earliestChange(renewal, changes);
    this.latest = latestJump(renewal);
    this.tolerance = Math.max(context.tolerance, FINEST_TOLERANCE);
    const reachable = { ...context, tolerance: this.tolerance };
    this.transformDomain = new TransformDomain(renewal, renewalReward, shape, reachable);
    this.timeDomain = new TimeDomain(renewal, renewalReward, shape.integrated === true, reachable);
  }

  get isDiscrete(): boolean {
    return this.smoothFrom === Number.POSITIVE_INFINITY;
  }

  async corners(limit: number): Promise<Corners> {
    if (!(this.listed && this.listed.limit >= limit)) {
      this.listed = { limit, corners: await findCorners(this.renewal, this.renewalReward, limit, this.context) };
    }
    return this.listed.corners;
  }

  /** By how much the renewal reward jumps at each time. */
  async jumps(moments: readonly number[]): Promise<Estimate[]> {
    const { corners, rounding, dropped } = await this.corners(extent(moments)[1]);
    return moments.map((t) => {
      const mass = corners.find(({ at }) => Math.abs(at - t) <= SAME_TIME * t)?.mass ?? 0;
      return estimateOf({ lower: mass * (1 - rounding), upper: mass * (1 + rounding) + dropped }, BY_POINT_MASSES);
    });
  }

  /** With `goals`, a value need only be told from those. */
  async values(moments: readonly number[], goals?: readonly number[]): Promise<Estimate[]> {
    const last = extent(moments)[1];
    const found = await this.corners(last <= this.smoothFrom ? last : 1.5 * last);
    const estimates: Estimate[] = [];
    for (const t of moments) {
      if (this.shape.decays && t >= this.latest) estimates.push(exactly(0));
      else estimates.push(await this.computed(found, t, Math.min(last, 4 * t), goals));
    }
    return estimates;
  }

  /** Tries each method in turn, until one meets the tolerance. */
  private async computed(found: Corners, t: number, horizon: number, goals?: readonly number[]): Promise<Estimate> {
    let best = t <= this.smoothFrom ? this.fromJumps(found, t) : undefined;
    if (best && width(best) === 0) return best;
    const certain = this.shape.integrated ? undefined : certainValue(this.renewal, this.renewalReward, t);
    if (certain !== undefined) return exactly(certain);
    const { timeDomain, transformDomain } = this;
    const isEnough = (estimate?: Estimate) =>
      estimate !== undefined && (isAccurate(estimate, this.tolerance) || isClearOf(estimate, goals));
    const series = (work: number) => () => transformDomain.value(found.corners, t, work);
    const quadrature = (rules: number) => () => timeDomain.value(t, horizon, transformDomain.guess, rules);
    const trials = INVERSION_TRIALS.slice(
      timeDomain.isCheap(t) ? 0 : timeDomain.mayServe(t) ? 1 : INVERSION_TRIALS.length,
    );
    const methods = best
      ? trials.slice(0, 2).map((trial) => quadrature(trial.quadrature))
      : [
          ...trials.flatMap((trial) => [series(trial.series), quadrature(trial.quadrature)]),
          series(Number.POSITIVE_INFINITY),
        ];
    // Where quadrature was needed for one time, it has done most of the work for the next.
    if (!best && trials.length > 0 && timeDomain.isReady(t)) methods.shift();
    for (const [tried, method] of methods.entries()) {
      if (isEnough(best) || (best && (goals || tried >= 2) && isAccurate(best, NEAR_FINEST))) break;
      const next = await method();
      if (next && (!best || isEnough(next) || width(next) < width(best))) best = next;
    }
    transformDomain.guess = (best as Estimate).upper;
    return best as Estimate;
  }

  /** Where only point masses can have changed the renewal reward. */
  private fromJumps({ corners, atStart, atLimit, dropped, rounding }: Corners, t: number): Estimate {
    const isPast = ({ at }: Corner) => at <= t * (1 + SAME_TIME);
    const span = (at: number) => (this.shape.integrated ? Math.max(0, t - at) : 1);
    const terms =
      this.shape.decays && this.isDiscrete && this.renewal.clocks.every(({ isDiscrete }) => isDiscrete)
        ? [atLimit, ...corners.filter((corner) => !isPast(corner)).map(({ mass }) => -mass)]
        : [atStart * span(0), ...corners.filter(isPast).map(({ at, mass }) => mass * span(at))];
    const [sum, size] = [sumOf(terms), sumOf(terms.map(Math.abs))];
    const lost =
      dropped * span(0) * (largestMagnitude(this.renewalReward.staying) + largestMagnitude(this.renewalReward.amounts));
    const bounds = widened({ lower: sum, upper: sum }, 0, rounding * size + lost);
    return notNegative(estimateOf(bounds, BY_POINT_MASSES, sum, size));
  }
}
