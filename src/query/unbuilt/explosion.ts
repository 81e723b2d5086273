// Watches a growing region for a chain that makes infinitely many jumps in a finite time.

import { fastestExit } from "../../chain/chain.js";
import { errorAt } from "../../language/text/source.js";
import type { PlainQuery } from "./question.js";
import type { ModelRegion } from "./region.js";

/** A sign, as the region doubles: the fastest rate grows by this factor, while what leaves falls as less than this power of the size, and as less than this share of the last such power. */
const [SOARING, FLAT_POWER, FLATTENING] = [1.5, 0.1, 0.9];
const SIGNS_IN_A_ROW = 4;

/** Gives a check on the chance of leaving by a horizon, to be called as the region grows. */
export function explosionWatch({ at }: PlainQuery, region: ModelRegion): (left: number, horizon: number) => void {
  let [last, signs] = [undefined as Record<"rows" | "left" | "fastest" | "fall", number> | undefined, 0];
  return (left, horizon) => {
    const [{ rows }, fastest] = [region.growing, fastestExit(region.explored.chain)];
    if (last && rows < 2 * last.rows) return;
    const fall = last ? Math.log(last.left / left) / Math.log(rows / last.rows) : Number.POSITIVE_INFINITY;
    const isSign = last && fastest > SOARING * last.fastest && fall < Math.min(FLAT_POWER, FLATTENING * last.fall);
    [last, signs] = [{ rows, left, fastest, fall: Math.max(fall, 1e-12) }, isSign ? signs + 1 : 0];
    if (signs >= SIGNS_IN_A_ROW)
      throw errorAt(
        at,
        `the model explodes: its rates grow so fast that it can leave every finite set of states by time ${horizon}`,
        "Bound the rates, or ask about reaching a level.",
      );
  };
}
