// Reads the JSON model file. docs/models.md describes it, and model.schema.json is its schema.

import { setWhere } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain, Impulse, Reward } from "../../chain/chain.js";
import { Scope } from "../../language/expression/scope.js";
import { isIdentifier } from "../../language/text/identifier.js";
import { suggest } from "../../language/text/suggest.js";
import { tooManyStates } from "../generation/context.js";
import { declareModel, startingIn, type Template } from "../generation/model.js";
import { numberedStates, STATE_NUMBER } from "../generation/state-space.js";
import { gammaLaw } from "../laws/basic.js";
import { exponentialRate, findTie, type Race, runRace } from "../laws/race.js";
import { type SemiMarkov, type Stay, semiMarkovChain } from "../laws/semi-markov.js";
import { readDistribution, readImpulse } from "./distribution.js";
import type { JsonNode } from "./node.js";
import { readNumber, readProbabilities } from "./numbers.js";

const MODEL_FORMAT = "sojourn-model/1";

/** Names that the file introduces, with their numbers. */
class Names {
  readonly numbers = new Map<string, number>();

  constructor(private readonly what: string) {}

  add(name: string): number {
    if (!this.numbers.has(name)) this.numbers.set(name, this.numbers.size);
    return this.numbers.get(name) as number;
  }

  find(node: JsonNode): number {
    const number = this.numbers.get(node.text());
    if (number !== undefined) return number;
    const known = [...this.numbers.keys()].filter((name) => name !== "");
    throw node.error(
      `there is no ${this.what} ${JSON.stringify(node.text())}`,
      suggest(node.text(), known, `${this.what}s`),
    );
  }
}

interface Transition {
  readonly node: JsonNode;
  readonly to: number;
  readonly action: number;
  readonly kind: "rate" | "delay" | "probability";
  readonly value: JsonNode;
}

interface State {
  holding?: JsonNode;
  readonly transitions: Transition[];
}

function readStates(file: { transitions: JsonNode; holding?: JsonNode }, names: Names, actions: Names): State[] {
  const states = Array.from(names.numbers, (): State => ({ transitions: [] }));
  for (const [name, law] of file.holding?.entries() ?? []) states[names.find(name)].holding = law;
  for (const node of file.transitions.items()) {
    const fields = node.fields(["from", "to"], ["rate", "delay", "probability", "action"]);
    const kinds = (["rate", "delay", "probability"] as const).filter((kind) => fields[kind]);
    if (kinds.length !== 1)
      throw node.error('a transition needs exactly one of "rate", "delay" and "probability"', "Keep or add one.");
    const [state, [kind]] = [states[names.find(fields.from)], kinds];
    const value = fields[kind] as JsonNode;
    if (state.holding && kind !== "probability")
      throw value.error('this state is listed in "holding"', 'Give its transitions a "probability".');
    if (!state.holding && kind === "probability")
      throw value.error("a probability needs a holding time", 'List the state in "holding", or give a "rate".');
    state.transitions.push({
      node,
      to: names.find(fields.to),
      action: actions.add(fields.action?.text() ?? ""),
      kind,
      value,
    });
  }
  return states;
}

function readStay({ holding, transitions }: State, scope: Scope): Stay {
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

function readChain(states: readonly State[], scope: Scope): { chain: Chain; semiMarkov?: SemiMarkov } {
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

function readInitial(node: JsonNode, names: Names, scope: Scope): Float64Array {
  if (node.type !== "object") return startingIn(names.find(node), names.numbers.size);
  const [initial, entries] = [new Float64Array(names.numbers.size), node.entries()];
  const values = entries.map(([, value]) => value);
  const probabilities = readProbabilities(values, scope, node, "the initial probabilities");
  for (const [e, [name]] of entries.entries()) initial[names.find(name)] = probabilities[e];
  return initial;
}

function readReward(node: JsonNode, names: Names, actions: Names, scope: Scope): Reward {
  const fields = node.fields([], ["states", "actions"]);
  const rates = new Float64Array(names.numbers.size);
  const impulses: Impulse[] = [];
  for (const [name, value] of fields.states?.entries() ?? []) rates[names.find(name)] = readNumber(value, scope);
  for (const [name, value] of fields.actions?.entries() ?? []) impulses[actions.find(name)] = readImpulse(value, scope);
  return { rates, impulses };
}

function readFile(root: JsonNode) {
  // The format comes first: another version may have other keys.
  const format = root.member("format");
  if (format && format.text() !== MODEL_FORMAT) {
    throw format.error(
      `this version of Sojourn cannot read the format ${JSON.stringify(format.text())}`,
      `It reads "${MODEL_FORMAT}".`,
    );
  }
  return root.fields(
    ["format", "states", "initial", "transitions"],
    ["$schema", "description", "constants", "holding", "labels", "rewards"],
  );
}

export function jsonTemplate(root: JsonNode): Template {
  const file = readFile(root);
  const [names, actions] = [new Names("state"), new Names("action")];
  actions.add("");
  for (const [index, node] of file.states.items().entries()) {
    if (names.add(node.text()) !== index)
      throw node.error(`the state ${JSON.stringify(node.text())} is listed twice`, "Remove one of the two.");
  }
  const size = names.numbers.size;
  const states = readStates(file, names, actions);
  const labels = new Map<string, Set<number>>();
  for (const [name, members] of file.labels?.entries() ?? [])
    labels.set(name.text(), new Set(members.items().map((member) => names.find(member))));
  const rewards = file.rewards?.entries() ?? [];
  const declarations = (file.constants?.entries() ?? []).map(([key, value]) => {
    if (!isIdentifier(key.text()))
      throw key.error("this cannot be the name of a constant", "Use ASCII letters, digits and _.");
    return { name: key.text(), at: key.at, value: value.type === "null" ? undefined : value.expression() };
  });

  return (constants, outer) => {
    const scope = new Scope(constants, outer);
    scope.declare({ constants: declarations });
    declareModel(scope, scope.hasName("state") ? [] : [STATE_NUMBER], labels.keys());
    scope.declareStateNames(names.numbers);
    return {
      scope,
      rewardNames: rewards.map(([name]) => name.text()),
      async build({ maxStates }) {
        if (size > maxStates) throw tooManyStates(maxStates);
        const initial = readInitial(file.initial, names, scope);
        const timed = readChain(states, scope);
        const evaluated = rewards.map(([, node]) => readReward(node, names, actions, scope));
        scope.checkDefinitions();
        return {
          ...timed,
          initial,
          space: numberedStates(size, [...names.numbers.keys()]),

          reward: (index) => evaluated[index],
          label(name) {
            const members = labels.get(name);
            return members && setWhere(size, (state) => members.has(state));
          },
        };
      },
    };
  };
}
