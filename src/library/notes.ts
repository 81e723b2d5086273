// What a model file says of itself, in its comments or its JSON description: its question in words, and as queries.

import { applyEdits, modify } from "jsonc-parser";

export interface Asked {
  /** One on each line. */
  readonly queries: string;
  /** As --const takes them. */
  readonly constants: string;
  readonly tolerance: string;
  readonly guarantee: string;
  readonly find: string;
}

const MARKS: Readonly<Record<keyof Asked, string>> = {
  queries: "Ask",
  constants: "Ask with",
  tolerance: "Ask with tolerance",
  guarantee: "Ask with guarantee",
  find: "Ask to find",
};
const KEYS = Object.keys(MARKS) as (keyof Asked)[];
const MARK = `(?:${Object.values(MARKS).join("|")}): `;

/** Undefined if the text is not JSON. */
function descriptionOf(text: string): string | undefined {
  try {
    return String(JSON.parse(text).description ?? "");
  } catch {
    return undefined;
  }
}

/** `about` is the sentence that the notes open with. */
export function notesOf(text: string): Asked & { about: string } {
  const notes = descriptionOf(text)?.replace(new RegExp(` (?=${MARK})`, "g"), "\n") ?? text;
  const entries = KEYS.map((key) => {
    const lines = Array.from(notes.matchAll(new RegExp(`${MARKS[key]}: (.*)`, "g")), ([, line]) => line.trim());
    return [key, lines.join(key === "queries" ? "\n" : ",")];
  });
  const opening = notes.slice(0, 1000).replace(/\s*\/\/\s*/g, " ");
  return { ...Object.fromEntries(entries), about: /^.*?[.?](?=\s|$)/s.exec(opening.trim())?.[0] ?? "" };
}

/** The text with these questions in the place of its own. */
export function withNotes(text: string, asked: Asked): string {
  const known = notesOf(text);
  if (KEYS.every((key) => known[key] === asked[key])) return text;
  const lines = KEYS.flatMap((key) =>
    asked[key].split(/[\n\r\u2028\u2029]/).flatMap((line) => (line.trim() ? `${MARKS[key]}: ${line.trim()}` : [])),
  );
  const description = descriptionOf(text);
  if (description !== undefined) {
    const rest = description.replace(new RegExp(`\\s*${MARK}.*`, "g"), "");
    const formattingOptions = { insertSpaces: true, tabSize: 2 };
    return applyEdits(text, modify(text, ["description"], [rest, ...lines].join("\n").trim(), { formattingOptions }));
  }
  const own = new RegExp(`[ \\t]*//[ \\t]*${MARK}.*`);
  const old = text.split("\n");
  const isOwn = (line: string) => own.test(line) && line.replace(own, "") === "";
  const at = Math.max(0, old.findIndex(isOwn));
  const others = old.filter((line) => !isOwn(line)).map((line) => line.replace(own, ""));
  return others.toSpliced(at, 0, ...lines.map((line) => `// ${line}`)).join("\n");
}
