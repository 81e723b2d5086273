// PRISM's operators and functions: how each is typed, computed, and written as JavaScript.
import type { ValueType } from "../text/syntax.js";

/** An operation with no value, such as mod(1, 0). Whoever evaluates the expression adds the place. */
export class UndefinedValue extends Error {}

function whole(name: string, value: number): number {
  if (!Number.isFinite(value)) throw new UndefinedValue(`${name} of ${value} is not an integer`);
  return value + 0;
}

/** The functions that generated code may call. */
export const HELPERS = {
  floor: (x: number): number => whole("floor", Math.floor(x)),
  ceil: (x: number): number => whole("ceil", Math.ceil(x)),
  round: (x: number): number => whole("round", Math.round(x)),
  mod(i: number, n: number): number {
    if (!(n > 0)) throw new UndefinedValue(`mod(${i}, ${n}) needs a divisor above zero`);
    const remainder = i % n;
    return remainder < 0 ? remainder + n : remainder;
  },
  // A square by multiplication is as accurate and many times faster.
  pow: (x: number, y: number): number => (y === 2 ? x * x : x ** y),
  intPow(x: number, y: number): number {
    if (y < 0) throw new UndefinedValue(`the integer power ${x}^${y} has a negative exponent (write ${x}.0)`);
    return Math.round(x ** y);
  },
  log: (x: number, base: number): number => Math.log(x) / Math.log(base),
};

export interface Operator {
  /** The least and the greatest number of operands. */
  readonly arity: readonly [number, number];
  /** "alike" is two numbers or two booleans. */
  readonly takes: "number" | "int" | "bool" | "alike";
  /** "widest" is int if all the operands are, else double. */
  readonly gives: ValueType | "widest";
  /** On one or two operands; more fold from the left. Booleans are 0 and 1. */
  readonly compute: (a: number, b: number) => number;
  /** In generated code a boolean is anything that is truthy or falsy. */
  readonly write: (operands: string[]) => string;
}

const ONE = [1, 1] as const;
const TWO = [2, 2] as const;
const MANY = [2, Number.POSITIVE_INFINITY] as const;
const SOME = [1, Number.POSITIVE_INFINITY] as const;

const infix = (symbol: string) => (operands: string[]) => `(${operands.join(` ${symbol} `)})`;
/** The operands take the places of `a` and `b`. */
const pattern =
  (code: string) =>
  ([a, b]: string[]) =>
    code.replace(/[ab]/g, (name) => (name === "a" ? a : b));
const call = (name: string) => (operands: string[]) => `${name}(${operands.join(", ")})`;
// Nested pairs would overflow the parser's stack, and one call has a limit on its arguments.
const extreme = (name: string) => (operands: string[]) =>
  operands.length <= 1000 ? call(name)(operands) : `[${operands.join(", ")}].reduce((a, b) => ${name}(a, b))`;

function define(
  arity: Operator["arity"],
  takes: Operator["takes"],
  gives: Operator["gives"],
  compute: Operator["compute"],
  write: Operator["write"],
): Operator {
  return { arity, takes, gives, compute, write };
}

/** All but the conditional. `intPow` and `xor` are what `pow` and `!=` become for integers and for booleans. */
export const OPERATORS: Readonly<Record<string, Operator>> = {
  negate: define(ONE, "number", "widest", (a) => 0 - a, pattern("(0 - a)")),
  "+": define(MANY, "number", "widest", (a, b) => a + b, infix("+")),
  "*": define(MANY, "number", "widest", (a, b) => a * b, infix("*")),
  "/": define(TWO, "number", "double", (a, b) => a / b, infix("/")),
  "<": define(TWO, "number", "bool", (a, b) => +(a < b), infix("<")),
  "<=": define(TWO, "number", "bool", (a, b) => +(a <= b), infix("<=")),
  ">": define(TWO, "number", "bool", (a, b) => +(a > b), infix(">")),
  ">=": define(TWO, "number", "bool", (a, b) => +(a >= b), infix(">=")),
  "=": define(TWO, "alike", "bool", (a, b) => +(a === b), infix("===")),
  "!=": define(TWO, "alike", "bool", (a, b) => +(a !== b), infix("!==")),
  "!": define(ONE, "bool", "bool", (a) => 1 - a, pattern("!a")),
  "&": define(MANY, "bool", "bool", (a, b) => a & b, infix("&&")),
  "|": define(MANY, "bool", "bool", (a, b) => a | b, infix("||")),
  "=>": define(TWO, "bool", "bool", (a, b) => (1 - a) | b, pattern("(!a || b)")),
  "<=>": define(TWO, "bool", "bool", (a, b) => +(a === b), pattern("(!a === !b)")),
  xor: define(TWO, "bool", "bool", (a, b) => a ^ b, pattern("(!a !== !b)")),
  min: define(SOME, "number", "widest", Math.min, extreme("Math.min")),
  max: define(SOME, "number", "widest", Math.max, extreme("Math.max")),
  floor: define(ONE, "number", "int", HELPERS.floor, call("floor")),
  ceil: define(ONE, "number", "int", HELPERS.ceil, call("ceil")),
  round: define(ONE, "number", "int", HELPERS.round, call("round")),
  pow: define(TWO, "number", "widest", HELPERS.pow, call("pow")),
  intPow: define(TWO, "int", "int", HELPERS.intPow, call("intPow")),
  mod: define(TWO, "int", "int", HELPERS.mod, call("mod")),
  log: define(TWO, "number", "double", HELPERS.log, call("log")),
};
