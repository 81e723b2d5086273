// The points of a sweep from a CSV file, as spreadsheets save it: a row of constants' names, then one row a point.

import { parse } from "csv-parse/sync";
import { InputError, messageOf } from "../../errors.js";
import type { Constants } from "../../language/expression/scope.js";
import { isIdentifier } from "../../language/text/identifier.js";
import type { Source } from "../../language/text/source.js";

interface Row {
  readonly line: number;
  readonly cells: readonly string[];
}

/** The semicolon comes first, so that one column of decimal commas stays one column. */
const DELIMITERS = [";", "\t", ",", "|"];
/** A spreadsheet's errors, such as #N/A and ####, are no comments. */
const COMMENT = /^#+\s|^#($|[\p{Ll}\d.+-]|\p{Lu}\p{Ll})/u;
const TRUTH = /^(true|false)$/i;
const NUMBER = /^[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?\s*%?$/i;
/** In 1,500 and 1.500 the mark may be a decimal one, or may part thousands. */
const GROUPED = /^[-+]?[1-9]\d{0,2}[.,]\d{3}$/;

const isName = (cell: string): boolean => isIdentifier(cell) && !TRUTH.test(cell);

const isValue = (cell: string): boolean => /^[-+.,]?\d/.test(cell) || TRUTH.test(cell);
const namesIn = (row?: Row): number => row?.cells.filter(isName).length ?? 0;
/** A column with such a heading names its points, whatever its cells are. */
const CAPTIONS = /^(name|design|scenario|case|variant|label|description|comment|note)s?$/i;

/** The heading is the last of the rows with the most names before the first value. Whatever lies above it is a title. */
function tableOf(text: string, delimiter: string): { heading?: Row; rows: Row[]; delimiter: string } {
  const records = parse(text, {
    delimiter,
    relax_column_count: true,
    relax_quotes: true,
    trim: true,
    info: true,
  }) as unknown as { record: string[]; info: { lines: number } }[];
  // Under a column of names, "#2" is a name. Elsewhere it is a row that was commented out.
  const hasNames = records.some(({ record }) => CAPTIONS.test(record[0].trim()));
  const isNumbered = (cells: readonly string[]) => hasNames && /^#\S/.test(cells[0]) && cells.length > 1;
  const rows = records
    .map(({ record, info }) => ({
      line: info.lines,
      cells: record.map((cell) =>
        cell
          .replace(/[\u200b\ufeff]/g, "")
          .replaceAll("\u2212", "-")
          .trim(),
      ),
    }))
    .filter(({ cells }) => cells.some((cell) => cell !== "") && (!COMMENT.test(cells[0]) || isNumbered(cells)));
  let at = -1;
  for (const [r, { cells }] of rows.entries()) {
    const others = cells.filter((cell) => cell !== "" && !isName(cell));
    if (at >= 0 && cells.some(isValue)) break;
    if (!cells.some(isValue) && others.length <= 1 && namesIn(rows[r]) >= Math.max(1, namesIn(rows[at]))) at = r;
  }
  return { heading: rows[at], rows: rows.slice(at + 1), delimiter };
}

export function readPoints({ file, text }: Source): Constants[] {
  const errorIn = (line: number, cell: string, reason: string, suggestion: string) => {
    const excerpt = text.split("\n")[line - 1] ?? "";
    return new InputError(reason, suggestion, { file, line, column: Math.max(0, excerpt.indexOf(cell)) + 1, excerpt });
  };
  const faults: unknown[] = [];
  const tables = DELIMITERS.flatMap((each) => {
    try {
      return [tableOf(text, each)];
    } catch (error) {
      faults.push(error);
      return [];
    }
  });
  const width = ({ heading }: (typeof tables)[number]) => namesIn(heading);
  const [best] = tables.sort((a, b) => width(b) - width(a));
  if (!best) throw new InputError(`${file} is not a CSV file: ${messageOf(faults[0])}`);
  const { heading, rows, delimiter } = best;
  if (!heading)
    throw errorIn(
      rows[0]?.line ?? 1,
      "",
      "there is no row that names the constants",
      "Start with one, such as N,lambda. A name has only letters, digits and _.",
    );
  const names = heading.cells;
  const twice = names.find((name, c) => name !== "" && names.indexOf(name) < c);
  if (twice) throw errorIn(heading.line, twice, `there are two columns called "${twice}"`, "Remove one of them.");
  if (rows.length === 0)
    throw errorIn(heading.line, "", "there are no points below this row", "Give one row of values for each point.");

  const sure = rows.flatMap(({ cells }) => cells.filter((cell) => NUMBER.test(cell) && !GROUPED.test(cell)));
  const marks = [",", "."].filter((mark) => sure.some((cell) => cell.includes(mark)));
  const assumesPoint = marks.length === 0 && (delimiter !== ";" || width(best) === 1);
  const decimal = marks.length === 1 ? marks[0] : assumesPoint ? "." : undefined;
  const captions = names.filter((name, c) => {
    const filled = rows.flatMap(({ cells }) => cells[c] || []);
    const words = filled.filter((cell) => !isValue(cell) && !/^#|^(n\/?a|nan|inf\w*|[-=?].*)$/i.test(cell));
    const isNaming =
      CAPTIONS.test(name) && (filled.length === 0 || filled.some((cell) => !NUMBER.test(cell) && !TRUTH.test(cell)));
    return isNaming || (words.length > 0 && (words.length === filled.length || !isName(name)));
  });
  const odd = names.find((name) => name !== "" && !isName(name) && !captions.includes(name));
  if (odd)
    throw errorIn(
      heading.line,
      odd,
      `"${odd}" is not the name of a constant`,
      "A name has only letters, digits and _.",
    );

  const read = (cell: string, name: string, line: number): Constants[string] => {
    if (captions.includes(name)) return `"${cell}"`;
    if (cell === "") return cell;
    if (TRUTH.test(cell)) return cell.toLowerCase() === "true";
    const [digits, exponent = "0"] = cell.replace(",", ".").replace(/\s*%/, "").split(/e/i);
    const value = Number(`${digits}e${Number(exponent) - (cell.endsWith("%") ? 2 : 0)}`);
    if (!NUMBER.test(cell) || !Number.isFinite(value))
      throw errorIn(
        line,
        cell,
        `"${name}" is "${cell}" in this row`,
        "Give a plain number with no unit or thousands mark, or true or false. An empty cell takes the default.",
      );
    if (GROUPED.test(cell) && !(decimal && cell.includes(decimal)))
      throw errorIn(
        line,
        cell,
        `"${name}" is "${cell}", which may have a decimal mark or a thousands mark`,
        `Write ${cell.replace(/[.,]/, "")} or ${cell}0.`,
      );
    return value;
  };
  return rows.map(({ line, cells }) => {
    const stray = cells.find((cell, c) => cell !== "" && !names[c]);
    if (stray)
      throw errorIn(
        line,
        stray,
        `"${stray}" is in a column with no name`,
        "If it is half of a number with a decimal comma, use a point, or semicolons between the cells.",
      );
    return Object.fromEntries(
      names.flatMap((name, c) => (name === "" ? [] : [[name, read(cells[c] ?? "", name, line)]])),
    );
  });
}
