// What a total may yet gain from paths too unlikely to be seen, where the rates have no period.
//
// Such paths may be in any state that can still earn. So each window of time starts with the same probability in all of
// those, and what is left of it at the end shows the most that can be left of any path.

import { multiplied, sumOf, weightedSum } from "../../chain/arrays.js";
import { withTable } from "../../chain/matrix.js";
import { canReach } from "../../chain/reachability.js";
import { rangeOver } from "../../models/time/smooth.js";
import type { TimedReward } from "../../models/time/timed.js";
import type { Context } from "../intervals/estimate.js";
import { Earner } from "./earning.js";
import { mostEverEarned } from "./fading.js";
import { meanIn } from "./forward.js";
import type { TimedProcess } from "./process.js";
import type { Layers } from "./stages.js";
import { ceilingsOf, Stages, startingLayers, withoutZeros } from "./stages.js";
import type { Timeline } from "./timeline.js";

/** The probability that each stage's series may leave out. */
const CUT = 1e-45;
/** The first window, as a share of the time so far. One that leaves more than `THINNED` of the paths is doubled. */
const FIRST_WINDOW = 1 / 4;
const THINNED = 1e-20;
const MOST_WINDOWS = 200;
/** Under a heavy tail the windows earn more and more. Each must come to earn at most this share of the last. */
const FALLING = 0.9;
/** A rate has died away if, this many times later, it makes fewer than so many jumps while the time doubles. */
const [FAR, FEW_JUMPS] = [2 ** 40, 1000];
const LEAST_SHARE = 1e-300;

interface Stragglers {
  readonly process: TimedProcess;
  /** One of its own, since it goes far past the answer's. */
  readonly timeline: Timeline;
  readonly earner: Earner;
  /** 1 for each state that can be reached and can still earn. */
  readonly live: Float64Array;
}

/** Whether the way out of some live state needs a rate that dies away. */
function mayLinger({ chain, timed }: TimedProcess, { profiles }: Timeline, live: Float64Array, far: number): boolean {
  const greatest = profiles.map(({ term }) => rangeOver(term, [far, 2 * far])[1]);
  const table = chain.table.map((rate, code) => (rate * greatest[timed.profileOf[code]] * far < FEW_JUMPS ? 0 : rate));
  if (!table.includes(0)) return false;
  const lasting = withoutZeros(Object.assign(withTable(chain, table), { actions: chain.actions }));
  return canReach(lasting, (i) => live[i] === 0).includes(0);
}

/** For each order j from 1, about the most that E[Y^j] / j! can be, given that a path goes on at this time. */
export async function stragglersAfter(
  { process, timeline, earner, live }: Stragglers,
  { strengths }: Layers,
  time: number,
  context: Context,
): Promise<number[]> {
  const [count, ever] = [sumOf(live), mostEverEarned(process.chain, earner.reward as TimedReward)];
  if (count === 0) return strengths.map(() => 0);
  const [start, far] = [startingLayers([multiplied(live, 1 / count)], 0), FAR * Math.max(1, time)];
  return context.backend.scoped(async () => {
    const [plain, earning] = [new Earner(undefined, 0), earner].map(
      (each) => new Stages(process, timeline, each, "forward", CUT, context),
    );
    const until = mayLinger(process, timeline, live, far) ? far : 0;
    let [earned, bounds, share] = [{ ...start, strengths }, strengths.map(() => 0), 1];
    for (let w = 0, from = time, length = FIRST_WINDOW * time; w < MOST_WINDOWS; w++) {
      const [stages, before] = [timeline.stages(from, from + length, 0), ceilingsOf(earned.strengths).slice(1)];
      earned = { ...earned, ...earning.account(earned, stages, 1, 0, 0, earned.origin) };
      let layers = start;
      for (const stage of stages) layers = await plain.through(layers, stage, 1);
      // The bound on what is lost counts every step, also those after the last path has ended.
      const going = weightedSum(layers.vectors[0], live) === 0 ? CUT : meanIn(layers, live).upper;
      const [left, ceilings] = [Math.min(1, count * going), ceilingsOf(earned.strengths).slice(1)];
      bounds = bounds.map((bound, j) => bound + share * ceilings[j]);
      share = Math.max(share * left, LEAST_SHARE);
      [from, length] = [from + length, left > THINNED || until > 0 ? 2 * length : length];
      if (from < until) continue;
      const isFalling = ceilings.every((ceiling, j) => left * ceiling <= FALLING * before[j]);
      const isSpent = share === LEAST_SHARE || bounds.every((bound, j) => share * ever ** (j + 1) <= bound);
      if (isFalling && isSpent) return bounds.map((bound) => 2 * bound);
      if (!isFalling && until > 0) break;
    }
    return bounds.map(() => Number.POSITIVE_INFINITY);
  });
}
