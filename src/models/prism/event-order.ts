// Rows are stored in the order of their targets. Listing the events in about that order saves most of the sorting.

import type { Term } from "../../language/expression/term.js";
import type { Layout } from "../generation/layout.js";
import type { Event, Update } from "./events.js";

/** A guess at how far an update moves its variable, from the forms x + c, x - c and c. */
function stepOf({ variable, value }: Update, { variables }: Layout): number {
  const { low, high } = variables[variable];
  if (value.kind === "constant") return value.value > (low + high) / 2 ? 1 : -1;
  if (value.kind === "variable") return value.index === variable ? 0 : 1;
  const amount: Term | undefined = value.kind === "apply" ? value.operands.at(-1) : undefined;
  const sign = value.kind === "apply" && value.operator === "-" ? -1 : 1;
  return sign * (amount?.kind === "constant" ? amount.value : 1);
}

export function inOrderOfTargets(events: readonly Event[], layout: Layout): Event[] {
  const steps = events.map(({ parties }) => {
    const updates = parties.flatMap((rules) => rules[0].branches[0]?.updates ?? []);
    return new Map(updates.map((update) => [update.variable, stepOf(update, layout)]));
  });
  const compare = (a: Map<number, number>, b: Map<number, number>): number => {
    let [first, apart] = [Number.POSITIVE_INFINITY, 0];
    const look = (_: number, variable: number) => {
      const difference = (a.get(variable) ?? 0) - (b.get(variable) ?? 0);
      if (difference && variable < first) [first, apart] = [variable, difference];
    };
    a.forEach(look);
    b.forEach(look);
    return apart;
  };
  return Array.from(events.keys())
    .sort((a, b) => compare(steps[a], steps[b]))
    .map((index) => events[index]);
}
