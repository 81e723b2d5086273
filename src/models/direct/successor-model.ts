// A model given by a function from a state to its transitions.

import { remembered } from "../../caching.js";
import { vectorOf } from "../../chain/arrays.js";
import type { Impulse, Uncertainty } from "../../chain/chain.js";
import { InputError, shown } from "../../errors.js";
import { Scope } from "../../language/expression/scope.js";
import { suggest } from "../../language/text/suggest.js";
import type { BuildContext } from "../generation/context.js";
import type { Exploration, Explored } from "../generation/exploration.js";
import { explore } from "../generation/explore.js";
import {
  checkedAmount,
  checkedRate,
  entriesOf,
  isRecord,
  Misuse,
  refuseUnknownKeys,
  requireFunction,
  strictPrototype,
  truthOf,
  userFault,
} from "../generation/inputs.js";
import { GREATEST_INT, Layout, LEAST_INT, type StateVariable } from "../generation/layout.js";
import type { BuiltModel, OpenModel } from "../generation/model.js";
import { declareModel, startingIn, type Template } from "../generation/model.js";
import type { StateSpace } from "../generation/state-space.js";
import { checkSubmodel, isSubmodel, type Submodel, SubmodelRates, UNSOLVED } from "../generation/submodel.js";
import type { Successors } from "../generation/successors.js";
import { readDelay, readImpulse } from "../json/distribution.js";
import { JsonNode } from "../json/node.js";
import type { Distribution } from "../json/types.js";
import { Profiles } from "../time/profile.js";
import type { Clock, TimedReward } from "../time/timed.js";
import { NONE, profileTerm, Tags, withProfile } from "../time/timed.js";

/** Each variable is a 32-bit integer or a boolean. */
export type State = Record<string, number | boolean>;

/** The type of states like the given one: `{ up: true }` stands for `{ up: boolean }`. */
type Like<Example> = { [Name in keyof Example]: Widened<Example[Name]> };
type Widened<Value> = Value extends boolean ? boolean : number;

/** Its functions must give the same for the same state. Those of labels and rewards run when a query first needs them. */
export interface SuccessorModel<Example extends State = State> {
  /** The first state. It names the variables and fixes their types. */
  readonly initial: Example;
  /** Variables that `to` leaves out keep their values. */
  successors(state: Like<Example>): Iterable<{
    to: Partial<Like<Example>>;
    /** For an action with a delay, its weight among the outcomes. */
    rate: number;
    action?: string;
    /** An expression in `time`, which multiplies the rate. */
    profile?: string;
  }>;
  /** For some actions, a clock that keeps running while other transitions fire. */
  readonly delays?: Record<string, Distribution>;
  readonly labels?: Record<string, (state: Like<Example>) => boolean>;
  readonly rewards?: Record<
    string,
    {
      /** Earned per unit of time. */
      readonly rate?: ((state: Like<Example>) => number) | Submodel<Like<Example>>;
      /** An expression in `time`, which multiplies the whole reward. */
      readonly profile?: string;
      /** Earned by a transition with that action, perhaps by the state that it leaves. */
      readonly actions?: Record<string, number | Distribution | ((state: Like<Example>) => number)>;
    }
  >;
}

const TRANSITION_KEYS = ["to", "rate", "action", "profile"];

class Encoder {
  readonly layout: Layout;

  private readonly places: Map<string, number>;
  private readonly prototype = strictPrototype(() => this.places.keys(), "variable");
  readonly actions = new Map([["", 0]]);

  readonly tags = new Tags();
  readonly profiles = new Profiles(true);
  /** By action, and then by the text of the profile. */
  private readonly known = new Map<string, Map<string | undefined, number>>();

  constructor(
    private readonly model: SuccessorModel,
    private readonly scope: Scope,
  ) {
    const variables = Object.entries(model.initial).map(
      ([name, value]): StateVariable =>
        typeof value === "boolean"
          ? { name, type: "bool", low: 0, high: 1 }
          : { name, type: "int", low: LEAST_INT, high: GREATEST_INT },
    );
    this.layout = new Layout(variables);
    this.places = new Map(variables.map(({ name }, v) => [name, v]));
  }

  /** A state as the user's functions get it. */
  read(values: Int32Array): State {
    return { __proto__: this.prototype as never, ...this.layout.record(values) };
  }

