// Reads the statements of a fault tree in the Galileo format. What Sojourn has no meaning for is refused by name.

import { type InputError, LimitError } from "../../errors.js";
import type { Place, Source } from "../../language/text/source.js";
import { errorAt } from "../../language/text/source.js";
import { suggest } from "../../language/text/suggest.js";

export type ElementKind = "leaf" | "vote" | "pand" | "por" | "spare" | "dependency" | "seq" | "mutex";

export interface Word {
  readonly text: string;
  readonly at: Place;
  readonly isQuoted: boolean;
}

export interface Statement {
  readonly name: Word;
  readonly kind: ElementKind;
  /** The gate's type as it is written. */
  readonly type: string;
  readonly children: readonly Word[];
  /** A leaf's attributes, or a dependency's `prob`. */
  readonly values: ReadonlyMap<string, Word>;
}

export interface TreeFile {
  readonly top: Word;
  readonly statements: readonly Statement[];
  readonly parameters: readonly { readonly name: Word; readonly value?: Word }[];
}

const MOST_ELEMENTS = 20_000;

const GATES = new Map<string, ElementKind>([
  ...["and", "or"].map((word) => [word, "vote"] as const),
  ...["pand", "pand-incl", "pand<="].map((word) => [word, "pand"] as const),
  ...["por", "por-incl", "por<="].map((word) => [word, "por"] as const),
  ...["wsp", "csp", "hsp", "spare"].map((word) => [word, "spare"] as const),
  ["fdep", "dependency"],
  ["seq", "seq"],
  ["mutex", "mutex"],
]);
const VOTE = /^(?:vot(\d+)|(\d+)of(\d+))$/;
const ATTRIBUTES = "lambda dorm prob phases res repair shape rate mean stddev interval cov repl".split(" ");
export const TREE_WORDS = ["toplevel", "param", "pdep", ...GATES.keys(), ...ATTRIBUTES].filter((word) =>
  /^\w+$/.test(word),
);

/** What other tools have, with what to do without it. */
const UNSUPPORTED: readonly (readonly [RegExp, string, string])[] = [
  [/^\d*insp/, "inspections", "A periodic test is a delay in the PRISM language."],
  [/^\d*rep(\d|$)/, "periodic replacements", "A periodic replacement is a delay in the PRISM language."],
  [/^(ru(_|$)|prio)/, "repair units", "Without them, each leaf with repair= is mended on its own."],
  [/^p(and|or)(-excl|<)$/, "exclusive priority gates", "Use pand or por, which also fail on a tie."],
  [/^sand$/, "the gate sand", "Use an and with a seq on the same children."],
  [/^(phasedor|aph|maintain|accepts)$/, "this extension of the format", "Write that part in the PRISM language."],
];

