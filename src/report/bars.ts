// Results as horizontal bars with their intervals: ranked elasticities and importances, shares of a variance, and named designs.

import { remembered } from "../caching.js";
import { extent } from "../chain/arrays.js";
import { shortened } from "./digits.js";
import type { Fields } from "./row.js";
import { addTo, sized, svgElement } from "./svg.js";

const [ROW, COLOURS] = [24, ["#d9730d", "#3f78e0"]];
const MOST_BARS = 30;

export interface BarChart {
  readonly title: string;
  readonly axis: string;
  readonly bars: readonly { readonly label: string; readonly row: Fields }[];
}

/** What a row is a bar of, if it is one. `swept` has the constants that vary. */
function barOf(row: Fields, swept: readonly string[]): { title: string; axis: string; label: string } | undefined {
  const [caption, { query, name, at, constants }] = [
    swept.find((each) => typeof row.constants[each] === "string"),
    row,
  ];
  const where = [
    ...swept.map((each) => `${each} = ${constants[each]}`),
    ...(at === undefined ? [] : [`at ${at}`]),
  ].join(", ");
  const [, inner, constant] = (!where && /^elasticity\((.*),\s*(\w+)\s*\)$/s.exec(query)) || [];
  if (inner) return { title: inner, axis: "percent change for one percent more", label: constant };
  const [, owner] = (row.method === "sobol" && !where && /^(\w+)'s share of the variance/.exec(name ?? "")) || [];
  if (owner) return { title: query, axis: "share of the variance", label: owner };
  const [, measure, leaf] =
    (!where && /^(Birnbaum importance|criticality|risk \w+ worth) of (".*")$/s.exec(name ?? "")) || [];
  if (leaf) return { title: query, axis: measure, label: leaf.slice(1, -1) };
  return caption && at === undefined
    ? { title: name ?? query, axis: "value", label: String(constants[caption]) }
    : undefined;
}

export function barChartsOf(rows: readonly Fields[], swept: readonly string[]): BarChart[] {
  const charts = new Map<string, BarChart & { bars: BarChart["bars"][number][] }>();
  for (const row of rows.filter(({ lower = Number.NaN, upper = 0 }) => Number.isFinite(upper - lower))) {
    const bar = barOf(row, swept);
    if (bar)
      remembered(charts, `${bar.axis} ${bar.title}`, () => ({ ...bar, bars: [] })).bars.push({ label: bar.label, row });
  }
  return [...charts.values()].filter(({ bars }) => new Set(bars.map(({ label }) => label)).size === bars.length);
}

export function barsOf({ title, axis, bars }: BarChart, document: Document, wanted = 720): Element {
  const [width, shown] = [Math.min(Math.max(wanted, 320), 1000), bars.slice(0, MOST_BARS)];
  const cut = (text: string, most: number) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
  const left = 20 + 7.2 * Math.min(width / 24, Math.max(...shown.map(({ label }) => label.length)));
  const [least, greatest] = extent([0, ...shown.flatMap(({ row }) => [row.lower ?? 0, row.upper ?? 0])]);
  const x = (value: number) => left + ((width - left - 90) * (value - least)) / (greatest - least || 1);
  const height = 76 + ROW * shown.length;
  const picture = sized(svgElement(document, "svg", { role: "img", "aria-label": `${axis}: ${title}` }), width, height);
  addTo(picture, "text", { x: 12, y: 28, "font-size": 14, "font-weight": 600 }, cut(title, Math.floor(width / 8.5)));
  for (const [b, { label, row }] of shown.entries()) {
    const [{ lower = 0, upper = 0 }, y] = [row, 44 + ROW * b];
    const value = Number(row.value ?? lower / 2 + upper / 2);
    addTo(picture, "text", { x: left - 8, y: y + 13, "text-anchor": "end" }, cut(label, Math.floor(width / 24)));
    addTo(picture, "rect", {
      x: x(Math.min(0, value)),
      y,
      width: Math.abs(x(value) - x(0)),
      height: ROW - 7,
      fill: COLOURS[Number(value < 0)],
    });
    addTo(picture, "path", { d: `M${x(lower)},${y + 8.5}H${x(upper)}`, stroke: "currentColor" });
    const text = lower <= 0 && upper >= 0 && lower < upper ? "~0" : shortened(Number(value.toPrecision(3)), 9);
    addTo(picture, "text", { x: x(Math.max(0, upper)) + 6, y: y + 13 }, text);
  }
  addTo(picture, "path", { d: `M${x(0)},40V${height - 34}`, stroke: "currentColor", opacity: 0.5 });
  const rest = bars.length > shown.length ? ` (the first ${shown.length} of ${bars.length})` : "";
  addTo(picture, "text", { x: width / 2, y: height - 14, "text-anchor": "middle" }, axis + rest);
  return picture;
}
