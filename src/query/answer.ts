// Turns estimates into results.

import { sumOf } from "../chain/arrays.js";
import type { Chain } from "../chain/chain.js";
import { countTransitions } from "../chain/chain.js";
import { errorAt } from "../language/text/source.js";
import type { Property } from "../language/text/syntax.js";
import { type Context, type Estimate, type Guarantee, isAccurate } from "../methods/intervals/estimate.js";
import { estimateAtStart } from "./attempts.js";
import { pointOf, type Query } from "./query.js";
import type { ResolvedQuery } from "./resolve/resolve.js";
import type { RewardModel } from "./reward-model.js";
import { overStarts, type Start } from "./start.js";

interface Common {
  readonly query: string;
  /** The property's name, where it has one. */
  readonly name?: string;
  /** The point, where the query has a range. */
  readonly at?: number;
  /** The interval that holds the answer. For a truth value, false is 0 and true is 1. */
  readonly lower: number;
  readonly upper: number;
  readonly guarantee: Guarantee;
  readonly method: string;
  readonly iterations: number;
  /** For the whole query, however many points it has. */
  readonly seconds: number;
  /** Where the model was not built: those of the chains that this answer was found on. */
  readonly states?: number;
  readonly transitions?: number;
}

export interface Result<Value extends number | boolean = number | boolean> extends Common {
  readonly value: Value;
}

/** An answer that missed the tolerance, or a threshold that is undecided. It has the best interval found, and no value. */
export interface Shortfall extends Common {
  readonly error: string;
}

export type Outcome = Result | Shortfall;

export interface Question {
  readonly property: Property;
  readonly resolved: ResolvedQuery;
}

const UNKNOWN: Estimate = {
  value: 0,
  lower: Number.NEGATIVE_INFINITY,
  upper: Number.POSITIVE_INFINITY,
  scale: 0,
  guarantee: "bounded",
  method: "graph",
  iterations: 0,
};

export function judge(
  root: Query,
  found: Estimate | undefined,
  doubt: string | undefined,
  { tolerance, guarantee: wanted }: Context,
) {
  const { value, lower, upper, guarantee, method, iterations, scale } = found ?? UNKNOWN;
  const rest = { lower: lower + 0, upper: upper + 0, guarantee, method, iterations };
  if (wanted === "bounded" && guarantee !== "bounded")
    return {
      error: `there is no proof: the answer is only ${guarantee}, in [${lower}, ${upper}]. Leave out the guarantee to accept that`,
      ...rest,
    };
  if (lower === upper) return { value: root.type === "bool" ? value === 1 : value + 0, ...rest };
  if (Number.isNaN(lower) && Number.isNaN(upper))
    throw errorAt(root.at, "this query has no value", "Look for 0/0 or Infinity - Infinity in it.");
  if (root.type === "bool" || !found)
    return { error: `undecided: ${doubt ?? "the intervals allow both true and false"}`, ...rest };
  if (guarantee === "statistical" || isAccurate({ lower, upper, scale }, tolerance)) return { value, ...rest };
  return { error: `the tolerance ${tolerance} was not reached: the answer lies in [${lower}, ${upper}]`, ...rest };
}

/** One outcome for each point. A range filter gives two, its least and its greatest value. */
export async function answer(
  { property, resolved }: Question,
  mrm: RewardModel,
  start: Start,
  given: Context,
): Promise<Outcome[]> {
  const used = { states: 0, transitions: 0 };
  const onChains = (chains: readonly Chain[]) => {
    used.states = Math.max(used.states, sumOf(chains.map(({ size }) => size)));
    used.transitions = Math.max(used.transitions, sumOf(chains.map(countTransitions)));
  };
  const context = { ...given, onChains };
  const began = performance.now();
  const { points } = resolved;
  const outcomes: Omit<Outcome, "seconds">[] = [];
  let point = 0;
  for (const asked of resolved.roots()) {
    const whole = start.hasSeveralStarts ? overStarts(asked, Boolean(points && resolved.shared)) : asked;
    const isRange = whole.kind === "filter" && whole.operator === "range";
    const first = point;
    for (const end of isRange ? ["min", "max"] : [undefined]) {
      const root = end ? ({ ...whole, operator: end } as Query) : whole;
      const { best, doubt } = await estimateAtStart(root, mrm, start, context);
      const name = end ? [property.name, end].filter(Boolean).join(" ") : property.name;
      const count = points && resolved.shared ? points.length : 1;
      for (point = first; point < first + count; point++) {
        const heading = {
          query: property.text,
          ...(name !== undefined && { name }),
          ...(points && { at: points[point] }),
        };
        outcomes.push({ ...heading, ...judge(root, pointOf(best, point), doubt(point - first), context) });
      }
    }
  }
  const seconds = (performance.now() - began) / 1000;
  return outcomes.map((outcome) => ({ ...outcome, seconds, ...(mrm.model.unbuilt && used) }) as Outcome);
}
