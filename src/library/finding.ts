// Answers a condition with the value of a constant at which it turns, by asking for its sides at each value that a search tries.

import { InputError } from "../errors.js";
import type { Scope } from "../language/expression/scope.js";
import { errorAt } from "../language/text/source.js";
import type { Property } from "../language/text/syntax.js";
import { isAccurate } from "../methods/intervals/estimate.js";
import type { Outcome, Question } from "../query/answer.js";

import type { Sought } from "./search.js";
import { findTurn, probeOf, sidesOf } from "./search.js";

/** The answers to some queries, at a value of the constant. */
type Asking = (value: number) => AsyncIterable<{
  readonly rows: readonly object[];
  readonly fault?: Pick<InputError, "reason" | "suggestion" | "location">;
}>;

export async function findValue(
  { property, resolved }: Question,
  sought: Sought,
  scope: Scope,
  tolerance: number,
  askingFor: (sides: readonly Property[]) => Promise<Asking>,
): Promise<Outcome> {
  const [{ name, low, high }, [root], began] = [sought, resolved.roots(), performance.now()];
  if (root.type !== "bool" || resolved.points)
    throw errorAt(
      root.at,
      "--find needs one condition, which is true or false",
      'Compare the answer with a goal, as in S=? [ "down" ] <= 1e-4.',
    );
  const isWhole = !scope.isReal(name) || (scope.looksWhole(name) && Number.isInteger(low) && Number.isInteger(high));
  const compared = sidesOf(property);
  const ask = await askingFor(
    (compared?.sides ?? [property.expression]).map((expression) => ({ ...property, expression })),
  );
  let last: Outcome | undefined;
  const probe = async (value: number) => {
    const sides: Outcome[] = [];
    for await (const { rows, fault } of ask(value)) {
      if (fault) throw new InputError(`at ${name}=${value}: ${fault.reason}`, fault.suggestion, fault.location);
      if (rows.length > 1) throw new InputError("--find needs one start", "Pick one with --initial.");
      last = rows[0] as Outcome;
      sides.push(last);
    }
    return probeOf(value, sides, compared?.comparison, isWhole || value === low || value === high);
  };
  const { scale, value, ...rest } = await findTurn(probe, sought, isWhole, tolerance);
  const isFound = rest.guarantee === "statistical" || isAccurate({ ...rest, scale }, 1.001 * tolerance);
  const verdict = isFound
    ? { value }
    : { error: `the tolerance ${tolerance} was not reached: it turns in [${rest.lower}, ${rest.upper}]` };
  const { states, transitions } = last ?? {};
  const seconds = (performance.now() - began) / 1000;
  return { query: property.text, name, ...verdict, ...rest, seconds, states, transitions };
}
