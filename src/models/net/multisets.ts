// The states of replicated nets, which count the replicas in each marking.

import { KeyTable } from "../../chain/key-table.js";

/** The empty multiset. */
export const EMPTY = -1;

/**
 * Numbers the markings of one replica, and the multisets of them. A multiset is a list of (marking, count) cells in the
 * order of the markings' numbers. Equal lists are one cell, so a multiset's number is all that a state needs to hold.
 */
export class Multisets {
  private readonly markings: KeyTable;
  private readonly cells = new KeyTable(3);
  private readonly key: Int32Array;

  constructor(readonly slots: readonly number[]) {
    this.markings = new KeyTable(Math.max(1, slots.length));
    this.key = new Int32Array(Math.max(3, slots.length));
  }

  /** The number of the replica's marking that is now in `tokens`. */
  markingIn(tokens: Int32Array): number {
    this.key[0] = 0;
    for (let s = 0; s < this.slots.length; s++) this.key[s] = tokens[this.slots[s]];
    return this.markings.intern(this.key, 0);
  }

  /** Brings a marking into view. */
  load(marking: number, tokens: Int32Array): void {
    const { keys, width } = this.markings;
    for (let s = 0; s < this.slots.length; s++) tokens[this.slots[s]] = keys[marking * width + s];
  }

  marking = (cell: number): number => this.cells.keys[3 * cell];
  count = (cell: number): number => this.cells.keys[3 * cell + 1];
  rest = (cell: number): number => this.cells.keys[3 * cell + 2];

  /** The multiset with `change` more replicas in a marking. */
  add(multiset: number, marking: number, change: number): number {
    if (multiset === EMPTY || this.marking(multiset) > marking) return this.cell(marking, change, multiset);
    if (this.marking(multiset) === marking)
      return this.cell(marking, this.count(multiset) + change, this.rest(multiset));
    return this.cell(this.marking(multiset), this.count(multiset), this.add(this.rest(multiset), marking, change));
  }

  private cell(marking: number, count: number, rest: number): number {
    if (count === 0) return rest;
    this.key[0] = marking;
    this.key[1] = count;
    this.key[2] = rest;
    return this.cells.intern(this.key, 0);
  }
}
