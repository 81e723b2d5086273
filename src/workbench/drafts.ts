// What the user works on, and where it is kept: in the browser's storage, and in a link.

import { InputError } from "../errors.js";
import { notesOf, withNotes } from "../library/notes.js";
import { itemsOf } from "../models/exchange/streams.js";

export interface Inputs {
  /** Its extension says what kind of model the text is. */
  readonly file: string;
  readonly text: string;
  /** One on each line. */
  readonly queries: string;
  readonly constants: Readonly<Record<string, string>>;
  /** Constants that have no input of their own, as --const takes them. */
  readonly more: string;
  readonly tolerance: string;
  /** As --guarantee takes it. Links and drafts may lack it. */
  readonly guarantee?: string;
  /** As --find takes it. They may lack this too. */
  readonly find?: string;
}

export interface Draft extends Inputs {
  /** Present once it has been edited. */
  readonly id?: string;
  /** It came from a link, and the user has not agreed to run it as a program. */
  readonly isForeign?: boolean;
}

const STORE = "sojourn-draft/1/";
const TOLERANCE = "1e-6";
const LINK = "#1.";
/** The ceiling on what a link or an opened file may hold. */
export const MOST_BYTES = 2 ** 23;

/** A file with the questions that its notes ask, and the sentence that it opens with. */
export function inputsOf(file: string, text: string): Inputs & { about: string } {
  const { constants: more, tolerance, ...rest } = notesOf(text);
  return { file, text, ...rest, constants: {}, more, tolerance: tolerance || TOLERANCE };
}

/** The constants that are given, as --const takes them. `known` are the model's, if it could be read. */
export function givenIn({ constants, more }: Inputs, known: readonly string[]): string {
  const given = Object.entries(constants).flatMap(([name, value]) =>
    value.trim() && (known.length === 0 || known.includes(name)) ? `${name}=${value.trim()}` : [],
  );
  return [...given, more].filter(Boolean).join(",");
}

/** The model's text with all else in its notes, where Open and the command find it. */
export function fileOf(inputs: Inputs, known: readonly string[]): string {
  const { text, queries, tolerance, guarantee = "", find = "" } = inputs;
  return withNotes(text, {
    queries,
    constants: givenIn(inputs, known),
    tolerance: tolerance === TOLERANCE ? "" : tolerance,
    guarantee,
    find,
  });
}

function checked(value: Partial<Record<keyof Inputs, unknown>>): Inputs {
  const { file, text, queries, more, tolerance, guarantee, find, constants } = value;
  const parts = [
    file,
    text,
    queries,
    more,
    tolerance,
    guarantee ?? "",
    find ?? "",
    ...Object.values(constants as object),
  ];
  if (parts.some((each) => typeof each !== "string")) throw new Error("a part is missing");
  return {
    file,
    text,
    queries,
    more,
    tolerance,
    constants,
    ...(guarantee ? { guarantee } : {}),
    ...(find ? { find } : {}),
  } as Inputs;
}

/** Each draft has its own key, so that two tabs do not overwrite each other's. The latest comes first. */
export function savedDrafts(): Draft[] {
  const keys = unlessFailing(() => Object.keys(localStorage)).filter((key) => key.startsWith(STORE));
  const read = (key: string) => {
    const stored = JSON.parse(localStorage[key]);
    return [{ savedAt: stored.savedAt, draft: { ...checked(stored), id: stored.id, isForeign: stored.isForeign } }];
  };
  const found = keys.flatMap((key) => unlessFailing(() => read(key)));
  return found.sort((a, b) => b.savedAt - a.savedAt).map(({ draft }) => draft);
}

/** A browser may forbid storage, and one damaged draft must not hide the others. */
function unlessFailing<Item>(list: () => Item[]): Item[] {
  try {
    return list();
  } catch {
    return [];
  }
}

/** Whether the browser took it. */
export function save(draft: Draft): boolean {
  try {
    localStorage.setItem(STORE + draft.id, JSON.stringify({ ...draft, savedAt: Date.now() }));
    return true;
  } catch {
    return false;
  }
}

export const discard = (draft: Draft): void => localStorage.removeItem(STORE + draft.id);

export async function fragmentOf(inputs: Inputs): Promise<string> {
  const packed = new Blob([JSON.stringify(checked(inputs))]).stream().pipeThrough(new CompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(packed).arrayBuffer());
  const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
  return LINK + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

export async function fromFragment(fragment: string): Promise<Draft | undefined> {
  if (!fragment.startsWith(LINK)) return undefined;
  try {
    const base64 = fragment.slice(LINK.length).replaceAll("-", "+").replaceAll("_", "/");
    const bytes = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
    const parts: BlobPart[] = [];
    let size = 0;
    for await (const part of itemsOf(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")))) {
      size += part.length;
      if (size > MOST_BYTES) throw new Error("too large");
      parts.push(part);
    }
    return { ...checked(JSON.parse(await new Blob(parts).text())), isForeign: true };
  } catch {
    throw new InputError(
      `this link is cut short or damaged, or holds more than ${MOST_BYTES} bytes`,
      "Ask for it again, or for the model as a file.",
    );
  }
}
