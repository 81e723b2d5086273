// A fault tree with its names resolved: the order of its elements, what fails with what, and what keeps each leaf dormant.

import { sumOf } from "../../chain/arrays.js";
import type { Place } from "../../language/text/source.js";
import { errorAt } from "../../language/text/source.js";
import { listOf } from "../../language/text/suggest.js";
import type { ElementKind } from "./galileo.js";
import type { Life } from "./life.js";
import { wears } from "./life.js";

export interface TreeNode {
  readonly name: string;
  readonly at?: Place;
  readonly kind: ElementKind;
  readonly type: string;
  /** A dependency's first child is its trigger. */
  readonly children: readonly string[];
  /** For a vote: how many children must fail. */
  readonly threshold: number;
  /** For a dependency: the chance that it acts. */
  readonly chance: number;
  readonly life?: Life;
}

export interface TreeElement extends Omit<TreeNode, "children"> {
  readonly children: readonly number[];
  /** The gates that it is a child of. */
  readonly parents: number[];
}

/** A dependency, or with no cause a leaf's chance of having failed at the start. */
export interface Trigger {
  readonly element: number;
  readonly cause?: number;
  readonly chance: number;
  readonly dependents: readonly number[];
}

/** The owner of what is active from the start. */
export const ALWAYS = -1;

export const hasOutput = ({ kind }: { kind: ElementKind }): boolean => !["dependency", "seq", "mutex"].includes(kind);
export const isDynamic = ({ kind }: { kind: ElementKind }): boolean =>
  kind === "pand" || kind === "por" || kind === "spare";

/** All that can be reached from some elements, with them. */
export function closureOf(from: Iterable<number>, next: (element: number) => Iterable<number>): Set<number> {
  const found = new Set(from);
  for (const element of found) for (const other of next(element)) found.add(other);
  return found;
}

/** Children before their parents, and from left to right. */
function inOrder(nodes: readonly TreeNode[], top: string): TreeNode[] {
  const [byName, done] = [new Map(nodes.map((node) => [node.name, node])), new Set<TreeNode>()];
  for (const root of [byName.get(top) as TreeNode, ...nodes]) {
    const [path, open] = [[{ node: root, next: 0 }], new Set([root])];
    while (path.length > 0) {
      const step = path[path.length - 1];
      const child = done.has(step.node) ? undefined : byName.get(step.node.children[step.next++]);
      if (!child) {
        done.add(step.node);
        open.delete(step.node);
        path.pop();
      } else if (open.has(child)) {
        const cycle = path.slice(path.findIndex(({ node }) => node === child)).map(({ node }) => node.name);
        throw errorAt(
          step.node.at,
          `there is a cycle through ${listOf(cycle)}`,
          `Take "${child.name}" out of the children of "${step.node.name}". An fdep may close a cycle.`,
        );
      } else if (!done.has(child)) {
        open.add(child);
        path.push({ node: child, next: 0 });
      }
    }
  }
  return [...done];
}

export class FaultTree {
  /** Children come before their parents. */
  readonly elements: readonly TreeElement[];
  readonly top: number;
  /** In the order of the file. */
  readonly triggers: readonly Trigger[];
  /** For each element, the triggers that it is a dependent of, and those that it is the cause of. */
  readonly causes: Trigger[][];
  readonly effects: Trigger[][];
  readonly restrictions: readonly number[];
  /** For each element, the child of a spare gate that must be in use for it to be active. */
  readonly owners: Int32Array;
  private readonly numbers: ReadonlyMap<string, number>;

