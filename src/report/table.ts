import { showInterval, showSeconds, showValue } from "./digits.js";
import type { Fields, Format, Heading } from "./row.js";

/** Text from a model, without the control characters that would command a terminal. */
export function printable(text: string): string {
  return text.replace(/[^\P{Cc}\n\t]/gu, "\uFFFD");
}

interface Column {
  readonly title: string;
  readonly width: number;
  cell(row: Fields): string;
}

export function shownValue({ value, lower = 0, upper = 0, error }: Fields): string {
  if (value !== undefined) return showValue(value, lower, upper);
  return error?.startsWith("undecided") ? "undecided" : "no answer";
}

/** Widths are fixed beforehand, so that rows can be printed as they come. */
export function tableFormat({ titles, swept, hasRange }: Heading): Format {
  const columns: Column[] = [
    {
      title: "query",
      width: Math.min(
        60,
        titles.reduce((most, { length }) => Math.max(most, length), 0),
      ),
      cell: (row) => printable(row.name ?? row.query),
    },
    ...swept.map((name): Column => ({ title: name, width: 7, cell: (row) => String(row.constants[name] ?? "") })),
    ...(hasRange ? [{ title: "at", width: 7, cell: (row: Fields) => String(row.at ?? "") }] : []),
    { title: "value", width: 16, cell: shownValue },
    {
      title: "interval",
      width: 38,
      cell: ({ lower, upper }) => (lower === undefined || upper === undefined ? "" : showInterval(lower, upper)),
    },
    { title: "guarantee", width: 9, cell: (row) => row.guarantee ?? "" },
    { title: "method", width: 14, cell: (row) => row.method ?? "" },
    { title: "time", width: 0, cell: ({ seconds }) => (seconds === undefined ? "" : showSeconds(seconds)) },
  ];
  // A cell that is too long takes its room from the next.
  const line = (text: (column: Column) => string) => {
    let [written, end] = ["", 0];
    for (const column of columns) {
      end += Math.max(column.width, column.title.length) + 2;
      written = `${written}${text(column)}  `.padEnd(end);
    }
    return `${written.trimEnd()}\n`;
  };
  return { header: line(({ title }) => title), line: (row) => line((column) => column.cell(row)) };
}