  write(state: Partial<State>, keys: Int32Array, at: number, where: () => string): void {
    for (const name of Object.keys(state)) {
      const [variable, value] = [this.places.get(name), state[name]];
      if (variable === undefined) {
        throw new InputError(
          `"${name}" is not a variable ${where()}`,
          suggest(name, this.places.keys(), "variables of the initial state"),
        );
      }
      const isBoolean = this.layout.variables[variable].type === "bool";
      if (isBoolean ? typeof value !== "boolean" : typeof value !== "number" || (value | 0) !== value) {
        throw new InputError(
          `"${name}" is ${shown(value)} ${where()}`,
          `It must be ${isBoolean ? "a boolean" : "a 32-bit integer"}.`,
        );
      }
      this.layout.store(keys, at, variable, Number(value));
    }
  }

  private newTag(action: string, text: string | undefined): number {
    const { actions, model } = this;
    const clock = Object.keys(model.delays ?? {}).indexOf(action);
    if (clock !== NONE && text !== undefined)
      throw new Misuse(`the action "${action}" has a delay, so it can have no profile`);
    const profile = text === undefined ? NONE : this.profiles.numberOf(profileTerm(text, this.scope, "a transition"));
    const tag = this.tags.numberOf(
      remembered(actions, action, () => actions.size),
      clock,
      profile,
    );
    remembered(this.known, action, () => new Map()).set(text, tag);
    return tag;
  }

  expand(keys: Int32Array, at: number, out: Successors): void {
    const { layout } = this;
    const values = layout.unpack(keys, at);
    const where = () => `in a transition from state ${layout.describe(values)}`;
    try {
      const transitions = this.model.successors(this.read(values));
      if (!transitions?.[Symbol.iterator])
        throw new Misuse(`it returns ${shown(transitions)}, not an array of transitions or a generator`);
      for (const transition of transitions) {
        const { to, rate, action = "", profile } = transition;
        if (Object.keys(transition).length !== (action === "" ? 2 : 3) + Number(profile !== undefined))
          refuseUnknownKeys(transition, TRANSITION_KEYS, `a transition from state ${layout.describe(values)}`);
        if (checkedRate(rate, where) === 0) continue;
        if (typeof to !== "object" || to === null)
          throw new InputError(`"to" is ${String(to)} ${where()}`, "Give the next state.");
        const target = out.add(rate, this.known.get(action)?.get(profile) ?? this.newTag(action, profile));
        for (let w = 0; w < layout.width; w++) out.keys[target + w] = keys[at + w];
        this.write(to, out.keys, target, where);
      }
    } catch (error) {
      throw userFault(error, `successors${layout.describe(values)}`);
    }
  }
}

function checkShape(model: SuccessorModel): void {
  refuseUnknownKeys(model, ["initial", "successors", "delays", "labels", "rewards"], "the model");
  if (!isRecord(model.initial))
    throw new InputError("the model has no initial state", "Give one, as in initial: { queue: 0 }.");
  requireFunction(model.successors, '"successors"', "state");
  for (const [name, holds] of entriesOf(model.labels, "the labels", "label"))
    requireFunction(holds, `the label "${name}"`, "state");
  for (const [name, reward] of entriesOf(model.rewards, "the rewards", "reward")) {
    const what = `the reward "${name}"`;
    refuseUnknownKeys(reward, ["rate", "actions", "profile"], what);
    if (isSubmodel(reward.rate)) checkSubmodel(reward.rate, what);
    else if (reward.rate !== undefined) requireFunction(reward.rate, `the rate of ${what}`, "state");
  }
}

