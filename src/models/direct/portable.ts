// A chain that was generated on another thread, with all its labels and rewards.

import type { StateSet } from "../../chain/arrays.js";
import type { Reward } from "../../chain/chain.js";
import { Scope } from "../../language/expression/scope.js";
import type { StateVariable } from "../generation/layout.js";
import { Layout } from "../generation/layout.js";
import type { BuiltModel, Template } from "../generation/model.js";
import { declareModel } from "../generation/model.js";
import { StateSpace } from "../generation/state-space.js";

export interface PortableModel {
  readonly portable: Pick<BuiltModel, "chain" | "initial">;
  readonly variables: readonly StateVariable[];
  readonly keys: Int32Array;
  readonly labels: ReadonlyMap<string, StateSet>;
  readonly rewards: readonly (readonly [string, Reward])[];
}

export function portableTemplate({ portable, variables, keys, labels, rewards }: PortableModel): Template {
  const space = new StateSpace(new Layout(variables), keys, portable.chain.size);
  return (constants, outer) => ({
    scope: declareModel(new Scope(constants, outer), variables, labels.keys()),
    rewardNames: rewards.map(([name]) => name),
    build: async () => ({ ...portable, space, label: (name) => labels.get(name), reward: (r) => rewards[r][1] }),
  });
}
