// Makes a tree from its statements, and refuses what has no clear meaning.

import type { Scope } from "../../language/expression/scope.js";
import { errorAt } from "../../language/text/source.js";
import { suggest } from "../../language/text/suggest.js";
import type { Statement, TreeFile, Word } from "./galileo.js";
import { thresholdOf } from "./galileo.js";
import { attributeOf, lifeOf, wears } from "./life.js";
import type { TreeElement, TreeNode } from "./tree.js";
import { ALWAYS, closureOf, FaultTree, hasOutput, isDynamic } from "./tree.js";

/** The nodes without their numbers, which may need the value of a parameter. */
export function nodesOf({ top, statements }: TreeFile): TreeNode[] {
  const byName = new Map<string, Statement>();
  for (const statement of statements) {
    const { text, at } = statement.name;
    if (byName.has(text)) throw errorAt(at, `there are two elements called "${text}"`, "Rename one of them.");
    if (text === "failed" && top.text !== text)
      throw errorAt(at, 'only the top event can be called "failed", as that is its label', "Rename this element.");
    byName.set(text, statement);
  }
  const named = ({ text, at }: Word): Statement => {
    const found = byName.get(text);
    if (found) return found;
    throw errorAt(at, `there is no element "${text}"`, suggest(text, byName.keys(), "elements"));
  };
  const requireOutput = (word: Word, role: string) => {
    if (!hasOutput(named(word)))
      throw errorAt(
        word.at,
        `"${word.text}" is a ${named(word).type}, which never fails, so it cannot be ${role}`,
        "Name a gate or a leaf.",
      );
  };
  requireOutput(top, "the top event");
  return statements.map(({ name, kind, type, children: written }) => {
    const isGate = hasOutput({ kind });
    // Some tools draw a dependency or a restriction as a child, which adds nothing to the gate.
    const children = isGate ? written.filter((child) => hasOutput(named(child))) : written;
    const [threshold, least] = [thresholdOf(type, children.length), isGate ? 1 : 2];
    if (kind !== "leaf" && children.length < least)
      throw errorAt(
        name.at,
        `the ${type} "${name.text}" needs at least ${least === 1 ? "one child" : "two children"}`,
        "List them after its type.",
      );
    if (kind === "vote" && !(threshold >= 1 && threshold <= children.length))
      throw errorAt(
        name.at,
        `"${name.text}" asks for ${threshold} of ${children.length} children`,
        `Ask for 1 to ${children.length}.`,
      );
    const seen = new Set<string>();
    for (const [c, child] of children.entries()) {
      requireOutput(child, `a child of "${name.text}"`);
      if (seen.has(child.text) && type !== "and" && type !== "or")
        throw errorAt(
          child.at,
          `"${child.text}" is a child of "${name.text}" twice`,
          "Remove one, or give the second its own name.",
        );
      seen.add(child.text);
      if (kind === "dependency" && c > 0 && named(child).kind !== "leaf")
        throw errorAt(
          child.at,
          `"${child.text}" is a gate, and only a leaf can fail by a dependency`,
          "Put it under an or with a leaf of lambda=0, and let that fail.",
        );
    }
    return {
      name: name.text,
      at: name.at,
      kind,
      type,
      children: children.map(({ text }) => text),
      threshold,
      chance: 1,
    };
  });
}

/** Refuses spare gates that start with the same child, and children of one spare gate that have an element in common. */
export function refuseOverlaps({ elements, within }: FaultTree): void {
  const users = new Map<number, string>();
  for (const { children, name, at } of elements.filter(({ kind }) => kind === "spare")) {
    const owners = new Map<number, number>();
    for (const child of children) {
      for (const e of closureOf([child], within)) {
        const other = owners.get(e);
        if (other !== undefined)
          throw errorAt(
            at,
            `the children "${elements[other].name}" and "${elements[child].name}" of "${name}" overlap in "${elements[e].name}"`,
            "Let an fdep from it fail a leaf in each.",
          );
        owners.set(e, child);
      }
    }
    const other = users.get(children[0]);
    if (other !== undefined)
      throw errorAt(
        at,
        `"${other}" and "${name}" both start with "${elements[children[0]].name}"`,
        "Give each spare gate a first child of its own.",
      );
    users.set(children[0], name);
  }
}

/** Repair has a meaning, and ageing a method, only where no gate remembers the order of failures. */
function refuseMisplacedLives(tree: FaultTree): void {
  const { elements, owners, causes } = tree;
  const refuse = ({ name, at, life }: TreeElement, where: string) => {
    const [what, instead] = life?.ageing
      ? ["a Weibull or lognormal life", "Give it phases, or keep it under and, or and voting gates."]
      : ["repair", "Keep it under and, or and voting gates, or write this part in the PRISM language."];
    throw errorAt(at, `Sojourn does not support ${what} for "${name}", which is ${where}`, instead);
  };
  const ordering = elements.filter(
    (element) => isDynamic(element) || element.kind === "seq" || element.kind === "mutex",
  );
  const whereOf = ({ type, name }: TreeElement) => `under the ${type} "${name}"`;
  const [ordered, dependent] = [new Map<number, string>(), new Map<number, string>()];
  for (const gate of ordering) for (const child of gate.children) ordered.set(child, whereOf(gate));
  for (const [e, where] of ordered) for (const other of tree.below(e)) ordered.set(other, ordered.get(other) ?? where);
  for (const gate of elements.filter(({ kind }) => kind === "dependency"))
    for (const child of gate.children) dependent.set(child, whereOf(gate));
  for (const [e, where] of dependent) for (const child of elements[e].children) dependent.set(child, where);
  for (const [e, element] of elements.entries()) {
    const { ageing, repair = 0 } = element.life ?? {};
    const shared = causes[e].find(({ dependents }) => dependents.some((other) => ordered.has(other)));
    const where =
      ordered.get(e) ?? (owners[e] !== ALWAYS ? `joined to the spare "${elements[owners[e]].name}"` : undefined);
    if (repair > 0 && (where ?? dependent.get(e))) refuse(element, where ?? (dependent.get(e) as string));
    if (ageing && (where || shared)) refuse(element, where ?? (dependent.get(e) as string));
  }
}

export function treeOf(file: TreeFile, nodes: readonly TreeNode[], scope: Scope): FaultTree {
  const withNumbers = nodes.map((node, n) => {
    const statement = file.statements[n];
    if (node.kind === "leaf") return { ...node, life: lifeOf(statement, scope) };
    return { ...node, chance: attributeOf(statement, "prob", scope) ?? 1 };
  });
  const tree = new FaultTree(withNumbers, file.top.text);
  refuseMisplacedLives(tree);
  return tree;
}

/** Where the file most likely does not say what its author meant. */
export function remarksOn({ elements, owners }: FaultTree): string[] {
  return elements.flatMap(({ kind, type, name, children }) =>
    (kind === "spare" ? children.slice(1) : []).flatMap((child) => {
      const { name: own, life } = elements[child];
      if (owners[child] === ALWAYS && (life?.dormancy ?? 0) < 1)
        return `the spare "${own}" of "${name}" is joined to the top by other gates too, so it is never dormant`;
      const expected = { csp: 0, hsp: 1 }[type];
      return life && wears(life) && expected !== undefined && life.dormancy !== expected
        ? `the spare "${own}" of the ${type} "${name}" has dorm=${life.dormancy}, and that alone sets its rate while it waits`
        : [];
    }),
  );
}
