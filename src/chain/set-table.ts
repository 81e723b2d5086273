// Numbers sets of small integers, so that equal sets are one, and what is done to a set need be done only once.

import { remembered } from "../caching.js";
import { withRoom } from "./arrays.js";
import { hashKey } from "./key-table.js";

export const EMPTY = 0;

export class SetTable {
  /** Words and members that have been read or written: the measure of its work. */
  work = 0;
  readonly sizes = [0];
  private readonly bits = [new Int32Array(0)];
  private readonly byHash = new Map<number, number[]>();
  private readonly unions: Map<number, number>[] = [];
  private readonly intersections: Map<number, number>[] = [];
  /** The set that is being made. */
  private draft = new Int32Array(64);
  private length = 0;

  /** Adds a member to the draft, and gives whether it is new there. */
  add(member: number): boolean {
    const [word, bit] = [member >> 5, 1 << member];
    if (word >= this.length) {
      this.draft = withRoom(this.draft, word + 1);
      this.length = word + 1;
    }
    const before = this.draft[word];
    this.draft[word] = before | bit;
    return (before & bit) === 0;
  }

  /** The set of the places in a stretch of marks that are not zero. */
  setOf(marks: Uint8Array, from: number, to: number): number {
    this.draft = withRoom(this.draft, (to - from + 31) >> 5);
    const { draft } = this;
    for (let first = from, word = 0; first < to; first += 32, word++) {
      let bits = 0;
      for (let i = Math.min(first + 32, to) - 1; i >= first; i--) bits = (bits << 1) | (marks[i] === 0 ? 0 : 1);
      draft[word] = bits;
      if (bits !== 0) this.length = word + 1;
    }
    return this.finish();
  }

  addAll(set: number): void {
    const bits = this.bits[set];
    this.draft = withRoom(this.draft, bits.length);
    this.length = Math.max(this.length, bits.length);
    for (let word = 0; word < bits.length; word++) this.draft[word] |= bits[word];
  }

  /** Gives the number of the draft, and empties it. */
  finish(): number {
    const { draft, length } = this;
    if (length === 0) return EMPTY;
    const same = remembered(this.byHash, hashKey(draft, 0, length), () => []);
    let set = same.find((other) => isSame(this.bits[other], draft, length));
    if (set === undefined) {
      set = this.bits.push(draft.slice(0, length)) - 1;
      this.sizes.push(countBits(draft, length));
      same.push(set);
    }
    draft.fill(0, 0, length);
    [this.work, this.length] = [this.work + length + 20, 0];
    return set;
  }

  union(a: number, b: number): number {
    if (a === b || b === EMPTY) return a;
    if (a === EMPTY) return b;
    this.unions[a] ??= new Map();
    let set = this.unions[a].get(b);
    if (set === undefined) {
      this.addAll(a);
      this.addAll(b);
      set = this.finish();
      this.unions[a].set(b, set);
    }
    return set;
  }

  intersection(a: number, b: number): number {
    if (a === b || a === EMPTY || b === EMPTY) return a === b ? a : EMPTY;
    this.intersections[a] ??= new Map();
    return remembered(this.intersections[a], b, () => {
      const members = this.members(a);
      for (let m = 0; m < members.length; m++) if (this.has(b, members[m])) this.add(members[m]);
      return this.finish();
    });
  }

  has(set: number, member: number): boolean {
    const bits = this.bits[set];
    return member >> 5 < bits.length && (bits[member >> 5] & (1 << member)) !== 0;
  }

  /** Ascending, and without those of another set. */
  members(set: number, without = EMPTY): Int32Array {
    const [bits, others, members] = [this.bits[set], this.bits[without], new Int32Array(this.sizes[set])];
    let count = 0;
    for (let word = 0; word < bits.length; word++)
      for (let left = word < others.length ? bits[word] & ~others[word] : bits[word]; left !== 0; left &= left - 1)
        members[count++] = 32 * word + 31 - Math.clz32(left & -left);
    this.work += bits.length + count;
    return members.subarray(0, count);
  }
}

function isSame(bits: Int32Array, draft: Int32Array, length: number): boolean {
  let word = 0;
  while (word < length && bits[word] === draft[word]) word++;
  return word === length && bits.length === length;
}

function countBits(words: Int32Array, length: number): number {
  let count = 0;
  for (let word = 0; word < length; word++) {
    const pairs = words[word] - ((words[word] >>> 1) & 0x55555555);
    const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
    count += Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
  }
  return count;
}

/** The blocks that wait to be looked at, each once, first come first served. */
export class BlockQueue {
  private isWaiting = new Uint8Array(1024);
  private now: number[] = [];
  private later: number[] = [];

  add(block: number): void {
    this.isWaiting = withRoom(this.isWaiting, block + 1);
    if (this.isWaiting[block]) return;
    this.isWaiting[block] = 1;
    this.later.push(block);
  }

  take(): number | undefined {
    if (this.now.length === 0) [this.now, this.later] = [this.later.reverse(), []];
    const block = this.now.pop();
    if (block !== undefined) this.isWaiting[block] = 0;
    return block;
  }
}
