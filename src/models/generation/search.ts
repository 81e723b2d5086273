// Breadth-first search of a state space, in batches, so that the cache misses of their lookups overlap.

import { LimitError } from "../../errors.js";
import { isOutOfMemory, type SearchContext, TooManyStates, tooManyStates } from "./context.js";
import type { Exploration, Growth } from "./exploration.js";
import { seemsEndless, seemsVast } from "./guesses.js";
import type { Layout } from "./layout.js";
import { countByWalking } from "./random-walk.js";
import { BATCH, type Expand, type Successors } from "./successors.js";

/** With so many words of states found, and most of them not yet expanded, a search looks whether it can ever end. */
const WORDS_BEFORE_WALK = 2 ** 21;
const MOST_NAMED = 10;
/** The states found when a search first guesses whether it will pass its limit. */
export const FIRST_GUESS = 30_000;

/** The packed states found so far, in the order of discovery. */
interface Found {
  readonly keys: Int32Array;
  readonly count: number;
}

/** Expands each state of `found` in turn. `absorb` takes a batch of `rows` states from `out`, and adds the new targets. It may end at `enough` states. */
export async function search(
  { layout, growth, isCheap, leastStates }: Exploration,
  found: Found,
  { out, expand, absorb }: { out: Successors; expand: Expand; absorb(rows: number): void },
  { task, maxStates, mayGuess }: SearchContext,
  enough = Number.POSITIVE_INFINITY,
): Promise<void> {
  task.begin("generating states");
  let done = 0;
  // A long, thin chain has batches of one state, and the clock would cost more than they do.
  const advance = () => {
    for (let work = 0; work < BATCH && done < found.count; ) {
      const rows = out.collect(expand, found.keys, done, found.count);
      absorb(rows);
      done += rows;
      work += rows + out.count;
    }
  };
  const tooMany = (detail = "") => tooManyStates(maxStates, detail + stillGrowing(found, layout, growth));
  let guessAt = FIRST_GUESS;
  let mayWalk =
    isCheap && layout.variables.reduce((product, { low, high }) => product * (high - low + 1), 1) > maxStates;
  while (done < found.count) {
    try {
      advance();
    } catch (error) {
      if (!isOutOfMemory(error)) throw error;
      throw new LimitError(
        `there is not enough memory for more than the ${found.count} states reached. Make the model smaller, or run it on a larger machine`,
      );
    }
    if (found.count > maxStates) throw tooMany();
    if (mayGuess && found.count >= guessAt) {
      guessAt *= 16;
      const sample = { layout, keys: found.keys, count: found.count, out, expand, isCheap };
      const isEndless = seemsEndless(sample, maxStates);
      if (task.due) await task.pause(found.count);
      if (isEndless)
        throw new TooManyStates(
          `the model's states seem to have no end${stillGrowing(found, layout, growth)}. If they have, say how many there may be with --max-states (maxStates in the library)`,
          Number.POSITIVE_INFINITY,
        );
      if (found.count > 2 * done && (await seemsVast(sample, maxStates, task)))
        throw tooMany(", as far as random walks show");
    }
    if (mayWalk && found.count * layout.width > WORDS_BEFORE_WALK && found.count > 3 * done) {
      mayWalk = false;
      if (leastStates && leastStates(maxStates) > maxStates) {
        throw tooManyStates(
          maxStates,
          ` (${found.count} were reached, and the states of its independent parts multiply past the limit)`,
        );
      }
      const known = found.keys.subarray(0, found.count * layout.width);
      const reached = await countByWalking(known, out, expand, maxStates, task);
      if (reached > maxStates) throw tooMany(` (${reached} were reached)`);
    }
    if (found.count >= enough) return;
    if (task.due) await task.pause(found.count);
  }
}

/** Names the variables that went furthest from their start in the later half of the search. */
function stillGrowing({ keys, count }: Found, layout: Layout, growth?: Growth): string {
  const { noun = "variables", names = layout.variables.map(({ name }) => name) } = growth ?? {};
  const values = (state: number) =>
    growth?.values(keys, state * layout.width) ?? layout.unpack(keys, state * layout.width);
  const stride = Math.ceil((count * Math.max(10, names.length)) / 2_000_000);
  const start = values(0);
  const farthest = names.map(() => ({ early: 0, late: 0, value: 0 }));
  for (let i = (count - 1) % stride; i < count; i += stride) {
    const half = 2 * i < count ? "early" : "late";
    Array.from(values(i)).forEach((value, v) => {
      if (Math.abs(value - start[v]) > farthest[v][half])
        farthest[v] = { ...farthest[v], [half]: Math.abs(value - start[v]), value };
    });
  }
  const grown = farthest.flatMap(({ early, late, value }, v) => (late > early ? [`${names[v]} (at ${value})`] : []));
  const more = grown.length > MOST_NAMED ? ` and ${grown.length - MOST_NAMED} more` : "";
  return grown.length > 0 ? `; these ${noun} were still growing: ${grown.slice(0, MOST_NAMED).join(", ")}${more}` : "";
}
