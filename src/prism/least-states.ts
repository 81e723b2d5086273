// A lower bound on the number of states. What each module can reach alone, by commands that involve no other module's
// variables, it can reach whatever the others have done in that way. So those numbers multiply.
import { KeyTable } from "../chain/key-table.js";
import { PackedFrame } from "../explore/packed-frame.js";
import { Successors } from "../explore/successors.js";
import { forEachLeaf, remembering, type Term } from "../expression/term.js";
import { interpretedSuccessors } from "./interpreted-successors.js";
import type { Event, System } from "./system.js";

/** The guards to try in one module. */
const MOST_WORK = 20_000;

/** Counts from the first packed state of `start`, and stops once the bound is above `enough`. */
export function leastStates({ layout, events }: System, start: Int32Array, enough: number): number {
  const { variables, width } = layout;
  // Two modules are enough to show that a term is not local. The globals count as one more module.
  const ownersOf = remembering((term: Term) => {
    const owners = new Set<string | undefined>();
    forEachLeaf(term, (leaf) => leaf.kind === "variable" && owners.size < 2 && owners.add(variables[leaf.index].group));
    return [...owners];
  });
  const local = new Map<string | undefined, Event[]>();
  for (const event of events) {
    if (event.parties.length > 1) continue;
    const [[{ guard, branches }]] = event.parties;
    const updates = branches.flatMap((branch) => branch.updates);
    const terms = [guard, ...branches.map(({ rate }) => rate), ...updates.map(({ value }) => value)];
    const owners = new Set([...terms.flatMap(ownersOf), ...updates.map(({ variable }) => variables[variable].group)]);
    if (owners.size !== 1) continue;
    const [owner] = owners;
    const list = local.get(owner) ?? [];
    list.push(event);
    local.set(owner, list);
  }

  const [frame, out] = [new PackedFrame(layout), new Successors(width)];
  const expand = interpretedSuccessors(frame, out);
  let product = 1;
  for (const own of local.values()) {
    const states = new KeyTable(width);
    states.intern(start, 0);
    for (let done = 0; done < states.count && done * own.length < MOST_WORK; done++) {
      out.count = 0;
      frame.moveTo(states.keys, done * width);
      expand(own);
      for (let n = 0; n < out.count; n++) states.intern(out.keys, n * width);
    }
    product *= states.count;
    if (product > enough) break;
  }
  return product;
}
