// Reads the JSON model file. docs/models.md describes it, and model.schema.json is its schema.

import { remembered } from "../../caching.js";
import { setWhere } from "../../chain/arrays.js";
import type { Impulse } from "../../chain/chain.js";
import { Scope } from "../../language/expression/scope.js";
import { isIdentifier } from "../../language/text/identifier.js";
import { suggest } from "../../language/text/suggest.js";
import { tooManyStates } from "../generation/context.js";
import { declareModel, startingIn, type Template } from "../generation/model.js";
import { numberedStates, STATE_NUMBER } from "../generation/state-space.js";
import { Profiles } from "../time/profile.js";
import type { TimedReward } from "../time/timed.js";
import { readDelay, readImpulse } from "./distribution.js";
import { JsonNode } from "./node.js";
import { readNumber, readProbabilities } from "./numbers.js";
import type { ListedState } from "./transitions.js";
import { readChain, restartedDelay, termInTime } from "./transitions.js";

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

function readStates(
  file: { transitions: JsonNode; holding?: JsonNode; delays?: JsonNode },
  names: Names,
  actions: Names,
): ListedState[] {
  const states = Array.from(names.numbers, (): ListedState => ({ transitions: [] }));
  for (const [name, law] of file.holding?.entries() ?? []) states[names.find(name)].holding = law;
  for (const node of file.transitions.items()) {
    const fields = node.fields(["from", "to"], ["rate", "delay", "probability", "action"]);
    const kinds = (["rate", "delay", "probability"] as const).filter((kind) => fields[kind]);
    const isDelayed =
      kinds.length === 0 && fields.action !== undefined && file.delays?.member(fields.action.text()) !== undefined;
    if (kinds.length !== 1 && !isDelayed)
      throw node.error('a transition needs exactly one of "rate", "delay" and "probability"', "Keep or add one.");
    const [state, [kind = "rate"]] = [states[names.find(fields.from)], kinds];
    const value = fields[kind] ?? JsonNode.of(1, "a weight");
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

function readInitial(node: JsonNode, names: Names, scope: Scope): Float64Array {
  if (node.type !== "object") return startingIn(names.find(node), names.numbers.size);
  const [initial, entries] = [new Float64Array(names.numbers.size), node.entries()];
  const values = entries.map(([, value]) => value);
  const probabilities = readProbabilities(values, scope, node, "the initial probabilities");
  for (const [e, [name]] of entries.entries()) initial[names.find(name)] = probabilities[e];
  return initial;
}

function readReward(node: JsonNode, names: Names, actions: Names, scope: Scope): TimedReward {
  const [fields, profiles] = [node.fields([], ["states", "actions"]), new Profiles(false)];
  const empty = () => ({ rates: new Float64Array(names.numbers.size), impulses: [] as Impulse[] });
  const [fixed, parts] = [empty(), new Map<number, ReturnType<typeof empty>>()];
  const partFor = (value: JsonNode) => {
    const term = termInTime(value, scope);
    return term && remembered(parts, profiles.numberOf(term), empty);
  };
  for (const [name, value] of fields.states?.entries() ?? []) {
    const part = partFor(value);
    (part ?? fixed).rates[names.find(name)] = part ? 1 : readNumber(value, scope);
  }
  for (const [name, value] of fields.actions?.entries() ?? []) {
    const part = partFor(value);
    (part ?? fixed).impulses[actions.find(name)] = part ? 1 : readImpulse(value, scope);
  }
  const varying = Array.from(parts, ([p, reward]) => ({ profile: profiles.list[p], reward }));
  return varying.length > 0 ? { ...fixed, varying } : fixed;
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
    ["$schema", "description", "constants", "holding", "delays", "labels", "rewards"],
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
  const [rewards, delays] = [file.rewards?.entries() ?? [], file.delays?.entries() ?? []];
  const [unnamed] = delays.find(([name]) => actions.find(name) === 0) ?? [];
  if (unnamed) throw unnamed.error("a delay needs an action with a name", "Give its transitions one.");
  const restarted = restartedDelay(states);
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
      remark:
        restarted &&
        `The delay of ${restarted.path} starts again whenever another transition fires. If it should keep running, give its action a clock under "delays".`,
      async build({ maxStates }) {
        if (size > maxStates) throw tooManyStates(maxStates);
        const initial = readInitial(file.initial, names, scope);
        const clocks = delays.map(
          ([name, law]) => [actions.find(name), { name: name.text(), law: readDelay(law, scope) }] as const,
        );
        const timed = readChain(states, new Map(clocks), scope);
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
