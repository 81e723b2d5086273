// Writes --plot and --report, from the rows of this run or of a results file.

import { readFileSync, writeFileSync } from "node:fs";
import { parse } from "csv-parse/sync";
import { constantColumn } from "../report/csv.js";
import { revived } from "../report/jsonl.js";
import type { RunReport } from "../report/page.js";
import { pageOf } from "../report/page.js";
import type { PlotOptions } from "../report/plot.js";
import { plotOf } from "../report/plot.js";
import type { Fields } from "../report/row.js";
import { SVG } from "../report/svg.js";
import { onFile } from "./batch/disk.js";

export function readRows(path: string, format: string, constants: readonly string[]): Fields[] {
  const text = onFile("read", path, () => readFileSync(path, "utf8"));
  if (format === "jsonl") return text.split("\n").flatMap((line) => (line === "" ? [] : [JSON.parse(line, revived)]));
  const plain = (cell: string) => cell.replace(/^'/, "");
  const typed = (cell: string) =>
    cell === ""
      ? undefined
      : cell === "true" || cell === "false"
        ? cell === "true"
        : Number.isNaN(Number(cell))
          ? plain(cell)
          : Number(cell);
  return parse<Record<string, string>>(text, { columns: true }).map((row) => ({
    query: plain(row.query),
    name: plain(row.name) || undefined,
    guarantee: row.guarantee,
    method: row.method,
    error: plain(row.error) || undefined,
    ...Object.fromEntries(
      ["at", "value", "lower", "upper", "seconds", "states", "transitions"].map((key) => [key, typed(row[key])]),
    ),
    constants: Object.fromEntries(constants.map((name) => [name, typed(row[constantColumn(name)])])),
  })) as Fields[];
}

async function optionsFor(reward: string | undefined): Promise<PlotOptions> {
  const [Plot, { parseHTML }] = await Promise.all([import("@observablehq/plot"), import("linkedom")]);
  return { Plot, reward, document: parseHTML("<html></html>").document };
}

export async function writeReport(path: string, run: RunReport, reward?: string): Promise<void> {
  const page = pageOf(run, await optionsFor(reward));
  onFile("write", path, () => writeFileSync(path, page));
}

export async function writePlot(
  path: string,
  rows: readonly Fields[],
  swept: readonly string[],
  reward?: string,
): Promise<void> {
  const picture = plotOf(rows, swept, await optionsFor(reward));
  picture.setAttribute("xmlns", SVG);
  onFile("write", path, () => writeFileSync(path, `${picture.outerHTML.replaceAll("&nbsp;", "&#160;")}\n`));
}
