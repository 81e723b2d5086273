// Generation of a state space, for every front end that describes one by its successors.
import type { BuildContext } from "./context.js";
import type { Exploration, Explored } from "./exploration.js";
import { generateInOnePass } from "./one-pass.js";
import { rerate } from "./rerate.js";
import { Successors } from "./successors.js";
import { generateInTwoPasses } from "./two-passes.js";

/** Generates the reachable states, numbered in the order of their packed values, and the chain between them. */
export async function explore(exploration: Exploration, context: BuildContext): Promise<Explored> {
  const { layout, start, expander, isCheap, hasPrivateKeys } = exploration;
  const { memo, task } = context;
  const generate = isCheap ? generateInTwoPasses : generateInOnePass;
  if (!memo || hasPrivateKeys) return generate(exploration, context);
  const key = JSON.stringify(layout.variables) + start.join();
  const out = new Successors(layout.width);
  let explored = memo.last?.key === key ? await rerate(memo.last.explored, out, expander(out), task) : undefined;
  memo.last = undefined;
  explored ??= await generate(exploration, context);
  memo.last = { key, explored };
  return explored;
}
