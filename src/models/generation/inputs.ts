// Checks on what a program hands over as a model.
import { sumOf } from "../../chain/arrays.js";
import { InputError, messageOf, SojournError, shown } from "../../errors.js";
import { listOf, suggest } from "../../language/text/suggest.js";

/** How far from 1 probabilities may sum. They are then scaled to sum to 1. */
export const SUM_TOLERANCE = 1e-9;

export function checkedRate(rate: unknown, where: () => string): number {
  if (typeof rate === "number" && rate >= 0 && rate < Number.POSITIVE_INFINITY) return rate;
  throw new InputError(`the rate is ${shown(rate)} ${where()}`, "A rate is a finite number, zero or more.");
}

export function checkedAmount(amount: unknown, where: () => string): number {
  if (typeof amount === "boolean") return +amount;
  if (typeof amount === "number" && Number.isFinite(amount)) return amount;
  throw new InputError(`${where()} is ${shown(amount)}`, "A reward is a finite number.");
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
export function userFault(error: unknown, what: string, where = ""): SojournError {
  if (error instanceof SojournError) return error;
  const fault = new InputError(`${what} ${error instanceof Misuse ? "fails" : "threw"}${where}: ${messageOf(error)}`);
  fault.cause = error;
  return fault;
}

/** Whether it is an object that holds values by name, and not an array, a Map or the like. */
export const isRecord = (value: unknown): value is Record<string, unknown> =>
  /^\[object (Object|Module)\]$/.test(Object.prototype.toString.call(value));

export const isList = (value: unknown): value is ArrayLike<number> =>
  typeof value === "object" && typeof (value as ArrayLike<number> | null)?.length === "number";

/** The entries of an object that may be left out. `keys` says what its keys are. */
export function entriesOf<Value>(
  given: Readonly<Record<string, Value>> | undefined,
  where: string,
  keys: string,
): [string, Value][] {
  if (given === undefined || isRecord(given)) return Object.entries(given ?? {});
  throw new InputError(`${where} cannot be ${shown(given)}`, `Give an object with a key for each ${keys}.`);
}

export function requireFunction(given: unknown, what: string, of: string): void {
  if (typeof given !== "function") throw new InputError(`${what} is ${shown(given)}`, `Give a function of the ${of}.`);
}

/** A mistake in a user's function or arc. Whoever ran it adds what it was, and the state. */
export class Misuse extends Error {}

/** What a predicate returned. One that forgets to return, or is async, must not pass for false or true. */
export function truthOf(result: unknown, what: string): boolean {
  if (typeof result === "boolean" || (typeof result === "number" && !Number.isNaN(result))) return Boolean(result);
  throw new Misuse(`${what} returns ${shown(result)}, not true or false`);
}

/** A prototype for the objects that users' functions get, which makes a slip in a name an error and not undefined. */
export function strictPrototype(names: () => Iterable<string>, noun: string): object {
  const refuse = (name: string): never => {
    throw new Misuse(`there is no ${noun} "${name}". ${suggest(name, names(), `${noun}s`)}`.replace(/\.$/, ""));
  };
  return new Proxy(
    {},
    {
      get: (plain, name) =>
        typeof name === "symbol" || name in plain || name === "toJSON" || name === "then"
          ? Reflect.get(plain, name)
          : refuse(name),
      set: (_, name) => refuse(String(name)),
    },
  );
}

/** A key that would be ignored is a mistake that would give a wrong answer. */
export function refuseUnknownKeys(given: object, known: readonly string[], where: string): void {
  if (!isRecord(given))
    throw new InputError(`${where} is ${shown(given)}`, `Give an object. Its keys may be ${listOf(known)}.`);
  const unknown = Object.keys(given).find((key) => !known.includes(key));
  if (unknown !== undefined)
    throw new InputError(`${where} has the unknown key "${unknown}"`, suggest(unknown, known, "keys"));
}
