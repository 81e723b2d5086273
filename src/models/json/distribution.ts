// Reads a distribution of a model file or a query.

import { sumOf } from "../../chain/arrays.js";
import type { Scope } from "../../language/expression/scope.js";
import { isOneOf, suggest } from "../../language/text/suggest.js";
import { constantLaw, gammaLaw, lognormalLaw, normalLaw, uniformLaw, weibullLaw } from "../laws/basic.js";
import { mixtureLaw, sumLaw } from "../laws/composite.js";
import type { Law } from "../laws/law.js";
import { phaseTypeLaw } from "../laws/phase-type-law.js";
import { normalTail } from "../laws/special.js";
import type { ValueNode } from "./numbers.js";
import { readNumber, readProbabilities } from "./numbers.js";

export const PARAMETERS = {
  exponential: ["rate"],
  erlang: ["stages", "mean"],
  constant: ["value"],
  uniform: ["min", "max"],
  weibull: ["shape", "scale"],
  gamma: ["shape", "mean"],
  lognormal: ["mu", "sigma"],
  normal: ["mean", "stddev"],
  "phase-type": ["initial", "generator"],
  sum: ["of"],
  mixture: ["of"],
} as const;
const TYPES = Object.keys(PARAMETERS) as (keyof typeof PARAMETERS)[];

/** A normal law with no more than this below zero may be a time. It is then conditioned on being above zero. */
const MOST_BELOW_ZERO = 1e-6;
const MOST_WRITTEN_PHASES = 200;
const MOST_CORNERS = 10_000;

/** A time cannot be negative. An amount can. */
export type Use = "time" | "amount";

export function readDistribution(node: ValueNode, scope: Scope, use: Use, extraKeys: readonly "weight"[] = []): Law {
  const typeNode = node.member("type");
  if (!typeNode) throw node.error('the key "type" is missing', suggest("", TYPES, "types"));
  const type = typeNode.text();
  if (!isOneOf(type, TYPES))
    throw typeNode.error(`there is no distribution ${JSON.stringify(type)}`, suggest(type, TYPES, "types"));
  const fields = node.fields(["type", ...PARAMETERS[type], ...extraKeys]);
  const positive = (key: keyof typeof fields) => readNumber(fields[key], scope, "positive");
  const value = (key: keyof typeof fields) => readNumber(fields[key], scope, use === "time" ? "time" : "any");
  const readParts = (list: ValueNode, keys?: readonly "weight"[]) => {
    if (list.items().length === 0) throw list.error("this list is empty", "Give at least one distribution.");
    return list.items().map((part) => readDistribution(part, scope, use, keys));
  };
  switch (type) {
    case "exponential":
      return gammaLaw(1, positive("rate"));
    case "erlang":
    case "gamma": {
      const shape = type === "gamma" ? positive("shape") : readNumber(fields.stages, scope, "whole");
      return gammaLaw(shape, shape / positive("mean"));
    }
    case "constant":
      return constantLaw(value("value"));
    case "uniform": {
      const [min, max] = [value("min"), value("max")];
      if (max < min) throw fields.max.error(`${max} is below the minimum, ${min}`, "Swap them.");
      return min === max ? constantLaw(min) : uniformLaw(min, max);
    }
    case "weibull":
      return weibullLaw(positive("shape"), positive("scale"));
    case "lognormal":
      return lognormalLaw(readNumber(fields.mu, scope), positive("sigma"));
    case "normal": {
      const [mean, deviation] = [value("mean"), readNumber(fields.stddev, scope, "not negative")];
      if (deviation === 0) return constantLaw(mean);
      const below = normalTail(mean / deviation);
      if (use === "amount" || below <= MOST_BELOW_ZERO)
        return normalLaw(mean, deviation, use === "time" || below < 1e-16);
      throw node.error(
        `this time would be negative with probability ${below.toPrecision(2)}`,
        "Use a gamma or lognormal distribution.",
      );
    }
    case "phase-type":
      return readPhaseType(fields.initial, fields.generator, scope);
    case "sum":
      return sumOfAll(readParts(fields.of), node);
    case "mixture": {
      const laws = readParts(fields.of, ["weight"]);
      const weightOf = (part: ValueNode) => part.member("weight") as ValueNode;
      const weights = readProbabilities(fields.of.items().map(weightOf), scope, fields.of, "the weights");
      return mixtureLaw(laws.map((law, p) => [weights[p], law] as const).filter(([weight]) => weight > 0));
    }
  }
}

/** A number or a distribution. One that has a single value is that number. */
export function readImpulse(node: ValueNode, scope: Scope): number | Law {
  if (node.type !== "object") return readNumber(node, scope);
  const law = readDistribution(node, scope, "amount");
  return law.least === law.greatest ? law.least : law;
}

/** As a balanced tree, so that a long sum is not deep. */
function sumOfAll(laws: readonly Law[], node: ValueNode): Law {
  if (laws.length === 1) return laws[0];
  const [a, b] = [sumOfAll(laws.slice(0, laws.length >> 1), node), sumOfAll(laws.slice(laws.length >> 1), node)];
  if (a.corners().length * b.corners().length <= MOST_CORNERS) return sumLaw(a, b);
  throw node.error(`this sum passes the limit of ${MOST_CORNERS} point masses`, "Give its parts states of their own.");
}

function readPhaseType(initialNode: ValueNode, generator: ValueNode, scope: Scope): Law {
  const initial = readProbabilities(initialNode.items(), scope, initialNode, "the initial probabilities");
  const size = initial.length;
  if (size > MOST_WRITTEN_PHASES)
    throw initialNode.error(
      `this passes the limit of ${MOST_WRITTEN_PHASES} phases`,
      'Use "erlang", "sum" and "mixture".',
    );
  const ofSize = (list: ValueNode, what: string) => {
    const items = list.items();
    if (items.length !== size)
      throw list.error(
        `this has ${items.length} ${what}, not ${size}`,
        "The generator is square, with a row for each initial probability.",
      );
    return items;
  };
  const moves: [number, number, number][] = [];
  const rows = ofSize(generator, "rows");
  const exits = rows.map((row, from) => {
    const values = ofSize(row, "entries").map((entry, to) => {
      const value = readNumber(entry, scope);
      if (to === from ? value >= 0 : value < 0) {
        throw entry.error(
          `a phase-type generator cannot have ${value} here`,
          "Its diagonal is negative, and no other entry is.",
        );
      }
      if (value > 0) moves.push([from, to, value]);
      return value;
    });
    const exit = -sumOf(values);
    if (Math.abs(exit) <= 1e-14 * -values[from]) return 0;
    if (exit < 0)
      throw row.error(
        `this row of the generator sums to ${-exit}`,
        "A row sums to zero, less the rate of ending in that phase.",
      );
    return exit;
  });
  const ending = new Set(exits.flatMap((exit, phase) => (exit > 0 ? [phase] : [])));
  for (const phase of ending) for (const [from, to] of moves) if (to === phase) ending.add(from);
  const stuck = exits.findIndex((_, phase) => !ending.has(phase));
  if (stuck >= 0)
    throw rows[stuck].error(
      "the distribution never ends from this phase",
      "Leave the absorbing state out of the generator, so that some rows sum to less than zero.",
    );
  return phaseTypeLaw({ initial, moves, exits });
}

/** The law of an action's clock. */
export function readDelay(node: ValueNode, scope: Scope): Law {
  const law = readDistribution(node, scope, "time");
  if (law.survival(0) > 0 && !law.corners().some(({ at, mass }) => at === 0 && mass > 0)) return law;
  throw node.error("this delay can take no time at all", "Give it a time above zero, however short.");
}
