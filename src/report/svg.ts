// Builds SVG elements, for plots and diagrams.

import { printable } from "./table.js";

export const SVG = "http://www.w3.org/2000/svg";
/** Marks a picture as a plot of ours, which a later run may replace. */
export const PLOT_CLASS = "sojourn-plot";

type Attributes = Record<string, string | number>;

export function svgElement(document: Document, tag: string, attributes: Attributes = {}): Element {
  const element = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return element;
}

/** Adds an element to a picture. Its text stays text. */
export function addTo(parent: Element, tag: string, attributes: Attributes, text?: string): Element {
  const element = svgElement(parent.ownerDocument, tag, attributes);
  if (text !== undefined) element.textContent = printable(text);
  return parent.appendChild(element);
}

export function sized(picture: Element, width: number, height: number): Element {
  const attributes = {
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
    fill: "currentColor",
    "font-family": "system-ui, sans-serif",
    "font-size": 12,
  };
  for (const [name, value] of Object.entries(attributes)) picture.setAttribute(name, String(value));
  return picture;
}
