// The state diagram: laid out from the start, with one line for the transitions between two states.

import { Graph as Layout, layout } from "@dagrejs/dagre";
import { addTo } from "../report/svg.js";
import type { Graph } from "./graph.js";
import { zoomable } from "./zoom.js";

const [LETTER, LINE, LONGEST] = [7.3, 15, 28];
/** With more lines than this, a rate shows only under the pointer, or beside the state that is. */
const MOST_LABELLED = 24;

type Point = { x: number; y: number };

/** A state's text, each line with its class. */
function linesOf({ name, labels, rewards, probability }: Graph["states"][number]): [string, string][] {
  const lines = [
    ...name.split(", ").map((line) => [line, ""]),
    ...labels.map((label) => [`“${label}”`, "label"]),
    ...Object.entries(rewards).map(([reward, rate]) => [`${reward}: ${Number(rate.toPrecision(4))}`, "reward"]),
    ...(probability === undefined ? [] : [[`p = ${probability}`, "chance"]]),
  ];
  return lines.map(([line, kind]) => [line.length > LONGEST ? `${line.slice(0, LONGEST - 1)}…` : line, kind]);
}

/** The fewest transitions, either way, from the first state to each. */
function depthsOf({ states, edges }: Graph): number[] {
  const depths = new Map([[0, 0]]);
  for (const isForward of [true, false])
    for (const [state, depth] of depths)
      for (const { from, to } of edges) {
        if (from === state && !depths.has(to)) depths.set(to, depth + 1);
        if (!isForward && to === state && !depths.has(from)) depths.set(from, depth + 1);
      }
  return states.map((_, s) => depths.get(s) ?? 1);
}

/** A curve from the first point to the last that is drawn towards those between. */
function pathOf(points: readonly Point[]): string {
  const curves = points.slice(1, -1).map((point, p) => {
    const next = points[p + 2];
    const end = p + 3 === points.length ? next : { x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 };
    return `Q${point.x},${point.y} ${end.x},${end.y}`;
  });
  return `M${points[0].x},${points[0].y}${curves.join("")}`;
}

/** The transitions between two states. It runs away from the start. */
interface Link {
  readonly from: number;
  readonly to: number;
  readonly forth?: string;
  readonly back?: string;
}

function linksOf(graph: Graph): Link[] {
  const [{ edges }, depths] = [graph, depthsOf(graph)];
  const labelOf = (a: number, b: number) => edges.find(({ from, to }) => from === a && to === b)?.label;
  return edges.flatMap(({ from, to, label }): Link | [] => {
    const back = labelOf(to, from);
    if (depths[from] < depths[to] || (depths[from] === depths[to] && (!back || from < to)))
      return { from, to, forth: label, back };
    return back ? [] : { from: to, to: from, back: label };
  });
}

const textOf = ({ forth, back }: Link, isAcross: boolean): string =>
  forth && back ? `${isAcross ? "→" : "↓"}${forth} ${isAcross ? "←" : "↑"}${back}` : (forth ?? back ?? "");

function placed(graph: Graph, links: readonly Link[], isAcross: boolean) {
  const places = new Layout().setGraph({
    rankdir: isAcross ? "LR" : "TB",
    nodesep: 26,
    ranksep: 30,
    marginx: 16,
    marginy: 40,
  });
  for (const [s, state] of graph.states.entries()) {
    const lines = linesOf(state);
    places.setNode(String(s), {
      width: 16 + LETTER * Math.max(...lines.map(([{ length }]) => length)),
      height: 12 + LINE * lines.length,
    });
  }
  for (const link of links) {
    const width = links.length > MOST_LABELLED ? 0 : LETTER * textOf(link, isAcross).length;
    places.setEdge(String(link.from), String(link.to), { width, height: LINE, labelpos: "c" });
  }
  layout(places);
  const { width = 0, height = 0 } = places.graph();
  return { width, height, places, isAcross };
}

/** `shape` is the width of the pane over its height. */
export function diagramOf(graph: Graph, shape: number): HTMLElement {
  const [{ states }, links] = [graph, linksOf(graph)];
  const [{ width, height, places, isAcross }] = [false, true]
    .map((isAcross) => placed(graph, links, isAcross))
    .sort((a, b) => Math.max(a.width / shape, a.height) - Math.max(b.width / shape, b.height));
  return zoomable(width, height, `A diagram of ${states.length} states`, (root) => {
    const marker = addTo(root, "marker", {
      id: "arrow",
      viewBox: "0 0 10 10",
      refX: 10,
      refY: 5,
      markerWidth: 7,
      markerHeight: 7,
      orient: "auto-start-reverse",
    });
    addTo(marker, "path", { d: "M0,0L10,5L0,10z", class: "head" });
    const drawn = links.map((link) => {
      const { points, x, y = 0 } = places.edge(String(link.from), String(link.to));
      const group = addTo(root, "g", { class: links.length > MOST_LABELLED ? "link quiet" : "link" });
      const heads = {
        ...(link.forth && { "marker-end": "url(#arrow)" }),
        ...(link.back && { "marker-start": "url(#arrow)" }),
      };
      addTo(group, "path", { d: pathOf(points), class: "edge", ...heads });
      addTo(group, "text", { x: x ?? points[1].x, y: (y || points[1].y) + 4, class: "rate" }, textOf(link, isAcross));
      return group;
    });
    for (const [s, state] of states.entries()) {
      const { x, y, width, height } = places.node(String(s));
      const node = addTo(root, "g", { class: state.isInitial ? "state initial" : "state" });
      const box = { x: x - width / 2, y: y - height / 2, width, height, rx: 7 };
      addTo(node, "title", {}, state.name);
      addTo(node, "rect", box);
      addTo(node, "rect", { ...box, class: "shade", opacity: Math.max(0, 1 + Math.log10(state.share) / 6) });
      for (const [l, [line, kind]] of linesOf(state).entries())
        addTo(node, "text", { x, y: box.y + 17 + LINE * l, class: kind }, line);
      node.addEventListener("pointerenter", () => {
        for (const [l, { from, to }] of links.entries()) drawn[l].classList.toggle("near", from === s || to === s);
      });
    }
  });
}
