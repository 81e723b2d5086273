// Shows answers: a table of single values, a plot of curves with their numbers folded away, and downloads.
import * as Plot from "@observablehq/plot";
import { csvFormat } from "../report/csv.js";
import { showInterval, showSeconds } from "../report/digits.js";
import { curvesOf, panelOf, plotOf } from "../report/plot.js";
import type { Fields } from "../report/row.js";
import { shownValue } from "../report/table.js";
import { download, element } from "./dom.js";
import type { Fault } from "./worker.js";

/** More rows than this would stall the page. The CSV file has them all. */
const MOST_ROWS = 500;
const MOST_PLOTTED = 20_000;

export interface ResultSet {
  readonly file: string;
  readonly rows: readonly Fields[];
  readonly names: readonly string[];
  readonly swept: readonly string[];
  readonly reward?: string;
}

function tableOf(rows: readonly Fields[], swept: readonly string[]): HTMLElement {
  const hasRange = rows.some(({ at }) => at !== undefined);
  const cell = (className: string, text = "", more?: string) =>
    element("td", { className }, text, more && element("small", {}, more));
  const lineOf = (row: Fields) => {
    const { lower, upper, seconds } = row;
    const interval = lower === undefined || upper === undefined ? undefined : showInterval(lower, upper);
    const point = [...swept.map((name) => row.constants[name]), ...(hasRange ? [row.at] : [])];
    const value = element("b", { className: "value" }, shownValue(row));
    return element(
      "tr",
      {},
      cell("query", row.name ?? row.query),
      ...point.map((each) => cell("point", String(each ?? ""))),
      element("td", { className: "answer" }, value, element("small", {}, interval)),
      cell("", row.guarantee, seconds === undefined ? undefined : `${row.method}, ${showSeconds(seconds)}`),
    );
  };
  const titles = ["Query", ...swept, ...(hasRange ? ["At"] : []), "Value and interval", "Guarantee"];
  const head = element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)));
  const body = element("tbody", {}, ...rows.slice(0, MOST_ROWS).map(lineOf));
  const note = `The first ${MOST_ROWS} of ${rows.length}. The CSV file has them all.`;
  const caption = rows.length > MOST_ROWS && element("caption", {}, note);
  const table = element("table", {}, caption, element("thead", {}, head), body);
  return element("div", { className: "scroll", tabIndex: 0 }, table);
}

export function viewOf({ file, rows, names, swept, reward }: ResultSet, width: number): Node[] {
  if (rows.length === 0) return [];
  const curves = rows.length <= MOST_PLOTTED ? curvesOf(rows, swept).flat() : [];
  const drawn = new Set(curves);
  const singles = rows.filter((row) => !drawn.has(row));
  const base = file.replace(/\.\w+$/, "");
  const format = csvFormat({ constants: names });
  const csv = () => download(`${base}.csv`, "text/csv", format.header + rows.map((row) => format.line(row)).join(""));
  const picture = () => new XMLSerializer().serializeToString(plotOf(curves, swept, { Plot, document, reward }));
  const svg = () => download(`${base}.svg`, "image/svg+xml", picture());
  const view: Node[] = singles.length > 0 ? [tableOf(singles, swept)] : [];
  const buttons = element("div", { className: "row" }, element("button", { onclick: csv }, "Download CSV"));
  if (drawn.size === 0) return [...view, buttons];
  buttons.append(element("button", { onclick: svg }, "Download SVG"));
  const look = { Plot, document, isLive: true, width, reward };
  const panels = curvesOf(curves, swept).flatMap((group) => panelOf(group, swept, look));
  const summary = element("summary", {}, `The ${curves.length} plotted values`);
  const details = element("details", {}, summary, tableOf(curves, swept));
  return [...view, element("figure", { className: "plot" }, ...panels), details, buttons];
}

export function faultView({ reason, suggestion, location }: Fault): HTMLElement {
  const place = location && location.file !== "query" ? `${location.file}, line ${location.line}: ` : "";
  const first = Math.max(0, (location?.column ?? 0) - 50);
  const excerpt =
    location && `${location.excerpt.slice(first, first + 100)}\n${" ".repeat(location.column - 1 - first)}^`;
  const sentence = reason.replace(
    /\. Raise the limit with --max-states.*/s,
    ". That is the limit in a tab: make it smaller, or use the command line",
  );
  return element(
    "div",
    { className: "fault" },
    element("b", {}, place + (place ? sentence : sentence[0].toUpperCase() + sentence.slice(1))),
    excerpt && element("pre", {}, excerpt.replaceAll("\t", " ")),
    element("p", {}, suggestion?.replace(/, as with --const.*/, " under Constants, or under Settings.") ?? ""),
  );
}
