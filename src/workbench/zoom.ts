// A picture that fits its pane, and can be dragged, pinched, and zoomed by buttons or by the wheel with Ctrl.

import { select } from "d3-selection";
import { zoom, zoomIdentity } from "d3-zoom";
import { addTo, svgElement } from "../report/svg.js";
import { element } from "./dom.js";

/** `draw` fills a group of so many units. */
export function zoomable(width: number, height: number, label: string, draw: (group: Element) => void): HTMLElement {
  const root = svgElement(document, "svg", {
    viewBox: `0 0 ${width} ${height}`,
    style: `height: min(75vh, ${height}px); aspect-ratio: ${width} / ${height}`,
    role: "img",
    "aria-label": label,
  });
  const group = addTo(root, "g", { class: "view" });
  draw(group);
  const behaviour = zoom()
    .scaleExtent([0.5, 20])
    .filter(({ type, ctrlKey, button }) => (type === "wheel" ? ctrlKey : !button))
    .on("zoom", ({ transform }) => group.setAttribute("transform", String(transform)));
  const selection = select(root).call(behaviour);
  const button = (text: string, ariaLabel: string, onclick: () => void) =>
    element("button", { ariaLabel, onclick }, text);
  const buttons = element(
    "div",
    { className: "row zoom" },
    button("+", "Zoom in", () => behaviour.scaleBy(selection, 1.5)),
    button("−", "Zoom out", () => behaviour.scaleBy(selection, 1 / 1.5)),
    button("Fit", "Fit", () => behaviour.transform(selection, zoomIdentity)),
  );
  return element("div", { className: "picture" }, buttons, root);
}
