// Results over a range or a sweep as one SVG picture: a panel for each query, with the intervals as bands.

import type * as Library from "@observablehq/plot";
import { append } from "../caching.js";
import { extent } from "../chain/arrays.js";
import { InputError } from "../errors.js";
import { barChartsOf, barsOf } from "./bars.js";
import { showInterval, showValue } from "./digits.js";
import type { Fields } from "./row.js";
import { addTo, PLOT_CLASS, sized, svgElement } from "./svg.js";

const COLOURS = [
  "#3f78e0",
  "#d9730d",
  "#1f9461",
  "#d23c4b",
  "#8a56c2",
  "#1596ad",
  "#8c6239",
  "#c94fa0",
  "#7a7f0e",
  "#6b7280",
];
const [WIDTH, HEIGHT, LEFT, RIGHT, LINE] = [720, 340, 72, 24, 20];
const MOST_DOTS = 40;
const MOST_KEYS = 24;

export interface PlotOptions {
  /** It is passed in, so that the command loads it only for a plot. */
  readonly Plot: typeof Library;
  readonly document: Document;
  /** For a page: its colours are the page's, and values show under the pointer. */
  readonly isLive?: boolean;
  readonly width?: number;
  /** The name of the reward that a query means if it names none. */
  readonly reward?: string;
}

interface Sample {
  readonly x: number;
  readonly line: string;
  readonly value: number;
  readonly lower: number;
  readonly upper: number;
}

