// How a leaf fails and is repaired, from its attributes.

import { InputError } from "../../errors.js";
import { isMissingValue } from "../../language/expression/given.js";
import type { Scope } from "../../language/expression/scope.js";
import { ExpressionParser } from "../../language/text/expression-parser.js";
import { errorAt, sourceOf } from "../../language/text/source.js";
import type { Expression } from "../../language/text/syntax.js";
import type { Statement, Word } from "./galileo.js";

export interface Life {
  /** The rate at which each phase ends, and the factor on it while the leaf is dormant. */
  readonly rate: number;
  readonly dormancy: number;
  readonly phases: number;
  /** The chance that the end of a phase leaves it as new. */
  readonly restoration: number;
  readonly repair: number;
  /** The chance that it has failed at the start. */
  readonly chance: number;
  /** A life with no phases: Weibull's by its shape and scale, or a lognormal by the mean and deviation of its logarithm. */
  readonly ageing?: { readonly isWeibull: boolean; readonly location: number; readonly spread: number };
}

const MOST_PHASES = 1000;

type Rule = readonly [holds: (value: number) => boolean, text: string];
const SHARE: Rule = [(value) => value >= 0 && value <= 1, "It lies between 0 and 1."];
const RATE: Rule = [(value) => value >= 0, "It must be zero or more."];
const POSITIVE: Rule = [(value) => value > 0, "It must be above zero."];
const RULES: Readonly<Record<string, Rule>> = {
  lambda: RATE,
  repair: RATE,
  interval: RATE,
  prob: SHARE,
  dorm: SHARE,
  res: SHARE,
  shape: POSITIVE,
  rate: POSITIVE,
  stddev: POSITIVE,
  mean: [() => true, "It must be finite."],
  phases: [
    (value) => Number.isInteger(value) && value >= 1 && value <= MOST_PHASES,
    `It is a whole number from 1 to ${MOST_PHASES}.`,
  ],
  cov: [(value) => value === 1, "Sojourn does not support coverage: let a pdep from this leaf fail the system."],
  repl: [(value) => value === 1, "Sojourn does not support replication: write each copy as a leaf."],
};

/** The attributes that each kind of life needs, and those that it may have beside `dorm`. */
const LIVES = [
  { needed: ["lambda"], more: ["phases", "res", "repair", "interval"] },
  { needed: ["prob"], more: [] },
  { needed: ["shape", "rate"], more: [] },
  { needed: ["mean", "stddev"], more: [] },
];

/** Gives a mistake in a value the place of that value. */
export function atWord<Value>({ text, at }: Word, read: (expression: Expression) => Value): Value {
  try {
    return read(new ExpressionParser(sourceOf(text, at.source.file)).whole());
  } catch (error) {
    if (!(error instanceof InputError) || isMissingValue(error)) throw error;
    throw errorAt(at, error.reason, /^\d+,\d/.test(text) ? "Write decimals with a point." : error.suggestion);
  }
}

export function attributeOf({ kind, values }: Statement, key: string, scope: Scope): number | undefined {
  const word = values.get(key);
  if (!word) return undefined;
  const isPlain = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(word.text);
  const value = isPlain ? Number(word.text) : atWord(word, (expression) => scope.number(expression, key));
  const [holds, rule] = RULES[key];
  if (Number.isFinite(value) && holds(value)) return value;
  throw errorAt(word.at, `${kind === "dependency" ? "the chance of a pdep" : key} cannot be ${value}`, rule);
}

export function lifeOf(statement: Statement, scope: Scope): Life {
  const { name, values } = statement;
  const given = new Map(Array.from(values.keys(), (key) => [key, attributeOf(statement, key, scope) as number]));
  const kind = LIVES.find(({ needed }) => needed.every((key) => given.has(key)));
  if (!kind)
    throw errorAt(
      name.at,
      `the leaf "${name.text}" does not say how it fails`,
      "Give lambda; prob; shape and rate; or mean and stddev.",
    );
  const allowed = [...kind.needed, ...kind.more, "dorm", "cov", "repl"];
  const other = [...given.keys()].find((key) => !allowed.includes(key));
  if (other)
    throw errorAt(
      values.get(other)?.at,
      `Sojourn does not support ${other} beside ${kind.needed.join(" and ")}`,
      "Give the leaf one kind of life. A gate can join two leaves.",
    );
  const [location, spread] = [given.get("rate") ?? given.get("mean"), given.get("shape") ?? given.get("stddev")];
  return {
    rate: given.get("lambda") ?? 0,
    dormancy: given.get("dorm") ?? 1,
    phases: given.get("phases") ?? 1,
    restoration: given.get("res") ?? 0,
    repair: given.get("repair") ?? 0,
    chance: given.get("prob") ?? 0,
    ageing:
      location !== undefined && spread !== undefined ? { isWeibull: given.has("shape"), location, spread } : undefined,
  };
}

/** Whether it can fail of itself after the start. */
export const wears = ({ rate, restoration, ageing }: Life): boolean =>
  (rate > 0 && restoration < 1) || ageing !== undefined;
