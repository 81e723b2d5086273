// Questions about time on a semi-Markov model, which its own chain cannot answer.

import type { Chain } from "../chain/chain.js";
import { errorAt, type Place } from "../language/text/source.js";
import { added, asProbability } from "../methods/intervals/derived.js";
import {
  type Context,
  type Estimate,
  type StateBounds,
  tighter,
  UNIT,
  type VectorEstimate,
} from "../methods/intervals/estimate.js";
import { SAME_TIME } from "../methods/inversion/corners.js";
import { renewalOf, stateReward } from "../methods/inversion/renewal.js";
import { Inversion } from "../methods/inversion/renewal-reward.js";
import { timeBefore } from "../methods/inversion/semi-markov.js";
import { timeSpent } from "../methods/measures/occupancy.js";
import { type Until, untilAtStart, untilEverywhere, type Window } from "../methods/measures/until.js";
import { isLongPass } from "../methods/planner/costs.js";
import { PathSampler } from "../methods/simulation/path-sampler.js";
import { NO_REWARD, simulateUntil } from "../methods/simulation/until.js";
import type { Expansion } from "../models/laws/semi-markov.js";
import { onLumped } from "./lumped.js";
import type { RewardModel } from "./reward-model.js";
import type { Start } from "./start.js";

/** Bounds from each phase, as bounds from the moment that each state is entered. */
export function onEntering(expansion: Expansion, bounds: StateBounds, size: number): StateBounds {
  const weights = expansion.entered(new Float64Array(size).fill(1));
  const end = (values: Float64Array, side: number) =>
    expansion
      .collect(values, weights)
      .map((value) => (Number.isFinite(value) ? value + side * 16 * UNIT * Math.abs(value) : value));
  return {
    ...bounds,
    lower: end(bounds.lower, -1),
    upper: end(bounds.upper, 1),
    scale: bounds.scale && expansion.collect(bounds.scale, weights),
  };
}

export const dependsOnTime = (windows: readonly Window[]): boolean =>
  windows.some(({ from, to }) => from > 0 || Number.isFinite(to));

const expanded = (expansion: Expansion, until: Until): Until => ({
  ...until,
  chain: expansion.chain,
  left: expansion.set(until.left),
  right: expansion.set(until.right),
});

function untilOnChain(
  until: Until,
  chain: Chain,
  windows: readonly Window[],
  initial: Float64Array,
  context: Context,
): Promise<Estimate[]> {
  const horizon = windows.reduce((most, { from, to }) => Math.max(most, Number.isFinite(to) ? to : from), 0);
  if (!isLongPass(chain, horizon)) return untilAtStart(until, windows, initial, context);
  return onLumped(
    { chain, initial, rewards: [], sets: [until.left, until.right] },
    context,
    ({ chain: small, initial: start, sets: [left, right] }) =>
      untilAtStart({ ...until, chain: small, left, right }, windows, start, tighter(context, 1.05)),
  );
}

function noWindowMethod(at: Place | undefined): Error {
  return errorAt(
    at,
    "there is no method for this time bound where delays are not of phase type",
    "A bound <=t or =t from the initial state works. So do Erlang delays, and --method simulate with any finite bound.",
  );
}

export async function untilOn(
  mrm: RewardModel,
  until: Until,
  windows: readonly Window[],
  initial: Float64Array,
  context: Context,
  at?: Place,
): Promise<Estimate[]> {
  const { model, expansion } = mrm;
  if (context.method === "simulate" && windows.every(({ to }) => Number.isFinite(to)))
    return simulateUntil(
      new PathSampler({ ...model, initial, reward: NO_REWARD }, context.seed),
      until,
      windows,
      context,
    );
  if (!model.semiMarkov || !dependsOnTime(windows)) return untilOnChain(until, model.chain, windows, initial, context);
  if (expansion)
    return untilOnChain(expanded(expansion, until), expansion.chain, windows, expansion.entered(initial), context);
  const isInstant = windows.every(({ from, to }) => from === to);
  if (until.strict || !(isInstant || windows.every(({ from }) => from === 0))) throw noWindowMethod(at);
  const { left, right, negated } = until;
  const frozen = left.map((holds, i) => Number(!holds || (!isInstant && right[i] === 1)));
  const renewal = renewalOf(model.chain, initial, frozen, (entry, _, total) => timeBefore(model, entry, total));
  const { states } = renewal;
  const inversionOf = (counts: (state: number) => number) =>
    new Inversion(renewal, stateReward(renewal, Float64Array.from(states, counts)), {}, context);
  // A constant delay can end at the very bound. An open bound is taken just before it.
  const times = windows.map(({ to, isOpen }) => (isOpen ? to * (1 - 2 * SAME_TIME) : to));
  const holds = (state: number) => (isInstant ? right[state] & left[state] : right[state]) ^ Number(negated);
  const estimates = await inversionOf(holds).values(times);
  const isExit = (state: number) => right[state] & (1 - left[state]);
  if (!isInstant || !states.some(isExit)) return estimates.map(asProbability);
  // The left side need not hold at the instant itself, so a path that leaves it just then counts.
  const exits = inversionOf(isExit);
  const [arrivals, [atStart]] = [await exits.jumps(times), await exits.values([0])];
  return estimates.map((each, t) => asProbability(added(each, times[t] > 0 ? arrivals[t] : atStart, negated ? -1 : 1)));
}

export async function untilFromEach(
  mrm: RewardModel,
  until: Until,
  window: Window,
  context: Context,
  at?: Place,
): Promise<StateBounds> {
  const { model, expansion } = mrm;
  if (!model.semiMarkov || !dependsOnTime([window])) return untilEverywhere(until, window, context);
  if (!expansion) throw noWindowMethod(at);
  return onEntering(expansion, await untilEverywhere(expanded(expansion, until), window, context), model.chain.size);
}

/** State probabilities or times spent, by one of the two methods for chains. */
export async function occupancyOn(
  mrm: RewardModel,
  method: typeof timeSpent,
  { initial, computed }: Start,
  time: number,
  context: Context,
): Promise<VectorEstimate> {
  const { model, expansion } = mrm;
  if (model.semiMarkov && Number.isFinite(time)) {
    if (!expansion)
      throw errorAt(
        undefined,
        "there is no method for a transient vector where delays are not of phase type",
        "Ask for one probability at a time, as in P=? [ F=t condition ].",
      );
    const found = await method(expansion.chain, expansion.entered(initial), time, context);
    return { ...found, values: expansion.collect(found.values) };
  }
  const found = await method(model.chain, initial, time, context);
  const race = mrm.raceError;
  const carried = (computed?.absolute ?? 0) * (method === timeSpent && Number.isFinite(time) ? time : 1);
  return {
    ...found,
    guarantee: race > 0 ? "estimated" : found.guarantee,
    relative: found.relative + race + (computed?.relative ?? 0),
    absolute: found.absolute + carried,
  };
}
