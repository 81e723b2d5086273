// Builds a chain in compressed rows from transitions that come in any order.

import { withRoom } from "./arrays.js";
import type { Chain } from "./chain.js";
import { Kinds } from "./kinds.js";
import { accumulate, codesFor, sortRow } from "./matrix.js";

/** Collects transitions in any order, and makes a chain of them. */
export class ChainBuilder {
  /** Source, target and code, for each transition. */
  private entries = new Int32Array(768);
  private length = 0;
  private readonly kinds = new Kinds();

  /** A rate of zero adds nothing. */
  add(from: number, to: number, rate: number, action = 0): void {
    if (rate === 0) return;
    if (this.length === this.entries.length) this.entries = withRoom(this.entries, this.length + 3);
    const { entries } = this;
    entries[this.length++] = from;
    entries[this.length++] = to;
    entries[this.length++] = this.kinds.code(rate, action);
  }

  finish(size: number): Chain {
    const { entries, length } = this;
    const next = new Int32Array(size + 2);
    for (let at = 0; at < length; at += 3) next[entries[at] + 2]++;
    accumulate(next);
    const columns = new Int32Array(length / 3);
    const codes = codesFor(this.kinds.count, length / 3);
    for (let at = 0; at < length; at += 3) {
      const k = next[entries[at] + 1]++;
      columns[k] = entries[at + 1];
      codes[k] = entries[at + 2];
    }
    for (let i = 0; i < size; i++) sortRow(columns, codes, next[i], next[i + 1]);
    return { size, rowStart: next.subarray(0, size + 1), columns, codes, ...this.kinds.finish() };
  }
}
