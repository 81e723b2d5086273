// What the writers see of a model.

import { membersOf, type StateSet, setWhere } from "../../chain/arrays.js";
import { type Chain, forEachImpulse, impulseAt, type Reward } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import { isIdentifier } from "../../language/text/identifier.js";
import type { BuiltModel } from "../generation/model.js";
import type { Valuations } from "./imported.js";

export interface Exported {
  readonly model: BuiltModel;
  /** Without "init". */
  readonly labels: readonly (readonly [string, StateSet])[];
  readonly rewards: readonly (readonly [string, Reward])[];
}

/** A file to write: what follows the base name, and its content. */
export type OutputFile = readonly [string, Iterable<string> | AsyncIterable<Uint8Array>];

/** States with more names than this do not get a label each. */
const MOST_NAMES = 10_000;

/** Throws unless the model is a Markov chain with impulses that are numbers. */
export function requirePlainChain({ model, rewards }: Exported, format: string): void {
  if (model.semiMarkov)
    throw new InputError(`${format} cannot hold delays that are not exponential`, "Keep the model in its own file.");
  for (const [name, reward] of rewards) {
    forEachImpulse(model.chain, reward, (impulse) => {
      if (typeof impulse !== "number")
        throw new InputError(
          `${format} cannot hold the random impulses of the reward "${name}"`,
          "Keep the model in its own file.",
        );
    });
  }
}

export const impulseOn = ({ codes, actions }: Chain, reward: Reward, state: number, entry: number): number =>
  impulseAt(reward, actions[codes[entry]], state) as number;

/** The labels, with one for each named state, since queries can use those names. */
export function labelsOf({ model: { space }, labels }: Exported): (readonly [string, StateSet])[] {
  const taken = new Set(["init", ...labels.map(([name]) => name)]);
  const names = space.names && space.size <= MOST_NAMES ? space.names : [];
  return [
    ...labels,
    ...names.flatMap((name, state) =>
      taken.has(name) ? [] : [[name, setWhere(space.size, (i) => i === state)] as const],
    ),
  ];
}

export function valuationsOf({ space: { layout, keys } }: BuiltModel): Valuations {
  const kept = layout.variables.flatMap(({ name }, v) => (isIdentifier(name) ? [v] : []));
  return {
    variables: kept.map((v) => layout.variables[v]),
    value: (state, v) => layout.load(keys, state * layout.width, kept[v]),
  };
}

export const startsOf = ({ initial }: BuiltModel): Int32Array => membersOf(initial);

/** Whether the start is a distribution over several states, and not just a set of them. */
export const startsByChance = (model: BuiltModel): boolean => !model.hasSeveralStarts && startsOf(model).length > 1;
