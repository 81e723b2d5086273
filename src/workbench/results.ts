// Shows answers: a table of single values, a plot of curves with their numbers folded away, and downloads.

import * as Plot from "@observablehq/plot";
import { barChartsOf, barsOf } from "../report/bars.js";
import { csvFormat } from "../report/csv.js";
import { showInterval, showSeconds } from "../report/digits.js";
import type { RunReport } from "../report/page.js";
import { pageOf } from "../report/page.js";
import { curvesOf, picturesOf, plotOf } from "../report/plot.js";
import type { Fields } from "../report/row.js";
import { shownMethod, shownValue } from "../report/table.js";
import { download, element } from "./dom.js";
import type { Fault } from "./worker.js";

/** More rows than this would stall the page. The CSV file has them all. */
const MOST_ROWS = 500;
const MOST_PLOTTED = 20_000;

export interface Actions {
  readonly rank?: (query: string) => Promise<{ rows: Fields[]; notes: string[] }>;
  report(): RunReport;
}

export interface ResultSet {
  readonly actions: Actions;
  readonly file: string;
  readonly rows: readonly Fields[];
  readonly names: readonly string[];
  readonly swept: readonly string[];
  readonly reward?: string;
}

function tableOf(
  rows: readonly Fields[],
  swept: readonly string[],
  offer?: (row: Fields) => Node | false,
): HTMLElement {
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
      element("td", { className: "query" }, row.name ?? row.query, offer?.(row)),
      ...point.map((each) => cell("point", String(each ?? ""))),
      element("td", { className: "answer" }, value, element("small", {}, interval)),
      cell("", row.guarantee, seconds === undefined ? undefined : `${shownMethod(row)}, ${showSeconds(seconds)}`),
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

/** A button that shows, in `pane`, what matters most to an answer. What it finds goes to `ranked`. */
function rankButton(
  query: string,
  rank: NonNullable<Actions["rank"]>,
  pane: HTMLElement,
  ranked: Map<string, Fields[]>,
): HTMLElement {
  const onclick = async () => {
    pane.replaceChildren("Finding what matters most…");
    const { rows, notes } = await rank(query);
    ranked.set(query, rows);
    const bars = barChartsOf(rows, []).map((chart) => barsOf(chart, document, pane.clientWidth));
    const numbers = element("details", {}, element("summary", {}, "Elasticities and derivatives"), tableOf(rows, []));
    const note =
      notes.length === 0 && rows.length === 0
        ? "The model has no real constant."
        : notes.map((each) => `Note: ${each}.`).join(" ");
    pane.replaceChildren(...bars, ...(rows.length > 0 ? [numbers] : []), element("small", {}, note));
  };
  return element("button", { className: "rank", onclick }, "What matters most");
}

export function viewOf({ file, rows, names, swept, reward, actions }: ResultSet, width: number): Node[] {
  if (rows.length === 0) return [];
  const plotted = rows.length <= MOST_PLOTTED ? rows : [];
  const curves = curvesOf(plotted, swept).flat();
  const drawn = new Set(curves);
  const singles = rows.filter((row) => !drawn.has(row));
  const [base, look, ranked] = [file.replace(/\.\w+$/, ""), { Plot, document, reward }, new Map<string, Fields[]>()];
  const format = csvFormat({ constants: names });
  const all = () => [...rows, ...[...ranked.values()].flat()];
  const button = (text: string, ending: string, type: string, content: () => string) =>
    element("button", { onclick: () => download(base + ending, type, content()) }, text);
  const pane = element("figure", { className: "plot ranking" });
  const offer = ({ query, value, guarantee }: Fields) =>
    actions.rank !== undefined &&
    swept.length === 0 &&
    typeof value === "number" &&
    guarantee !== "statistical" &&
    rankButton(query, actions.rank, pane, ranked);
  const pictures = picturesOf(plotted, swept, { ...look, isLive: true, width });
  const summary = element("summary", {}, `The ${curves.length} plotted values`);
  const parts = [
    singles.length > 0 && tableOf(singles, swept, offer),
    pane,
    pictures.length > 0 && element("figure", { className: "plot" }, ...pictures),
    curves.length > 0 && element("details", {}, summary, tableOf(curves, swept)),
    element(
      "div",
      { className: "row" },
      button(
        "Download CSV",
        ".csv",
        "text/csv",
        () =>
          format.header +
          all()
            .map((row) => format.line(row))
            .join(""),
      ),
      pictures.length > 0 &&
        button("Download SVG", ".svg", "image/svg+xml", () =>
          new XMLSerializer().serializeToString(plotOf(all(), swept, look)),
        ),
      button("Download report", ".html", "text/html", () => pageOf({ ...actions.report(), rows: all() }, look)),
    ),
  ];
  return parts.flatMap((part) => part || []);
}

export function faultView({ reason, suggestion, location }: Fault): HTMLElement {
  const place = location && location.file !== "query" ? `${location.file}, line ${location.line}: ` : "";
  const first = Math.max(0, (location?.column ?? 0) - 50);
  const excerpt =
    location && `${location.excerpt.slice(first, first + 100)}\n${" ".repeat(location.column - 1 - first)}^`;
  const sentence = reason
    .replace(
      /Raise the limit with --max-states.*/s,
      "That is the limit in a tab: make it smaller, or use the command line",
    )
    .replace(/say how many there may be with --max-states.*/s, "use the command line, with --max-states");
  return element(
    "div",
    { className: "fault" },
    element("b", {}, place + (place ? sentence : sentence[0].toUpperCase() + sentence.slice(1))),
    excerpt && element("pre", {}, excerpt.replaceAll("\t", " ")),
    element("p", {}, suggestion?.replace(/, as with --const.*/, " under Constants, or under Settings.") ?? ""),
  );
}
