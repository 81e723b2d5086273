// Checks on what a program hands over as a model.
import { sumOf } from "../chain/arrays.js";
import { InputError, messageOf, SojournError } from "../errors.js";
import { suggest } from "../text/suggest.js";

/** How far from 1 probabilities may sum. They are then scaled to sum to 1. */
export const SUM_TOLERANCE = 1e-9;

export function checkedRate(rate: unknown, where: () => string): number {
  if (typeof rate === "number" && rate >= 0 && rate < Number.POSITIVE_INFINITY) return rate;
  throw new InputError(`the rate is ${String(rate)} ${where()}`, "A rate is a finite number, zero or more.");
}

export function checkedAmount(amount: unknown, where: () => string): number {
  if (typeof amount === "boolean") return +amount;
  if (typeof amount === "number" && Number.isFinite(amount)) return amount;
  throw new InputError(`${where()} is ${String(amount)}`, "A reward is a finite number.");
}

/** A copy of a distribution, scaled to sum to 1. */
export function checkedDistribution(probabilities: ArrayLike<number>, size: number, what: string): Float64Array {
  if (probabilities.length !== size) {
    throw new InputError(`${what} has ${probabilities.length} entries, not ${size}`, "Give one for each state.");
  }
  const values = Float64Array.from(probabilities);
  const bad = values.findIndex((value) => !(value >= 0));
  if (bad >= 0)
    throw new InputError(`entry ${bad} of ${what} is ${probabilities[bad]}`, "A probability is zero or more.");
  const total = sumOf(values);
  if (!(Math.abs(total - 1) <= SUM_TOLERANCE)) throw new InputError(`${what} sums to ${total}`, "It must sum to 1.");
  return values.map((value) => value / total);
}

/** The error for an exception in a user's function. */
export function userFault(error: unknown, where: string): SojournError {
  if (error instanceof SojournError) return error;
  const fault = new InputError(`${where} threw: ${messageOf(error)}`);
  fault.cause = error;
  return fault;
}

/** A key that would be ignored is a mistake that would give a wrong answer. */
export function refuseUnknownKeys(given: object, known: readonly string[], where: string): void {
  if (typeof given !== "object" || given === null)
    throw new InputError(`${where} is ${String(given)}`, "Give an object.");
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new InputError(`${where} has the unknown key "${unknown}"`, suggest(unknown, known, "keys"));
}
