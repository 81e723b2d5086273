// Generates a system's chain by blocks, where that is much less work than by states.

import { sumOf } from "../../../chain/arrays.js";
import { Blocks } from "../../../chain/blocks.js";
import { compressedMatrix } from "../../../chain/matrix.js";
import { UndefinedValue } from "../../../language/expression/operators.js";
import type { BuildContext } from "../../generation/context.js";
import { tooManyStates } from "../../generation/context.js";
import type { Explored } from "../../generation/exploration.js";
import type { System } from "../events.js";
import { Assembly } from "./assembly.js";
import { BlockSpace } from "./block-space.js";
import { commandsOf } from "./commands.js";
import { bitsOf, Cut, likelyCuts } from "./cut.js";
import { GiveUp, Saturation } from "./saturation.js";

/** A system with fewer combinations of values is generated in a few milliseconds anyway. */
const LEAST_BITS = 15;
/** The work that a cut may take, and what each state found adds: a tenth of what generation by states would take. */
const FREE_WORK = 5e5;
const WORK_PER_STATE = 20;
/** Past this much, some seconds, the model is most likely infinite. */
const MOST_WORK = 1e9;
const MOST_KEYS = 2e6;
const MOST_CUTS = 3;
/** The best cut of a large model may be slow to find its first states. So it gets this share of the others' long work. */
const FIRST_CUT_SHARE = 0.5;
const LONG_WORK = 5e6;

/** Gives undefined where generation by states must serve: the model does not compress, or has a mistake for that to report. */
export async function generateByBlocks(
  system: System,
  start: Int32Array,
  context: BuildContext,
): Promise<Explored | undefined> {
  if (sumOf(system.layout.variables.map(bitsOf)) < LEAST_BITS) return undefined;
  return generateAtCuts(system, start, likelyCuts(system.layout).slice(0, MOST_CUTS), context);
}

function begin({ layout, events }: System, start: Int32Array, count: number): Saturation | undefined {
  const cut = new Cut(layout, count);
  const commands = start.length < FREE_WORK / 100 ? commandsOf(events, cut) : undefined;
  const found = commands && new Saturation(cut, commands);
  for (let at = 0; found && at < start.length; at += layout.width) found.start(layout.unpack(start, at));
  return found;
}

/** Does some more work. Gives whether all states are found, or undefined if this cut cannot find them. */
function advance(found: Saturation, { maxBlockStates }: BuildContext): boolean | undefined {
  try {
    if (found.advance(found.sets.work + FREE_WORK / 4)) return true;
  } catch (error) {
    if (error instanceof GiveUp || error instanceof UndefinedValue) return undefined;
    throw error;
  }
  if (found.heads.count + found.tails.count <= MOST_KEYS && found.sets.work <= MOST_WORK) return false;
  if (found.states > maxBlockStates)
    throw tooManyStates(maxBlockStates, ` (${found.states} were reached)`, found.states);
  return undefined;
}

/** With so many leading variables. The first of the cuts that has not used up its work goes on. */
export async function generateAtCuts(
  system: System,
  start: Int32Array,
  counts: readonly number[],
  context: BuildContext,
): Promise<Explored | undefined> {
  const tries = counts.map((count) => ({ count, isOver: false, found: undefined as Saturation | undefined }));
  const mayGoOn = ({ isOver, found }: (typeof tries)[number], place: number) => {
    const others = place === 0 ? sumOf(tries.slice(1).map((each) => each.found?.sets.work ?? 0)) : 0;
    const lent = others > LONG_WORK ? FIRST_CUT_SHARE * others : 0;
    return !isOver && (!found || found.sets.work <= 2 * FREE_WORK + WORK_PER_STATE * found.states + lent);
  };
  context.task.begin("generating states");
  for (let next = tries.find(mayGoOn); next; next = tries.find(mayGoOn)) {
    next.found ??= begin(system, start, next.count);
    const isDone = next.found && advance(next.found, context);
    if (next.found && isDone) return assembled(next.found, start, context);
    next.isOver = isDone === undefined;
    if (context.task.due) await context.task.pause(next.found?.states);
  }
  return undefined;
}

function assembled(found: Saturation, start: Int32Array, context: BuildContext): Explored {
  const { cut } = found;
  if (found.states > context.maxBlockStates)
    throw tooManyStates(context.maxBlockStates, ` (it has ${found.states})`, found.states);
  const assembly = new Assembly(found);
  const { starts, order, kinds } = assembly;
  const space = new BlockSpace(cut, {
    starts,
    heads: found.heads.keys,
    tails: found.tails.keys,
    headOf: (block) => order[block],
    tailsOf: (block) => assembly.tailsOf(found.reached[order[block]]),
  });
  const links = assembly.links();
  const { table, actions } = kinds.finish();
  const blocks = new Blocks(
    starts,
    links,
    table.length,
    start.length === cut.layout.width ? space.indexOf(start) : undefined,
  );
  return { chain: Object.assign(compressedMatrix(blocks, table), { actions }), space };
}
