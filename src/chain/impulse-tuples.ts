// Numbers the distinct tuples of impulses that transitions earn.

import { KeyTable } from "./key-table.js";

/**
 * Makes actions of impulses that are given transition by transition: transitions that earn the same in every reward
 * share one. Action 0 earns nothing.
 */
export class ImpulseTuples {
  /** Write one transition's impulses here, by reward, then call `action`. */
  readonly next: Float64Array;
  private readonly bits: Int32Array;
  private readonly known: KeyTable;
  private amounts: Float64Array = new Float64Array(0);

  constructor(rewards: number) {
    this.next = new Float64Array(Math.max(rewards, 1));
    this.bits = new Int32Array(this.next.buffer);
    this.known = new KeyTable(this.bits.length);
    this.action();
  }

  action(): number {
    return this.known.intern(this.bits, 0);
  }

  get count(): number {
    return this.known.count;
  }

  amount(action: number, reward: number): number {
    if (this.amounts.buffer !== this.known.keys.buffer) this.amounts = new Float64Array(this.known.keys.buffer);
    return this.amounts[action * this.next.length + reward];
  }

  /** The impulses of one reward, by action. */
  impulses(reward: number): number[] {
    const impulses = Array.from({ length: this.count }, (_, action) => this.amount(action, reward));
    return impulses.some((amount) => amount !== 0) ? impulses : [];
  }
}
