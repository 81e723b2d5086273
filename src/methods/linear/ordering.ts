// The order in which to eliminate states: component by component, successors first (Ciardo et al., section 5), and
// within a component so as to keep the fill small.

import { type Blocks, blocksOf } from "../../chain/blocks.js";
import { components, groupByComponent, isOneComponent } from "../../chain/components.js";
import { accumulate, entryCount, type Matrix } from "../../chain/matrix.js";
import type { Task } from "../../task.js";
import { narrowElimination } from "../planner/costs.js";
import { type Graph, minimumDegree } from "./minimum-degree.js";

export interface EliminationOrder {
  readonly order: Int32Array;
  /** For each place in the order, the first place of its component. */
  readonly blockStart: Int32Array;
  /** A bound on the multiplications. */
  readonly work: number;
}

/** Work within the envelope: each pivot's rows below times its columns to the right. */
function envelopeWork({ size, rowStart, columns }: Matrix, order: Int32Array, component: Int32Array): number {
  const place = new Int32Array(size);
  for (let p = 0; p < size; p++) place[order[p]] = p;
  const reached = new Uint8Array(size);
  const rowsOpening = new Int32Array(size);
  for (let i = 0; i < size; i++) {
    let first = place[i];
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      if (component[columns[k]] === component[i]) first = Math.min(first, place[columns[k]]);
    }
    rowsOpening[first]++;
  }
  let [work, below, right] = [0, 0, 0];
  for (let p = 0; p < size; p++) {
    const i = order[p];
    below += rowsOpening[p] - 1;
    right -= reached[i];
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++) {
      const j = columns[k];
      if (component[j] !== component[i] || place[j] <= p || reached[j]) continue;
      reached[j] = 1;
      right++;
    }
    work += below * right;
  }
  return work;
}

/** About the least of that for a matrix in blocks, from the band that its links span where they have an entry in most rows. */
function bandWork({ starts, count, links }: Blocks): number {
  let work = 0;
  for (let block = 0; block < count; block++) {
    let [left, right] = [0, 0];
    for (let link = links.start[block]; link < links.start[block + 1]; link++) {
      const { entries, size } = links.patterns[link];
      const distance = (starts[links.targets[link]] - starts[block]) * Math.min(1, entries / size);
      [left, right] = [Math.max(left, -distance), Math.max(right, distance)];
    }
    work += (starts[block + 1] - starts[block]) * Math.min(left, right) ** 2;
  }
  return work;
}

/** The transitions within components, without their direction. */
function undirected({ size, rowStart, columns }: Matrix, component: Int32Array): Graph {
  const start = new Int32Array(size + 2);
  const forEachEdge = (visit: (i: number, j: number) => void) => {
    for (let i = 0; i < size; i++) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        if (component[columns[k]] === component[i]) visit(i, columns[k]);
    }
  };
  forEachEdge((i, j) => {
    start[i + 2]++;
    start[j + 2]++;
  });
  const neighbours = new Int32Array(accumulate(start)[size + 1]);
  forEachEdge((i, j) => {
    neighbours[start[i + 1]++] = j;
    neighbours[start[j + 1]++] = i;
  });
  const seenBy = new Int32Array(size);
  for (let i = 0, k = 0, kept = 0; i < size; i++) {
    for (; k < start[i + 1]; k++) {
      if (seenBy[neighbours[k]] === i + 1) continue;
      seenBy[neighbours[k]] = i + 1;
      neighbours[kept++] = neighbours[k];
    }
    start[i + 1] = kept;
  }
  return { size, start, neighbours };
}

/**
 * An order that needs at most `mostWork` multiplications, or undefined. The search for one is skipped when a component
 * has more than `largestSearched` states.
 */
export async function eliminationOrder(
  rates: Matrix,
  mostWork: number,
  largestSearched: number,
  task: Task,
): Promise<EliminationOrder | undefined> {
  const blocks = blocksOf(rates);
  if (blocks && rates.size > largestSearched && bandWork(blocks) > 4 * mostWork && isOneComponent(rates))
    return undefined;
  const parts = components(rates);
  const { states, start } = groupByComponent(parts);
  let largest = 0;
  for (let c = 0; c < parts.count; c++) largest = Math.max(largest, start[c + 1] - start[c]);
  let best = { order: states, work: envelopeWork(rates, states, parts.of) };
  if (best.work > narrowElimination(entryCount(rates)) && largest <= largestSearched) {
    task.begin("ordering");
    const found = await minimumDegree(undirected(rates, parts.of), Math.min(mostWork, best.work), task);
    if (found && found.work < best.work)
      best = { order: groupByComponent(parts, found.order).states, work: found.work };
  }
  return best.work <= mostWork ? { ...best, blockStart: best.order.map((state) => start[parts.of[state]]) } : undefined;
}
