// What a front end is given to build its model with.
import type { Exits, PathSum } from "../../chain/exits.js";
import type { Matrix } from "../../chain/matrix.js";
import { LimitError } from "../../errors.js";
import type { Constants } from "../../language/expression/scope.js";
import type { Task } from "../../task.js";
import type { Explored } from "./exploration.js";

export const DEFAULT_MAX_STATES = 20_000_000;

/** Keeps the last chain of a sweep, whose structure the next point may share. */
export interface ChainCache {
  last?: { readonly key: string; readonly explored: Explored };
}

export interface BuildContext {
  readonly task: Task;
  readonly maxStates: number;
  readonly memo?: ChainCache;
  /** Where a chain comes out of its vanishing states. */
  exitRows(chain: Matrix, vanishing: Uint8Array, wanted: Uint8Array, sum: PathSum): Promise<Exits>;
  solveSubmodel(
    source: unknown,
    constants: Constants,
    query: string,
  ): Promise<{ value: number; lower: number; upper: number; isProved: boolean }>;
}

/** Whether an error is the engine's failure to allocate an array. */
export const isOutOfMemory = (error: unknown): boolean =>
  error instanceof RangeError && /alloc|array (buffer )?length|memory/i.test(error.message);

export function tooManyStates(maxStates: number, detail = ""): LimitError {
  return new LimitError(
    `the model has more than ${maxStates} states${detail}. Raise the limit with --max-states (maxStates in the library), or make the model smaller`,
  );
}
