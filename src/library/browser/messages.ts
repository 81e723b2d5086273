// What passes between a page and the worker that holds its solver.

import { InputError, LimitError, messageOf, SojournError } from "../../errors.js";
import type { Progress } from "../../task.js";
import { ToleranceError } from "../types.js";

/** The solver is object 0. A model or a sweep has the number of the call that made it. */
export interface Call {
  readonly id: number;
  readonly target: number;
  readonly method: string;
  readonly args: readonly unknown[];
  readonly optionsAt?: number;
}

export type Request = Call | { readonly abort: number } | { readonly release: number };

export type Reply = { readonly id: number } & ({ value: unknown } | { progress: Progress } | { error: ErrorData });

type ErrorData = { name: string; message: string } & Partial<InputError & ToleranceError>;

export const dataOf = (error: unknown): ErrorData => ({
  ...(error as object),
  name: (error as Error)?.name,
  message: messageOf(error),
});

export function errorOf({ name, message, reason = message, suggestion, location, outcomes, vector }: ErrorData): Error {
  if (name === "InputError") return new InputError(reason, suggestion, location);
  if (name === "ToleranceError") return new ToleranceError(message, outcomes, vector);
  return new (name === "LimitError" ? LimitError : name === "SojournError" ? SojournError : Error)(message);
}
