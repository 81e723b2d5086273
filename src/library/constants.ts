// Reads values and ranges of constants, as --const and the workbench give them.

import { InputError, orFault } from "../errors.js";
import { Scope } from "../language/expression/scope.js";
import { expandRange } from "../query/range.js";
import type { Grid } from "./points.js";

/** Splits at the commas that are outside brackets. */
function splitList(text: string): string[] {
  const items = [""];
  let depth = 0;
  for (const character of text) {
    depth += Number("([".includes(character)) - Number(")]".includes(character));
    if (character === "," && depth === 0) items.push("");
    else items[items.length - 1] += character;
  }
  return items.map((item) => item.trim()).filter((item) => item !== "");
}

const isLaw = (text: string): boolean => text.startsWith("~");
const isRange = (text: string): boolean => text.includes(":") && !text.includes("?");

/** The values of each constant. An item with no name goes on with the list before it. */
function parseTexts(lists: readonly string[]): Record<string, string[]> {
  const constants: Record<string, string[]> = Object.create(null);
  for (const list of lists) {
    let values: string[] | undefined;
    for (const item of splitList(list)) {
      const [, name, value] = /^([A-Za-z_]\w*)\s*(?:=\s*|(?=~))(\S.*)$/s.exec(item) ?? [];
      // No list has an item such as 05 or 000, as a decimal comma or a thousands mark leaves.
      if (!name && (!values || /^0\d|=/.test(item)))
        throw new InputError(
          `--const cannot read "${item}"`,
          "Write NAME=VALUE, with commas between them, a point in decimals and no thousands mark.",
        );
      if (name in constants) throw new InputError(`--const gives "${name}" twice`);
      if (name) constants[name] = values = [];
      values?.push(value ?? item);
    }
  }
  return constants;
}

/** The same text, for each constant. */
export const constantTexts = (list: string): Record<string, string> =>
  Object.fromEntries(Object.entries(parseTexts([list])).map(([name, values]) => [name, values.join(",")]));

/** Reads the values of --const, for a command that takes one for each constant. */
export function parseConstants(lists: readonly string[]): Record<string, string> {
  const constants = parseTexts(lists);
  const swept = Object.keys(constants).find(
    (name) => constants[name].length > 1 || isRange(constants[name][0]) || isLaw(constants[name][0]),
  );
  if (swept)
    throw new InputError(
      `--const gives "${swept}" a range, a list or a law, which only solve takes`,
      "Give one value.",
    );
  return Object.fromEntries(Object.entries(constants).map(([name, [value]]) => [name, value]));
}

export function numberOf(name: string, text: string): number {
  const scope = new Scope({ [name]: text });
  scope.declareGiven();
  const value = scope.constantValue(name);
  if (typeof value === "number") return value;
  throw new InputError(`the range of "${name}" has ${value} in it`, "A range is from:step:to, with numbers.");
}

function rangeOf(name: string, text: string): { from: number; step: number; to: number } {
  const parts = text.split(":").map((part) => numberOf(name, part));
  if (parts.length > 3) throw new InputError(`--const cannot read the range of "${name}"`, "A range is from:step:to.");
  return { from: parts[0], step: parts.length === 3 ? parts[1] : 1, to: parts[parts.length - 1] };
}

/** The same, where a constant may have a list of values and ranges: from:step:to, or from:to with steps of 1. */
export function parseGrid(lists: readonly string[]): Grid {
  const entries = Object.entries(parseTexts(lists))
    .filter(([, [text]]) => !isLaw(text))
    .map(([name, texts]) => {
      const values = texts.flatMap<string | number>((text) => {
        const range = isRange(text) ? rangeOf(name, text) : undefined;
        return range ? expandRange(range.from, range.step, range.to) : text;
      });
      return [name, values];
    });
  return Object.fromEntries(entries);
}

/** The laws of the constants that are uncertain, which are written NAME~law. */
export const parseLaws = (lists: readonly string[]): Record<string, string> =>
  Object.fromEntries(
    Object.entries(parseTexts(lists)).flatMap(([name, texts]) =>
      isLaw(texts[0]) ? [[name, texts.join().slice(1)]] : [],
    ),
  );

/** Each constant with its value in a scope, or "" if it has none. */
export function shownConstants(scope: Scope): [string, string][] {
  return scope.constantNames.map((name) => {
    const value = orFault(() => scope.constantValue(name));
    return [
      name,
      value instanceof InputError ? "" : String(typeof value === "number" ? Number(value.toPrecision(8)) : value),
    ];
  });
}
