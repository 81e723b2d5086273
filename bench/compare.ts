// Compares the Markdown tables that one suite printed on two versions of the code.

import { figure, type Suite } from "./measure.js";

/** Each row's cells by column, under the row's title. */
type Rows = Map<string, Record<string, string>>;

export interface Comparison {
  /** The title, the column, the best figure before and after, their ratio, and a mark if it got slower. */
  readonly rows: string[][];
  readonly onlyBefore: string[];
  readonly onlyAfter: string[];
}

export const SLOWER = "SLOWER";

/** The ratio that noise explains. Single runs vary by up to a third, and the best of several varies less. */
export const noiseOf = (rounds: number): number => 1 + 1 / (3 * Math.sqrt(rounds));

function rowsOf(output: string, titleColumns: number): Rows {
  const cellsOf = (line: string) =>
    line
      .split(/(?<!\\)\|/)
      .slice(1, -1)
      .map((cell) => cell.trim());
  const [columns, , ...lines] = output
    .split("\n")
    .filter((line) => line.startsWith("|"))
    .map(cellsOf);
  const rows: Rows = new Map();
  for (const cells of lines) {
    const written = cells.slice(0, titleColumns).join(", ");
    let title = written;
    for (let repeat = 2; rows.has(title); repeat++) title = `${written} (${repeat})`;
    rows.set(title, Object.fromEntries(columns.map((column, c) => [column, cells[c]])));
  }
  return rows;
}

/** The least figure of each row that has any, by timing column. A cell such as "over 30" is no figure. */
function bestOf(outputs: readonly string[], { timings, titleColumns = 1 }: Pick<Suite, "timings" | "titleColumns">) {
  const best = new Map<string, Map<string, number>>();
  for (const [title, cells] of outputs.flatMap((output) => [...rowsOf(output, titleColumns)])) {
    const figures = best.get(title) ?? new Map<string, number>();
    for (const column of timings.filter((each) => Number(cells[each]) > 0))
      figures.set(column, Math.min(Number(cells[column]), figures.get(column) ?? Number.POSITIVE_INFINITY));
    if (figures.size > 0) best.set(title, figures);
  }
  return best;
}

/** Each side has one output for each round. */
export function compare(
  suite: Pick<Suite, "timings" | "titleColumns">,
  before: readonly string[],
  after: readonly string[],
): Comparison {
  const [old, now] = [bestOf(before, suite), bestOf(after, suite)];
  const noise = noiseOf(Math.min(before.length, after.length));
  const rows: string[][] = [];
  for (const title of [...now.keys()].filter((each) => old.has(each))) {
    for (const column of suite.timings) {
      const [a, b] = [old.get(title)?.get(column), now.get(title)?.get(column)];
      if (a && b) rows.push([title, column, figure(a), figure(b), (b / a).toFixed(2), b / a > noise ? SLOWER : ""]);
      else if (a || b) rows.push([title, column, a ? figure(a) : "none", b ? figure(b) : "none", "", ""]);
    }
  }
  return {
    rows,
    onlyBefore: [...old.keys()].filter((title) => !now.has(title)),
    onlyAfter: [...now.keys()].filter((title) => !old.has(title)),
  };
}
