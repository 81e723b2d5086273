// Finds the children of a static gate that are alike, so that only the count of them in each state need be kept.

import { append } from "../../caching.js";
import type { Dynamics } from "./dynamics.js";
import { closureOf } from "./tree.js";

/** Each block has the places, among the followed elements, of one child's own elements. */
export type Twins = readonly (readonly number[])[];

/** What is a child's alone, and a text that is the same for its twins. Undefined if more than its gate can tell it from them. */
function shapeOf({ tree, focus }: Dynamics, root: number, isTied: (element: number) => boolean) {
  const { elements, owners } = tree;
  const below = [...closureOf([root], (e) => elements[e].children)].sort((a, b) => b - a);
  const own = new Set<number>();
  for (const e of below)
    if (
      !isTied(e) &&
      (e === root ? elements[e].parents.length === 1 : elements[e].parents.every((parent) => own.has(parent)))
    )
      own.add(e);
  const block = own.has(root)
    ? [...closureOf([root], (e) => elements[e].children.filter((child) => own.has(child)))]
    : [];
  const isPooled = (e: number) => elements[e].parents.every((parent) => elements[parent].kind === "spare");
  const reachesOneGate = (spare: number) =>
    isPooled(spare) &&
    [...closureOf([spare], (e) => elements[e].children)].every((e) => elements[e].parents.length === 1 || isPooled(e));
  const isShared = (e: number) =>
    elements[e].children.some((child, c) => !own.has(child) && (c === 0 || !reachesOneGate(child)));
  // Where one failure reaches two spare gates, the one on the left claims first.
  const mayRace = block.some((e) => elements[e].kind === "spare") && block.some(isShared);
  if (block.length === 0 || mayRace || !block.every(focus.acts)) return undefined;
  const places = new Map(block.map((e, place) => [e, place]));
  const nameOf = (e: number) => places.get(e) ?? `#${e}`;
  const parts = block.map((e) => {
    const { kind, threshold, life, children } = elements[e];
    return [kind, threshold, life, children.map(nameOf), nameOf(owners[e])];
  });
  return { block, text: JSON.stringify(parts) };
}

/** Inner groups come first. */
export function twinsIn(dynamics: Dynamics, observed: readonly number[]): Twins[] {
  const { tree, followed } = dynamics;
  const { elements } = tree;
  const tied = new Set([...observed, ...tree.tied(), ...tree.triggers.map(({ element }) => element)]);
  const [places, sizes] = [new Map(followed.map((e, place) => [e, place])), tree.sizes()];
  return followed.flatMap((gate) => {
    const [{ kind, children }, groups] = [elements[gate], new Map<string, number[][]>()];
    const bySize = new Map<number, number[]>();
    for (const child of kind === "vote" ? children : []) if (places.has(child)) append(bySize, sizes[child], child);
    for (const child of [...bySize.values()].filter(({ length }) => length > 1).flat()) {
      const shape = shapeOf(dynamics, child, (e) => tied.has(e));
      if (shape)
        append(
          groups,
          shape.text,
          shape.block.map((e) => places.get(e) as number),
        );
    }
    return [...groups.values()].filter(({ length }) => length > 1);
  });
}

/** Sorts the numbers of each group's blocks, by insertion. */
export function sortTwins(key: Int32Array, groups: readonly Twins[]): void {
  for (const blocks of groups) {
    for (let next = 1; next < blocks.length; next++) {
      for (let b = next; b > 0; b--) {
        const [left, right] = [blocks[b - 1], blocks[b]];
        let first = 0;
        while (first < left.length && key[left[first]] === key[right[first]]) first++;
        if (first === left.length || key[left[first]] > key[right[first]]) break;
        for (let k = first; k < left.length; k++) [key[left[k]], key[right[k]]] = [key[right[k]], key[left[k]]];
      }
    }
  }
}
