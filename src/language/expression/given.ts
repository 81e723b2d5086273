// The values that a user gives to constants, and the error for one that is missing.

import { InputError, shown } from "../../errors.js";
import { ExpressionParser } from "../text/expression-parser.js";
import { errorAt, type Place, sourceOf } from "../text/source.js";
import type { Expression } from "../text/syntax.js";

/** The errors that say a constant has no value. */
const MISSING_VALUES = new WeakMap<object, readonly string[]>();

export const isMissingValue = (error: unknown): boolean => MISSING_VALUES.has(error as object);

/** For such an error, all the constants that were open. */
export const missingValues = (error: unknown): readonly string[] => MISSING_VALUES.get(error as object) ?? [];

export function givenExpression(name: string, value: number | boolean | string): Expression {
  if (typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) {
    return new ExpressionParser(sourceOf(String(value), `the value of ${name}`)).whole();
  }
  throw new InputError(`the constant ${name} cannot be ${shown(value)}`, "Give a finite number or a boolean.");
}

/** The error for the first of the open constants. */
export function missingValue(open: readonly string[], at?: Place): InputError {
  const example = open.map((name) => `${name}=...`).join(",");
  const error = errorAt(at, `the constant "${open[0]}" has no value`, `Give it one, as with --const ${example}`);
  MISSING_VALUES.set(error, open);
  return error;
}