/** What a query's variable is called, with its reward's name. */
function quantityOf(query: string, unnamed = ""): string {
  const [, variable = "", written] =
    /\b(accumulated|average|rate|minimum|completion|time)\s*\(\s*(?:["'“‘](.*?)["'”’]\s*,)?/.exec(query) ??
    /\b(R)\s*(?:\{\s*"(.*?)")?/.exec(query) ??
    [];
  const name = written ?? unnamed;
  if (variable === "time" || variable === "completion") return "time";
  const reward = name ? `“${name}”` : "reward";
  const words: Record<string, string> = { rate: `rate of ${reward}`, minimum: `worst rate of ${reward}`, R: reward };
  return words[variable] ?? `${variable} ${reward}`;
}

/** What runs along the x axis: the query's own range or, failing that, the first swept constant that is a number. */
function axisOf(
  rows: readonly Fields[],
  swept: readonly string[],
  reward?: string,
): { label: string; constant?: string } | undefined {
  const [{ query, at, constants }] = rows;
  if (at === undefined) {
    const constant = swept.find((name) => typeof constants[name] === "number");
    return constant === undefined ? undefined : { label: constant, constant };
  }
  const statistic = /^\s*(cdf|tail|pmf|quantile|moment)\s*\(.*\)\s*,[^()]*:[^()]*\)\s*$/s.exec(query)?.[1];
  if (statistic === "quantile" || statistic === "moment")
    return { label: statistic === "moment" ? "order" : "probability" };
  const variable = /\(\s*(\w+)\s*\(/.exec(query)?.[1] ?? "";
  if (/\b(checkpoint|cost)\b[^,]*:/.test(query) && variable === "completion")
    return { label: /\bcost\b[^,]*:/.test(query) ? "cost of a checkpoint" : "work between checkpoints" };
  if (!statistic) return { label: variable === "completion" ? "work" : "time" };
  return { label: quantityOf(query, reward) };
}

function valueLabel(query: string, reward?: string): string {
  const name = /^\s*(\w+)/.exec(query)?.[1] ?? "";
  const labels: Record<string, string> = {
    cdf: "probability of at most this",
    tail: "probability of more than this",
    pmf: "probability",
    P: "probability",
    S: "long-run probability",
    R: `mean of ${quantityOf(query, reward)}`,
    stddev: `standard deviation of ${quantityOf(query, reward)}`,
  };
  if (Object.hasOwn(labels, name)) return labels[name];
  return ["mean", "variance", "moment", "quantile", "median"].includes(name)
    ? `${name} of ${quantityOf(query, reward)}`
    : "value";
}

/** Tails and other small probabilities get a log scale, and so do moments, once they span enough decades. */
function wantsLog(query: string, samples: readonly Sample[]): boolean {
  const positive = samples.filter(({ lower }) => lower > 0).map(({ value }) => value);
  const [least, most] = extent(positive);
  if (samples.some(({ upper }) => upper < 0)) return false;
  return /^\s*tail\b/.test(query)
    ? most > 10 * least
    : most > 1000 * least && (most < 0.01 || /^\s*moment\b/.test(query));
}

const short = (value: number): string => {
  const size = Math.abs(value);
  return size !== 0 && (size < 1e-4 || size >= 1e6)
    ? Number(value.toPrecision(8)).toExponential().replace("e+", "e")
    : String(Number(value.toPrecision(10)));
};

/** Powers of ten, about ten at most, or 1, 2 and 5 times them over a short span. */
function logTicks(least: number, most: number): number[] {
  const [low, high] = [Math.floor(Math.log10(least)), Math.ceil(Math.log10(most))];
  const [step, digits] = [Math.ceil((high - low + 1) / 10), high - low <= 3 ? [1, 2, 5] : [1]];
  const powers = Array.from({ length: Math.floor((high - low) / step) + 1 }, (_, k) => high - k * step);
  return powers.flatMap((power) =>
    digits.filter((digit) => power < high || digit === 1).map((digit) => Number(`${digit}e${power}`)),
  );
}

function chartOf(
  all: readonly Sample[],
  colourOf: (line: string) => string,
  labels: { x: string; y: string },
  isLog: boolean,
  { Plot, document, isLive, width = WIDTH }: PlotOptions,
): Element {
  const samples = isLog ? all.filter(({ lower }) => lower > 0) : all;
  const colour = ({ line }: Sample) => colourOf(line);
  const hasFewPoints = samples.length <= MOST_DOTS * new Set(samples.map(({ line }) => line)).size;
  const title = ({ x, line, value, lower, upper }: Sample) =>
    `${line ? `${line}\n` : ""}${labels.x}: ${x}\n${showValue(value, lower, upper)}\n${showInterval(lower, upper)}`;
  const ticks = isLog ? logTicks(...extent(samples.map(({ value }) => value))) : undefined;
  return Plot.plot({
    document,
    ariaLabel: `${labels.y} against ${labels.x}`,
    width,
    height: HEIGHT,
    marginLeft: LEFT,
    marginRight: RIGHT,
    marginBottom: 44,
    marginTop: 30,
    style: { fontSize: "12px" },
    color: { type: "identity" },
    x: { label: labels.x, labelAnchor: "center", labelArrow: false, tickFormat: short, grid: true, ticks: width / 90 },
    y: { type: isLog ? "log" : "linear", nice: true },
    marks: [
      Plot.gridY({ ticks }),
      Plot.axisY({ ticks, text: short, label: `${labels.y}${isLog ? " (log scale)" : ""}`, labelArrow: false }),
      Plot.areaY(samples, { x: "x", y1: "lower", y2: "upper", z: "line", fill: colour, fillOpacity: 0.25 }),
      Plot.line(samples, { x: "x", y: "value", z: "line", stroke: colour, strokeWidth: 1.75 }),
      hasFewPoints ? Plot.dot(samples, { x: "x", y: "value", fill: colour, r: 2.5 }) : null,
      isLive ? Plot.tip(samples, Plot.pointerX({ x: "x", y: "value", title, lineHeight: 1.3 })) : null,
    ],
  });
}

/** The groups of rows that can be drawn, by query. */
export function curvesOf(rows: readonly Fields[], swept: readonly string[]): Fields[][] {
  const byQuery = new Map<string, Fields[]>();
  for (const row of rows.filter(({ lower, upper }) => Number.isFinite(lower) && Number.isFinite(upper))) {
    append(byQuery, `${row.name} ${row.query}`, row);
  }
  return [...byQuery.values()].filter((group) => axisOf(group, swept));
}

/** One query's pictures: its title with the legend, and its chart. */
function panelOf(group: readonly Fields[], swept: readonly string[], options: PlotOptions): Element[] {
  const width = Math.min(Math.max(options.width ?? WIDTH, 320), 1000);
  const [{ name, query, guarantee }] = group;
  const axis = axisOf(group, swept, options.reward) as { label: string; constant?: string };
  const others = swept.filter((other) => other !== axis.constant);
  const order = (a: Fields, b: Fields) =>
    others.reduce((sign, other) => sign || Number(a.constants[other]) - Number(b.constants[other]) || 0, 0);
  const samples = [...group].sort(order).map(
    ({ at, constants, value, lower = 0, upper = 0 }): Sample => ({
      x: Number(axis.constant === undefined ? at : constants[axis.constant]),
      line: others.map((other) => `${other} = ${constants[other]}`).join(", "),
      value: value === undefined ? lower / 2 + upper / 2 : Number(value),
      lower,
      upper,
    }),
  );
  const lines = [...new Set(samples.map(({ line }) => line))];
  const hue = (l: number) => `hsl(${Math.round(250 - (230 * l) / lines.length)}, 65%, 45%)`;
  const colours = new Map(lines.map((line, l) => [line, lines.length <= COLOURS.length ? COLOURS[l] : hue(l)]));
  const heading = name === undefined ? query : `${name}: ${query}`;
  const head = svgElement(options.document, "svg");
  let top = 28;
  const title = heading.length > width / 8 ? `${heading.slice(0, width / 8 - 1)}…` : heading;
  addTo(head, "text", { x: 12, y: top, "font-size": 14, "font-weight": 600 }, title);

  const keys = lines
    .filter((_, l) => l % Math.ceil(lines.length / MOST_KEYS) === 0)
    .map((line) => ({ text: line || "value", fill: colours.get(line) as string, height: 3, opacity: 1 }));
  const band = {
    text: guarantee === "statistical" ? "99% confidence interval" : `${guarantee} interval`,
    fill: lines.length > 1 ? "gray" : COLOURS[0],
    height: 10,
    opacity: 0.25,
  };
  let left = width;
  for (const { text, fill, height, opacity } of [...keys, band]) {
    if (left + 24 + 7 * text.length > width) [left, top] = [12, top + LINE];
    addTo(head, "rect", { x: left, y: top - 4 - height / 2, width: 18, height, fill, "fill-opacity": opacity });
    addTo(head, "text", { x: left + 24, y: top }, text);
    left += 40 + 7 * text.length;
  }
  const chart = chartOf(
    samples.sort((a, b) => a.x - b.x),
    (line) => colours.get(line) as string,
    { x: axis.label, y: valueLabel(query, options.reward) },
    wantsLog(query, samples),
    { ...options, width },
  );
  return [sized(head, width, top + 10), chart];
}

/** All that can be drawn of some rows, from top to bottom. */
export function picturesOf(rows: readonly Fields[], swept: readonly string[], options: PlotOptions): Element[] {
  const charts = barChartsOf(rows, swept);
  const asBars = new Set(charts.flatMap(({ bars }) => bars.map(({ row }) => row)));
  const curves = curvesOf(
    rows.filter((row) => !asBars.has(row)),
    swept,
  );
  return [
    ...curves.flatMap((group) => panelOf(group, swept, options)),
    ...charts.map((chart) => barsOf(chart, options.document, options.width)),
  ];
}

export function plotOf(rows: readonly Fields[], swept: readonly string[], options: PlotOptions): Element {
  const parts = picturesOf(rows, swept, options);
  if (parts.length === 0) throw new InputError("there is no finite result to plot");
  const root = svgElement(options.document, "svg", { class: PLOT_CLASS, role: "img", color: "#1f2430" });
  addTo(root, "title", {}, [...new Set(rows.map(({ name, query }) => name ?? query))].slice(0, 20).join("; "));
  addTo(root, "rect", { width: "100%", height: "100%", fill: "white" });
  let top = 0;
  for (const part of parts) {
    addTo(root, "g", { transform: `translate(0, ${top})` }).appendChild(part);
    top += Number(part.getAttribute("height"));
  }
  return sized(root, WIDTH, top + 8);
}
