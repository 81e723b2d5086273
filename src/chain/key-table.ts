// A hash table that numbers fixed-width integer keys in the order that they are first seen.

import { withRoom } from "./arrays.js";

function scramble(bits: number): number {
  const mixed = Math.imul(bits ^ (bits >>> 16), 0x7feb352d);
  const again = Math.imul(mixed ^ (mixed >>> 15), 0x846ca68b);
  return again ^ (again >>> 16);
}

/** An odd multiplier for each word of a key. The products do not wait for one another, as a chain of them would. */
const MULTIPLIERS = Int32Array.from({ length: 256 }, (_, w) => scramble(w + 1) | 1);

export function hashKey(keys: Int32Array, at: number, width: number): number {
  let hash = 0;
  for (let w = 0; w < width; w++) {
    const word = keys[at + w];
    hash = (hash + Math.imul(word ^ (word >>> 15), MULTIPLIERS[w & 255])) | 0;
  }
  return scramble(hash);
}

/**
 * Numbers keys of a fixed count of 32-bit words, in the order they are first seen. Open addressing in one typed
 * array: the low bits of a slot hold the key's number plus one, and the bits left over hold that much of its hash, so
 * that a slot of another key is passed over without reading that key.
 */
export class KeyTable {
  keys: Int32Array;
  count = 0;
  private slots = new Int32Array(512);

  constructor(readonly width: number) {
    this.keys = new Int32Array(128 * width);
  }

  /** The number of the key at `source[at]`, which is added if it is new. */
  intern(source: Int32Array, at: number, hash = hashKey(source, at, this.width)): number {
    const { slots, keys, width } = this;
    const mask = slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const entry = slots[slot];
      if (entry === 0) return this.add(source, at, hash, slot);
      if (((entry ^ hash) & ~mask) !== 0) continue;
      const index = (entry & mask) - 1;
      let w = 0;
      while (w < width && keys[index * width + w] === source[at + w]) w++;
      if (w === width) return index;
    }
  }

  /**
   * Interns `count` keys that follow one another in `source`, into `numbers` from `first` on. Their slots are first read in a loop with no branches,
   * where the processor overlaps the cache misses.
   */
  internAll(source: Int32Array, count: number, numbers: Int32Array, first: number): number {
    const { slots, width } = this;
    const mask = slots.length - 1;
    for (let i = 0; i < count; i++) numbers[first + i] = hashKey(source, i * width, width);
    let touched = 0;
    for (let i = 0; i < count; i++) touched |= slots[numbers[first + i] & mask];
    for (let i = 0; i < count; i++) numbers[first + i] = this.intern(source, i * width, numbers[first + i]);
    // Returned only so that the compiler keeps the reads.
    return touched;
  }

  private add(source: Int32Array, at: number, hash: number, slot: number): number {
    const { width, slots } = this;
    const index = this.count++;
    if (this.count * width > this.keys.length) this.keys = withRoom(this.keys, this.count * width);
    for (let w = 0; w < width; w++) this.keys[index * width + w] = source[at + w];
    slots[slot] = (hash & -slots.length) | (index + 1);
    if (this.count > slots.length * 0.5) this.grow();
    return index;
  }

  private grow(): void {
    const { keys, width, count } = this;
    const slots = new Int32Array(this.slots.length * (this.slots.length < 2 ** 23 ? 4 : 2));
    const mask = slots.length - 1;
    for (let index = 0; index < count; index++) {
      const hash = hashKey(keys, index * width, width);
      let slot = hash & mask;
      while (slots[slot] !== 0) slot = (slot + 1) & mask;
      slots[slot] = (hash & ~mask) | (index + 1);
    }
    this.slots = slots;
  }
}
