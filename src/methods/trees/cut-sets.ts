// The smallest minimal cut sets of a static tree, by ever deeper walks on its decision diagram.

import { wears } from "../../models/tree/life.js";
import type { FaultTree } from "../../models/tree/tree.js";
import type { Task } from "../../task.js";
import { FAILED, structureOf } from "./structure.js";

const MOST_VISITS = 2e6;

/** Up to `count` of them by their names, the smallest first. Undefined if the order of failures matters in the tree. */
export async function smallestCutSets(given: FaultTree, count: number, task: Task): Promise<string[][] | undefined> {
  const { tree, diagram, root, sources } = await structureOf(given, FAILED, task);
  if (sources.some(({ part }) => part)) return undefined;
  const events = sources.map(({ elements }) => tree.elements[elements[0]]);
  const mayFail = events.map(({ life, chance }) => (life ? wears(life) || life.chance > 0 : chance > 0));
  // The failures that it takes from each node on. A node's children have lower numbers.
  const fewest = [Number.POSITIVE_INFINITY, 0];
  for (let node = 2; node <= root; node++) {
    const ifFailed = mayFail[diagram.variableOf(node)] ? fewest[diagram.childOf(node, 1)] : Number.POSITIVE_INFINITY;
    fewest.push(Math.min(fewest[diagram.childOf(node, 0)], 1 + ifFailed));
  }
  const found: number[][] = [];
  let visits = 0;
  const visit = (node: number, chosen: readonly number[], size: number): void => {
    if (chosen.length + fewest[node] > size || found.length === count || ++visits > MOST_VISITS) return;
    if (node === 1) {
      if (chosen.length === size && !found.some((other) => other.every((each) => chosen.includes(each))))
        found.push([...chosen]);
      return;
    }
    if (mayFail[diagram.variableOf(node)]) visit(diagram.childOf(node, 1), [...chosen, diagram.variableOf(node)], size);
    visit(diagram.childOf(node, 0), chosen, size);
  };
  for (let size = fewest[root]; size <= events.length; size++) visit(root, [], size);
  if (visits > MOST_VISITS)
    task.announce(`the search for cut sets was stopped after ${found.length}: there may be more of that size`);
  return found.map((set) => set.map((variable) => events[variable].name));
}
