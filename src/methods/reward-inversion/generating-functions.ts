// Makes the generating function of some paths' reward: by projection for a Markov chain, and by inversion in time for
// a semi-Markov model. It keeps what it has made for later levels and times.

import { remembered } from "../../caching.js";
import type { StateSet } from "../../chain/arrays.js";
import { extent, supportOf } from "../../chain/arrays.js";
import { canReach } from "../../chain/reachability.js";
import type { Measure } from "../../models/laws/law.js";
import { isSameLevel } from "../../models/laws/law.js";
import { capped } from "../../models/laws/race.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { stateReward } from "../inversion/renewal.js";
import { Inversion } from "../inversion/renewal-reward.js";
import { NoConvergence, RenewalSystem } from "../inversion/renewal-system.js";
import { isProjectionAffordable } from "../planner/costs.js";
import { transientMeasures } from "../planner/transient.js";
import { ProjectedModel } from "../projection/projected-model.js";
import { ProjectedTransform } from "../projection/projected-transform.js";
import { stiffStatesInPlay } from "../projection/stiff-region.js";
import { partsOf } from "../transient/problem.js";
import type { CountedPaths } from "./paths.js";
import { earnerOn, renewalEarnerOf } from "./paths.js";
import { RenewalTransform } from "./renewal-transform.js";
import type { RewardTransform } from "./transform.js";

/** A projection serves times from this share of its horizon, which is set a little past the first that it is asked for. */
const SHORTEST_SHARE = 1 / 5;
const HEADROOM = 1.25;
/** Less than all the work so far is counted, so that a long range of cheap times goes on. */
const KEPT_WORK = 0.9;

/** The paths that a generating function is wanted for. */
export interface Earnings {
  /** The same for the same paths and base. */
  readonly key: string;
  readonly paths: CountedPaths;
  /** The rate that is taken off all rewards. */
  readonly base: number;
}

/** Without a transform, no path that was kept counts. `lost` bounds the probability of those that were not kept. */
export interface GeneratingFunction {
  readonly key: string;
  readonly transform?: RewardTransform;
  readonly lost: number;
}

/**
 * Where all rewards have one sign, an amount beyond every level passes them all, whatever its size. So heavy tails can be cut
 * there. It is no round number, lest it meet an atom, and it moves in steps, so that nearby levels share it.
 */
function capFor({ paths: { rates, amounts }, base }: Earnings, levels: readonly number[]): number {
  const sign = extent(levels)[1] > 0 ? 1 : -1;
  const ends = amounts.flatMap((amount) => (typeof amount === "number" ? amount : [amount.least, amount.greatest]));
  const isMonotone = [...extent(rates).map((rate) => (isSameLevel(rate, base) ? 0 : rate - base)), ...ends].every(
    (each) => sign * each >= 0,
  );
  const highest = extent(levels.map((level) => sign * level))[1];
  return isMonotone && highest > 0 ? Math.cbrt(2) * 2 ** Math.ceil(Math.log2(highest)) : Number.POSITIVE_INFINITY;
}

/** It lives in the caller's scope. */
export class GeneratingFunctions {
  private readonly models: { key: string; horizon: number; lost: number; model: ProjectedModel }[] = [];
  private readonly renewals = new Map<string, Promise<RewardTransform>>();
  private latest?: RenewalSystem;
  private readonly cuts = new Map<Measure, Map<number, Measure>>();

  constructor(private readonly context: Context) {}

  /** The probability that a path stays among the live states, and ends in a terminal one. */
  async chanceOfStaying(paths: CountedPaths & { live: StateSet }, time: number): Promise<Estimate> {
    const context = { ...this.context, method: undefined, tolerance: Math.max(this.context.tolerance / 16, 1e-12) };
    if (!paths.clocks) return (await transientMeasures(paths, [partsOf(paths.terminal, false)], [time], context))[0][0];
    const { renewal, terminal } = renewalEarnerOf(paths, 0);
    const decays =
      terminal.every((counts, row) => counts === Number(paths.live[renewal.states[row]])) &&
      canReach(renewal.jumps, (row) => terminal[row] === 0).every(Boolean);
    return (await new Inversion(renewal, stateReward(renewal, terminal), { decays }, context).values([time]))[0];
  }

  /** One that serves some levels at a time, and loses no more than `affordable`. */
  async of(
    earnings: Earnings,
    time: number,
    levels: readonly number[],
    affordable: number,
  ): Promise<GeneratingFunction> {
    const { base } = earnings;
    const cap = capFor(earnings, levels);
    const amounts = earnings.paths.amounts.map((amount) =>
      typeof amount === "number" ? amount : this.cut(amount, cap),
    );
    const paths = { ...earnings.paths, amounts };
    const isCut = paths.clocks || amounts.some((amount, c) => amount !== earnings.paths.amounts[c]);
    const key = isCut ? `${earnings.key} ${cap}` : earnings.key;
    if (!paths.clocks) return this.projected({ key, paths, base }, time, affordable);
    const made = remembered(this.renewals, `${key} ${time}`, async () => {
      // Nor does it matter how far a stay goes past the horizon.
      const earner = renewalEarnerOf(paths, base, (clock, rate) =>
        this.cut(clock, Math.min(Math.cbrt(2) * time, cap / Math.abs(rate))),
      );
      const system = await RenewalSystem.of(earner.renewal, this.context);
      // The functions for one query share an allowance of work.
      system.spent = (this.latest?.spent ?? 0) * KEPT_WORK;
      this.latest = system;
      return new RenewalTransform(earner, system, time, this.context);
    });
    return { key, transform: await made, lost: 0 };
  }

  private cut(measure: Measure, cap: number): Measure {
    return remembered(
      remembered(this.cuts, measure, () => new Map()),
      cap,
      () => capped(measure, cap),
    );
  }

  private async projected(
    { key, paths, base }: Earnings,
    time: number,
    affordable: number,
  ): Promise<GeneratingFunction> {
    const { context } = this;
    let known = this.models.findLast(
      (each) =>
        each.key === key && each.lost <= affordable && time <= each.horizon && time >= SHORTEST_SHARE * each.horizon,
    );
    if (!known) {
      const horizon = HEADROOM * time;
      const live = canReach(paths.chain, supportOf(paths.terminal), paths.live);
      const { part, lost } = await stiffStatesInPlay({ ...paths, live }, horizon, affordable, context);
      if (!part.states.some((state) => paths.terminal[state] > 0)) return { key, lost };
      const earner = earnerOn(paths, part, base);
      if (!isProjectionAffordable(earner.moves.size, earner.amounts.length)) throw new NoConvergence();
      known = { key, horizon, lost, model: await ProjectedModel.of(earner, horizon, context) };
      this.models.push(known);
    }
    return { key, transform: new ProjectedTransform(known.model, time), lost: known.lost };
  }
}
