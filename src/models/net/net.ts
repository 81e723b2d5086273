// The builder for stochastic activity networks, generalised stochastic Petri nets and stochastic reward nets.

import { InputError, shown } from "../../errors.js";
import { entriesOf, refuseUnknownKeys, requireFunction } from "../generation/inputs.js";
import { checkSubmodel, isSubmodel, type Submodel } from "../generation/submodel.js";
import type { Distribution } from "../json/types.js";

/** The tokens in each place. Gates may change it; everything else only reads it. */
export type Marking<Place extends string> = { [Name in Place]: number };
type Reading<Place extends string, Value> = (marking: Readonly<Marking<Place>>) => Value;
/** A number, or one that depends on the marking. */
type Figure<Place extends string> = number | Reading<Place, number>;
/** A multiplicity for each place. */
type Arcs<Place extends string> = { readonly [Name in Place]?: Figure<Place> };

export interface Outcome<Place extends string> {
  /** Tokens that are added. */
  readonly output?: Arcs<Place>;
  /** A gate's function. It runs after the arcs beside it. */
  effect?(marking: Marking<Place>): void;
}

export interface Activity<Place extends string> extends Outcome<Place> {
  /** Tokens that must be there, and are taken. */
  readonly input?: Arcs<Place>;
  /** It is disabled while a place has at least this many tokens. */
  readonly inhibitors?: Arcs<Place>;
  /** An input gate's predicate. */
  readonly when?: Reading<Place, boolean>;
  /** One of them happens, after the activity's own arcs and effect. Their probabilities sum to 1. */
  readonly cases?: readonly (Outcome<Place> & { readonly probability: Figure<Place> })[];
}

export type TimedActivity<Place extends string> = Activity<Place> &
  (
    | {
        readonly rate: Figure<Place>;
        /** An expression in `time`, which multiplies the rate. */
        readonly profile?: string;
      }
    /** Its clock starts when it becomes enabled, and keeps running for as long as it is. */
    | { readonly delay: Distribution }
  );

/** Of those enabled, one with the highest priority completes, chosen by weight. Both are 1 by default. */
export interface InstantActivity<Place extends string> extends Activity<Place> {
  readonly weight?: Figure<Place>;
  readonly priority?: number;
}

export interface NetReward<Place extends string> {
  /** Earned per unit of time. */
  readonly rate?: Figure<Place> | Submodel<Readonly<Marking<Place>>>;
  /** An expression in `time`, which multiplies the rate and the impulses. */
  readonly profile?: string;
  /** Earned when the named activities complete, by the marking before that. */
  readonly impulses?: Readonly<Record<string, Figure<Place>>>;
}

export type Composition =
  | { readonly kind: "places"; readonly tokens: Readonly<Record<string, number>> }
  | { readonly kind: "join"; readonly parts: readonly Definition[]; readonly shared: readonly string[] }
  | {
      readonly kind: "replicate";
      readonly part: Definition;
      readonly count: number;
      readonly shared: readonly string[];
    };

/** What a net is, as plain data and functions. */
export interface Definition {
  readonly composition: Composition;
  readonly activities: readonly (Activity<string> &
    InstantActivity<string> & { name: string; rate?: Figure<string>; profile?: string; delay?: Distribution })[];
  readonly rewards: readonly (readonly [string, NetReward<string>])[];
  readonly labels: readonly (readonly [string, Reading<string, boolean>])[];
  readonly derived: readonly (readonly [string, Reading<string, number>])[];
}

const OUTCOME_KEYS = ["output", "effect"];
const ACTIVITY_KEYS = [...OUTCOME_KEYS, "input", "inhibitors", "when", "cases"];

function listed<Item>(items: readonly Item[], what: string): Item[] {
  if (Array.isArray(items)) return [...items];
  throw new InputError(`${what} cannot be ${shown(items)}`, "Give an array.");
}

const hasDelay = ({ activities, composition }: Definition): boolean =>
  activities.some(({ delay }) => delay !== undefined) ||
  (composition.kind === "join" && composition.parts.some(hasDelay));

const composed = <Place extends string>(composition: Composition): Net<Place> =>
  new Net({ composition, activities: [], rewards: [], labels: [], derived: [] });

/** Each method adds to the net and returns it, except `replicate`, which returns a new one. */
export class Net<Place extends string = string> {
  /** @internal */
  constructor(
    /** @internal */
    public definition: Definition,
  ) {}

  /** Adds an activity that takes an exponential time, or a delay of any law. */
  timed(name: string, activity: TimedActivity<Place>): this {
    const { rate, delay, profile }: Definition["activities"][number] = { ...activity, name };
    if (rate === undefined && delay === undefined)
      throw new InputError(`the activity "${name}" has no rate`, "Give one or a delay, or make it instant.");
    if (delay !== undefined && (rate ?? profile) !== undefined)
      throw new InputError(
        `the activity "${name}" has a delay, so it can have no rate or profile`,
        "Keep one of them.",
      );
    const own = { ...activity, rate: rate ?? 1 };
    return this.#addActivity(name, own, ["rate", "profile", "delay"]);
  }

