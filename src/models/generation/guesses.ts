// Quick signs that a search of the states will pass its limit. They prove nothing: a model that shows one is only left
// unbuilt, and a region that closes still gives the exact answer.

import { KeyTable } from "../../chain/key-table.js";
import { SojournError } from "../../errors.js";
import type { Task } from "../../task.js";
import { Random } from "../laws/random.js";
import type { Layout, StateVariable } from "./layout.js";
import type { Expand, Successors } from "./successors.js";

export interface SearchSoFar {
  readonly layout: Layout;
  /** The states found, in that order. */
  readonly keys: Int32Array;
  readonly count: number;
  readonly out: Successors;
  readonly expand: Expand;
  readonly isCheap?: boolean;
}

/** The states that are searched from a far one, for a way further out. */
const LOOKED_AT = 300;
/** A variable grows if it has come this far, and further in the later half of the search. */
const LEAST_GROWTH = 4;
/** The states that a climb expands, by generated code and otherwise; what a search for a way on counts as; and the dead ends that stop it. */
const [CHEAP_CLIMB, CLIMB, SEARCH_WORK, MOST_DEAD_ENDS] = [2e6, 3e5, 20, 20];
const [WALK, KEPT_OF_A_WALK] = [16, 8];
/** The meetings of walks that a model of the limit's size would be expected to show. */
const MEETINGS = 7;

/** The first state near a given one in which a variable has gone on by some steps, which may be negative. */
function further({ layout, out, expand }: SearchSoFar, from: Int32Array, variable: number, steps: number) {
  const [near, origin] = [new KeyTable(layout.width), layout.load(from, 0, variable)];
  near.intern(from, 0);
  for (let done = 0; done < Math.min(near.count, LOOKED_AT); done++) {
    out.count = 0;
    expand(near.keys, done * layout.width);
    for (let at = 0; at < out.count * layout.width; at += layout.width) {
      if ((layout.load(out.keys, at, variable) - origin) / steps >= 1)
        return { state: out.keys.slice(at, at + layout.width), work: done };
      near.intern(out.keys, at);
    }
  }
  return undefined;
}

/** Whether a variable can go on from some values, which are made up. */
function goesOn(search: SearchSoFar, values: readonly number[], variable: number, sign: number): boolean {
  const isOutside = ({ low, high }: StateVariable, v: number) =>
    values[v] < low || values[v] > high - (v === variable ? LOOKED_AT : 0);
  if (search.layout.variables.some(isOutside)) return false;
  try {
    return further(search, search.layout.pack(values), variable, 2 * sign) !== undefined;
  } catch (error) {
    // The model need have no meaning there.
    if (error instanceof SojournError) return false;
    throw error;
  }
}

/** Whether a real path from a state takes a variable further for as long as it is followed. It steps back from a dead end. */
function climbs(search: SearchSoFar, first: Int32Array, variable: number, sign: number): boolean {
  const [{ layout, out, expand, isCheap }, random] = [search, new Random(1)];
  const heightOf = (keys: Int32Array, at = 0) => sign * layout.load(keys, at, variable);
  let [state, before, record, failures] = [first.slice(), first.slice(), heightOf(first), 0];
  for (let work = 0; work < (isCheap ? CHEAP_CLIMB : CLIMB); work++) {
    out.count = 0;
    expand(state, 0);
    let [chosen, choices] = [-1, 0];
    for (let at = 0; at < out.count * layout.width; at += layout.width)
      if (heightOf(out.keys, at) > heightOf(state) && (++choices === 1 || random.uniform() * choices < 1)) chosen = at;
    const around = chosen < 0 ? further(search, state, variable, sign) : undefined;
    if (chosen < 0 && !around) {
      if (++failures > MOST_DEAD_ENDS) return false;
      state.set(before);
      continue;
    }
    [before, state] = [state, before];
    for (let w = 0; w < layout.width; w++) state[w] = around ? around.state[w] : out.keys[chosen + w];
    work += around ? SEARCH_WORK + around.work : 0;
    if (heightOf(state) > record) [record, failures] = [heightOf(state), 0];
  }
  return true;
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
    const [sign, farOut] = [
      Math.sign(moves[leader]),
      (factor: number) => last.map((value, v) => value + (factor - 1) * moves[v]),
    ];
    // States that are made up may lie where no path leads, so a real one must agree.
    for (let factor = 2; grows[leader] && goesOn(search, farOut(factor), leader, sign); factor *= 2)
      if (factor * late[leader] > limit) return climbs(search, layout.pack(last), leader, sign);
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
