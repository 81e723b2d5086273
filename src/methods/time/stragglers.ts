// What a total may yet gain from paths too unlikely to be seen, where the rates have no period.
//
// Such paths may be in any state that can still earn. So each window of time starts with the same probability in all of
// those, and what is left of it at the end shows the most that can be left of any path.

import { multiplied, sumOf } from "../../chain/arrays.js";
import type { TimedReward } from "../../models/time/timed.js";
import type { Context } from "../intervals/estimate.js";
import { Earner } from "./earning.js";
import { mostEverEarned } from "./fading.js";
import { meanIn } from "./forward.js";
import type { TimedProcess } from "./process.js";
import type { Layers } from "./stages.js";
import { ceilingsOf, Stages, startingLayers } from "./stages.js";
import type { Timeline } from "./timeline.js";

/** The probability that each stage's series may leave out. */
const CUT = 1e-45;
/** The first window, as a share of the time so far. One that leaves more than `THINNED` of the paths is doubled. */
const FIRST_WINDOW = 1 / 4;
const THINNED = 1e-20;
const MOST_WINDOWS = 200;

interface Stragglers {
  readonly process: TimedProcess;
  /** One of its own, since it goes far past the answer's. */
  readonly timeline: Timeline;
  readonly earner: Earner;
  /** 1 for each state that can be reached and can still earn. */
  readonly live: Float64Array;
}

/** For each order j from 1, about the most that E[Y^j] / j! can be, given that a path goes on at this time. */
export function stragglersAfter(
  { process, timeline, earner, live }: Stragglers,
  { strengths }: Layers,
  time: number,
  context: Context,
): Promise<number[]> {
  const [count, ever] = [sumOf(live), mostEverEarned(process.chain, earner.reward as TimedReward)];
  const start = startingLayers([multiplied(live, 1 / count)], 0);
  return context.backend.scoped(async () => {
    const [plain, earning] = [new Earner(undefined, 0), earner].map(
      (each) => new Stages(process, timeline, each, "forward", CUT, context),
    );
    const bounds = strengths.map(() => 0);
    const beyond = (share: number, j: number) => share && share * ever ** (j + 1);
    let [earned, share] = [{ ...start, strengths }, count > 0 ? 1 : 0];
    for (let w = 0, from = time, length = FIRST_WINDOW * time; w < MOST_WINDOWS; w++) {
      if (bounds.every((bound, j) => beyond(share, j) <= bound)) break;
      const stages = timeline.stages(from, from + length, 0);
      earned = { ...earned, ...earning.account(earned, stages, 1, 0, 0, earned.origin) };
      for (const [j, ceiling] of ceilingsOf(earned.strengths).slice(1).entries()) bounds[j] += share * ceiling;
      let layers = start;
      for (const stage of stages) layers = await plain.through(layers, stage, 1);
      const left = Math.min(1, count * meanIn(layers, live).upper);
      [share, from, length] = [share * left, from + length, left > THINNED ? 2 * length : length];
    }
    return bounds.map((bound, j) => bound + beyond(share, j));
  });
}
