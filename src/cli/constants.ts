import { InputError } from "../errors.js";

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

/** Reads the values of --const. */
export function parseConstants(lists: readonly string[]): Record<string, string> {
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
