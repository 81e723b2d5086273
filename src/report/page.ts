// A run as one page of HTML that stands alone, to print or to hand to a reviewer. It has no script, and asks for nothing.

import { showCount, showInterval } from "./digits.js";
import type { PlotOptions } from "./plot.js";
import { picturesOf } from "./plot.js";
import type { Fields } from "./row.js";
import { printable, shownValue } from "./table.js";

declare const PACKAGE_VERSION: string;

const MOST_ROWS = 2000;
const MOST_TEXT = 200_000;

export interface RunReport {
  readonly file: string;
  /** Absent for another tool's chain. */
  readonly text?: string;
  /** Each constant with its value, its values or its law. */
  readonly constants: readonly (readonly [string, string])[];
  readonly command: string;
  readonly rows: readonly Fields[];
  readonly swept: readonly string[];
  readonly notices: readonly string[];
}

const STYLE = `body{font:14px/1.45 system-ui,sans-serif;color:#1f2430;max-width:60em;margin:2em auto;padding:0 1em}
table{border-collapse:collapse;width:100%}th,td{text-align:left;vertical-align:top;padding:4px 12px 4px 0;border-bottom:1px solid #d5d9e2}
td{font-variant-numeric:tabular-nums}td:first-child{font-family:monospace;overflow-wrap:anywhere}small{display:block;color:#5c6474}
pre{white-space:pre-wrap;overflow-wrap:anywhere;background:#f4f5f8;padding:10px;font-size:12px}svg{display:block;max-width:100%;height:auto}
tr,svg{break-inside:avoid}h2{break-after:avoid}@media print{body{margin:0;font-size:11px}}`;

const MEANINGS = {
  bounded: "the true value is proved to lie in the interval, up to a stated allowance for rounding",
  estimated: "the interval is an estimate of the error",
  statistical: "the interval is a 99% confidence interval",
};

const escaped = (text: unknown): string =>
  printable(String(text ?? "")).replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
const tag = (name: string, text: unknown): string => `<${name}>${escaped(text)}</${name}>`;
const table = (titles: readonly string[], lines: readonly string[]): string =>
  `<table><thead><tr>${titles.map((title) => tag("th", title)).join("")}</tr></thead><tbody>${lines.map((line) => `<tr>${line}</tr>`).join("\n")}</tbody></table>`;

function answersOf(rows: readonly Fields[], swept: readonly string[]): string {
  const hasRange = rows.some(({ at }) => at !== undefined);
  const lines = rows.slice(0, MOST_ROWS).map((row) => {
    const { name, query, constants, at, lower, upper, error, guarantee, method } = row;
    const interval = lower === undefined || upper === undefined ? undefined : showInterval(lower, upper);
    const point = [...swept.map((each) => constants[each]), ...(hasRange ? [at] : [])];
    const title = escaped(name ?? query) + (name && !name.includes(query) ? tag("small", query) : "");
    return `<td>${title}</td>${point.map((each) => tag("td", each)).join("")}<td>${tag("b", shownValue(row))}${tag("small", error ?? interval)}</td><td>${escaped(guarantee)}${tag("small", method)}</td>`;
  });
  const note = rows.length > MOST_ROWS ? tag("p", `These are the first ${MOST_ROWS} of ${rows.length}.`) : "";
  return (
    table(["Query", ...swept, ...(hasRange ? ["At"] : []), "Value and interval", "Guarantee and method"], lines) + note
  );
}

export function pageOf(
  { file, text, constants, command, rows, swept, notices }: RunReport,
  options: PlotOptions,
): string {
  const { states, transitions = 0 } = rows.find((row) => row.states) ?? {};
  const size =
    states === undefined
      ? ""
      : ` The model has ${showCount(states)} states and ${showCount(transitions)} transitions${swept.length > 0 ? " at the first point" : ""}.`;
  const used = Object.entries(MEANINGS).filter(([name]) => rows.some(({ guarantee }) => guarantee === name));
  const pictures = picturesOf(rows, swept, options).map((picture) => picture.outerHTML);
  const section = (title: string, content: string) => (content ? `${tag("h2", title)}\n${content}` : "");
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:"><link rel="icon" href="data:,">
${tag("title", `Report on ${file}`)}<style>${STYLE}</style></head><body>
${tag("h1", `Report on ${file}`)}
${tag("p", `Solved by Sojourn ${PACKAGE_VERSION} on ${new Date().toISOString().slice(0, 10)}.${size}`)}
${section("Plots", pictures.join("\n"))}
${section("Answers", answersOf(rows, swept) + used.map(([name, meaning]) => `<p>${tag("b", name)}: ${meaning}.</p>`).join(""))}
${section("Notices", notices.map((notice) => tag("p", notice)).join(""))}
${section(
  "Constants",
  constants.length > 0
    ? table(
        ["Name", "Value"],
        constants.map((cells) => cells.map((cell) => tag("td", cell)).join("")),
      )
    : "",
)}
${section("Command", tag("pre", command))}
${section("Model", text ? tag("pre", text.length > MOST_TEXT ? `${text.slice(0, MOST_TEXT)}\n… (cut short)` : text) : "")}
</body></html>
`;
}

/** A command as a POSIX shell takes it. */
export const commandLine = (words: readonly string[]): string =>
  ["sojourn", ...words]
    .map((word) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`))
    .join(" ");
