// Indexes the guards of a system that has many commands, so that a state tries only those that may be enabled.
import { allOf, anyOf, type Bounds, whenTrue } from "../../language/expression/guard-bounds.js";
import { type GuardIndex, indexGuards, worthwhileIndex } from "../../language/expression/guard-index.js";
import type { Event, Rule } from "./events.js";

/** Generated code gets through fewer guards than these sooner than an index does. */
const FEWEST_EVENTS = 256;
const FEWEST_RULES = 400;

const boundsOf = (rules: readonly Rule[]) => rules.map(({ guard }) => whenTrue(guard));

export const eventBounds = ({ parties }: Event): Bounds => allOf(parties.map((rules) => anyOf(boundsOf(rules))));

export function eventIndex(events: readonly Event[]): GuardIndex {
  if (events.length < FEWEST_EVENTS) return { items: [...events.keys()], splits: [] };
  return indexGuards(events.map(eventBounds));
}

const PARTIES = new WeakMap<object, GuardIndex | undefined>();

/** An index of the commands of one party to a synchronisation, where one pays. */
export function partyIndex(rules: readonly Rule[]): GuardIndex | undefined {
  if (rules.length < FEWEST_RULES) return undefined;
  if (!PARTIES.has(rules)) PARTIES.set(rules, worthwhileIndex(boundsOf(rules)));
  return PARTIES.get(rules);
}
