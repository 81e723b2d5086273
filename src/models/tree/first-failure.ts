// The first failure of an or-gate with repair below it. That is the first among its children, so each child with repair gets
// a latch: a pand with no other child, which stays failed. The children that share nothing are then independent parts.

import type { DynamicPart } from "./parts.js";
import { dynamicPartsOf, gateOf } from "./parts.js";
import { closureOf, FaultTree, isDynamic } from "./tree.js";

/** Where more leaves are tied together, a region of the whole tree is the better way. */
const MOST_TIED_LEAVES = 16;

/** Whether an element that has failed can work again. */
export const isRepaired = (tree: FaultTree, elements: readonly number[]): boolean =>
  [...closureOf(elements, (e) => (isDynamic(tree.elements[e]) ? [] : tree.below(e)))].some(
    (e) => tree.elements[e].life?.repair,
  );

/** Whether it has only static gates, over exponential leaves that start as new. */
export function isMemoryless(tree: FaultTree, element: number): boolean {
  const parts = dynamicPartsOf(tree, []);
  return [...closureOf([element], tree.below)].every((e) => {
    const { life } = tree.elements[e];
    return !parts[e] && (!life || (life.phases === 1 && !life.ageing && tree.causes[e].length === 0));
  });
}

/** A tree in which the element stays failed, unless that would not part it. */
export function withFirstFailureKept(tree: FaultTree, element: number): FaultTree | undefined {
  const { elements } = tree;
  const isOr = (e: number) => elements[e].kind === "vote" && elements[e].threshold === 1;
  if (!isOr(element) || !isRepaired(tree, [element])) return undefined;
  const inputs = [...closureOf([element], (e) => (isOr(e) ? elements[e].children : []))].filter((e) => !isOr(e));
  const latches = inputs.map(
    (e) => isRepaired(tree, [e]) && gateOf(`${elements[e].name}"first`, "pand", [elements[e].name]),
  );
  const { name } = elements[element];
  const gate = gateOf(
    name,
    "vote",
    inputs.map((e, i) => (latches[i] || elements[e]).name),
  );
  const nodes = [
    ...tree.nodes.map((node) => (node.name === name ? gate : node)),
    ...latches.filter((each) => each !== false),
  ];
  const kept = new FaultTree(nodes, elements[tree.top].name);
  const isSmall = ({ members }: DynamicPart) => {
    const lives = members.flatMap((e) => kept.elements[e].life ?? []);
    return (
      lives.every(({ repair }) => repair === 0) ||
      (lives.length <= MOST_TIED_LEAVES && lives.every(({ ageing }) => !ageing))
    );
  };
  return [...new Set(dynamicPartsOf(kept, []))].every((part) => !part || isSmall(part)) ? kept : undefined;
}
