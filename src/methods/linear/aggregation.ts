// A coarse correction for chains that are nearly decomposable: blocks that mix quickly and exchange mass rarely. Sweeps
// settle each block but hardly move one against another. A small chain with one state for each block does that.
import { vectorOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { exitRates } from "../../chain/chain.js";
import { components, groupByComponent } from "../../chain/components.js";
import type { Subchain } from "../../chain/subchain.js";
import type { Context } from "../intervals/estimate.js";
import { Elimination } from "./direct.js";

/** A transition is weak if it is below this share of its row's greatest. Smaller shares give fewer blocks. */
const WEAK_SHARES = [1e-2, 1e-4, 1e-6];
/** A single block is worth correcting only if it is left this rarely, as a share of its transitions. */
const RARE = 1e-4;
/** The block of states that soon leave the part. */
const OUTSIDE = -1;

/** Blocks are the closed classes of the strong transitions. Every other state joins a block that it leads to. */
function findBlocks({ rates, leak }: Subchain, share: number): { count: number; of: Int32Array } {
  const { size, rowStart, columns, codes, table } = rates;
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++) {
    let greatest = leak[i];
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) greatest = Math.max(greatest, table[codes[k]]);
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      if (table[codes[k]] >= share * greatest) builder.add(i, columns[k], table[codes[k]]);
    }
  }
  const strong = builder.finish(size);
  const parts = components(strong);
  const { states, start } = groupByComponent(parts);
  const of = new Int32Array(size).fill(OUTSIDE);
  let count = 0;
  for (let c = 0; c < parts.count; c++) {
    let [block, strongest] = [count, 0];
    for (const i of states.subarray(start[c], start[c + 1])) {
      if (strong.rowStart[i] === strong.rowStart[i + 1]) block = OUTSIDE;
      for (let k = strong.rowStart[i]; k < strong.rowStart[i + 1]; k++) {
        const [j, rate] = [strong.columns[k], strong.table[strong.codes[k]]];
        if (parts.of[j] !== c && rate > strongest) [block, strongest] = [of[j], rate];
      }
    }
    if (block === count) count++;
    for (let at = start[c]; at < start[c + 1]; at++) of[states[at]] = block;
  }
  return { count, of };
}

/** The chain between the blocks, with each state weighted by its share of its block. */
function coarsen(
  part: Subchain,
  count: number,
  of: Int32Array,
  weights: Float64Array,
  regularization: number,
): Subchain {
  const { size, rowStart, columns, codes, table } = part.rates;
  const flows = new Map<number, number>();
  const leak = new Float64Array(count);
  for (let i = 0; i < size; i++) {
    if (of[i] === OUTSIDE) continue;
    leak[of[i]] += weights[i] * part.leak[i];
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const [target, flow] = [of[columns[k]], weights[i] * table[codes[k]]];
      if (target === OUTSIDE) leak[of[i]] += flow;
      else if (target !== of[i]) flows.set(of[i] * count + target, (flows.get(of[i] * count + target) ?? 0) + flow);
    }
  }
  const builder = new ChainBuilder();
  for (const [pair, flow] of flows) builder.add(Math.floor(pair / count), pair % count, flow);
  const rates = builder.finish(count);
  const inner = exitRates(rates);
  for (let c = 0; c < count; c++) leak[c] += regularization * inner[c];
  return { states: new Int32Array(count), rates, leak, exits: vectorOf(count, (c) => leak[c] + inner[c]) };
}

/** Adds to x the correction, constant on each block, that the residual calls for. */
export type CoarseCorrection = (residual: Float64Array, x: Float64Array) => void;

/**
 * Gives undefined where the part has no such blocks. `occupancy` estimates where the probability is within each block.
 * A closed class needs a `regularization`: the share of its rate by which each block is made to leak.
 */
export async function coarseCorrection(
  part: Subchain,
  occupancy: () => Promise<Float64Array>,
  regularization: number,
  context: Context,
): Promise<CoarseCorrection | undefined> {
  let visits: Float64Array | undefined;
  for (const share of WEAK_SHARES) {
    const { count, of } = findBlocks(part, share);
    if (count < (regularization > 0 ? 2 : 1)) return undefined;
    visits ??= (await occupancy()).map((value) => Math.max(value, 1e-100));
    const totals = new Float64Array(count);
    for (let i = 0; i < of.length; i++) if (of[i] !== OUTSIDE) totals[of[i]] += visits[i];
    const weights = visits.map((value, i) => (of[i] === OUTSIDE ? 0 : value / totals[of[i]]));
    const coarse = coarsen(part, count, of, weights, regularization);
    if (count === 1 && coarse.leak[0] > RARE * weights.reduce((sum, weight, i) => sum + weight * part.exits[i], 0))
      return undefined;
    const elimination = await Elimination.within(coarse, "cheap", context);
    if (!elimination) continue;
    return (residual, x) => {
      totals.fill(0);
      for (let i = 0; i < x.length; i++) if (of[i] !== OUTSIDE) totals[of[i]] += weights[i] * residual[i];
      const shifts = elimination.solve(totals);
      // On a closed class a common shift means nothing, and it is huge.
      const common = regularization > 0 ? shifts[0] : 0;
      for (let i = 0; i < x.length; i++) if (of[i] !== OUTSIDE) x[i] += shifts[of[i]] - common;
    };
  }
  return undefined;
}
