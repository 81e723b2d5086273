// The probability of an until by simulation.

import { Sum } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import type { Context, Estimate } from "../intervals/estimate.js";
import type { Until, Window } from "../measures/until.js";
import { proportion } from "./intervals.js";
import type { Sampler } from "./path-sampler.js";
import { isBefore } from "./path-sampler.js";
import { checkPathLength, wantsAnotherPath } from "./samples.js";

export const NO_REWARD: Reward = { rates: new Float64Array(0), impulses: [] };

/** Whether a stay in a state, from `start` to `end`, settles the until as true or as false. */
function verdict(
  { left, right, strict }: Omit<Until, "chain">,
  { from, to, isOpen }: Window,
  state: number,
  start: number,
  end: number,
) {
  if (isOpen ? !isBefore(start, to) : isBefore(to, start)) return false;
  const isEnteredInWindow = strict ? isBefore(from, start) : !isBefore(start, from);
  if (right[state] && (isEnteredInWindow || (left[state] && isBefore(from, end)))) return true;
  return left[state] && !isBefore(to, end) ? undefined : false;
}

export async function simulateUntil(
  sampler: Sampler,
  until: Omit<Until, "chain">,
  windows: readonly Window[],
  context: Context,
): Promise<Estimate[]> {
  const hits = windows.map(() => 0);
  context.task.begin("simulation");
  let [count, steps] = [0, 0];
  for (; wantsAnotherPath(count, sampler, context); count++) {
    const before = sampler.jumps;
    let open = Array.from(windows.keys());
    const clock = new Sum();
    for (let state = sampler.start(); open.length > 0; state = sampler.target) {
      const start = clock.value;
      sampler.draw(state);
      clock.add(sampler.duration);
      open = open.filter((w) => {
        const holds =
          verdict(until, windows[w], state, start, clock.value) ??
          (Number.isFinite(sampler.duration) ? undefined : false);
        if (holds === !until.negated) hits[w]++;
        return holds === undefined;
      });
      checkPathLength(sampler.jumps - before);
      if (++steps % 4096 === 0 && context.task.due) await context.task.pause(count);
    }
  }
  return hits.map((each) => proportion(each, count));
}
