// A model that is made of functions, as plain data that can go to a worker. Its chain is generated where the functions are.

import { InputError } from "../../errors.js";
import type { PortableModel } from "../../models/direct/portable.js";
import type { TimedReward } from "../../models/time/timed.js";
import { builtOf } from "../model.js";
import type { Model } from "../types.js";

const isData = ({ impulses, varying }: TimedReward): boolean =>
  !varying && impulses.every((impulse) => typeof impulse !== "object" || impulse instanceof Float64Array);

/** Undefined if it has laws or profiles, which are functions too, or a part that fails: that is for its own query to tell. */
export function portableOf(model: Model): PortableModel | undefined {
  const { chain, initial, space, timed, label, reward } = builtOf(model);
  const { size, rowStart, columns, codes, table, actions } = chain;
  try {
    const rewards = model.rewards.map((name, r) => [name, reward(r)] as const);
    if (timed || !rewards.every(([, each]) => isData(each))) return undefined;
    return {
      portable: { chain: { size, rowStart, columns, codes, table, actions }, initial },
      variables: space.layout.variables,
      keys: space.keys,
      labels: new Map(
        model.labels.flatMap((name) => {
          const set = label?.(name);
          return set ? [[name, set]] : [];
        }),
      ),
      rewards,
    };
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}
