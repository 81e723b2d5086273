// Reads the numbers of a JSON model, and checks their ranges.

import { sumOf } from "../../chain/arrays.js";
import type { InputError } from "../../errors.js";
import type { Scope } from "../../language/expression/scope.js";
import type { Expression } from "../../language/text/syntax.js";
import { SUM_TOLERANCE } from "../generation/inputs.js";

/** A value of a model's text with its place: of JSON, or of a law that is written as a call. */
export interface ValueNode {
  readonly type: string;
  error(reason: string, suggestion?: string): InputError;
  text(): string;
  items(): ValueNode[];
  member(key: string): ValueNode | undefined;
  fields<Key extends string>(required: readonly Key[]): Record<Key, ValueNode>;
  expression(): Expression;
}

const RULES = {
  any: { holds: () => true, rule: "It must be finite." },
  "not negative": { holds: (value: number) => value >= 0, rule: "It must be finite, and zero or more." },
  positive: { holds: (value: number) => value > 0, rule: "It must be finite and above zero." },
  whole: { holds: (value: number) => value >= 1 && Number.isInteger(value), rule: "It must be a whole number from 1." },
  time: { holds: (value: number) => value >= 0, rule: "A time cannot be negative." },
};

export function readNumber(node: ValueNode, scope: Scope, kind: keyof typeof RULES = "any"): number {
  const value = scope.number(node.expression(), "this");
  if (Number.isFinite(value) && RULES[kind].holds(value)) return value;
  throw node.error(`this cannot be ${value}`, RULES[kind].rule);
}

/** Reads probabilities that belong together, and scales them to sum to 1 exactly. */
export function readProbabilities(nodes: readonly ValueNode[], scope: Scope, place: ValueNode, what: string): number[] {
  const values = nodes.map((node) => readNumber(node, scope, "not negative"));
  const total = sumOf(values);
  if (Math.abs(total - 1) <= SUM_TOLERANCE) return values.map((value) => value / total);
  throw place.error(`${what} sum to ${Number(total.toPrecision(12))}, not 1`, 'An expression such as "1/3" is exact.');
}
