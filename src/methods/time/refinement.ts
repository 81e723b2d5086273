// Controls the error of a timeline's smooth stages, by halving their steps until the answers have settled.

import { loosenedAtScale } from "../intervals/derived.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import { isAccurate, jointOrigin, width } from "../intervals/estimate.js";
import type { Timeline } from "./timeline.js";

const MOST_LEVEL = 10;
/** Halving the step of a rule of order four divides its error by this. */
const MAGNUS_GAIN = 16;

/** Solves at finer and finer levels, until the answers have settled or the work would pass its limit. */
export async function refined(
  timeline: Timeline,
  solve: (level: number) => Promise<Estimate[]>,
  { tolerance }: Context,
): Promise<Estimate[]> {
  let [last, moves] = [await solve(0), undefined as number[] | undefined];
  for (let level = 1; timeline.isSmooth; level++) {
    const [now, before, earlier] = [await solve(level), last, moves];
    const moved = now.map(({ value }, p) => (value === before[p].value ? 0 : Math.abs(value - before[p].value)));
    const { doubt } = timeline;
    const found = now.map((each, p) => {
      const error = Math.max(moved[p], (earlier?.[p] ?? MAGNUS_GAIN * each.scale * tolerance) / MAGNUS_GAIN);
      const origin = jointOrigin([{ ...each, guarantee: "estimated", method: "magnus", iterations: 0 }, each]);
      return Number.isFinite(each.value) ? loosenedAtScale(each, 0, error, origin) : each;
    });
    const isSettled = (each: Estimate, p: number) =>
      isAccurate(each, tolerance) || !(width(each) > 1.5 * width(now[p]));
    if ((earlier && found.every(isSettled)) || level === MOST_LEVEL)
      return found.map((each) => (Number.isFinite(each.value) ? loosenedAtScale(each, doubt) : each));
    [last, moves] = [now, moved];
  }
  return last;
}
