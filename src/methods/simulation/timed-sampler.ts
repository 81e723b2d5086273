// Draws the paths of a process with clocks and profiles, jump by jump.

import { impulseAt } from "../../chain/chain.js";
import type { Random } from "../../models/laws/random.js";
import type { TimedReward } from "../../models/time/timed.js";
import { NONE } from "../../models/time/timed.js";
import type { TimedProcess } from "../time/process.js";
import { runningClocks, survives, totalWeight } from "../time/process.js";
import type { Sampler } from "./path-sampler.js";
import { isBefore, PathSampler } from "./path-sampler.js";

/** A jump here takes about as long as so many of a plain chain. */
const JUMP_COST = 4;

export class TimedSampler implements Sampler {
  duration = 0;
  target = 0;
  impulse = 0;
  jumps = 0;
  /** The time of the latest jump. */
  time = 0;
  readonly random: Random;
  private readonly plain: PathSampler;
  private readonly clocksIn: (readonly number[])[];
  /** When each running clock ends. */
  private readonly deadlines: Float64Array;
  /** For a state that has been visited: the total rate of its exponential transitions with each profile. */
  private readonly groups: ({ profile: number; total: number }[] | undefined)[] = [];

  /** Nothing is looked at after the time `limit`. */
  constructor(
    private readonly process: TimedProcess,
    private readonly reward: TimedReward,
    private readonly limit: number,
    seed?: number,
  ) {
    this.plain = new PathSampler({ ...process, reward }, seed);
    this.random = this.plain.random;
    this.clocksIn = runningClocks(process);
    this.deadlines = new Float64Array(process.timed.clocks.length);
  }

  start(): number {
    const state = this.plain.start();
    this.time = 0;
    for (const clock of this.clocksIn[state]) this.wind(clock);
    return state;
  }

  private wind(clock: number): void {
    this.deadlines[clock] = this.time + this.process.timed.clocks[clock].law.sample(this.random);
  }

  private groupsOf(state: number) {
    const [{ rowStart, codes, table }, { clockOf, profileOf }] = [this.process.chain, this.process.timed];
    const totals = new Map<number, number>();
    for (const code of codes.subarray(rowStart[state], rowStart[state + 1]))
      if (clockOf[code] === NONE) totals.set(profileOf[code], (totals.get(profileOf[code]) ?? 0) + table[code]);
    return Array.from(totals, ([profile, total]) => ({ profile, total }));
  }

  draw(state: number): void {
    const { process, random, deadlines, time, clocksIn } = this;
    const [{ rowStart, columns, codes, table, actions }, { clockOf, profileOf, profiles }] = [
      process.chain,
      process.timed,
    ];
    let [end, clock, profile, total] = [Number.POSITIVE_INFINITY, NONE, NONE, 0];
    // Of the clocks that end at one instant, the first goes first.
    for (const each of clocksIn[state]) {
      if (!isBefore(deadlines[each], end)) continue;
      end = Math.max(time, deadlines[each]);
      clock = each;
    }
    this.groups[state] ??= this.groupsOf(state);
    for (const group of this.groups[state]) {
      const [wait, own] = [random.exponential() / group.total, profiles[group.profile]];
      const last = Math.min(end, this.limit);
      const next = !own
        ? time + wait
        : time < last
          ? Math.max(time, own.timeOfIntegral(own.integral(time) + wait, last))
          : end;
      if (next >= end) continue;
      end = next;
      clock = NONE;
      ({ profile, total } = group);
    }
    this.jumps += JUMP_COST;
    this.duration = end - time;
    this.target = state;
    this.impulse = 0;
    this.time = end;
    if (!Number.isFinite(end)) return;
    let entry = rowStart[state];
    for (
      let k = entry, rest = random.uniform() * (clock === NONE ? total : totalWeight(process, state, clock));
      k < rowStart[state + 1] && rest > 0;
      k++
    ) {
      if (clockOf[codes[k]] !== clock || profileOf[codes[k]] !== profile) continue;
      rest -= table[codes[k]];
      entry = k;
    }
    this.target = columns[entry];
    for (const each of clocksIn[this.target])
      if (!clocksIn[state].includes(each) || !survives(process, each, codes[entry])) this.wind(each);
    if (isBefore(this.limit, end)) return;
    this.impulse = this.plain.amountOf(impulseAt(this.reward, actions[codes[entry]], state));
    for (const part of this.reward.varying ?? []) {
      const amount = this.plain.amountOf(impulseAt(part.reward, actions[codes[entry]], state));
      if (amount !== 0) this.impulse += amount * part.profile.at(end);
    }
  }
}
