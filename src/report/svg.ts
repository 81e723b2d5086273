import { printable } from "./table.js";

export const SVG = "http://www.w3.org/2000/svg";
/** Marks a picture as a plot of ours, which a later run may replace. */
export const PLOT_CLASS = "sojourn-plot";

/** Adds an element to a picture. Its text stays text. */
export function addTo(
  parent: Element,
  tag: string,
  attributes: Record<string, string | number>,
  text?: string,
): Element {
  const element = parent.ownerDocument.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  if (text !== undefined) element.textContent = printable(text);
  return parent.appendChild(element);
}
