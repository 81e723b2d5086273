// Generation of a state space, for every front end that describes one by its successors.
import type { SearchContext } from "./context.js";
import type { Exploration, Explored } from "./exploration.js";
import { generateInOnePass } from "./one-pass.js";
import { rerate } from "./rerate.js";
import { Successors } from "./successors.js";
import { generateInTwoPasses } from "./two-passes.js";

const keyOf = ({ layout, start }: Exploration): string => JSON.stringify(layout.variables) + start.join();

/** The last chain of a sweep with this exploration's rates, if it has the same transitions. */
export async function reused(exploration: Exploration, { memo, task }: SearchContext): Promise<Explored | undefined> {
  const { layout, expander, keyTables = [] } = exploration;
  const last = memo?.last;
  if (last?.key !== keyOf(exploration) || keyTables.some((table, t) => table !== last.keyTables?.[t])) return undefined;
  const out = new Successors(layout.width);
  const explored = await rerate(last.explored, out, expander(out), task);
  if (memo) memo.last = explored && { ...last, explored };
  return explored;
}

/** Generates the reachable states, numbered in the order of their packed values, and the chain between them. */
export async function explore(exploration: Exploration, context: SearchContext): Promise<Explored> {
  const [{ memo }, known] = [context, await reused(exploration, context)];
  if (known) return known;
  if (memo) memo.last = undefined;
  const explored = await (exploration.isCheap ? generateInTwoPasses : generateInOnePass)(exploration, context);
  if (memo) memo.last = { key: keyOf(exploration), explored, keyTables: exploration.keyTables };
  return explored;
}
