// Reads values and ranges of constants, as --const and the workbench give them.

import { InputError } from "../errors.js";
import { Scope } from "../language/expression/scope.js";
import type { Grid } from "./points.js";

/** Splits at the commas that are outside brackets. */
function splitList(text: string): string[] {
  const items = [""];
  let depth = 0;
  for (const character of text) {
    depth += Number(character === "(") - Number(character === ")");
    if (character === "," && depth === 0) items.push("");
    else items[items.length - 1] += character;
  }
  return items.map((item) => item.trim()).filter((item) => item !== "");
}

const isRange = (text: string): boolean => text.includes(":") && !text.includes("?");

function parseTexts(lists: readonly string[]): Record<string, string> {
  const constants: Record<string, string> = Object.create(null);
  for (const item of lists.flatMap(splitList)) {
    const [, name, value] = /^([A-Za-z_]\w*)\s*=\s*(\S.*)$/s.exec(item) ?? [];
    if (!name)
      throw new InputError(
        `--const cannot read "${item}"`,
        "Write NAME=VALUE, with commas between them and a point in decimals.",
      );
    if (name in constants) throw new InputError(`--const gives "${name}" twice`);
    constants[name] = value;
  }
  return constants;
}

/** Reads the values of --const, for a command that takes one for each constant. */
export function parseConstants(lists: readonly string[]): Record<string, string> {
  const constants = parseTexts(lists);
  const swept = Object.keys(constants).find((name) => isRange(constants[name]));
  if (swept) throw new InputError(`--const gives "${swept}" a range, which only solve takes`, "Give one value.");
  return constants;
}

function numberOf(name: string, text: string): number {
  const scope = new Scope({ [name]: text });
  scope.declareGiven();
  const value = scope.constantValue(name);
  if (typeof value === "number") return value;
  throw new InputError(`the range of "${name}" has ${value} in it`, "A range is from:step:to, with numbers.");
}

/** The same, where a value may be a range: from:step:to, or from:to with steps of 1. */
export function parseGrid(lists: readonly string[]): Grid {
  const entries = Object.entries(parseTexts(lists)).map(([name, text]) => {
    if (!isRange(text)) return [name, text];
    const parts = text.split(":").map((part) => numberOf(name, part));
    if (parts.length > 3)
      throw new InputError(`--const cannot read the range of "${name}"`, "A range is from:step:to.");
    return [name, { from: parts[0], step: parts.length === 3 ? parts[1] : 1, to: parts[parts.length - 1] }];
  });
  return Object.fromEntries(entries);
}
