// Suggestions for a name that is not known.

export function isOneOf<Word extends string>(word: string | undefined, words: readonly Word[]): word is Word {
  return (words as readonly unknown[]).includes(word);
}

/** Edits between two words, where swapping neighbours is one edit. */
function distance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(previous[j] + 1, row[j - 1] + 1, previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) {
        row[j] = Math.min(row[j], twoBack[j - 2] + 1);
      }
    }
    [twoBack, previous] = [previous, row];
  }
  return previous[b.length];
}

/** The known name that `word` is most likely a slip for. */
export function nearest(word: string, known: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Math.min(Math.floor((word.length + 1) / 3), 4) + 1;
  for (const name of known) {
    if (Math.abs(name.length - word.length) >= least || name.length > 100) continue;
    const edits = distance(word.toLowerCase(), name.toLowerCase());
    if (edits < least) [best, least] = [name, edits];
  }
  return best;
}

/** Quoted names in a sentence, cut off after a dozen. */
export function listOf(names: readonly string[]): string {
  const shown = names.slice(0, 12).map((name) => JSON.stringify(name));
  return shown.join(", ") + (names.length > shown.length ? ` and ${names.length - shown.length} more` : "");
}

/** A sentence that offers the nearest of the known names, or else lists them. `plural` says what they are. */
export function suggest(word: string, known: Iterable<string | { readonly name?: string }>, plural: string): string {
  const names = [...new Set([...known].flatMap((each) => (typeof each === "string" ? each : (each.name ?? []))))];
  const near = nearest(word, names);
  if (near !== undefined) return `Did you mean ${JSON.stringify(near)}?`;
  return names.length > 0 ? `The ${plural} are ${listOf(names)}.` : `There are no ${plural}.`;
}
