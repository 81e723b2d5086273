// Finds the entries of a slice that lie on one diagonal, which the product reads as a vector.

import { longestRow, type Matrix } from "../../chain/matrix.js";

/** Rows in a slice. */
export const LANES = 8;
/** Entries of a row past this many are singles without a search for partners, which bounds the space for that search. */
export const MOST_RUNS_A_ROW = 4096;

/** The entries of one slice, grouped by column - row. */
export class Runs {
  count = 0;
  /** For each run: its offset, a bit for each lane with an entry, a hash of their codes, and its place in `slots`. */
  readonly facts: Int32Array;
  readonly values: Float64Array;
  readonly bits: Int32Array;
  /** Open addressing from an offset to its run, plus one. */
  private readonly slots: Int32Array;

  constructor(private readonly matrix: Matrix) {
    const most = LANES * Math.min(longestRow(matrix), MOST_RUNS_A_ROW);
    this.facts = new Int32Array(4 * most);
    this.values = new Float64Array(LANES * most);
    this.bits = new Int32Array(this.values.buffer);
    this.slots = new Int32Array(2 ** (34 - Math.clz32(most)));
  }

  gather(first: number, lanes: number): void {
    const { rowStart, columns, codes, table } = this.matrix;
    const { facts, values, slots } = this;
    const [mask, shift] = [slots.length - 1, Math.clz32(slots.length) + 1];
    for (let run = 0; run < this.count; run++) slots[facts[4 * run + 3]] = 0;
    for (let at = 0; at < LANES * this.count; at++) values[at] = 0;
    let count = 0;
    for (let lane = 0; lane < lanes; lane++) {
      const row = first + lane;
      const weight = Math.imul(2 * lane + 1, 0x2c1b3c6d) ^ (lane << 16);
      for (let k = rowStart[row], end = Math.min(rowStart[row + 1], k + MOST_RUNS_A_ROW); k < end; k++) {
        const offset = columns[k] - row;
        let slot = Math.imul(offset, 0x9e3779b1) >>> shift;
        let run = slots[slot] - 1;
        while (run >= 0 && facts[4 * run] !== offset) {
          slot = (slot + 1) & mask;
          run = slots[slot] - 1;
        }
        if (run < 0) {
          run = count++;
          slots[slot] = count;
          facts[4 * run] = offset;
          facts[4 * run + 1] = 0;
          facts[4 * run + 2] = 0;
          facts[4 * run + 3] = slot;
        }
        const code = codes[k];
        facts[4 * run + 1] |= 1 << lane;
        facts[4 * run + 2] = (Math.imul(facts[4 * run + 2], 0x85ebca6b) + code + weight) | 0;
        values[LANES * run + lane] += table[code];
      }
    }
    this.count = count;
  }
}
