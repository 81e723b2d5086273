// A chain that another tool has generated. Every reader ends here.
import { type StateSet, sumOf } from "../chain/arrays.js";
import type { Chain, Reward } from "../chain/chain.js";
import type { InputError } from "../errors.js";
import { Layout, type StateVariable } from "../explore/layout.js";
import { declareBuiltInLabels, startingIn, type Template } from "../explore/model.js";
import { numberedStates, StateSpace } from "../explore/state-space.js";
import { Scope } from "../expression/scope.js";
import type { Task } from "../task.js";

/** How far a printed exit rate may be from the sum of the printed rates. */
export const PRINTED_TOLERANCE = 1e-5;

export interface Reading {
  readonly task: Task;
  readonly maxStates: number;
}

export interface Valuations {
  readonly variables: readonly Pick<StateVariable, "name" | "type">[];
  value(state: number, variable: number): number;
}

export interface Imported {
  readonly chain: Chain;
  /** With "init", where the file marks initial states. */
  readonly labels: ReadonlyMap<string, StateSet>;
  /** A reward that the file cannot be trusted with is the error that says so. */
  readonly rewards: readonly (readonly [string, Reward | InputError])[];
  readonly initial?: Float64Array;
  readonly valuations?: Valuations;
}

/** The variables with the ranges that their values take. */
export function rangesOf({ variables, value }: Valuations, size: number): StateVariable[] {
  return variables.map(({ name, type }, v) => {
    let low = type === "bool" ? 0 : value(0, v);
    let high = type === "bool" ? 1 : low;
    for (let i = 0; i < size; i++) {
      low = Math.min(low, value(i, v));
      high = Math.max(high, value(i, v));
    }
    return { name, type, low, high };
  });
}

function spaceOf(valuations: Valuations, size: number): StateSpace {
  const layout = new Layout(rangesOf(valuations, size));
  const keys = new Int32Array(size * layout.width);
  for (let i = 0; i < size; i++)
    for (let v = 0; v < layout.variables.length; v++) layout.store(keys, i * layout.width, v, valuations.value(i, v));
  return new StateSpace(layout, keys, size);
}

export function importedTemplate({ chain, labels, rewards, valuations, initial: given }: Imported): Template {
  const { size } = chain;
  const space = valuations?.variables.length ? spaceOf(valuations, size) : numberedStates(size);
  const marked = labels.get("init") ?? new Uint8Array(0);
  const starts = sumOf(marked);
  const initial = given ?? (starts > 0 ? new Float64Array(marked).map((mark) => mark / starts) : startingIn(0, size));
  return (constants, outer) => {
    const scope = new Scope(constants, outer);
    for (const [v, { name, type }] of space.layout.variables.entries()) scope.declareVariable(name, v, type);
    for (const name of labels.keys()) scope.declareSet(name);
    declareBuiltInLabels(scope);
    return {
      scope,
      rewardNames: rewards.map(([name]) => name),
      // Several initial states are not a distribution, so the user must pick one.
      initial: starts > 1 && !given ? '"init"' : undefined,
      build: async () => ({
        chain,
        space,
        initial,
        actionNames: [],
        label: (name) => labels.get(name),
        reward(index) {
          const [, reward] = rewards[index];
          if (reward instanceof Error) throw reward;
          return reward;
        },
      }),
    };
  };
}
