// Texts and places in them: decoding a file's bytes, and errors that point at a place.

import { InputError } from "../../errors.js";

/** A named text: a file, or a query. */
export interface Source {
  readonly file: string;
  readonly text: string;
}

export interface Place {
  readonly source: Source;
  readonly offset: number;
}

/** Makes a source of a string or of a file's bytes, with every line ending turned into "\n". */
export function sourceOf(content: string | Uint8Array, file: string): Source {
  const whole = typeof content === "string" ? content : decode(content);
  // DOS editors end a file with Ctrl-Z.
  const text = whole.trimEnd().endsWith("\x1a") ? whole.trimEnd().slice(0, -1) : whole;
  return { file, text: text.replace(/^\uFEFF+/, "").replace(/\r\n?/g, "\n") };
}

/** The encoding that the first bytes show: UTF-16 by its mark or by the zero halves of ASCII letters, else UTF-8. */
export function encodingOf(bytes: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return "utf-16be";
  return "utf-8";
}

function decode(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  try {
    return new TextDecoder(encoding, { fatal: encoding === "utf-8" }).decode(bytes);
  } catch {
    return decodeCodePage(bytes);
  }
}

/** Windows-1252 from 0x80 to 0x9f. Some versions of Node decode these bytes as the controls of Latin-1. */
const HIGH_CONTROLS = "€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";

/** For bytes that are not UTF-8. A wrong guess at the code page can only affect comments and names, never a number. */
export function decodeCodePage(bytes: Uint8Array): string {
  return new TextDecoder("windows-1252")
    .decode(bytes)
    .replace(/[\x80-\x9f]/g, (control) => HIGH_CONTROLS[control.charCodeAt(0) - 0x80]);
}

/** The error for a mistake at a place in a text. */
export function errorAt(at: Place | undefined, reason: string, suggestion?: string): InputError {
  if (!at) return new InputError(reason, suggestion);
  const { text, file } = at.source;
  const before = text.slice(0, at.offset);
  const lineStart = before.lastIndexOf("\n") + 1;
  const lineEnd = text.indexOf("\n", lineStart);
  return new InputError(reason, suggestion, {
    file,
    line: before.split("\n").length,
    column: at.offset - lineStart + 1,
    excerpt: text.slice(lineStart, lineEnd < 0 ? text.length : lineEnd),
  });
}
