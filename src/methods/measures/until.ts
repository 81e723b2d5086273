// The probability of `left U[from, to] right`, or of its negation, which is computed directly so that a small
// probability of either keeps its relative accuracy. All of PRISM's other path operators but X reduce to it.

import { extent, type StateSet, setWhere, vectorOf, weightedSum } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { canReach } from "../../chain/reachability.js";
import { flowInto, spread } from "../../chain/subchain.js";
import { valueOnLeaving } from "../absorption/value-on-leaving.js";
import { added, asProbability, loosened } from "../intervals/derived.js";
import {
  averageOver,
  boundsOf,
  type Context,
  type Estimate,
  estimateOf,
  fromBelow,
  jointOrigin,
  knownExactly,
  type StateBounds,
  tighter,
  UNIT,
} from "../intervals/estimate.js";
import { isStiff, MOST_DENSE_STATES } from "../planner/costs.js";
import { transientMeasures, transientVector } from "../planner/transient.js";
import { liveStates, type Process, partsOf, type StartedProcess } from "../transient/problem.js";

export interface Until {
  readonly chain: Matrix;
  readonly left: StateSet;
  readonly right: StateSet;
  readonly negated: boolean;
  /** Whether `left` must hold at the start even if the window opens at once, as with `U>0`. */
  readonly strict: boolean;
}

export interface Window {
  readonly from: number;
  readonly to: number;
  /** Whether `to` itself is left out. On a Markov chain that changes nothing. */
  readonly isOpen?: boolean;
}

type Stopped = Process & { readonly live: StateSet };

/** Splits a value at min(horizon, leaving) into that of the live states, of the others, and the flow into the others. */
function splitTerminal(process: Stopped, terminal: Float64Array) {
  const { chain, live } = process;
  const staying = terminal.map((value, i) => value * live[i]);
  const left = terminal.map((value, i) => value * (1 - live[i]));
  const states = liveStates(process);
  return { staying, left, flow: spread(flowInto(chain, states, left), states, new Float64Array(chain.size)) };
}

/** The mean of `terminal`, a probability, at each time or on leaving the live states before it. */
async function stoppedAtStart(
  process: Stopped & StartedProcess,
  terminal: StateBounds,
  times: readonly number[],
  context: Context,
): Promise<Estimate[]> {
  const { staying, left, flow } = splitTerminal(process, terminal.lower);
  const { relative, absolute } = fromBelow(terminal);
  const measure = [...partsOf(staying, false), ...partsOf(flow, true, 1, extent(left)[1])];
  const isStarted = weightedSum(process.initial, process.live) > 0;
  const moved = await transientMeasures(process, [isStarted ? measure : []], times, context);
  const atOnce = averageOver(process.initial, knownExactly(left));
  return moved.map(([later], t) => {
    if (times[t] === 0) return averageOver(process.initial, terminal);
    const { lower, upper, value } = added(atOnce, later);
    const bounds = { lower, upper: upper * (1 + relative) + absolute };
    return asProbability(estimateOf(bounds, jointOrigin([terminal, later]), value * (1 + relative / 2)));
  });
}

/** The same from each state. */
async function stoppedEverywhere(
  process: Stopped,
  terminal: StateBounds,
  time: number,
  context: Context,
): Promise<StateBounds> {
  if (time === 0) return terminal;
  const { staying, left, flow } = splitTerminal(process, terminal.lower);
  const { relative, absolute } = fromBelow(terminal);
  const move = async (start: Float64Array, cumulative: boolean) =>
    boundsOf(await transientVector(process, { direction: "backward", start, time, cumulative }, context));
  const [stayed, flowed] = [await move(staying, false), await move(flow, true)];
  const { live } = process;
  return {
    ...jointOrigin([terminal, stayed, flowed]),
    lower: left.map((value, i) => (live[i] ? (stayed.lower[i] + flowed.lower[i]) * (1 - UNIT) : value)),
    upper: terminal.upper.map((value, i) =>
      live[i] ? Math.min(1, (stayed.upper[i] + flowed.upper[i]) * (1 + relative + 2 * UNIT) + absolute) : value,
    ),
  };
}

