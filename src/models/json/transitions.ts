// Turns the transitions of a JSON model into its chain: a Markov one, a semi-Markov one, or one with clocks and profiles.

import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import type { Scope } from "../../language/expression/scope.js";
import type { Term } from "../../language/expression/term.js";
import { readsTime } from "../../language/expression/term.js";
import { gammaLaw } from "../laws/basic.js";
import type { Race } from "../laws/race.js";
import { exponentialRate, findTie, runRace } from "../laws/race.js";
import type { SemiMarkov, Stay } from "../laws/semi-markov.js";
import { semiMarkovChain } from "../laws/semi-markov.js";
import { Profiles } from "../time/profile.js";
import { readsState } from "../time/separation.js";
import type { Clock, Timed } from "../time/timed.js";
import { NONE, Tags } from "../time/timed.js";
import { readDelay, readDistribution } from "./distribution.js";
import type { JsonNode } from "./node.js";
import { readNumber, readProbabilities } from "./numbers.js";

export interface Transition {
  readonly node: JsonNode;
  readonly to: number;
  readonly action: number;
  readonly kind: "rate" | "delay" | "probability";
  readonly value: JsonNode;
}

export interface ListedState {
  holding?: JsonNode;
  readonly transitions: Transition[];
}

function readStay({ holding, transitions }: ListedState, scope: Scope): Stay {
  if (holding) {
    const values = transitions.map(({ value }) => value);
    const what = "the probabilities of this state's transitions";
    const probabilities = readProbabilities(values, scope, values[0] ?? holding, what);
    const ways = transitions.map(({ to, action }, t) => ({ to, action, clock: 0, probability: probabilities[t] }));
    return { clocks: [readDistribution(holding, scope, "time")], ways };
  }
  const running = transitions.flatMap((transition) => {
    const { kind, value } = transition;
    if (kind === "delay") return [{ ...transition, law: readDistribution(value, scope, "time") }];
    const rate = readNumber(value, scope, "not negative");
    return rate > 0 ? [{ ...transition, law: gammaLaw(1, rate) }] : [];
  });
  const clocks = running.map(({ law }) => law);
  const tie = running.some(({ kind }) => kind === "delay") ? findTie(clocks) : undefined;
  if (tie) {
    const suggestion = 'Make the delays differ, or list the state in "holding" and give its transitions probabilities.';
    throw running[tie.clock].value.error(
      `this delay and another from the same state can both end at exactly ${tie.at}`,
      suggestion,
    );
  }
  return { clocks, ways: running.map(({ to, action }, clock) => ({ to, action, clock, probability: 1 })) };
}

function readRaces(states: readonly ListedState[], scope: Scope): { chain: Chain; semiMarkov?: SemiMarkov } {
  const stays = states.map((state) => readStay(state, scope));
  if (stays.every(({ clocks }) => clocks.every((clock) => exponentialRate(clock) !== undefined))) {
    const builder = new ChainBuilder();
    stays.forEach(({ clocks, ways }, from) => {
      for (const { to, action, clock, probability } of ways)
        builder.add(from, to, probability * (exponentialRate(clocks[clock]) ?? 0), action);
    });
    return { chain: builder.finish(states.length) };
  }
  const races = stays.map(({ clocks }, i): Race => {
    if (clocks.length === 0) return { winners: [], error: 0 };
    const race = runRace(clocks);
    const mean = race.winners.reduce(
      (sum, { probability, time }) => sum + (probability > 0 ? probability * time.moment(1) : 0),
      0,
    );
    if (mean > 0 && Number.isFinite(mean + 1 / mean) && race.error < 1e-3) return race;
    const place = states[i].holding ?? states[i].transitions[0].node;
    if (mean === 0)
      throw place.error("this state is left at once", "Lead the transitions that enter it straight to its successors.");
    throw place.error("the time spent in this state cannot be computed", "Use less extreme parameters.");
  });
  return semiMarkovChain(stays, races);
}

/** The term of a number that reads the time, or undefined. */
export function termInTime(node: JsonNode, scope: Scope): Term | undefined {
  const term = node.type === "string" ? scope.checkInTime(node.expression(), "this") : undefined;
  if (term && readsTime(term) && readsState(term))
    throw node.error("this cannot depend on the state", "Use only constants and time here.");
  return term && readsTime(term) ? term : undefined;
}

/** `delays` has the clocks of some actions, in order. A transition's own delay is then a clock that every transition restarts. */
export function readChain(
  states: readonly ListedState[],
  delays: ReadonlyMap<number, Clock>,
  scope: Scope,
): { chain: Chain; semiMarkov?: SemiMarkov; timed?: Timed } {
  const varies = ({ kind, value }: Transition) => kind === "rate" && termInTime(value, scope) !== undefined;
  if (delays.size === 0 && !states.some(({ transitions }) => transitions.some(varies))) return readRaces(states, scope);
  const [builder, tags, profiles] = [new ChainBuilder(), new Tags(), new Profiles(true)];
  const [clocks, delayed] = [[...delays.values()], [...delays.keys()]];
  const ownClock = (node: JsonNode) =>
    clocks.push({ name: node.path, law: readDelay(node, scope), restarts: true }) - 1;
  states.forEach((state, from) => {
    const held = state.holding && { clock: ownClock(state.holding), ways: readStay(state, scope).ways };
    for (const [t, { to, action, kind, value }] of state.transitions.entries()) {
      const [clock, term] = [delayed.indexOf(action), kind === "rate" ? termInTime(value, scope) : undefined];
      if (clock !== NONE && (kind !== "rate" || term))
        throw value.error(
          `the action "${clocks[clock].name}" is listed in "delays"`,
          'Give this transition a "rate" without time, which is its weight.',
        );
      if (held) builder.add(from, to, held.ways[t].probability, tags.numberOf(action, held.clock));
      else if (kind === "delay") builder.add(from, to, 1, tags.numberOf(action, ownClock(value)));
      else if (term) builder.add(from, to, 1, tags.numberOf(action, NONE, profiles.numberOf(term)));
      else builder.add(from, to, readNumber(value, scope, "not negative"), tags.numberOf(action, clock));
    }
  });
  return tags.read(builder.finish(states.length), clocks, profiles.list);
}

/** The first transition whose own delay another transition can cut short and start again. */
export function restartedDelay(states: readonly ListedState[]): JsonNode | undefined {
  const isSame = (a: Transition, b: Transition) =>
    b.kind === "delay" && (a.action > 0 ? a.action === b.action : a.value.written === b.value.written);
  const isRestarted = (one: Transition, { transitions }: ListedState) =>
    one.kind === "delay" &&
    !/"exponential"/.test(one.value.written) &&
    transitions.some((other) => other !== one && states[other.to].transitions.some((next) => isSame(one, next)));
  return states.flatMap((state) => state.transitions.filter((one) => isRestarted(one, state)))[0]?.node;
}