  /** Adds an activity that takes no time. */
  instant(name: string, activity: InstantActivity<Place>): this {
    return this.#addActivity(name, activity, ["weight", "priority"]);
  }

  /** Rewards of one name add up, over replicas and over the parts of a join. */
  reward(name: string, reward: NetReward<Place>): this {
    refuseUnknownKeys(reward, ["rate", "impulses", "profile"], `the reward "${name}"`);
    if (isSubmodel(reward.rate)) checkSubmodel(reward.rate, `the reward "${name}"`);
    return this.#add({ rewards: [...this.definition.rewards, [name, reward as NetReward<string>]] });
  }

  /** On a net that is replicated, the label holds when it does for any replica. */
  label(name: string, holds: Reading<Place, boolean>): this {
    requireFunction(holds, `the label "${name}"`, "marking");
    if (this.definition.labels.some(([other]) => other === name))
      throw new InputError(`there are two labels called "${name}"`, "Rename one of them.");
    return this.#add({ labels: [...this.definition.labels, [name, holds as Reading<string, boolean>]] });
  }

  /** Adds a whole number that reads like a place. Over replicas it is summed, so it can count those in some condition. */
  derive<Name extends string>(name: Name, value: Reading<Place, number | boolean>): Net<Place | Name> {
    requireFunction(value, `the derived value "${name}"`, "marking");
    const read = (marking: Readonly<Marking<string>>) => Number(value(marking as Marking<Place>));
    return this.#add({ derived: [...this.definition.derived, [name, read]] }) as unknown as Net<Place | Name>;
  }

  /**
   * `count` copies that have the `shared` places in common. A state counts the replicas in each marking, and does not
   * tell them apart, unless they have delays. In the new net, each other place reads as its total over the replicas.
   */
  replicate(count: number, shared: readonly Place[] = []): Net<Place> {
    if (!(Number.isInteger(count) && count >= 1))
      throw new InputError(`a net cannot have ${shown(count)} replicas`, "Give a whole number from 1.");
    // Each copy has clocks of its own, so they cannot be counted.
    if (hasDelay(this.definition))
      return composed({
        kind: "join",
        parts: new Array(count).fill(this.definition),
        shared: listed(shared, "the shared places"),
      });
    return composed({ kind: "replicate", part: this.definition, count, shared: listed(shared, "the shared places") });
  }

  #addActivity(name: string, activity: Activity<Place>, own: readonly string[]): this {
    const { activities } = this.definition;
    refuseUnknownKeys(activity, [...ACTIVITY_KEYS, ...own], `the activity "${name}"`);
    const cases = listed(activity.cases ?? [], `the cases of "${name}"`);
    for (const each of cases) refuseUnknownKeys(each, [...OUTCOME_KEYS, "probability"], `a case of "${name}"`);
    if (activity.when !== undefined) requireFunction(activity.when, `the "when" of "${name}"`, "marking");
    for (const { effect } of [activity, ...cases])
      if (effect !== undefined) requireFunction(effect, `an effect of "${name}"`, "marking");
    if (activities.some((other) => other.name === name))
      throw new InputError(`there are two activities called "${name}"`, "Rename one of them.");
    return this.#add({ activities: [...activities, { ...(activity as Activity<string>), name }] });
  }

  #add(more: Partial<Definition>): this {
    this.definition = { ...this.definition, ...more };
    return this;
  }
}

/** Starts a net from its places and their first tokens. */
export function defineNet<Place extends string>(places: Readonly<Record<Place, number>>): Net<Place> {
  return composed({ kind: "places", tokens: Object.fromEntries(entriesOf<number>(places, "the places", "place")) });
}

function definitionOf(net: Net): Definition {
  if (net?.definition) return net.definition;
  throw new InputError(`join takes nets, and one of these is ${shown(net)}`, "Make each with defineNet.");
}

type PlaceOf<Part> = Part extends Net<infer Place> ? Place : never;

/**
 * Nets side by side, with the `shared` places in common. Another name that several of them have reads as the total in
 * the new net.
 */
// biome-ignore lint/suspicious/noExplicitAny: a net's type is invariant in its places, so no narrower bound admits them all
export function join<Parts extends readonly Net<any>[]>(
  parts: Parts,
  shared: readonly PlaceOf<Parts[number]>[] = [],
): Net<PlaceOf<Parts[number]>> {
  const definitions = listed(parts, "the nets to join").map(definitionOf);
  return composed({ kind: "join", parts: definitions, shared: listed(shared, "the shared places") });
}
