// Results as CSV.

import type { Format, Heading } from "./row.js";

const BEFORE = ["query", "name", "at"] as const;
const AFTER = [
  "value",
  "lower",
  "upper",
  "guarantee",
  "method",
  "iterations",
  "seconds",
  "states",
  "transitions",
  "buildSeconds",
  "error",
] as const;

/** A cell. Text that a spreadsheet would run as a formula gets an apostrophe in front. */
function cell(value: string | number | boolean | undefined): string {
  if (typeof value !== "string") return value === undefined ? "" : String(value);
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function csvLine(values: readonly (string | number | boolean | undefined)[]): string {
  return `${values.map(cell).join(",")}\n`;
}

/** Each given constant has a column. One that has the name of another column is called `constants.NAME`. */
export const constantColumn = (name: string): string =>
  [...BEFORE, ...AFTER].some((key) => key === name) ? `constants.${name}` : name;

export function csvFormat({ constants }: Pick<Heading, "constants">): Format {
  return {
    header: csvLine([...BEFORE, ...constants.map(constantColumn), ...AFTER]),
    line: (row) =>
      csvLine([
        ...BEFORE.map((key) => row[key]),
        ...constants.map((name) => row.constants[name]),
        ...AFTER.map((key) => row[key]),
      ]),
  };
}
