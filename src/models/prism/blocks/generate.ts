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
const FIRST_RETRY_WORK = 1e7;

/** Gives undefined where generation by states must serve: the model does not compress, or has a mistake for that to report. */
export async function generateByBlocks(
  system: System,
  start: Int32Array,
  context: BuildContext,
): Promise<Explored | undefined> {
  if (sumOf(system.layout.variables.map(bitsOf)) < LEAST_BITS) return undefined;
  const counts = likelyCuts(system.layout).slice(0, MOST_CUTS);
  for (const count of counts) {
    const retry =
      count === counts[0] ? undefined : (work: number) => generateAtCut(system, start, counts[0], context, work);
    const explored = await generateAtCut(system, start, count, context, 2 * FREE_WORK, retry);
    if (explored) return explored;
  }
  return undefined;
}

/**
 * With `count` leading variables. The best cut of a large model may be slow to find its first states. So whenever the
 * work here has trebled, `retry` gives that cut half as much.
 */
export async function generateAtCut(
  { layout, events }: System,
  start: Int32Array,
  count: number,
  context: BuildContext,
  allowance = 2 * FREE_WORK,
  retry?: (allowance: number) => Promise<Explored | undefined>,
): Promise<Explored | undefined> {
  const cut = new Cut(layout, count);
  const commands = start.length < FREE_WORK / 100 ? commandsOf(events, cut) : undefined;
  if (!commands) return undefined;
  const found = new Saturation(cut, commands);
  for (let at = 0; at < start.length; at += layout.width) found.start(layout.unpack(start, at));
  context.task.begin("generating states");
  let retryAt = FIRST_RETRY_WORK;
  try {
    for (let work = FREE_WORK; !found.advance(work); work = found.sets.work + FREE_WORK) {
      const isVast = found.heads.count + found.tails.count > MOST_KEYS || found.sets.work > MOST_WORK;
      if (isVast && found.states > context.maxBlockStates)
        throw tooManyStates(context.maxBlockStates, ` (${found.states} were reached)`);
      if (isVast || found.sets.work > allowance + WORK_PER_STATE * found.states) return undefined;
      if (retry && found.sets.work > retryAt) {
        const explored = await retry(retryAt / 2);
        if (explored) return explored;
        retryAt *= 3;
      }
      if (context.task.due) await context.task.pause(found.states);
    }
  } catch (error) {
    if (error instanceof GiveUp || error instanceof UndefinedValue) return undefined;
    throw error;
  }
  if (found.states > context.maxBlockStates) throw tooManyStates(context.maxBlockStates, ` (it has ${found.states})`);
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
    start.length === layout.width ? space.indexOf(start) : undefined,
  );
  return { chain: Object.assign(compressedMatrix(blocks, table), { actions }), space };
}
