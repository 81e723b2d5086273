// A lower bound on the number of states. Take modules whose own commands read none of the others taken, and let the rest
// stand still: each reaches its states whatever the others have done, so the numbers of their states multiply.

import { append } from "../../caching.js";
import { KeyTable } from "../../chain/key-table.js";
import { forEachLeaf, remembering, type Term } from "../../language/expression/term.js";
import { PackedFrame } from "../generation/packed-frame.js";
import { Successors } from "../generation/successors.js";
import { type Event, type System, termsOf } from "./events.js";
import { interpretedSuccessors } from "./interpreted-successors.js";

/** The guards to try in one module. */
const MOST_WORK = 20_000;
/** A command that reads more modules than these is left out. */
const MOST_READ = 8;

/** A module's name. The globals count as one more module. */
type Owner = string | undefined;

/** For each module, the events that need no partner and update only its variables, with the other modules that they read. */
function ownEvents({ layout: { variables }, events }: System): Map<Owner, { event: Event; reads: Owner[] }[]> {
  const ownersOf = remembering((term: Term) => {
    const owners = new Set<Owner>();
    forEachLeaf(term, (leaf) => {
      if (leaf.kind === "variable" && owners.size <= MOST_READ) owners.add(variables[leaf.index].group);
    });
    return [...owners];
  });
  const own = new Map<Owner, { event: Event; reads: Owner[] }[]>();
  for (const event of events) {
    if (event.parties.length > 1) continue;
    const [[rule]] = event.parties;
    const updates = rule.branches.flatMap((branch) => branch.updates);
    const read = new Set(termsOf(rule).flatMap(ownersOf));
    const written = new Set(updates.map(({ variable }) => variables[variable].group));
    if (written.size !== 1 || read.size > MOST_READ) continue;
    const [owner] = written;
    append(own, owner, { event, reads: [...read].filter((other) => other !== owner) });
  }
  return own;
}

/** Counts from the first packed state of `start`, and stops once the bound is above `enough`. */
export function leastStates(system: System, start: Int32Array, enough: number): number {
  const { width } = system.layout;
  const [frame, out] = [new PackedFrame(system.layout), new Successors(width)];
  const expand = interpretedSuccessors(frame, out);
  function countStates(events: readonly Event[]): number {
    const states = new KeyTable(width);
    states.intern(start, 0);
    for (let done = 0; done < states.count && done * events.length < MOST_WORK; done++) {
      out.count = 0;
      frame.moveTo(states.keys, done * width);
      expand(events);
      for (let n = 0; n < out.count; n++) states.intern(out.keys, n * width);
    }
    return states.count;
  }

  const own = ownEvents(system);
  const readers = new Map<Owner, number>();
  for (const { reads } of [...own.values()].flat())
    for (const other of reads) readers.set(other, (readers.get(other) ?? 0) + 1);
  const leastReadFirst = [...own].sort(([a], [b]) => (readers.get(a) ?? 0) - (readers.get(b) ?? 0));
  const [taken, still] = [new Set<Owner>(), new Set<Owner>()];
  let product = 1;
  for (const [owner, all] of leastReadFirst) {
    if (still.has(owner) || product > enough) continue;
    const usable = all.filter(({ reads }) => !reads.some((other) => taken.has(other)));
    const count = countStates(usable.map(({ event }) => event));
    if (count === 1) continue;
    product *= count;
    taken.add(owner);
    for (const { reads } of usable) for (const other of reads) still.add(other);
  }
  return product;
}
