// Constant delays make a schedule if the times at which they end are the same on all paths. That holds if only another
// scheduled event ever starts one: so the sets of states that are possible between events are followed, with the deadlines.

import { remembered } from "../../caching.js";
import type { StateSet } from "../../chain/arrays.js";
import { firstWhere, membersOf, supportOf } from "../../chain/arrays.js";
import type { Repetition } from "../../models/time/pieces.js";
import { snapped } from "../../models/time/pieces.js";
import type { Clock } from "../../models/time/timed.js";
import { NONE } from "../../models/time/timed.js";
import type { TimedProcess } from "./process.js";
import { NoTimedMethod, runningClocks, survives } from "./process.js";

/** Events that are followed in search of a period, and in all. */
const SEARCHED_EVENTS = 20_000;
const MOST_EVENTS = 3_000_000;
/** Deadlines that are this near, for their size, are one instant. */
const SAME_DEADLINE = 1e-12;

export interface Firing {
  readonly time: number;
  readonly clock: number;
}

/** The states that are possible after an event, and the clocks that start anew there or go on. */
interface Possible {
  readonly id: number;
  readonly states: StateSet;
  readonly after: Map<number, { readonly next: Possible; readonly fresh: Set<number>; readonly kept: Set<number> }>;
}

const offSchedule = ({ name }: Clock) => new NoTimedMethod(`the clock "${name}" can start at any time`);

export class Schedule {
  /** With a period of 0 there is no event after `from`. */
  repetition?: Repetition;
  private readonly events: Firing[] = [];
  /** For each running clock: when it last started other than by its own end, and how often it has started since. */
  private readonly running = new Map<number, { since: number; turns: number }>();
  private readonly known: Possible[] = [];
  private possible?: Possible;

  /** Throws `NoTimedMethod` if the clocks make no schedule. */
  constructor(private readonly process: TimedProcess) {
    if (process.timed.clockOf.every((clock) => clock === NONE)) {
      this.repetition = { from: 0, period: 0 };
      return;
    }
    const clocksIn = runningClocks(process);
    for (const state of membersOf(process.initial))
      for (const clock of clocksIn[state]) this.running.set(clock, { since: 0, turns: 1 });
    this.possible = this.closed(supportOf(process.initial));
    const seen = new Map<string, number>();
    for (let now = 0; !this.repetition && this.events.length < SEARCHED_EVENTS; now = this.fire()) {
      const left = Array.from(
        this.running.keys(),
        (clock) => `${clock} ${((this.deadlineOf(clock) - now) / this.lengthOf(clock)).toFixed(10)}`,
      );
      const from = remembered(seen, `${this.possible.id} ${left.sort()}`, () => now);
      if (from < now || left.length === 0) {
        this.repetition = { from, period: snapped(now - from) };
        return;
      }
    }
  }

  private lengthOf(clock: number): number {
    const own = this.process.timed.clocks[clock];
    if (own.law.least === own.law.greatest) return own.law.least;
    throw new NoTimedMethod(`the delay of "${own.name}" is random`);
  }

  private deadlineOf(clock: number): number {
    const { since, turns } = this.running.get(clock) as { since: number; turns: number };
    return since + turns * this.lengthOf(clock);
  }

  /** The states with all that their exponential transitions lead to, none of which may start a clock. */
  private closed(states: StateSet): Possible {
    const { process, known } = this;
    const [{ rowStart, columns, codes }, clocksIn] = [process.chain, runningClocks(process)];
    const waiting = Array.from(membersOf(states));
    for (let i = waiting.pop(); i !== undefined; i = waiting.pop()) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        if (process.timed.clockOf[codes[k]] !== NONE) continue;
        for (const clock of clocksIn[columns[k]])
          if (!clocksIn[i].includes(clock) || !survives(process, clock, codes[k]))
            throw offSchedule(process.timed.clocks[clock]);
        if (!states[columns[k]]) waiting.push(columns[k]);
        states[columns[k]] = 1;
      }
    }
    const same = known.find((other) => other.states.every((holds, i) => holds === states[i]));
    return same ?? known[known.push({ id: known.length, states, after: new Map() }) - 1];
  }

  private outcomeOf({ states }: Possible, clock: number) {
    const { process } = this;
    const [{ rowStart, columns, codes }, clocksIn] = [process.chain, runningClocks(process)];
    const [next, fresh, kept] = [new Uint8Array(states.length), new Set<number>(), new Set<number>()];
    for (const i of membersOf(states)) {
      if (!clocksIn[i].includes(clock)) {
        next[i] = 1;
        for (const other of clocksIn[i]) kept.add(other);
      }
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
        if (process.timed.clockOf[codes[k]] !== clock) continue;
        next[columns[k]] = 1;
        for (const other of clocksIn[columns[k]])
          (clocksIn[i].includes(other) && survives(process, other, codes[k]) ? kept : fresh).add(other);
      }
    }
    return { next: this.closed(next), fresh, kept };
  }

  /** Takes the events of the next instant, and gives its time. */
  private fire(): number {
    const { running } = this;
    const time = snapped(Math.min(...Array.from(running.keys(), (clock) => this.deadlineOf(clock))));
    for (;;) {
      const clock = Math.min(
        ...[...running.keys()].filter((each) => this.deadlineOf(each) <= time * (1 + SAME_DEADLINE)),
      );
      const before = this.possible as Possible;
      if (!Number.isFinite(clock)) return time;
      const { next, fresh, kept } = remembered(before.after, clock, () => this.outcomeOf(before, clock));
      if (this.events.push({ time, clock }) > MOST_EVENTS)
        throw new NoTimedMethod(`the schedule has no period, and more than ${MOST_EVENTS} events`);
      for (const each of running.keys()) if (!kept.has(each) && !fresh.has(each)) running.delete(each);
      for (const each of fresh) {
        const own = running.get(each);
        if (kept.has(each) && Math.abs(this.deadlineOf(each) - this.lengthOf(each) - time) > SAME_DEADLINE * time)
          throw offSchedule(this.process.timed.clocks[each]);
        running.set(each, each === clock && own ? { ...own, turns: own.turns + 1 } : { since: time, turns: 1 });
      }
      this.possible = next;
    }
  }

  /** The events after one time, up to and with another. */
  between(from: number, to: number): Firing[] {
    const { events } = this;
    const [first, last] = [from * (1 + SAME_DEADLINE / 2), to * (1 + SAME_DEADLINE / 2)];
    while (this.running.size > 0 && (events.at(-1)?.time ?? 0) <= last) this.fire();
    const placeOf = (time: number) => firstWhere(events.length, (e) => events[e].time > time);
    return events.slice(placeOf(first), placeOf(last));
  }
}
