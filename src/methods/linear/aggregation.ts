// A preconditioner for chains that are nearly decomposable: blocks that mix quickly and exchange mass rarely (Courtois,
// 1977; Koury, McAllister and Stewart, 1984). Each block is settled by itself, by its exact factors where those are
// affordable. That hardly moves one block against another, so a small chain with one state for each block does.

import { sumOf, vectorOf, weightedSum } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import { exitRates } from "../../chain/chain.js";
import { components, groupByComponent } from "../../chain/components.js";
import type { Subchain } from "../../chain/subchain.js";
import type { Context } from "../intervals/estimate.js";
import { Elimination, findOrder } from "./direct.js";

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

/** The part with the transitions between blocks turned into leak. */
function withinBlocks({ states, rates, leak, exits }: Subchain, of: Int32Array): Subchain {
  const { size, rowStart, columns, codes, table } = rates;
  const [builder, leaving] = [new ChainBuilder(), leak.slice()];
  for (let i = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      if (of[columns[k]] === of[i]) builder.add(i, columns[k], table[codes[k]]);
      else leaving[i] += table[codes[k]];
    }
  }
  return { states, rates: builder.finish(size), leak: leaving, exits };
}

/** Each state's share of its block. */
function sharesOf(visits: Float64Array, count: number, of: Int32Array): Float64Array {
  const totals = new Float64Array(count);
  for (let i = 0; i < of.length; i++) if (of[i] !== OUTSIDE) totals[of[i]] += Math.max(visits[i], 1e-100);
  return visits.map((value, i) => (of[i] === OUTSIDE ? 0 : Math.max(value, 1e-100) / totals[of[i]]));
}

/** It lives in the caller's scope. */
export class Aggregation {
  /** The long-run probabilities that the blocks' chain gives, for a closed class. */
  private readonly stationary?: Float64Array;

  private constructor(
    private readonly of: Int32Array,
    private readonly weights: Float64Array,
    private readonly coarse: Elimination,
    private readonly totals: Float64Array,
    /** The exact factors of all blocks. */
    readonly blocks: Elimination | undefined,
    isClosed: boolean,
  ) {
    if (!isClosed) return;
    const times = coarse.solve(totals.fill(1), true);
    const total = sumOf(times);
    this.stationary = weights.map((weight, i) => (weight * (times[of[i]] ?? 0)) / total);
  }

  /**
   * Gives undefined where the part has no such blocks. `occupancy` estimates where the probability is within each block.
   * A closed class needs a `regularization`: the share of its rate by which each block is made to leak.
   */
  static async of(
    part: Subchain,
    occupancy: () => Promise<Float64Array>,
    regularization: number,
    context: Context,
  ): Promise<Aggregation | undefined> {
    let rough: Float64Array | undefined;
    for (const share of WEAK_SHARES) {
      const { count, of } = findBlocks(part, share);
      if (count < (regularization > 0 ? 2 : 1)) return undefined;
      rough ??= await occupancy();
      let weights = sharesOf(rough, count, of);
      let coarse = coarsen(part, count, of, weights, regularization);
      if (count === 1 && coarse.leak[0] > RARE * weightedSum(weights, part.exits)) return undefined;
      const plan = await findOrder(coarse, "cheap", context);
      if (!plan) continue;
      const blocks = count > 1 ? await Elimination.within(withinBlocks(part, of), "blocks", context) : undefined;
      if (blocks && blocks.underflow < 1) {
        for (let pass = 0; pass < 2; pass++) weights = sharesOf(blocks.solve(weights, true), count, of);
        coarse = coarsen(part, count, of, weights, regularization);
      }
      const factors = await Elimination.of(coarse, plan, context);
      return new Aggregation(
        of,
        weights,
        factors,
        new Float64Array(count),
        blocks && blocks.underflow < 1 ? blocks : undefined,
        regularization > 0,
      );
    }
    return undefined;
  }

  /** Takes from a residual of A·x = b its long-run mean, which no x can change. */
  centre(residual: Float64Array): void {
    const mean = this.stationary ? weightedSum(this.stationary, residual) : 0;
    for (let i = 0; i < residual.length && mean !== 0; i++) residual[i] -= mean;
  }

  /** Adds to x the correction that a residual calls for: constant on each block, or for x·A = b in the shape of its weights. */
  correct(residual: Float64Array, x: Float64Array, transposed: boolean): void {
    const { of, weights, totals } = this;
    totals.fill(0);
    for (let i = 0; i < x.length; i++)
      if (of[i] !== OUTSIDE) totals[of[i]] += (transposed ? 1 : weights[i]) * residual[i];
    const shifts = this.coarse.solve(totals, transposed);
    // On a closed class a common shift means nothing, and it may be huge.
    const common = this.stationary && !transposed ? shifts[0] : 0;
    for (let i = 0; i < x.length; i++)
      if (of[i] !== OUTSIDE) x[i] += (transposed ? weights[i] : 1) * (shifts[of[i]] - common);
  }
}
