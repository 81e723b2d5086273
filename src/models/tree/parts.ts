// Cuts a tree into parts that fail independently, under gates that read only which of their children have failed by now.

import type { Focus } from "./dynamics.js";
import type { ElementKind } from "./galileo.js";
import type { TreeNode } from "./tree.js";
import { ALWAYS, closureOf, FaultTree, hasOutput, isDynamic } from "./tree.js";

/** Elements that must be followed together, as the order of their failures matters. */
export interface DynamicPart {
  readonly members: readonly number[];
  /** The members that static gates, or a query, read. */
  readonly outputs: readonly number[];
}

export const gateOf = (name: string, kind: ElementKind, children: readonly string[], threshold = 1): TreeNode => ({
  name,
  kind,
  type: kind,
  children,
  threshold,
  chance: 1,
});

/**
 * A leaf that takes out several spares would tie their gates together. But once it has failed, a gate with one spare has
 * failed just if its first child has: spare(P, S or X) = spare(P, S) or (P and X). The `kept` elements keep their meaning.
 */
export function withCommonCausesLifted(tree: FaultTree, kept: readonly number[]): FaultTree {
  const { elements, owners } = tree;
  const tied = new Set([...kept, ...tree.tied()]);
  const nameOf = (e: number) => elements[e].name;
  const replaced = new Map<string, TreeNode[]>();
  const active = closureOf([tree.top], tree.within);
  const isOwn = (e: number) => elements[e].parents.length === 1 && !tied.has(e);
  const isApart = (e: number) => [...closureOf([e], (each) => elements[each].children)].every(isOwn);
  for (const [spare, { name, type, children, parents }] of elements.entries()) {
    const isLastOf = (gate: number) => {
      const { kind, children: own } = elements[gate];
      return kind === "spare" && own.length === 2 && own[1] === spare && active.has(gate) && isApart(own[0]);
    };
    if (type !== "or" || tied.has(spare) || parents.length === 0 || owners[spare] !== spare || !parents.every(isLastOf))
      continue;
    const common = children.filter((e) => elements[e].life?.dormancy === 1 && elements[e].parents.length > 1);
    const rest = children.filter((e) => !common.includes(e));
    if (common.length === 0 || rest.length === 0 || !rest.every(isApart)) continue;
    replaced.set(name, [gateOf(name, "vote", rest.map(nameOf)), gateOf(`${name}"causes`, "vote", common.map(nameOf))]);
    for (const gate of parents) {
      const [own, first] = [nameOf(gate), nameOf(elements[gate].children[0])];
      replaced.set(own, [
        gateOf(own, "vote", [`${own}"alone`, `${own}"both`]),
        gateOf(`${own}"alone`, "spare", [first, name]),
        gateOf(`${own}"both`, "vote", [first, `${name}"causes`], 2),
      ]);
    }
  }
  // A cause that stays in some spare would join that to the top, and so wake it.
  const lifted =
    replaced.size > 0 &&
    new FaultTree(
      tree.nodes.flatMap((each) => replaced.get(each.name) ?? each),
      nameOf(tree.top),
    );
  const isWoken = (e: number) =>
    lifted && lifted.owners[lifted.labelled(nameOf(e)) as number] === ALWAYS && owners[e] !== ALWAYS;
  const mayWake = (e: number) => (elements[e].life?.dormancy ?? 1) === 1 && elements[e].kind !== "spare";
  const isPrimary = (e: number) =>
    tree.sparesOver(owners[e]).some((gate) => active.has(gate) && elements[gate].children[0] === owners[e]);
  return lifted && elements.every((_, e) => !isWoken(e) || mayWake(e) || isPrimary(e)) ? lifted : tree;
}

/** The dynamic part that each element belongs to, if it does to one. */
export function dynamicPartsOf(tree: FaultTree, observed: readonly number[]): (DynamicPart | undefined)[] {
  const { elements, owners, causes } = tree;
  const roots = Array.from(elements.keys()).filter((e) => isDynamic(elements[e]) || owners[e] !== ALWAYS);
  const inward = (e: number) => [
    ...elements[e].children,
    ...causes[e].map(({ element }) => element),
    ...(owners[e] === ALWAYS ? [] : [owners[e]]),
  ];
  const bound = closureOf([...roots, ...tree.restrictions], inward);
  const links = elements.map((): number[] => []);
  for (const e of bound) {
    for (const other of inward(e)) {
      links[e].push(other);
      links[other].push(e);
    }
  }
  const isRead = (e: number) =>
    observed.includes(e) ||
    elements[e].parents.some((parent) => !bound.has(parent)) ||
    tree.effects[e].some(({ element }) => !bound.has(element));
  const parts = elements.map((): DynamicPart | undefined => undefined);
  for (const e of bound) {
    if (parts[e]) continue;
    const members = [...closureOf([e], (each) => links[each])].sort((a, b) => a - b);
    const part = { members, outputs: members.filter(isRead) };
    for (const member of members) parts[member] = part;
  }
  return parts;
}

/** A part with all above it, which shows when the rest of its own failures can matter no more. */
export function focusOn(tree: FaultTree, members: readonly number[]): Focus {
  const own = new Set(members);
  const upward = (e: number) => [...tree.above(e), ...tree.effects[e].map(({ element }) => element)];
  return { elements: [...closureOf(members, upward)].sort((a, b) => a - b), acts: (e) => own.has(e) };
}

/** The gates that nothing below them is read or changed by from outside. */
export function modulesOf(tree: FaultTree): number[] {
  const { elements } = tree;
  const ties = elements.map((): number[] => []);
  for (const { children } of elements.filter((each) => !hasOutput(each)))
    for (const child of children) ties[child].push(...children);
  return [...closureOf([tree.top], (e) => elements[e].children)].filter((gate) => {
    if (elements[gate].life) return false;
    const inside = closureOf([gate], (e) => elements[e].children);
    const isClosed = (e: number) =>
      e === gate || [...elements[e].parents, ...ties[e]].every((other) => inside.has(other));
    return [...inside].every(isClosed) && tree.owners[gate] === ALWAYS;
  });
}
