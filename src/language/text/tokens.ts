// Cuts a PRISM text into tokens.

import type { InputError } from "../../errors.js";
import { slipAt } from "./slips.js";
import { errorAt, type Place, type Source } from "./source.js";

export interface Token {
  readonly kind: "name" | "number" | "string" | "symbol" | "end";
  /** The token as written; for a string, its content. */
  readonly text: string;
  readonly offset: number;
  readonly end: number;
}

const BLANK = /\s+|\/\/[^\n]*/y;
const PATTERNS = {
  name: /[A-Za-z_]\w*/y,
  // In "0..5" the dots belong to the range.
  number: /(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?/y,
  symbol: /<=>|<<|>>|=>|->|<=|>=|!=|\.\.|[-+*/^!&|:;,()[\]{}=<>?'’′%]/y,
};

/** A name in curly or single quotes. A single one after a name, or before "=", is the prime of an update. */
const OTHER_QUOTES = /[“”„][^“”"\n]*[“”"]|(?<!\w)['‘’](?!\s*=)[^'‘’\n]*['‘’]/y;
/** The kind of token that each ASCII character starts. A dot may also start a number. */
const KINDS = Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return /\d/.test(character) ? "number" : /\w/.test(character) ? "name" : "symbol";
});

/** Where a match of the pattern at `offset` ends; 0 if there is none. */
function matchEnd(pattern: RegExp, text: string, offset: number): number {
  pattern.lastIndex = offset;
  return pattern.test(text) ? pattern.lastIndex : 0;
}

/** A quoted name. Backslash escapes are JSON's, so that every name in a JSON model can be written in a query. */
function readString(source: Source, offset: number): Token {
  const { text } = source;
  let end = offset + 1;
  while (end < text.length && text[end] !== '"' && text[end] !== "\n") end += text[end] === "\\" ? 2 : 1;
  if (text[end++] !== '"') throw errorAt({ source, offset }, "this quotation mark is never closed", 'Add a closing ".');
  try {
    return { kind: "string", text: JSON.parse(text.slice(offset, end)), offset, end };
  } catch {
    throw errorAt(
      { source, offset },
      "this name has a bad escape or a control character",
      "Write a backslash as \\\\.",
    );
  }
}

function strayCharacter(source: Source, offset: number): InputError {
  const code = source.text.codePointAt(offset) ?? 0;
  const character = String.fromCodePoint(code);
  const name = `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
  let suggestion = "Names have only ASCII letters, digits and _, and comments start with //.";
  if ("−–—".includes(character)) suggestion = "Use the plain minus sign: -.";
  if (code < 32) suggestion = "Is this a text file?";
  return errorAt(
    { source, offset },
    `unexpected character ${code < 32 ? name : `${character} (${name})`}`,
    slipAt({ source, offset }) ?? suggestion,
  );
}

const mayBeBlank = (code: number): boolean => code <= 32 || code === 47 || code > 127;

function readToken(source: Source, from: number, to: number): Token {
  const { text } = source;
  let offset = from;
  while (mayBeBlank(text.charCodeAt(offset))) {
    const end = matchEnd(BLANK, text, offset);
    if (end === 0) break;
    offset = end;
  }
  if (offset >= to) return { kind: "end", text: "", offset: from, end: from };
  if (text[offset] === '"') return readString(source, offset);
  const isMark = text[offset] === "'" || text.charCodeAt(offset) > 127;
  const quoteEnd = isMark ? matchEnd(OTHER_QUOTES, text, offset) : 0;
  if (quoteEnd > 0) return { kind: "string", text: text.slice(offset + 1, quoteEnd - 1), offset, end: quoteEnd };
  const kind =
    text[offset] === "." && text[offset + 1] !== "." ? "number" : (KINDS[text.charCodeAt(offset)] ?? "symbol");
  const end = matchEnd(PATTERNS[kind], text, offset);
  if (end === 0) throw strayCharacter(source, offset);
  return { kind, text: isMark ? "'" : text.slice(offset, end), offset, end };
}

/** A cursor over the tokens of a PRISM text. Tokens are read on demand, so the first mistake is the one reported. */
export class Tokens {
  private readonly ahead: Token[] = [];
  /** `word()`, once it is known. A parser asks for it many times at each token. */
  private nextWord?: string;
  /** Where the last token taken ends. */
  position: number;

  constructor(
    readonly source: Source,
    from = 0,
    private readonly to = source.text.length,
  ) {
    this.position = from;
  }

  peek(skip = 0): Token {
    while (this.ahead.length <= skip)
      this.ahead.push(readToken(this.source, this.ahead.at(-1)?.end ?? this.position, this.to));
    return this.ahead[skip];
  }

  get place(): Place {
    return { source: this.source, offset: this.peek().offset };
  }

  get atEnd(): boolean {
    return this.peek().kind === "end";
  }

  next(): Token {
    const token = this.peek();
    if (this.ahead.length > 1) this.ahead.shift();
    else this.ahead.pop();
    this.nextWord = undefined;
    this.position = token.end;
    return token;
  }

  /** The symbol or word ahead; "" for any other token. */
  word(skip = 0): string {
    if (skip === 0 && this.nextWord !== undefined) return this.nextWord;
    const { kind, text } = this.peek(skip);
    const word = kind === "symbol" || kind === "name" ? text : "";
    if (skip === 0) this.nextWord = word;
    return word;
  }

  accept(word: string): boolean {
    if (this.word() !== word) return false;
    this.next();
    return true;
  }

  expect(word: string, suggestion?: string): void {
    if (this.accept(word)) return;
    // A missing terminator belongs to the line that lacks it.
    const at = word === ";" ? { source: this.source, offset: this.position } : this.place;
    throw this.expected(`"${word}"`, suggestion ?? `Insert "${word}" here, or check what stands before it.`, at);
  }

  take(kind: "name" | "string", what: string): string {
    if (this.peek().kind === kind) return this.next().text;
    throw this.expected(what, kind === "string" ? "Put the name in double quotes." : "A name starts with a letter.");
  }

  expected(what: string, suggestion: string, at = this.place): InputError {
    const { kind, offset, end } = this.peek();
    const written = this.source.text.slice(offset, end);
    const found = kind === "end" ? "the end of the text" : kind === "string" ? written : `"${written}"`;
    return errorAt(at, `expected ${what} but found ${found}`, slipAt(this.place) ?? suggestion);
  }
}
