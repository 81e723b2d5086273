// Where the chain starts, when that is not where its model says.
import { membersOf } from "../chain/arrays.js";
import { checkedDistribution } from "../direct/inputs.js";
import { startingIn } from "../explore/model.js";
import type { Scope } from "../expression/scope.js";
import { parseQuery } from "../text/query-parser.js";
import { errorAt, sourceOf } from "../text/source.js";
import type { Subject } from "./subject.js";

export function initialDistribution(
  wanted: string | ArrayLike<number> | undefined,
  subject: Subject,
  scope: Scope,
): Float64Array {
  const { size } = subject.chain;
  if (wanted === undefined) return subject.model.initial;
  if (typeof wanted !== "string") return checkedDistribution(wanted, size, "the initial distribution");
  const { expression } = parseQuery(sourceOf(wanted, "initial"));
  const states = membersOf(subject.states(scope.check(expression, "bool", "the initial condition")));
  if (states.length === 1) return startingIn(states[0], size);
  throw errorAt(expression.at, `${states.length} states meet the initial condition`, "It must pick exactly one.");
}
