// A condition on a tree's elements as a decision diagram over what fails independently: single leaves, the chances of
// dependencies, and the outputs of dynamic parts.

import type { Term } from "../../language/expression/term.js";
import type { DynamicPart } from "../../models/tree/parts.js";
import { dynamicPartsOf, withCommonCausesLifted } from "../../models/tree/parts.js";
import type { FaultTree } from "../../models/tree/tree.js";
import type { Task } from "../../task.js";
import { AND, Diagram, DiagramTooLarge, OR, XOR } from "./diagram.js";

export const FAILED: Term = { kind: "set", type: "bool", name: "failed" };

/** The work that each order of the variables gets, in turn. */
const ALLOWANCES = [4e4, 5e5, 6e6];
/** Each is a level of recursion. */
const MOST_VARIABLES = 4000;

/** A leaf's own failure, whether a dependency acts, or else the outputs of a part. Their variables follow one another. */
export interface Source {
  readonly elements: readonly number[];
  readonly first: number;
  readonly part?: DynamicPart;
}

export interface TreeStructure {
  readonly tree: FaultTree;
  readonly observed: readonly number[];
  readonly diagram: Diagram;
  readonly root: number;
  readonly sources: readonly Source[];
}

const OPERATIONS: Readonly<Record<string, number>> = { "&": AND, "|": OR, xor: XOR };

/** The elements that a condition reads, or undefined unless it only joins their labels by logic. */
export function elementsIn(tree: FaultTree, term: Term): number[] | undefined {
  if (term.kind === "constant") return [];
  const element = term.kind === "set" ? tree.labelled(term.name) : undefined;
  if (term.kind !== "apply") return element === undefined ? undefined : [element];
  const found = term.operands.map((operand) => elementsIn(tree, operand));
  const isLogic = term.operator in OPERATIONS || ["!", "=>", "<=>"].includes(term.operator);
  return isLogic && !found.includes(undefined) ? [...new Set(found.flat() as number[])] : undefined;
}

function diagramOf(term: Term, diagram: Diagram, ofLabel: (name: string) => number): number {
  if (term.kind !== "apply")
    return term.kind === "set" ? ofLabel(term.name) : Number(term.kind === "constant" && term.value);
  const [{ operator }, not] = [term, (node: number) => diagram.apply(XOR, 1, node)];
  const operands = term.operands.map((operand) => diagramOf(operand, diagram, ofLabel));
  if (operator === "!") return not(operands[0]);
  return operands.reduce((a, b) =>
    operator === "=>"
      ? diagram.apply(OR, not(a), b)
      : operator === "<=>"
        ? not(diagram.apply(XOR, a, b))
        : diagram.apply(OPERATIONS[operator], a, b),
  );
}

/** Some orders of the elements that are read, from searches in depth. Which is best depends on how events are shared. */
function ordersOf(
  tree: FaultTree,
  observed: readonly number[],
  parts: readonly (DynamicPart | undefined)[],
): number[][] {
  const { elements, causes } = tree;
  const weights = tree.sizes();
  const inputsOf = (e: number) =>
    parts[e]
      ? []
      : elements[e].kind === "dependency"
        ? [elements[e].children[0]]
        : [...elements[e].children, ...causes[e].map(({ element }) => element)];
  const searched = (rank: (element: number) => number) => {
    const [found, stack] = [new Set<number>(), observed.toReversed()];
    for (let e = stack.pop(); e !== undefined; e = stack.pop()) {
      if (!found.has(e))
        for (const input of inputsOf(e)
          .sort((a, b) => rank(a) - rank(b))
          .reverse())
          stack.push(input);
      found.add(e);
    }
    return [...found];
  };
  const [lightFirst, uses] = [searched((e) => weights[e]), (e: number) => tree.above(e).length];
  const sharedFirst = (least: number) =>
    lightFirst.toSorted((a, b) => Number(uses(b) >= least) - Number(uses(a) >= least));
  return [lightFirst, searched(() => 0), searched((e) => -weights[e]), sharedFirst(2), sharedFirst(4)];
}

function inOrder(
  tree: FaultTree,
  term: Term,
  order: readonly number[],
  parts: readonly (DynamicPart | undefined)[],
  work: number,
) {
  const [{ elements, causes }, diagram, sources] = [tree, new Diagram(work), [] as Source[]];
  const [variables, read] = [new Map<number, number>(), new Set(order)];
  for (const e of order) {
    const [part, { kind, chance }] = [parts[e], elements[e]];
    if (variables.has(e) || (!part && kind !== "leaf" && chance === 1)) continue;
    sources.push({ elements: part?.outputs.filter((output) => read.has(output)) ?? [e], first: variables.size, part });
    for (const own of sources[sources.length - 1].elements) variables.set(own, diagram.variable(variables.size));
  }
  if (variables.size > MOST_VARIABLES)
    throw new DiagramTooLarge(`the tree has more than the limit of ${MOST_VARIABLES} leaves`);
  const [functions, ascending] = [new Int32Array(elements.length), order.toSorted((a, b) => a - b)];
  const functionOf = (e: number): number => {
    const { kind, threshold, children } = elements[e];
    if (parts[e]) return variables.get(e) as number;
    if (kind === "dependency") return diagram.apply(AND, variables.get(e) ?? 1, functions[children[0]]);
    if (kind === "vote")
      return diagram.atLeast(
        threshold,
        children.map((child) => functions[child]),
      );
    return diagram.atLeast(1, [
      variables.get(e) as number,
      ...causes[e].flatMap(({ element }) => (element === e ? [] : functions[element])),
    ]);
  };
  // Dependencies may run against the order of the elements, or in a cycle. So this repeats until nothing more fails.
  for (let hasChanged = true; hasChanged; ) {
    hasChanged = false;
    for (const e of ascending) {
      const [before, now] = [functions[e], functionOf(e)];
      functions[e] = now;
      hasChanged ||= before !== now && elements[e].kind === "dependency";
    }
  }
  return { diagram, sources, root: diagramOf(term, diagram, (name) => functions[tree.labelled(name) as number]) };
}

/** For a condition that `elementsIn` accepts. */
export async function structureOf(given: FaultTree, term: Term, task: Task): Promise<TreeStructure> {
  const tree = withCommonCausesLifted(given, elementsIn(given, term) ?? []);
  const observed = elementsIn(tree, term) ?? [];
  const parts = dynamicPartsOf(tree, observed);
  const orders = [...new Map(ordersOf(tree, observed, parts).map((order) => [order.join(), order])).values()];
  task.begin("building the decision diagram");
  let failure: unknown;
  for (const work of ALLOWANCES) {
    for (const order of orders) {
      try {
        return { tree, observed, ...inOrder(tree, term, order, parts, work) };
      } catch (error) {
        if (!(error instanceof DiagramTooLarge)) throw error;
        failure = error;
      }
      if (task.due) await task.pause();
    }
  }
  throw failure;
}
