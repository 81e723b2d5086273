// Expands the states of a system in the quickest way for its size. A small one is compiled whole. In a large one an index
// picks the groups of events that a state may enable, and a group is interpreted until it has been needed often.

import { forEachGroup, type GuardIndex } from "../../language/expression/guard-index.js";
import { interpret } from "../../language/expression/interpret.js";
import type { Term } from "../../language/expression/term.js";
import { PackedFrame } from "../generation/packed-frame.js";
import { Subterms } from "../generation/subterms.js";
import type { Expand, Successors } from "../generation/successors.js";
import { type Compiled, compile } from "./compiled-successors.js";
import { eventIndex, partyIndex } from "./event-index.js";
import { type Event, type System, termsOf } from "./events.js";
import { FEWEST_TABLED, guardTable } from "./guard-table.js";
import { interpretedSuccessors } from "./interpreted-successors.js";

/** About when compiling a group starts to pay. */
const VISITS_BEFORE_COMPILING = 200;

export function expander({ layout, events }: System, out: Successors): Expand {
  const frame = new PackedFrame(layout);
  const interpreted = interpretedSuccessors(frame, out);
  // An event with an indexed party is left to the interpreter, which looks at only a few of its commands.
  const isVast = ({ parties }: Event) => parties.some(partyIndex);
  const [vast, plain] = [events.filter(isVast), events.filter((event) => !isVast(event))];
  const subterms = new Subterms(frame);
  for (const rule of plain.flatMap(({ parties }) => parties.flat()))
    for (const term of termsOf(rule)) subterms.countUses(term);
  const index = eventIndex(plain);

  if (vast.length === 0 && index.splits.length === 0 && plain.length < FEWEST_TABLED) {
    const compiled = compile(plain, layout, out, subterms);
    const needsFrame = subterms.calls.length > 0;
    return (keys, at) => {
      if (needsFrame) frame.moveTo(keys, at);
      if (compiled(keys, at)) return;
      frame.moveTo(keys, at);
      interpreted(plain);
    };
  }

  const prepare = (group: readonly Event[]): (() => void) => {
    if (group.length >= FEWEST_TABLED) return guardTable(group, frame, prepare);
    let visits = 0;
    let compiled: Compiled | undefined;
    return () => {
      if (!compiled && ++visits > VISITS_BEFORE_COMPILING) compiled = compile(group, layout, out, subterms);
      if (!compiled?.(frame.keys, frame.at)) interpreted(group);
    };
  };
  const prepared = new Map<GuardIndex, () => void>();
  const expandGroup = (node: GuardIndex) => {
    if (!prepared.has(node)) prepared.set(node, prepare(node.items.map((i) => plain[i])));
    prepared.get(node)?.();
  };
  const evaluate = (term: Term) => interpret(term, frame);
  return (keys, at) => {
    frame.moveTo(keys, at);
    forEachGroup(index, evaluate, expandGroup);
    interpreted(vast);
  };
}
