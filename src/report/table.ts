// Results as a table for people.
import { INTERVAL_WIDTH, shortened, showCount, showInterval, showSeconds, showValue, VALUE_WIDTH } from "./digits.js";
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

/** With the states that it used, where the model was not built. */
export const shownMethod = ({ method = "", states, buildSeconds }: Fields): string =>
  states && buildSeconds === undefined ? `${method}, on ${showCount(states)} states` : method;

/** Room for a point of a range, or for a constant that is given as an expression. */
const POINT_WIDTH = 12;

/** A text on one line. */
const titleOf = (text: string): string => printable(text.replace(/\s*[\n\t]\s*/g, " "));

/** A number that does not fit is rounded, and marked so. */
function pointCell(point: number | boolean | string | undefined, width: number): string {
  if (typeof point !== "number") return titleOf(String(point ?? ""));
  const text = shortened(point, width);
  return Number(text) === point ? text : `~${shortened(point, width - 1)}`;
}

function constantColumn(name: string, points: Heading["points"]): Column {
  let width = 7;
  for (let index = 0; index < points.count; index++) {
    const given = points.at(index)[name] ?? "";
    width = Math.max(width, String(given).length, typeof given === "string" ? POINT_WIDTH : 0);
  }
  return { title: name, width, cell: (row) => pointCell(row.constants[name], width) };
}

/** Rows are printed as they come, so widths are fixed beforehand. The method has no greatest length, and comes last. */
export function tableFormat({ titles, swept, hasRange, points }: Heading): Format {
  const columns: Column[] = [
    {
      title: "query",
      width: titles.reduce((most, title) => Math.max(most, titleOf(title).length), 0),
      cell: (row) => titleOf(row.name ?? row.query),
    },
    ...swept.map((name) => constantColumn(name, points)),
    ...(hasRange ? [{ title: "at", width: POINT_WIDTH, cell: (row: Fields) => pointCell(row.at, POINT_WIDTH) }] : []),
    { title: "value", width: VALUE_WIDTH, cell: shownValue },
    {
      title: "interval",
      width: INTERVAL_WIDTH,
      cell: ({ lower, upper }) => (lower === undefined || upper === undefined ? "" : showInterval(lower, upper)),
    },
    { title: "guarantee", width: "statistical".length, cell: (row) => row.guarantee ?? "" },
    { title: "time", width: 7, cell: ({ seconds }) => (seconds === undefined ? "" : showSeconds(seconds)) },
    { title: "method", width: 0, cell: shownMethod },
  ];
  const line = (text: (column: Column) => string) => {
    const cells = columns.map((column) => text(column).padEnd(Math.max(column.width, column.title.length)));
    return `${cells.join("  ").trimEnd()}\n`;
  };
  return { header: line(({ title }) => title), line: (row) => line((column) => column.cell(row)) };
}
