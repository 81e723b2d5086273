// What the writers see of a model.

import { membersOf, type StateSet, setWhere } from "../../chain/arrays.js";
import { type Chain, forEachImpulse, impulseAt, type Reward } from "../../chain/chain.js";
import { InputError } from "../../errors.js";
import { isIdentifier } from "../../language/text/identifier.js";
import type { BuiltModel } from "../generation/model.js";
import type { StateValues } from "../generation/state-space.js";
import type { TimedReward } from "../time/timed.js";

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
  if (model.timed || rewards.some(([, reward]) => (reward as TimedReward).varying))
    throw new InputError(
      `${format} cannot hold delays, or rates and rewards that vary in time`,
      "Keep the model in its own file.",
    );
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

/** What the formats that keep a whole model hold of it. */
export interface Contents extends Omit<Exported, "model">, Pick<BuiltModel, "chain" | "initial"> {
  readonly valuations: StateValues;
  /** Whether the start is a distribution over several states, and not just a set of them. */
  readonly startsByChance: boolean;
}

/** Each named state gets a label, since queries can use those names. */
export function contentsOf(exported: Exported, format: string): Contents {
  requirePlainChain(exported, format);
  const { chain, initial, space, hasSeveralStarts } = exported.model;
  const { layout, keys, size, names = [] } = space;
  const labels = [...exported.labels];
  const taken = new Set(["init", ...labels.map(([name]) => name)]);
  for (const [state, name] of size <= MOST_NAMES ? names.entries() : [])
    if (!taken.has(name)) labels.push([name, setWhere(size, (i) => i === state)]);
  const kept = layout.variables.flatMap(({ name }, v) => (isIdentifier(name) ? [v] : []));
  const value = (state: number, v: number) => layout.load(keys, state * layout.width, kept[v]);
  const valuations = { variables: kept.map((v) => layout.variables[v]), value };
  const startsByChance = !hasSeveralStarts && membersOf(initial).length > 1;
  return { chain, initial, labels, rewards: exported.rewards, valuations, startsByChance };
}
