// The facts about a chain that need no query.

import { remembered } from "../caching.js";
import { extent, sumOf } from "../chain/arrays.js";
import { blocksOf, OWN_CODES, type Pattern } from "../chain/blocks.js";
import { fastestExit } from "../chain/chain.js";
import { closedClasses, isOneComponent } from "../chain/components.js";
import type { Matrix, Rows } from "../chain/matrix.js";
import { describeCase } from "../methods/time/choice.js";
import { type BuiltModel, labelledStates } from "../models/generation/model.js";

/** The shape of a chain. */
export interface Summary {
  /** Sets of states that the chain never leaves once it is in them. An absorbing state is one. */
  readonly closedClasses: number;
  /** States in no closed class. */
  readonly transientStates: number;
  /** States with no transition at all. */
  readonly deadlocks: number;
  /** The greatest rate at which a state is left. Times the horizon, it is the number of steps of uniformization. */
  readonly fastestExit: number;
  /** That rate over the rate of the slowest transition. */
  readonly stiffness: number;
  /** For a model with delays or rates that vary: which case it is, and how that is solved. The rates above are then weights and factors too. */
  readonly timing?: string;
}

/** The rate of the slowest transition that is no self-loop. */
function slowestRate(chain: Matrix): number {
  const blocks = blocksOf(chain);
  const used = new Uint8Array(chain.table.length);
  const mark = ({ rowStart, columns, codes }: Rows, code: number, isOwn: boolean) => {
    for (let i = 0; i < rowStart.length - 1; i++)
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        if (!isOwn || columns[k] !== i) used[code === OWN_CODES ? codes[k] : code] = 1;
  };
  if (!blocks) mark(chain, OWN_CODES, true);
  const seen = new Map<Pattern, Set<number>>();
  for (let block = 0; blocks && block < blocks.count; block++) {
    const { start, targets, patterns, codes } = blocks.links;
    for (let link = start[block]; link < start[block + 1]; link++) {
      const [code, isOwn] = [codes[link], targets[link] === block];
      if (used[code]) continue;
      const ways = remembered(seen, patterns[link], () => new Set());
      if (!ways.has(2 * code + Number(isOwn))) mark(patterns[link].rows, code, isOwn);
      ways.add(2 * code + Number(isOwn));
    }
  }
  return extent(chain.table.filter((_, code) => used[code]))[0];
}

export function summarize(model: BuiltModel): Summary {
  const { chain } = model;
  const fastest = fastestExit(chain);
  const timing = model.timed && { timing: describeCase({ chain, timed: model.timed, initial: model.initial }) };
  const rates = { fastestExit: fastest, stiffness: Math.max(1, fastest / slowestRate(chain)), ...timing };
  if (blocksOf(chain) && chain.size > 1 && isOneComponent(chain))
    return { closedClasses: 1, transientStates: 0, deadlocks: 0, ...rates };
  const classes = closedClasses(chain);
  return {
    closedClasses: classes.count,
    transientStates: chain.size - sumOf(classes.recurrent),
    deadlocks: sumOf(labelledStates({ ...model, label: undefined }, "deadlock")),
    ...rates,
  };
}
