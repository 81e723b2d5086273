// The coarsest partition that refines a given one and passes Wu and Meyer's Theorem 3: within a block, every state has
// the same total rate into each other block. It is Valmari and Franceschinis's algorithm, in O(m log n).
import { sequence } from "../../chain/arrays.js";
import { groupByComponent } from "../../chain/components.js";
import { type Matrix, transpose } from "../../chain/matrix.js";
import type { Task } from "../../task.js";

/** Sums that differ by less than this are taken to be one sum in two orders. */
export const SAME_RATE = 1e-14;

export interface Partition {
  readonly count: number;
  /** The block of each state. */
  readonly of: Int32Array;
}

class Refinement {
  count: number;
  readonly of: Int32Array;
  readonly pending: number[] = [];
  /** A block is a stretch of `states`, with its marked states first. */
  private readonly states: Int32Array;
  private readonly place: Int32Array;
  private readonly start: Int32Array;
  private readonly end: Int32Array;
  private readonly marked: Int32Array;
  private readonly isPending: Uint8Array;
  private readonly weight: Float64Array;
  private readonly touched: Int32Array;
  private readonly incoming: Matrix;

  constructor(
    private readonly chain: Matrix,
    first: Partition,
  ) {
    const { size } = chain;
    const groups = groupByComponent(first);
    this.count = first.count;
    this.of = first.of.slice();
    this.states = groups.states;
    this.incoming = transpose(chain);
    [this.place, this.start, this.end, this.marked, this.touched] = Array.from(
      { length: 5 },
      () => new Int32Array(size + 1),
    );
    [this.isPending, this.weight] = [new Uint8Array(size), new Float64Array(size)];
    this.start.set(groups.start);
    this.end.set(groups.start.subarray(1));
    for (let at = 0; at < size; at++) this.place[this.states[at]] = at;
  }

  enqueue(block: number): void {
    if (!this.isPending[block]) this.pending.push(block);
    this.isPending[block] = 1;
  }

  /** Splits every block by its states' rates into this one. For its own states, the rate out of it stands in. */
  splitBy(splitter: number): number {
    const { of, weight, touched, states } = this;
    const { rowStart, columns, codes, table } = this.chain;
    const { rowStart: inStart, columns: sources, codes: inCodes, table: inTable } = this.incoming;
    this.isPending[splitter] = 0;
    let count = 0;
    for (let at = this.start[splitter]; at < this.end[splitter]; at++) {
      const state = states[at];
      for (let k = inStart[state]; k < inStart[state + 1]; k++) {
        const source = sources[k];
        if (of[source] === splitter || this.isAlone(source)) continue;
        if (weight[source] === 0) touched[count++] = source;
        weight[source] += inTable[inCodes[k]];
      }
      if (this.isAlone(state)) continue;
      for (let k = rowStart[state]; k < rowStart[state + 1]; k++)
        if (of[columns[k]] !== splitter) weight[state] += table[codes[k]];
      if (weight[state] > 0) touched[count++] = state;
    }
    const blocks: number[] = [];
    for (let t = 0; t < count; t++) {
      const block = of[touched[t]];
      if (this.marked[block] === 0) blocks.push(block);
      this.swap(this.place[touched[t]], this.start[block] + this.marked[block]++);
    }
    for (const block of blocks) this.split(block);
    for (let t = 0; t < count; t++) weight[touched[t]] = 0;
    return count + 1;
  }

  private isAlone(state: number): boolean {
    return this.end[this.of[state]] - this.start[this.of[state]] === 1;
  }

  private swap(a: number, b: number): void {
    const { states, place } = this;
    const state = states[a];
    states[a] = states[b];
    states[b] = state;
    place[states[a]] = a;
    place[state] = b;
  }

  private split(block: number): void {
    const { states, weight, start, end } = this;
    const [first, stop] = [start[block], start[block] + this.marked[block]];
    this.marked[block] = 0;
    const isSame = (a: number, b: number) => Math.abs(a - b) <= SAME_RATE * a;
    // The states with the commonest weight, if there is one, need no sorting. That saves a factor of log n.
    let [common, votes] = [0, 0];
    for (let at = first; at < stop; at++) {
      if (votes === 0) common = weight[states[at]];
      votes += isSame(common, weight[states[at]]) ? 1 : -1;
    }
    let others = first;
    for (let at = first; at < stop; at++) if (!isSame(common, weight[states[at]])) this.swap(at, others++);
    if (others - first > 1) {
      states.subarray(first, others).sort((a, b) => weight[a] - weight[b]);
      for (let at = first; at < others; at++) this.place[states[at]] = at;
    }

    // The last piece keeps the block's number. All but the largest must serve as splitters.
    const wasPending = this.isPending[block];
    const pieces = [block];
    for (let from = first; from < stop; ) {
      let to = from < others ? from + 1 : stop;
      while (to < others && isSame(weight[states[from]], weight[states[to]])) to++;
      if (to === end[block]) break;
      const piece = this.count++;
      [start[piece], end[piece], start[block]] = [from, to, to];
      for (; from < to; from++) this.of[states[from]] = piece;
      pieces.push(piece);
    }
    const largest = pieces.reduce((best, piece) =>
      end[piece] - start[piece] > end[best] - start[best] ? piece : best,
    );
    for (const piece of pieces) if (wasPending || piece !== largest) this.enqueue(piece);
  }
}

export async function refine(chain: Matrix, first: Partition, task: Task): Promise<Partition> {
  task.begin("lumping");
  const refinement = new Refinement(chain, first);
  // The rate into a skipped piece is known only as a difference, which can hide a tiny rate beside a large one. So the
  // end is a round in which every block splits nothing.
  for (let before = 0, work = 0; refinement.count > before && refinement.count < chain.size; ) {
    before = refinement.count;
    for (const block of sequence(before)) refinement.enqueue(block);
    for (let block = refinement.pending.pop(); block !== undefined; block = refinement.pending.pop()) {
      work += refinement.splitBy(block);
      if (work < 4096) continue;
      work = 0;
      if (task.due) await task.pause(refinement.count);
    }
  }
  return { count: refinement.count, of: refinement.of };
}
