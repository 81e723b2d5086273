// For thousands of events that no decision tree can part, such as those of many small modules: a table of their guards'
// bounds, and a tight loop over it that finds the runs of events in which any may be enabled.
import { type Frame, interpret } from "../../language/expression/interpret.js";
import type { Term } from "../../language/expression/term.js";
import { eventBounds } from "./event-index.js";
import type { Event } from "./events.js";

/** Generated code gets through fewer events than these sooner than a table does. */
export const FEWEST_TABLED = 1024;
const RUN = 32;
/** A discriminant that is not a variable is evaluated for the table only if so many guards bound it. */
const FEWEST_USES = 8;

/** Makes the function that calls, in order, what `prepare` gave for each run that may have an enabled event. */
export function guardTable(
  events: readonly Event[],
  frame: Frame,
  prepare: (run: readonly Event[]) => () => void,
): () => void {
  const bounds = events.map(eventBounds);
  const uses = new Map<string, number>();
  for (const each of bounds) for (const key of each.keys()) uses.set(key, (uses.get(key) ?? 0) + 1);
  const variableCount = frame.values.length;
  const discriminants: Term[] = [];
  const slotOf = new Map<string, number>();
  const [slots, limits, ends]: number[][] = [[], [], [0]];
  for (const each of bounds) {
    for (const [key, { discriminant, low, high }] of each) {
      if (discriminant.kind === "variable") slotOf.set(key, discriminant.index);
      else if ((uses.get(key) ?? 0) < FEWEST_USES) continue;
      else if (!slotOf.has(key)) slotOf.set(key, variableCount + discriminants.push(discriminant) - 1);
      slots.push(slotOf.get(key) ?? 0);
      limits.push(low, high);
    }
    ends.push(slots.length);
  }
  const table = { slots: Int32Array.from(slots), limits: Float64Array.from(limits), ends: Int32Array.from(ends) };
  const values = new Float64Array(variableCount + discriminants.length);
  const runs = Array.from({ length: Math.ceil(events.length / RUN) }, (_, r) =>
    prepare(events.slice(r * RUN, (r + 1) * RUN)),
  );

  return () => {
    values.set(frame.values);
    for (let s = 0; s < discriminants.length; s++) values[variableCount + s] = interpret(discriminants[s], frame);
    for (let r = 0; r < runs.length; r++) {
      if (anyPasses(table, values, r * RUN, Math.min((r + 1) * RUN, events.length))) runs[r]();
    }
  };
}

/** Event e has the tests from `ends[e]` to `ends[e + 1]`, each of a value's slot and its two limits. */
function anyPasses(
  { slots, limits, ends }: { slots: Int32Array; limits: Float64Array; ends: Int32Array },
  values: Float64Array,
  first: number,
  end: number,
): boolean {
  for (let e = first; e < end; e++) {
    let t = ends[e];
    const last = ends[e + 1];
    while (t < last && values[slots[t]] >= limits[2 * t] && values[slots[t]] <= limits[2 * t + 1]) t++;
    if (t === last) return true;
  }
  return false;
}
