// The probability of an until, on a model with clocks or profiles. Its process is stopped where the outcome is settled.

import { extent, largestMagnitude, weightedSum } from "../../chain/arrays.js";
import { canReach } from "../../chain/reachability.js";
import type { Place } from "../../language/text/source.js";
import { added, asProbability, loosenedAtScale } from "../../methods/intervals/derived.js";
import type { Context, Estimate } from "../../methods/intervals/estimate.js";
import { exactly } from "../../methods/intervals/estimate.js";
import type { Until, Window } from "../../methods/measures/until.js";
import { TimedSampler } from "../../methods/simulation/timed-sampler.js";
import { NO_REWARD, simulateUntil } from "../../methods/simulation/until.js";
import { isPlain, methodFor } from "../../methods/time/choice.js";
import { Earner } from "../../methods/time/earning.js";
import type { TimedProcess, Unfolding } from "../../methods/time/process.js";
import { NoTimedMethod, unfold } from "../../methods/time/process.js";
import { constantLaw } from "../../models/laws/basic.js";
import { NONE } from "../../models/time/timed.js";
import type { RewardModel } from "../reward-model.js";
import { inTurn } from "../statistics/problem.js";
import { untilOn } from "../timed.js";
import { asPlainModel, expanded, numericalOrSimulated, processOf, setOn } from "./processes.js";

const [HOLDS, FAILS] = [~0, ~1];

/** The probability of the places that count, at each time. Infinity stands alone. */
async function chanceIn(
  process: ReturnType<typeof unfold>,
  counts: (place: number, state: number) => boolean,
  times: readonly number[],
  context: Context,
) {
  const values = process.initial.map((_, i) => Number(counts(process.places[i], process.origin?.[i] ?? i)));
  const method = methodFor(process, undefined, context);
  if (largestMagnitude(values) === 0) return times.map(() => exactly(0));
  const found = Number.isFinite(times[0])
    ? await method.means(() => values, times)
    : [await method.longRun(new Earner({ rates: values, impulses: [] }, 1))];
  return found.map(asProbability);
}

/** A constant delay can end at the very bound. So an open bound is taken this share of it earlier, with room for what the answer gains over such a step. */
const JUST_BEFORE = 1e-11;

/** On a process with no phase-type delays. */
export async function untilOnProcess(
  process: TimedProcess,
  until: Omit<Until, "chain">,
  windows: readonly Window[],
  context: Context,
): Promise<Estimate[]> {
  const { left, right, negated, strict } = until;
  if (windows.some(({ isOpen }) => isOpen) && process.timed.clockOf.some((clock) => clock !== NONE)) {
    const before = (steps: number) =>
      windows.map(({ from, to, isOpen }) => ({ from, to: isOpen ? to * (1 - steps * JUST_BEFORE) : to }));
    const [near, far] = [
      await untilOnProcess(process, until, before(1), context),
      await untilOnProcess(process, until, before(2), context),
    ];
    return near.map((each, w) => asProbability(loosenedAtScale(each, 0, 2 * Math.abs(each.value - far[w].value))));
  }
  const hopeful = canReach(process.chain, right, left);
  const inWindow = (state: number, copy = 0) => (right[state] ? HOLDS : hopeful[state] ? copy : FAILS);
  const counts = (place: number) => (place === HOLDS) !== negated;
  const ends = windows.map(({ to }) => to);
  if (windows.every(({ from }) => from === 0) && !strict)
    return chanceIn(unfold(process, { copies: 1, sinks: 2, enter: (state) => inWindow(state) }), counts, ends, context);
  if (process.timed.clockOf.some((clock) => clock !== NONE) && right.some((holds, i) => holds && !left[i]))
    throw new NoTimedMethod("the window of an until opens later, while clocks run");
  if (windows.every(({ from, to }) => from === to)) {
    const stopped = left.includes(0)
      ? unfold(process, { copies: 1, sinks: 2, enter: (state) => (left[state] ? 0 : FAILS) })
      : { ...process, origin: undefined, places: new Int32Array(left.length) };
    const atStart = () =>
      exactly(
        weightedSum(
          process.initial,
          right.map((holds) => holds ^ Number(negated)),
        ),
      );
    const found = await chanceIn(
      stopped,
      (place, state) => (place === 0 && right[state] === 1) !== negated,
      ends,
      context,
    );
    return found.map((each, w) => (ends[w] === 0 ? atStart() : each));
  }
  return inTurn(windows, (window) => {
    const { from } = window;
    if (from === 0)
      return untilOnProcess(process, { ...until, strict: false }, [window], context).then(async ([found]) => {
        const cut = strict
          ? weightedSum(
              process.initial,
              right.map((holds, i) => holds & (1 - left[i])),
            )
          : 0;
        return asProbability(added(found, exactly(cut), negated ? 1 : -1));
      });
    // One more clock opens the window. Copy 0 is before that.
    const opening: Unfolding = {
      copies: 2,
      sinks: 2,
      enter: (state, by) => (by?.copy === 1 ? inWindow(state, 1) : left[state] ? 0 : FAILS),
      more: (state, copy) => (copy === 0 ? { to: inWindow(state, 1), rate: 1 } : undefined),
      clock: { name: "the start of the time bound", law: constantLaw(from) },
    };
    return chanceIn(unfold(process, opening), counts, [ends[windows.indexOf(window)]], context);
  });
}

export function timedUntil(
  mrm: RewardModel,
  until: Until,
  windows: readonly Window[],
  initial: Float64Array,
  context: Context,
  at: Place | undefined,
): Promise<Estimate[]> {
  const given = processOf(mrm.model, initial);
  const numerical = async () => {
    const process = expanded(given);
    const own = {
      ...until,
      chain: process.chain,
      left: setOn(process, until.left),
      right: setOn(process, until.right),
    };
    return isPlain(process)
      ? untilOn(asPlainModel(mrm, process), own, windows, process.initial, context, at)
      : untilOnProcess(process, own, windows, context);
  };
  const simulate = () => {
    const sampler = new TimedSampler(given, NO_REWARD, extent(windows.map(({ to }) => to))[1], context.seed);
    const hopeful = canReach(given.chain, until.right, until.left);
    return simulateUntil(
      sampler,
      { ...until, left: until.left.map((holds, i) => holds & hopeful[i]) },
      windows,
      context,
    );
  };
  return numericalOrSimulated(numerical, simulate, context, at);
}