  constructor(
    readonly nodes: readonly TreeNode[],
    top: string,
  ) {
    const ordered = inOrder(nodes, top);
    this.numbers = new Map(ordered.map(({ name }, e) => [name, e]));
    const numberOf = (name: string) => this.numbers.get(name) as number;
    const elements = ordered.map(
      (node): TreeElement => ({ ...node, children: node.children.map(numberOf), parents: [] }),
    );
    for (const [e, element] of elements.entries())
      for (const child of hasOutput(element) ? element.children : []) elements[child].parents.push(e);
    [this.elements, this.top] = [elements, numberOf(top)];
    this.triggers = nodes.flatMap(({ name, kind, chance, life }): Trigger | [] => {
      const element = numberOf(name);
      const [cause, ...dependents] = elements[element].children;
      if (kind === "dependency") return { element, cause, chance, dependents };
      return life?.chance ? { element, chance: life.chance, dependents: [element] } : [];
    });
    [this.causes, this.effects] = [elements.map(() => []), elements.map(() => [])];
    for (const trigger of this.triggers) {
      for (const dependent of trigger.dependents) this.causes[dependent].push(trigger);
      if (trigger.cause !== undefined) this.effects[trigger.cause].push(trigger);
    }
    this.restrictions = elements.flatMap(({ kind }, e) => (kind === "seq" || kind === "mutex" ? e : []));
    this.owners = this.findOwners();
  }

  /** The element that a label stands for. */
  labelled(label: string): number | undefined {
    return label === "failed" ? this.top : this.numbers.get(label);
  }

  /** The elements whose failure an element's own can bring about. */
  readonly above = (element: number): number[] => [
    ...this.elements[element].parents,
    ...this.effects[element].flatMap(({ dependents }) => dependents),
  ];

  /** Those whose failure can bring about its own. */
  readonly below = (element: number): number[] => [
    ...this.elements[element].children,
    ...this.causes[element].flatMap(({ cause }) => cause ?? []),
  ];

  /** The children that are in its own module, which ends at a spare gate. */
  readonly within = (element: number): readonly number[] =>
    this.elements[element].kind === "spare" ? [] : this.elements[element].children;

  /** For each element, how many it stands on, with those that are shared counted each time. */
  sizes(): number[] {
    const sizes: number[] = [];
    for (const { children } of this.elements)
      sizes.push(Math.min(1e300, 1 + sumOf(children.map((child) => sizes[child]))));
    return sizes;
  }

  /** The elements that a dependency or a restriction names. */
  tied(): number[] {
    return this.elements.flatMap((each) => (hasOutput(each) ? [] : each.children));
  }

  sparesOver(element: number): number[] {
    return this.elements[element].parents.filter((parent) => this.elements[parent].kind === "spare");
  }

  /** As in Storm, a spare's module is all that gates other than spares join it to. If that includes the top, it is never dormant. */
  private findOwners(): Int32Array {
    const { elements } = this;
    const owners = new Int32Array(elements.length).fill(ALWAYS);
    const around = (e: number) => [
      ...this.within(e),
      ...elements[e].parents.filter((parent) => elements[parent].kind !== "spare"),
    ];
    const active = closureOf([this.top], around);
    const spares = Array.from(elements.keys()).filter((e) => this.sparesOver(e).length > 0 && !active.has(e));
    const own = (e: number, spare: number) => {
      const { kind, life, name, at } = elements[e];
      if (owners[e] !== ALWAYS && (kind === "spare" || (life && life.dormancy < 1 && wears(life))))
        throw errorAt(
          at,
          `the spares "${elements[owners[e]].name}" and "${elements[spare].name}" overlap in "${name}", so it is not clear when that is dormant`,
          life
            ? "Give it dorm=1, or let an fdep from it fail a leaf in each."
            : "Let an fdep from it fail a leaf in each.",
        );
      owners[e] = spare;
    };
    for (const spare of spares) for (const e of closureOf([spare], this.within)) own(e, spare);
    for (const spare of spares) owners[spare] = spare;
    const isBelowASpare = owners.map((owner) => Number(owner !== ALWAYS));
    const beside = (e: number) => around(e).filter((other) => !isBelowASpare[other]);
    for (const spare of spares)
      for (const e of closureOf(closureOf([spare], this.within), beside)) if (!isBelowASpare[e]) own(e, spare);
    return owners;
  }
}
