// Breadth-first search of a state space, in batches, so that the cache misses of their lookups overlap.
import { type BuildContext, tooManyStates } from "./context.js";
import type { Exploration, Growth } from "./exploration.js";
import type { Layout } from "./layout.js";
import { BATCH, type Expand, type Successors } from "./successors.js";

/** The packed states found so far, in the order of discovery. */
interface Found {
  readonly keys: Int32Array;
  readonly count: number;
}

/** Expands each state of `found` in turn. `absorb` takes a batch of `rows` states from `out`, and adds the new targets. */
export async function search(
  { layout, growth }: Exploration,
  found: Found,
  { out, expand, absorb }: { out: Successors; expand: Expand; absorb(rows: number): void },
  { task, maxStates }: BuildContext,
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
  while (done < found.count) {
    advance();
    if (found.count > maxStates)
      throw tooManyStates(maxStates, stillGrowing(found, layout.width, growth ?? variablesOf(layout)));
    if (task.due) await task.pause(found.count);
  }
}

function variablesOf(layout: Layout): Growth {
  return {
    noun: "variables",
    names: layout.variables.map(({ name }) => name),
    values: (keys, at) => layout.unpack(keys, at),
  };
}

/** Names the variables that went furthest from their start in the later half of the search. */
function stillGrowing({ keys, count }: Found, width: number, { noun, names, values }: Growth): string {
  const stride = Math.ceil(count / 200_000);
  const start = values(keys, 0);
  const farthest = names.map(() => ({ early: 0, late: 0, value: 0 }));
  for (let i = (count - 1) % stride; i < count; i += stride) {
    const half = 2 * i < count ? "early" : "late";
    Array.from(values(keys, i * width)).forEach((value, v) => {
      if (Math.abs(value - start[v]) > farthest[v][half])
        farthest[v] = { ...farthest[v], [half]: Math.abs(value - start[v]), value };
    });
  }
  const grown = farthest.flatMap(({ early, late, value }, v) => (late > early ? [`${names[v]} (at ${value})`] : []));
  return grown.length > 0 ? `; these ${noun} were still growing: ${grown.join(", ")}` : "";
}
