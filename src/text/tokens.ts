import type { InputError } from "../errors.js";
import { errorAt, type Place, type Source } from "./source.js";

export interface Token {
  readonly kind: "name" | "number" | "string" | "symbol" | "end";
  /** The token as written; for a string, its content. */
  readonly text: string;
  readonly offset: number;
  readonly end: number;
}

const BLANK = /\s+|\/\/[^\n]*/y;
const PATTERNS: readonly [Token["kind"], RegExp][] = [
  ["name", /[A-Za-z_]\w*/y],
  // In "0..5" the dots belong to the range.
  ["number", /(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?/y],
  ["symbol", /<=>|<<|>>|=>|->|<=|>=|!=|\.\.|[-+*/^!&|:;,()[\]{}=<>?']/y],
];

function matchAt(pattern: RegExp, text: string, offset: number): string | undefined {
  pattern.lastIndex = offset;
  return pattern.exec(text)?.[0];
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
  if ("“”„‘’′".includes(character)) suggestion = "Use straight quotation marks: \" and '.";
  if ("−–—".includes(character)) suggestion = "Use the plain minus sign: -.";
  if (code < 32) suggestion = "Is this a text file?";
  return errorAt({ source, offset }, `unexpected character ${code < 32 ? name : `${character} (${name})`}`, suggestion);
}

function readToken(source: Source, from: number, to: number): Token {
  const { text } = source;
  let offset = from;
  for (let blank = matchAt(BLANK, text, offset); blank; blank = matchAt(BLANK, text, offset)) offset += blank.length;
  if (offset >= to) return { kind: "end", text: "", offset: from, end: from };
  if (text[offset] === '"') return readString(source, offset);
  for (const [kind, pattern] of PATTERNS) {
    const match = matchAt(pattern, text, offset);
    if (match) return { kind, text: match, offset, end: offset + match.length };
  }
  throw strayCharacter(source, offset);
}

/** A cursor over the tokens of a PRISM text. Tokens are read on demand, so the first mistake is the one reported. */
export class Tokens {
  private readonly ahead: Token[] = [];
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
    this.ahead.shift();
    this.position = token.end;
    return token;
  }

  /** The symbol or word ahead; "" for any other token. */
  word(skip = 0): string {
    const { kind, text } = this.peek(skip);
    return kind === "symbol" || kind === "name" ? text : "";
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
    return errorAt(at, `expected ${what} but found ${found}`, suggestion);
  }
}
