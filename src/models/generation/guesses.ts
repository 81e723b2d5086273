// Quick signs that a search of the states will pass its limit. They prove nothing: a model that shows one is only left
// unbuilt, and a region that closes still gives the exact answer.

import { largestMagnitude } from "../../chain/arrays.js";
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
/** So many of the states in which it has come furthest are tried, as some may be dead ends. */
const FAR_STATES = 6;
/** The states that a climb expands, the value that is far enough within 32 bits, and the dead ends in a row that stop it. */
const [CLIMB, HIGHEST_CLIMB, MOST_DEAD_ENDS] = [2e5, 1e9, 20];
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

/** Whether a variable can pass the value that it has in a state, which is made up. */
function passes(search: SearchSoFar, values: readonly number[], variable: number, sign: number): boolean {
  const before = values.with(variable, values[variable] - 2 * sign);
  const isOutside = ({ low, high }: StateVariable, v: number) =>
    before[v] < low || before[v] > high - (v === variable ? LOOKED_AT : 0);
  if (search.layout.variables.some(isOutside)) return false;
  // The model need have no meaning there.
  return unlessFaulty(() => further(search, search.layout.pack(before), variable, 4 * sign) !== undefined);
}

function unlessFaulty(test: () => boolean): boolean {
  try {
    return test();
  } catch (error) {
    if (error instanceof SojournError) return false;
    throw error;
  }
}

/** The values from 0 to a limit at which a model may stop a counter: those of a few digits, and the powers of 2. */
function roundNumbers(limit: number, digits: number): number[] {
  const found = Array.from({ length: 31 }, (_, power) => 2 ** power);
  for (let value = 0, step = 1; value <= limit; value += step) {
    found.push(value);
    if (value === step * 10 ** digits) step *= 10;
  }
  return found;
}

/** Whether a variable passes every round number that lies ahead of it, up to past the limit, as all move on from a state in some ratio. */
function passesAll(
  search: SearchSoFar,
  from: readonly number[],
  ratios: readonly number[],
  leader: number,
  limit: number,
) {
  const sign = Math.sign(ratios[leader]);
  const passesAt = (distance: number) =>
    distance <= 0 ||
    distance > 2 * limit ||
    passes(
      search,
      from.map((value, v) => Math.round(value + (distance * ratios[v]) / Math.abs(ratios[leader]))),
      leader,
      sign,
    );
  const stops = () => roundNumbers(limit, search.isCheap ? 4 : 3);
  return (
    passesAt(limit) &&
    stops().every((stop) => passesAt(sign * (stop - from[leader])) && passesAt(sign * (-stop - from[leader])))
  );
}

/** Whether a real path from a state takes a variable further for as long as it is followed. It steps back from a dead end. */
function climbs(search: SearchSoFar, first: Int32Array, variable: number, sign: number): boolean {
  const [{ layout, out, expand }, random] = [search, new Random(1)];
  const heightOf = (keys: Int32Array, at = 0) => sign * layout.load(keys, at, variable);
  let [state, before, record, failures] = [first.slice(), first.slice(), heightOf(first), 0];
  /** The step up that changes the fewest variables is the least likely to lead to a dead end. */
  const costOf = (at: number) =>
    random.uniform() +
    (failures > 0
      ? 0
      : layout.variables.filter((_, v) => layout.load(out.keys, at, v) !== layout.load(state, 0, v)).length);
  for (let work = 0; work < CLIMB && record < HIGHEST_CLIMB; work++) {
    out.count = 0;
    expand(state, 0);
    let [chosen, least] = [-1, Number.POSITIVE_INFINITY];
    for (let at = 0; at < out.count * layout.width; at += layout.width) {
      const cost = heightOf(out.keys, at) > heightOf(state) ? costOf(at) : least;
      if (cost < least) [chosen, least] = [at, cost];
    }
    const around = chosen < 0 ? further(search, state, variable, sign) : undefined;
    if (chosen < 0 && !around) {
      if (++failures > MOST_DEAD_ENDS) return false;
      state.set(before);
      continue;
    }
    [before, state] = [state, before];
    for (let w = 0; w < layout.width; w++) state[w] = around ? around.state[w] : out.keys[chosen + w];
    work += around?.work ?? 0;
    if (heightOf(state) > record) [record, failures] = [heightOf(state), 0];
  }
  return true;
}

/** Whether a variable that has been growing can grow past the limit. States that are made up may lie where no path leads, so a real path must agree. */
export function seemsEndless(search: SearchSoFar, limit: number): boolean {
  const { layout, keys, count } = search;
  const valuesOf = (state: number) => Array.from(layout.unpack(keys, state * layout.width));
  const [start, stride] = [valuesOf(0), 2 * Math.ceil(count / 4000) + 1];
  const sample = Array.from({ length: Math.ceil(count / stride) }, (_, k) => valuesOf(count - 1 - k * stride));
  const distanceOf = (values: readonly number[], v: number) => Math.abs(values[v] - start[v]);
  const grows = start.map((_, v) => {
    const [late, early] = [sample.slice(0, sample.length / 2), sample.slice(sample.length / 2)].map((half) =>
      largestMagnitude(half.map((values) => distanceOf(values, v))),
    );
    return late > early && late >= LEAST_GROWTH;
  });
  return start.some((_, leader) => {
    const { low, high } = layout.variables[leader];
    if (!grows[leader] || high - low < limit) return false;
    const farthest = sample.toSorted((a, b) => distanceOf(b, leader) - distanceOf(a, leader)).slice(0, FAR_STATES);
    const found = farthest.find((from) => {
      const moves = from.map((value, v) => (grows[v] ? value - start[v] : 0));
      // The others grow as they have, or as fast, or not at all.
      const ways = [moves, moves.map(Math.sign), moves.map((move, v) => (v === leader ? move : 0))];
      return ways.some((ratios) => passesAll(search, from, ratios, leader, limit));
    });
    return (
      found && unlessFaulty(() => climbs(search, layout.pack(found), leader, Math.sign(found[leader] - start[leader])))
    );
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
