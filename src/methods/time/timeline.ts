// Lays the time out as stages: stretches on which nothing changes, and the instants of a schedule.
//
// Where a profile is smooth, a step of length h becomes two stretches of h/2 at its mean less and plus four times its
// tilt: the commutator-free Magnus rule of order four (Blanes and Moan, 2006). The means are whole integrals, so no step
// loses any part of a pulse. Each level has twice the steps of the last, and how the answer moves shows its error.

import { largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import { fastestExit } from "../../chain/chain.js";
import { withTable } from "../../chain/matrix.js";
import type { Range } from "../../language/expression/box.js";
import { constant } from "../../language/expression/term.js";
import type { Repetition } from "../../models/time/pieces.js";
import { commonPeriod, SAME_INSTANT } from "../../models/time/pieces.js";
import { Profile } from "../../models/time/profile.js";
import type { TimedReward } from "../../models/time/timed.js";
import { NONE } from "../../models/time/timed.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod } from "./process.js";
import type { Schedule } from "./schedule.js";

/** The first level's steps are halved until a profile's values in them are within this factor, unless they carry next to none of it. */
const MOST_CHANGE = 2;
const LEAST_SHARE = 1e-7;
/** A step that changes by that factor may carry this share of a profile. */
const MOST_SHARE = 1 / 8;
const MOST_STAGES = 2_000_000;

/** `values` has one for each profile. */
export type Stage = { readonly values: readonly number[] } & (
  | { readonly duration: number; readonly isSmooth?: boolean }
  | { readonly clock: number }
);

export class Timeline {
  /** The rates' profiles, and then the reward's. */
  readonly profiles: readonly Profile[];
  readonly repetition?: Repetition;
  /** Whether any stage so far stands for a smooth profile. */
  isSmooth = false;
  private latest = 0;

  constructor(
    private readonly process: TimedProcess,
    private readonly schedule: Schedule,
    reward?: TimedReward,
  ) {
    // A profile that no transition has may be anything.
    const used = new Set(process.timed.profileOf);
    const ofRates = process.timed.profiles.map((profile, p) => (used.has(p) ? profile : NO_PROFILE));
    this.profiles = [...ofRates, ...(reward?.varying ?? []).map(({ profile }) => profile)];
    const all = [schedule.repetition, ...this.profiles.map(({ repetition }) => repetition)];
    const period = all.map((each) => each?.period).reduce(commonPeriod);
    const from = Math.max(...all.map((each) => each?.from ?? 0));
    if (period !== undefined) this.repetition = { from, period };
  }

  /** The chain's exponential transitions at some values of the profiles. Other entries are zero. */
  chainAt(values: readonly number[]): Chain {
    const { chain, timed } = this.process;
    const table = chain.table.map((rate, code) =>
      timed.clockOf[code] !== NONE ? 0 : timed.profileOf[code] === NONE ? rate : rate * values[timed.profileOf[code]],
    );
    return Object.assign(withTable(chain, table), { actions: chain.actions });
  }

  /** From just after one time to just after another. */
  stages(start: number, end: number, level: number): Stage[] {
    const [stages, { profiles }] = [[] as Stage[], this];
    const ofRates = this.process.timed.profiles.length;
    let from = start;
    const reach = (time: number) => {
      while (from < time * (1 - 4 * SAME_INSTANT)) {
        const pieces = profiles.map((profile) => profile.pieceAfter(from));
        const next = pieces.reduce((first, { to }) => Math.min(first, to), time);
        const to = next < time * (1 - 4 * SAME_INSTANT) ? next : time;
        const values = pieces.map(({ value }) => value);
        if (values.includes(undefined)) this.addSmooth(stages, [from, to], values, level, to === time);
        else stages.push({ values: values as number[], duration: to - from });
        if (stages.length > MOST_STAGES) throw new NoTimedMethod(`the horizon has more than ${MOST_STAGES} stages`);
        from = to;
      }
    };
    for (const { time, clock } of this.schedule.between(start, end)) {
      reach(time);
      stages.push({ clock, values: profiles.map((profile, p) => (p < ofRates ? 0 : profile.at(time))) });
    }
    reach(end);
    return stages;
  }

  private addSmooth(
    stages: Stage[],
    [start, end]: Range,
    fixed: readonly (number | undefined)[],
    level: number,
    isLast: boolean,
  ): void {
    const { profiles } = this;
    const ofRates = this.process.timed.profiles.length;
    const momentsOver = (from: number, to: number) =>
      fixed.map((value, p) =>
        value === undefined ? profiles[p].momentsOver(from, to) : { mean: value, tilt: 0, range: [value, value] },
      );
    const sizes = momentsOver(start, end).map(
      ({ mean, range }, p) =>
        (p < ofRates ? mean : Math.max(Math.abs(mean), 1e-3 * largestMagnitude(range))) * (end - start),
    );
    const steps: Range[] = [];
    const pending: Range[] = [[start, end]];
    for (let next = pending.pop(); next; next = pending.pop()) {
      const [from, to] = next;
      const isCoarse = momentsOver(from, to).some(({ mean, range: [least, greatest] }, p) => {
        const [share, change] = [
          (Math.abs(mean) * (to - from)) / sizes[p],
          (greatest - least) / Math.max(-least, greatest),
        ];
        return (share > LEAST_SHARE && change > 1 - 1 / MOST_CHANGE) || share * change * MOST_CHANGE > MOST_SHARE;
      });
      if (isCoarse && to - from > 1e-9 * to && to > 1e-29)
        pending.push([from / 2 + to / 2, to], [from, from / 2 + to / 2]);
      else steps.push(next);
    }
    // Fast states follow the latest rates, so the steps before a time that is asked about shrink to their pace.
    const [from] = steps[steps.length - 1];
    const fastest = isLast ? fastestExit(this.chainAt(momentsOver(from, end).map(({ mean }) => mean))) : 0;
    for (let last = from; (end - last) * fastest > 1 && end - last > 1e-8 * end; ) {
      const middle = end - (end - last) / 4;
      steps.splice(-1, 1, [last, middle], [middle, end]);
      last = middle;
    }
    this.isSmooth = true;
    this.latest = Math.max(this.latest, end);
    for (const [first, last] of steps) {
      const edge = (k: number) => first + ((last - first) * k) / 2 ** level;
      for (let k = 0; k < 2 ** level; k++) {
        const moments = momentsOver(edge(k), edge(k + 1));
        for (const side of [-4, 4]) {
          // A profile that keeps its sign keeps it in both stretches.
          const values = moments.map(({ mean, tilt, range }, p) =>
            p >= ofRates && range[0] * range[1] < 0
              ? mean + side * tilt
              : (p < ofRates ? Math.max(mean, 0) : mean) * (1 + (Math.min(Math.max((side * tilt) / mean, -1), 1) || 0)),
          );
          stages.push({ values, duration: (last - first) / 2 ** (level + 1), isSmooth: true });
        }
      }
    }
  }

  /** The share of an answer that its profiles leave in doubt, by the stages so far. */
  get doubt(): number {
    return 4 * sumOf(this.profiles.map((profile) => profile.doubtBy(this.latest)));
  }

  /** Some whole periods from the start of the first that end by a time, as their count and the time where they end. */
  periodsBy(time: number): { count: number; end: number } {
    const { from = 0, period = 0 } = this.repetition ?? {};
    const count = period > 0 ? Math.max(0, Math.floor((time * (1 + SAME_INSTANT) - from) / period)) : 0;
    return { count, end: count > 0 ? from + count * period : 0 };
  }
}

const NO_PROFILE = new Profile(constant(0, "double"), true);
