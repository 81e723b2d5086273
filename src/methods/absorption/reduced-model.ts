// The model without its zero-reward states, for users (Ciardo et al., section 4).

import { type StateSet, setWhere, sumOf, supportOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { type Chain, canBeNegative, type Reward, someImpulse } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { InputError } from "../../errors.js";
import type { Context } from "../intervals/estimate.js";
import { eliminateVanishing, tooMuchFill } from "./ciardo.js";

/** In compressed sparse rows, with self-loops. It can be given to `build` as it is. */
export interface ReducedModel {
  /** The model's state of each row: those with a reward, and those of closed classes. */
  readonly origins: Int32Array;
  readonly rowStart: Int32Array;
  readonly columns: Int32Array;
  /** The jump probabilities. */
  readonly probabilities: Float64Array;
  /** The same over the mean reward of a stay. For a Markov model, this chain's time is the model's reward. */
  readonly rates: Float64Array;
  readonly initial: Float64Array;
}

export async function reducedModel(
  chain: Chain,
  reward: Reward,
  initial: Float64Array,
  context: Context,
  stop?: StateSet,
): Promise<ReducedModel> {
  if (someImpulse(chain, reward, () => true, stop))
    throw new InputError(
      "a reduced model has rate rewards only, and this reward has impulses",
      "Ask for the statistics of the total directly.",
    );
  if (canBeNegative(chain, reward, stop))
    throw new InputError("a reduced model cannot have negative rewards", "Ask for the moments of the total.");
  const stopped = stop ? withoutRows(chain, stop) : chain;
  const { recurrent } = closedClasses(stopped);
  const vanishing = setWhere(chain.size, (i) => reward.rates[i] === 0 && !recurrent[i]);
  const reduced = await eliminateVanishing({ chain: stopped, vanishing, starts: supportOf(initial) }, context);
  if (!reduced) throw tooMuchFill();
  const { states } = reduced;
  const { rowStart, columns, table } = reduced.chain;
  const probabilities = new Float64Array(table.length);
  states.forEach((state, row) => {
    let total = 0;
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) total += table[k];
    for (let k = rowStart[row]; k < rowStart[row + 1]; k++) {
      probabilities[k] = table[k] / total;
      table[k] /= reward.rates[state] || 1;
    }
  });
  const [entered] = reduced.enter(initial);
  const total = sumOf(entered);
  const start = entered.map((share) => share / total);
  return { origins: states, rowStart, columns, probabilities, rates: table, initial: start };
}

function withoutRows({ size, rowStart, columns, codes, table }: Chain, stop: StateSet): Chain {
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++)
    for (let k = rowStart[i]; k < rowStart[i + 1] && !stop[i]; k++) builder.add(i, columns[k], table[codes[k]]);
  return builder.finish(size);
}