/** Once the window is open: the states whose outcome is not settled, and the outcome where the path stops. */
function openWindow({ chain, left, right, negated }: Until): { process: Stopped; outcome: StateBounds } {
  const hopeful = canReach(chain, right, left);
  const live = setWhere(chain.size, (i) => hopeful[i] && !right[i]);
  return { process: { chain, live }, outcome: knownExactly(vectorOf(chain.size, (i) => right[i] ^ +negated)) };
}

async function withinWindow(
  until: Until,
  length: number,
  context: Context,
  focus?: Float64Array,
): Promise<StateBounds> {
  const { process, outcome } = openWindow(until);
  if (Number.isFinite(length)) return stoppedEverywhere(process, outcome, length, context);
  return valueOnLeaving(until.chain, process.live, outcome, focus, context);
}

/** Before the window opens, a path that leaves `left` has failed. */
function beforeWindow({ left, negated }: Until, inWindow: StateBounds): StateBounds {
  const masked = (values: Float64Array) => values.map((value, i) => (left[i] ? value : +negated));
  return { ...inWindow, lower: masked(inWindow.lower), upper: masked(inWindow.upper) };
}

/** The probability from each state. */
export async function untilEverywhere(until: Until, { from, to }: Window, context: Context): Promise<StateBounds> {
  if (from === 0 && !until.strict) return withinWindow(until, to, context);
  const shared = tighter(context, 3);
  const terminal = beforeWindow(until, await withinWindow(until, to - from, shared));
  return stoppedEverywhere({ chain: until.chain, live: until.left }, terminal, from, shared);
}

/** The probability from a distribution, for each window. Windows that start together, or are equally long, share a pass. */
export async function untilAtStart(
  until: Until,
  windows: readonly Window[],
  initial: Float64Array,
  context: Context,
): Promise<Estimate[]> {
  const { chain, left, strict } = until;
  const [{ from, to }] = windows;
  const lengths = windows.map((window) => window.to - window.from);
  const startTogether = windows.every((window) => window.from === from);
  const shared = tighter(context, lengths.some((length) => length > 0) ? 3 : 1.05);
  if (startTogether && from === 0 && !strict) {
    if (!Number.isFinite(to)) return [averageOver(initial, await withinWindow(until, to, context, initial))];
    const { process, outcome } = openWindow(until);
    return stoppedAtStart({ ...process, initial }, outcome, lengths, context);
  }
  // A stiff window is passed forward, where projection serves.
  if (startTogether && from > 0 && Number.isFinite(to) && isStiff(chain, to - from) && chain.size > MOST_DENSE_STATES)
    return sharingTheStart(until, from, lengths, initial, shared);
  if (lengths.every((length) => length === lengths[0])) {
    const terminal = beforeWindow(until, await withinWindow(until, lengths[0], shared));
    const starts = windows.map((window) => window.from);
    const estimates = await stoppedAtStart({ chain, live: left, initial }, terminal, starts, shared);
    if (strict || !starts.includes(0)) return estimates;
    const [atZero] = await untilAtStart(until, [{ from: 0, to: lengths[0] }], initial, context);
    return estimates.map((estimate, w) => (starts[w] === 0 ? atZero : estimate));
  }
  if (startTogether) return sharingTheStart(until, from, lengths, initial, shared);
  const estimates: Estimate[] = [];
  for (const window of windows) estimates.push(...(await untilAtStart(until, [window], initial, context)));
  return estimates;
}

async function sharingTheStart(
  until: Until,
  from: number,
  lengths: number[],
  initial: Float64Array,
  context: Context,
): Promise<Estimate[]> {
  const waiting = { chain: until.chain, live: until.left, initial };
  const failed = knownExactly(vectorOf(initial.length, (i) => +(until.negated && !until.left[i])));
  const [early] = await stoppedAtStart(waiting, failed, [from], context);
  const movement = { direction: "forward", start: initial, time: from, cumulative: false } as const;
  const opened = await transientVector(waiting, movement, context);
  const { process, outcome } = openWindow(until);
  const later = await stoppedAtStart({ ...process, initial: opened.values }, outcome, lengths, context);
  return later.map((each) =>
    asProbability(added(early, loosened(each, opened.relative, opened.absolute, jointOrigin([opened, each])))),
  );
}