const TOKEN = /\s+|\/\/.*|\/\*[\s\S]*?\*\/|\/\*|"[^"\n]*"?|[;=]|p(?:and|or)<=?|(?:[^\s;="/]|\/(?![/*]))+/y;

export const looksLikeTree = ({ file, text }: Source): boolean =>
  /\.dft(\.gz)?$/i.test(file) ||
  (/^\s*toplevel\s+("[^"\n]*"|[^\s:;=]+)\s*;/m.test(text) && !/\bendmodule\b/.test(text));

const is = (word: Word | undefined, text: string): boolean => word?.text === text && !word.isQuoted;

function* statementsOf(source: Source): Generator<Word[]> {
  let words: Word[] = [];
  for (let offset = 0; offset < source.text.length; ) {
    TOKEN.lastIndex = offset;
    const [[text], at] = [TOKEN.exec(source.text) as RegExpExecArray, { source, offset }];
    offset += text.length;
    if (text === "/*") throw errorAt(at, "this comment never ends", "Close it with */.");
    if (/^(\s|\/[/*])/.test(text)) continue;
    const isQuoted = text[0] === '"';
    if (isQuoted && !/^".+"$/s.test(text))
      throw errorAt(
        at,
        text === '""' ? "this name is empty" : "this name has no closing quote",
        "A name stays on one line.",
      );
    if (text !== ";") words.push({ text: isQuoted ? text.slice(1, -1) : text, at, isQuoted });
    else if (words.length > 0) {
      yield words;
      words = [];
    }
  }
  if (words.length > 0) throw missingEnd(words[words.length - 1]);
}

const missingEnd = ({ at }: Word): InputError =>
  errorAt(at, 'a ";" is missing after this', "Each statement ends with one.");

function refuseUnknown({ text, at }: Word, known: readonly string[], noun: string): never {
  const [, what, instead] = UNSUPPORTED.find(([pattern]) => pattern.test(text)) ?? [];
  throw what
    ? errorAt(at, `Sojourn does not support ${what} ("${text}")`, instead)
    : errorAt(at, `there is no ${noun} "${text}"`, suggest(text, known, `${noun}s`));
}

/** A statement that runs on into the next one shows by a type, or an "=", where only names may be. */
function refuseRunOn(words: readonly Word[], from: number): void {
  const isType = ({ text, isQuoted }: Word) => !isQuoted && (GATES.has(text) || VOTE.test(text) || text === "=");
  const found = words.findIndex((word, w) => w >= from && isType(word));
  if (found >= 0) throw missingEnd(words[Math.max(0, found - (is(words[found], "=") ? 3 : 2))]);
}

function attributesOf(words: readonly Word[]): Map<string, Word> {
  const values = new Map<string, Word>();
  for (let w = 1; w < words.length; w += 3) {
    const [key, sign, value] = words.slice(w, w + 3);
    if (
      w > 1 &&
      (key.isQuoted || (sign && !is(sign, "=") && /^[\w']+$/.test(key.text) && !ATTRIBUTES.includes(key.text)))
    )
      throw missingEnd(words[w - 1]);
    if (!is(sign, "=") || !value || is(value, "=") || is(words[w + 3], "="))
      throw errorAt(
        key.at,
        `"${key.text}" needs a value`,
        "Write each attribute as in lambda=2e-4, with no blank in the value.",
      );
    if (!ATTRIBUTES.includes(key.text)) refuseUnknown(key, ATTRIBUTES, "attribute");
    if (values.has(key.text)) throw errorAt(key.at, `"${key.text}" is given twice`, "Remove one of them.");
    values.set(key.text, value);
  }
  return values;
}

function statementOf(words: readonly Word[]): Statement {
  const [name, type] = words;
  if (!type || type.isQuoted || is(name, "=") || is(type, "="))
    throw errorAt(
      (type ?? name).at,
      "a name must be followed by a gate or by attributes",
      'Write "A" or "B" "C"; or "B" lambda=2e-4;',
    );
  const hasChance = is(type, "pdep");
  if (is(words[2], "=") && !hasChance)
    return { name, kind: "leaf", type: "", children: [], values: attributesOf(words) };
  if (hasChance && !(is(words[2], "=") && words[3]))
    throw errorAt(type.at, "a pdep needs its probability", "Write it as in pdep=0.3.");
  const kind = hasChance ? "dependency" : VOTE.test(type.text) ? "vote" : GATES.get(type.text);
  if (!kind)
    refuseUnknown(
      type,
      ["and", "or", "vot2", "2of3", "pand", "por", "wsp", "csp", "hsp", "fdep", "pdep", "seq", "mutex"],
      "gate",
    );
  const first = hasChance ? 4 : 2;
  refuseRunOn(words, first);
  const [children, count] = [words.slice(first), VOTE.exec(type.text)?.[3]];
  if (count && Number(count) !== children.length)
    throw errorAt(
      type.at,
      `this ${type.text} gate has ${children.length} children`,
      `Give it ${count}, or change its type.`,
    );
  return { name, kind, type: type.text, children, values: new Map(hasChance ? [["prob", words[3]]] : []) };
}

/** The children that must fail for a static gate to. */
export function thresholdOf(type: string, children: number): number {
  const [, first, second] = VOTE.exec(type) ?? [];
  return type === "and" ? children : Number(first ?? second ?? 1);
}

export function parseTree(source: Source): TreeFile {
  const [statements, parameters] = [[] as Statement[], [] as TreeFile["parameters"][number][]];
  let top: Word | undefined;
  for (const words of statementsOf(source)) {
    const [first, name, sign, value] = words;
    const isParameter = is(first, "param");
    if (!isParameter && !is(first, "toplevel")) statements.push(statementOf(words));
    else if (!name) throw errorAt(first.at, `"${first.text}" needs a name`, `Write it as in ${first.text} x;`);
    else if (words.length > (isParameter && is(sign, "=") && value ? 4 : 2))
      throw missingEnd(is(sign, "=") && value ? value : name);
    else if (isParameter && !/^[A-Za-z_]\w*$/.test(name.text))
      throw errorAt(name.at, `a parameter cannot be called "${name.text}"`, "Use letters, digits and _.");
    else if (isParameter) parameters.push({ name, value });
    else if (top) throw errorAt(first.at, "there is a second toplevel", "A tree has one top event.");
    else top = name;
    if (statements.length > MOST_ELEMENTS)
      throw new LimitError(`${source.file} has more than the limit of ${MOST_ELEMENTS} elements`);
  }
  if (!top) throw errorAt({ source, offset: 0 }, "the tree has no top event", 'Name it, as in: toplevel "System";');
  return { top, statements, parameters };
}