export function successorTemplate(model: SuccessorModel): Template {
  checkShape(model);
  const { labels = {}, rewards = {} } = model;
  const rewardNames = Object.keys(rewards);
  return (constants, outer) => {
    const scope = new Scope(constants, outer);
    const encoder = new Encoder(model, scope);
    const { layout } = encoder;
    declareModel(scope, layout.variables, Object.keys(labels));
    const clocksOf = () =>
      entriesOf(model.delays, "the delays", "action").map(([name, law]) => ({
        name,
        law: readDelay(JsonNode.of(law, `the delay of "${name}"`), scope),
      }));
    const explorationOf = (): Exploration => {
      const start = new Int32Array(layout.width);
      encoder.write(model.initial, start, 0, () => "in the initial state");
      return { layout, start, expander: (out) => (keys, at) => encoder.expand(keys, at, out) };
    };
    return {
      scope,
      rewardNames,
      async build(context) {
        const [exploration, clocks] = [explorationOf(), clocksOf()];
        const explored = await explore(exploration, context);
        const unused = clocks.find(({ name }) => !name || !encoder.actions.has(name));
        if (unused)
          throw new InputError(
            `the action "${unused.name}" has a delay, but no transition has it`,
            suggest(unused.name, [...encoder.actions.keys()].slice(1), "actions"),
          );
        const initial = startingIn(explored.space.indexOf(exploration.start), explored.chain.size);
        return new SuccessorView(model, encoder, scope, clocks, true).on(explored, initial, context);
      },
      async open(context) {
        const [clocks, exploration] = [clocksOf(), explorationOf()];
        const own = new SuccessorView(model, encoder, scope, clocks, false);
        return {
          exploration,
          shares: [1],
          get isTimed() {
            return clocks.length > 0 || encoder.profiles.list.length > 0;
          },
          actionOf: (tag) => encoder.tags.list[tag].action,
          view: (explored) => own.of(explored),
          on: (explored, initial) => own.on(explored, initial, context),
        };
      },
    };
  };
}

/** The labels and rewards on some states. Unless they are all the states, an action may be missing from them. */
class SuccessorView {
  private readonly submodels = new SubmodelRates();
  private solved?: Uncertainty;

  constructor(
    private readonly model: SuccessorModel,
    private readonly encoder: Encoder,
    private readonly scope: Scope,
    private readonly clocks: readonly Clock[],
    private readonly isWhole: boolean,
  ) {}

  private inEach(space: StateSpace, what: string, compute: (state: State) => unknown): Float64Array {
    return vectorOf(space.size, (state) => {
      const where = () => `${what} in state ${space.describe(state)}`;
      try {
        return checkedAmount(compute(this.encoder.read(space.values(state))), where);
      } catch (error) {
        throw userFault(error, where());
      }
    });
  }

  private ratesOf(space: StateSpace, name: string): Float64Array {
    const { rate } = this.model.rewards?.[name] ?? {};
    if (!rate) return new Float64Array(space.size);
    return this.inEach(
      space,
      `the reward "${name}"`,
      isSubmodel<State>(rate) ? (state) => this.submodels.valueFor(rate, state) : rate,
    );
  }

  private rewardOf(space: StateSpace, index: number): TimedReward {
    const { encoder, scope } = this;
    const [name, { rate, actions, profile }] = Object.entries(this.model.rewards ?? {})[index];
    const [what, impulses] = [`the reward "${name}"`, [] as Impulse[]];
    for (const [action, amount] of entriesOf(actions, `the actions of ${what}`, "action")) {
      const number = encoder.actions.get(action);
      if (number === undefined && !this.isWhole) continue;
      if (number === undefined)
        throw new InputError(
          `${what} names the action "${action}", which no transition has`,
          suggest(action, [...encoder.actions.keys()].slice(1), "actions"),
        );
      impulses[number] =
        typeof amount === "function"
          ? this.inEach(space, what, amount)
          : typeof amount === "object"
            ? readImpulse(JsonNode.of(amount, what), scope)
            : checkedAmount(amount, () => what);
    }
    const uncertainty = isSubmodel(rate) ? (this.solved ?? UNSOLVED) : undefined;
    return withProfile(
      { rates: this.ratesOf(space, name), impulses, uncertainty },
      profile === undefined ? undefined : profileTerm(profile, scope, what),
    );
  }

  of({ space }: Explored): ReturnType<OpenModel["view"]> {
    const { labels = {} } = this.model;
    const setOf = (name: string) =>
      Uint8Array.from(this.inEach(space, `the label "${name}"`, (state) => truthOf(labels[name](state), "it")));
    return {
      space,
      label: (name) => (Object.hasOwn(labels, name) ? setOf(name) : undefined),
      reward: (index) => this.rewardOf(space, index),
    };
  }

  async on(explored: Explored, initial: Float64Array, context: BuildContext): Promise<BuiltModel> {
    const { tags, profiles } = this.encoder;
    for (const [name, { rate }] of Object.entries(this.model.rewards ?? {}))
      if (isSubmodel(rate)) this.ratesOf(explored.space, name);
    this.solved = await this.submodels.solveAll(context);
    return { ...tags.read(explored.chain, this.clocks, profiles.list), initial, ...this.of(explored) };
  }
}
