// Quick signs that a search of the states will pass its limit. They prove nothing: a model that shows one is only left
// unbuilt, and a region that closes still gives the exact answer.

import { sumOf } from "../../chain/arrays.js";
import { KeyTable } from "../../chain/key-table.js";
import { SojournError } from "../../errors.js";
import type { Task } from "../../task.js";
import { Random } from "../laws/random.js";
import type { Layout } from "./layout.js";
import type { Expand, Successors } from "./successors.js";

export interface SearchSoFar {
  readonly layout: Layout;
  /** The states found, in that order. */
  readonly keys: Int32Array;
  readonly count: number;
  readonly out: Successors;
  readonly expand: Expand;
}

/** The states that are searched from a far one, for a way further out. */
const LOOKED_AT = 300;
/** A variable grows if it has come this far, and further in the later half of the search. */
const LEAST_GROWTH = 4;
const [WALK, KEPT_OF_A_WALK] = [16, 8];
/** The meetings of walks that a model of the limit's size would be expected to show. */
const MEETINGS = 7;

/** Whether a search from some values gets further than them by two steps, in a weighted sum of the variables. */
function goesOn({ layout, out, expand }: SearchSoFar, values: readonly number[], weights: readonly number[]): boolean {
  if (
    values.some(
      (value, v) =>
        value < layout.variables[v].low || value > layout.variables[v].high - LOOKED_AT * Math.abs(weights[v]),
    )
  )
    return false;
  const gainOf = (keys: Int32Array, at: number) =>
    sumOf(weights.map((weight, v) => weight * (layout.load(keys, at, v) - values[v])));
  const near = new KeyTable(layout.width);
  near.intern(layout.pack(values), 0);
  try {
    for (let done = 0; done < Math.min(near.count, LOOKED_AT); done++) {
      out.count = 0;
      expand(near.keys, done * layout.width);
      for (let at = 0; at < out.count * layout.width; at += layout.width) {
        if (gainOf(out.keys, at) >= 2) return true;
        near.intern(out.keys, at);
      }
    }
  } catch (error) {
    // The state was made up, so the model need have no meaning in it.
    if (!(error instanceof SojournError)) throw error;
  }
  return false;
}

/** Whether the variables that have been growing can still grow when they are made ever larger, up to past the limit. */
export function seemsEndless(search: SearchSoFar, limit: number): boolean {
  const { layout, keys, count } = search;
  const valuesOf = (state: number) => Array.from(layout.unpack(keys, state * layout.width));
  const [start, stride] = [valuesOf(0), 2 * Math.ceil(count / 4000) + 1];
  const [early, late, farthest] = [0, 1, 2].map(() => start.map(() => 0));
  for (let i = (count - 1) % stride; i < count; i += stride) {
    for (const [v, value] of valuesOf(i).entries()) {
      const distances = 2 * i < count ? early : late;
      if (Math.abs(value - start[v]) > distances[v]) [distances[v], farthest[v]] = [Math.abs(value - start[v]), i];
    }
  }
  const grows = start.map((_, v) => late[v] > early[v] && late[v] >= LEAST_GROWTH);
  return start.some((_, leader) => {
    const last = valuesOf(farthest[leader]);
    const moves = last.map((value, v) => (grows[v] ? value - start[v] : 0));
    const weights = moves.map((move, v) => (v === leader ? Math.sign(move) : 0));
    for (
      let factor = 2;
      grows[leader] &&
      goesOn(
        search,
        last.map((value, v) => value + (factor - 1) * moves[v]),
        weights,
      );
      factor *= 2
    )
      if (factor * late[leader] > limit) return true;
    return false;
  });
}

/** Whether short random walks from the latest states never meet, as they would among no more states than the limit. */
export async function seemsVast(
  { layout: { width }, keys, count, out, expand }: SearchSoFar,
  limit: number,
  task: Task,
): Promise<boolean> {
  const [seen, random, walkOf] = [new KeyTable(width), new Random(1), [] as number[]];
  for (let walk = 0; seen.count < Math.sqrt(2 * MEETINGS * limit); walk++) {
    const first = width * Math.floor((count * (1 + random.uniform())) / 2);
    const state = keys.slice(first, first + width);
    for (let step = 0; step < WALK; step++) {
      out.count = 0;
      expand(state, 0);
      const at = width * Math.floor(random.uniform() * out.count);
      if (out.count > 0) state.set(out.keys.subarray(at, at + width));
      if (step < WALK - KEPT_OF_A_WALK) continue;
      const number = seen.intern(state, 0);
      walkOf[number] ??= walk;
      if (walkOf[number] !== walk) return false;
    }
    if (task.due) await task.pause(count);
  }
  return true;
}
