// Queries as typed values. Each is only the text that it stands for, so both forms mean the same by construction.

import { InputError, shown } from "../errors.js";
import { isRecord, refuseUnknownKeys } from "../models/generation/inputs.js";
import type { Distribution } from "../models/json/types.js";

/** A number, an expression over constants, or a range. */
export type Quantity = number | string | Range;

export interface Range {
  readonly from: number;
  /** 1 by default. */
  readonly step?: number;
  readonly to: number;
}

export interface Until {
  /** A state expression, such as `"failed"` in its quotes, or `queue=0`. */
  readonly until: string;
}

export interface RewardVariable {
  readonly variable: string;
}

export interface TypedQuery {
  readonly query: string;
}

function write(value: Quantity | Until | Distribution): string {
  if (typeof value === "number") return String(value).replace("Infinity", "inf");
  if (typeof value === "string") return value;
  if (!isRecord(value as unknown))
    throw new InputError(
      `a query cannot take ${shown(value)}`,
      "Give a number, an expression or a range { from, step, to }.",
    );
  if ("type" in value) return JSON.stringify(value);
  refuseUnknownKeys(value, "until" in value ? ["until"] : ["from", "step", "to"], "an argument of a query");
  return "until" in value ? `until ${value.until}` : [value.from, value.step ?? 1, value.to].map(write).join(":");
}

/** The reward's name may be left out when the model has one reward. */
interface VariableOf<Argument> {
  (reward: string, argument: Argument): RewardVariable;
  (argument: Argument): RewardVariable;
}

function variable<Argument extends Quantity | Until | Distribution>(name: string): VariableOf<Argument> {
  return (first: string | Argument, second?: Argument) => ({
    variable:
      second === undefined || first === undefined
        ? `${name}(${write(second ?? first)})`
        : `${name}(${JSON.stringify(first)}, ${write(second)})`,
  });
}

/** The reward rate at a time; Infinity for the long run. */
export const rate: VariableOf<Quantity> = variable("rate");
/** The reward earned up to a time, for all time (Infinity), or until a condition first holds. */
export const accumulated: VariableOf<Quantity | Until> = variable("accumulated");
/** The reward earned up to a time, over that time. */
export const average: VariableOf<Quantity> = variable("average");
/** The worst reward rate met up to a time. */
export const minimum: VariableOf<Quantity> = variable("minimum");
/** Work that is not saved is lost on each entry into the states where `repeat` holds. */
export interface LostWork {
  readonly repeat: string;
  /** The work after which it is saved, and the work that saving takes. */
  readonly checkpoint?: Quantity;
  readonly cost?: Quantity;
}

/** The time needed to earn an amount, which may be random. */
export function completion(reward: string, work: Quantity | Distribution, loss?: LostWork): RewardVariable;
export function completion(work: Quantity | Distribution, loss?: LostWork): RewardVariable;
export function completion(...given: unknown[]): RewardVariable {
  const last = given.at(-1);
  const loss =
    isRecord(last) && ["repeat", "checkpoint", "cost"].some((key) => key in last)
      ? (given.pop() as LostWork)
      : undefined;
  const plain = variable<Quantity | Distribution>("completion")(given[0] as string, given[1] as Quantity);
  if (!loss) return plain;
  const keys = ["repeat", "checkpoint", "cost"] as const;
  refuseUnknownKeys(loss, keys, "the lost work of a query");
  const clauses = keys.flatMap((key) => (loss[key] === undefined ? [] : `, ${key} ${write(loss[key])}`));
  return { variable: `${plain.variable.slice(0, -1)}${clauses.join("")})` };
}

/** The time until a condition first holds. */
export function time(condition: Until): RewardVariable {
  return { variable: `time(${write(condition)})` };
}

function textOf(of: RewardVariable): string {
  if (typeof of?.variable === "string") return of.variable;
  throw new InputError(
    `${shown(of)} is not a reward variable`,
    'Make one, as with rate("r", 10) or accumulated("r", 10).',
  );
}

function statistic(name: string, of: RewardVariable, argument?: Quantity): TypedQuery {
  return { query: `${name}(${textOf(of)}${argument === undefined ? "" : `, ${write(argument)}`})` };
}

/** With `given`, the mean on condition that a `minimum` variable equals a level. */
export function mean(
  of: RewardVariable,
  given?: { readonly given: RewardVariable; readonly equals: Quantity },
): TypedQuery {
  return given
    ? { query: `mean(${textOf(of)} | ${textOf(given.given)} = ${write(given.equals)})` }
    : statistic("mean", of);
}

export const variance = (of: RewardVariable): TypedQuery => statistic("variance", of);
export const stddev = (of: RewardVariable): TypedQuery => statistic("stddev", of);
/** A raw moment. */
export const moment = (of: RewardVariable, order: Quantity): TypedQuery => statistic("moment", of, order);
/** P[variable <= level] */
export const cdf = (of: RewardVariable, level: Quantity): TypedQuery => statistic("cdf", of, level);
/** P[variable > level] */
export const tail = (of: RewardVariable, level: Quantity): TypedQuery => statistic("tail", of, level);
/** P[variable = level] */
export const pmf = (of: RewardVariable, level: Quantity): TypedQuery => statistic("pmf", of, level);
/** The least level whose cdf is at least the probability. */
export const quantile = (of: RewardVariable, probability: Quantity): TypedQuery =>
  statistic("quantile", of, probability);
export const median = (of: RewardVariable): TypedQuery => statistic("median", of);

const byConstant =
  (word: string) =>
  (of: string | TypedQuery, constant: string): TypedQuery => ({
    query: `${word}(${typeof of === "string" ? of : of?.query}, ${constant})`,
  });
/** The derivative of a numeric query by a real constant. */
export const derivative = byConstant("derivative");
/** The percent by which a query's answer changes for one percent of a real constant. */
export const elasticity = byConstant("elasticity");
