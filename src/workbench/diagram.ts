// The state diagram of a small chain.
import { Graph as Layout, layout } from "@dagrejs/dagre";
import { addTo, svgElement } from "../report/svg.js";
import type { Graph } from "./worker.js";

const [LETTER, LINE, LONGEST] = [7.3, 15, 28];

type Point = { x: number; y: number };

const linesOf = (name: string): string[] =>
  name.split(", ").map((line) => (line.length > LONGEST ? `${line.slice(0, LONGEST - 1)}…` : line));

/** A curve from the first point to the last that is drawn towards those between. */
function pathOf(points: readonly Point[]): string {
  const curves = points.slice(1, -1).map((point, p) => {
    const next = points[p + 2];
    const end = p + 3 === points.length ? next : { x: (point.x + next.x) / 2, y: (point.y + next.y) / 2 };
    return `Q${point.x},${point.y} ${end.x},${end.y}`;
  });
  return `M${points[0].x},${points[0].y}${curves.join("")}`;
}

export function diagramOf({ states, edges }: Graph): Element {
  const graph = new Layout().setGraph({
    rankdir: states.length > 5 ? "TB" : "LR",
    nodesep: 24,
    ranksep: 36,
    marginx: 8,
    marginy: 8,
  });
  for (const [s, { name }] of states.entries()) {
    const lines = linesOf(name);
    graph.setNode(String(s), {
      width: 20 + LETTER * Math.max(...lines.map(({ length }) => length)),
      height: 14 + LINE * lines.length,
    });
  }
  const labelOf = (rate: number) => String(Number(rate.toPrecision(3)));
  for (const { from, to, rate } of edges)
    graph.setEdge(String(from), String(to), { width: LETTER * labelOf(rate).length, height: LINE, labelpos: "c" });
  layout(graph);

  const { width = 0, height = 0 } = graph.graph();
  const root = svgElement(document, "svg", {
    width,
    viewBox: `0 0 ${width} ${height}`,
    style: `min-width: ${0.75 * width}px`,
    role: "img",
    "aria-label": `A diagram of ${states.length} states`,
  });
  const marker = addTo(root, "marker", {
    id: "arrow",
    viewBox: "0 0 10 10",
    refX: 10,
    refY: 5,
    markerWidth: 7,
    markerHeight: 7,
    orient: "auto",
  });
  addTo(marker, "path", { d: "M0,0L10,5L0,10z", class: "head" });
  const placed = edges.map(({ from, to, rate }) => ({ ...graph.edge(String(from), String(to)), rate }));
  for (const { points } of placed)
    addTo(root, "path", { d: pathOf(points), class: "edge", "marker-end": "url(#arrow)" });
  for (const { x, y, rate } of placed) addTo(root, "text", { x, y: y + 4, class: "rate" }, labelOf(rate));
  for (const [s, { name, isInitial }] of states.entries()) {
    const { x, y, width, height } = graph.node(String(s));
    const node = addTo(root, "g", { class: isInitial ? "state initial" : "state" });
    addTo(node, "title", {}, name);
    addTo(node, "rect", { x: x - width / 2, y: y - height / 2, width, height, rx: 7 });
    for (const [l, line] of linesOf(name).entries())
      addTo(node, "text", { x, y: y - height / 2 + 18 + LINE * l }, line);
  }
  return root;
}
