// A fault tree with the usual gate symbols: each element is a box with its name, over its symbol.

import { Graph as Layout, layout } from "@dagrejs/dagre";
import { largestMagnitude } from "../chain/arrays.js";
import type { ElementKind } from "../models/tree/galileo.js";
import { hasOutput } from "../models/tree/tree.js";
import { addTo } from "../report/svg.js";
import type { TreeFacts } from "./tree-facts.js";
import { zoomable } from "./zoom.js";

const [LETTER, LONGEST, BOX, SYMBOL] = [7.3, 22, 24, 44];

/** Outlines in a box of 44 by 38, whose origin is the middle of its top. */
const AND_SHAPE = "M-18,38V18A18,18 0 0 1 18,18V38Z";
const OR_SHAPE = "M-18,38Q-18,10 0,0Q18,10 18,38Q0,26 -18,38Z";
const SHAPES: Readonly<Record<Exclude<ElementKind, "vote">, string>> = {
  leaf: "M0,0A19,19 0 0 1 0,38A19,19 0 0 1 0,0",
  pand: `${AND_SHAPE}M-18,38L0,0L18,38`,
  por: `${OR_SHAPE}M-18,38L0,0L18,38`,
  spare: "M-22,0H22V38H-22ZM-22,24H22M-8,24V38M7,24V38",
  dependency: "M-16,0H22V38H-16L-22,30L-16,22Z",
  seq: "M-22,0H22V38H-22ZM-14,29H14L8,25M14,29L8,33",
  mutex: "M-22,0H22V38H-22ZM-14,29H14L8,25M14,29L8,33M-8,25L-14,29L-8,33",
};

function symbolOf({
  kind,
  type,
  threshold,
  children,
  criticality,
}: TreeFacts["elements"][number]): [path: string, text: string] {
  if (kind === "vote")
    return type === "and" ? [AND_SHAPE, ""] : [OR_SHAPE, type === "or" ? "" : `${threshold}/${children.length}`];
  if (kind === "leaf") return [SHAPES.leaf, criticality === undefined ? "" : `${Math.round(100 * criticality)}%`];
  return [SHAPES[kind], kind === "pand" || kind === "por" ? "" : type];
}

export function treeDiagramOf({ elements }: TreeFacts): HTMLElement {
  const places = new Layout().setGraph({ nodesep: 12, ranksep: 34, marginx: 16, marginy: 16 });
  const names = elements.map(({ name }) => (name.length > LONGEST ? `${name.slice(0, LONGEST - 1)}…` : name));
  for (const [e, name] of names.entries())
    places.setNode(String(e), { width: Math.max(SYMBOL, 12 + LETTER * name.length), height: BOX + SYMBOL });
  for (const [e, { children }] of elements.entries())
    for (const child of children) places.setEdge(String(e), String(child), {});
  layout(places);
  const { width = 0, height = 0 } = places.graph();
  const greatest = largestMagnitude(elements.map(({ criticality = 0 }) => criticality)) || 1;
  const gates = elements.flatMap(({ children }, e) => (children.length > 0 ? [places.node(String(e))] : []));
  return zoomable(width, height, `A fault tree of ${elements.length} elements`, (root) => {
    for (const [e, element] of elements.entries()) {
      const { x, y, height: tall } = places.node(String(e));
      // Neighbours that share a child fork at unlike heights, so that their lines can be told apart.
      const drop = 4 + 5 * (gates.filter((other) => other.y === y && other.x < x).length % 3);
      const isOrdered = element.kind !== "vote" && element.kind !== "mutex";
      for (const [c, child] of element.children.entries()) {
        const [to, from] = [places.node(String(child)), y + tall / 2];
        const through = places.edge(String(e), String(child)).points.slice(1, -1);
        const bends = [...(through.length > 1 ? through : []), { x: to.x, y: to.y - tall / 2 }];
        const path = bends.map((point, b) => `V${b === 0 ? from + drop : point.y - 12}H${point.x}`).join("");
        addTo(root, "path", {
          d: `M${x},${from - 14}${path}V${to.y - tall / 2}`,
          class: hasOutput(element) ? "edge" : "edge aside",
        });
        // The layout does not keep the order of the children.
        if (isOrdered) addTo(root, "text", { x: bends[0].x + 7, y: from + 25, class: "rate" }, String(c + 1));
      }
    }
    for (const [e, element] of elements.entries()) {
      const [{ x, y, width: wide, height: tall }, [d, text]] = [places.node(String(e)), symbolOf(element)];
      const group = addTo(root, "g", { class: "element", transform: `translate(${x},${y - tall / 2})` });
      addTo(group, "title", {}, `${element.name}${element.type && `: ${element.type}`}`);
      addTo(group, "path", { d: `M${-wide / 2},0h${wide}v${BOX}h${-wide}ZM0,${BOX}v6` });
      addTo(group, "text", { y: 16 }, names[e]);
      const symbol = addTo(group, "g", { transform: `translate(0,${BOX + 6})` });
      addTo(symbol, "path", { d });
      if (element.criticality)
        addTo(symbol, "path", { d, class: "critical", opacity: (0.7 * Math.abs(element.criticality)) / greatest });
      addTo(symbol, "text", { y: element.kind === "leaf" || element.kind === "vote" ? 24 : 17, class: "sign" }, text);
    }
  });
}
