import { withRoom } from "../chain/arrays.js";
import { hashKey } from "../chain/key-table.js";
import type { Layout } from "./layout.js";

const FULLEST = 0.6;

/**
 * A set of packed states, which also lists them in the order they were added. States that differ only in their lowest
 * five bits share a slot: a word with a bit for each of them, then the key without those bits. So a lookup reads one
 * place, and a model that fills its last variables' ranges needs under a byte a state.
 */
export class KeySet {
  keys: Int32Array;
  count = 0;
  private readonly width: number;
  /** Where the lowest five bits lie in the last word. */
  private readonly shift: number;
  private slots: Int32Array;
  /** A slot's number is this many high bits of the hash, so that growing the table keeps the slots in order. */
  private bits = 8;
  private used = 0;
  /** For each key of a batch: where its probing starts, and its bit. */
  private places = new Int32Array(256);

  constructor({ width, fields }: Layout) {
    this.width = width;
    this.shift = Math.min(27, fields.findLast(({ mask }) => mask !== 0)?.shift ?? 0);
    this.keys = new Int32Array(128 * width);
    this.slots = new Int32Array((width + 1) << this.bits);
  }

  /** Adds `count` keys that follow one another in `source`, which is overwritten. */
  addAll(source: Int32Array, count: number): number {
    const { width, shift } = this;
    while (this.used + count > FULLEST * 2 ** this.bits) this.grow();
    this.keys = withRoom(this.keys, (this.count + count) * width);
    this.places = withRoom(this.places, 2 * count);
    const { slots, places, bits } = this;
    for (let i = 0, at = 0; i < count; i++, at += width) {
      const word = source[at + width - 1];
      source[at + width - 1] = word & ~(31 << shift);
      places[2 * i] = (hashKey(source, at, width) >>> (32 - bits)) * (width + 1);
      places[2 * i + 1] = (word >>> shift) & 31;
    }
    // A loop with no branches, in which the processor overlaps the cache misses.
    let touched = 0;
    for (let i = 0; i < count; i++) touched |= slots[places[2 * i]] | slots[places[2 * i] + width];
    this.insertAll(source, count);
    // Returned only so that the compiler keeps the reads.
    return touched;
  }

  private insertAll(source: Int32Array, count: number): void {
    const { width, shift, slots, places, keys } = this;
    const last = width - 1;
    let end = this.count * width;
    for (let i = 0, at = 0; i < count; i++, at += width) {
      let place = places[2 * i];
      const first = source[at];
      const final = source[at + last];
      for (;;) {
        if (slots[place] === 0) {
          for (let w = 0; w < width; w++) slots[place + 1 + w] = source[at + w];
          this.used++;
          break;
        }
        if (((slots[place + 1] ^ first) | (slots[place + width] ^ final)) === 0) {
          let w = 1;
          while (w < last && slots[place + 1 + w] === source[at + w]) w++;
          if (w >= last) break;
        }
        place += width + 1;
        if (place === slots.length) place = 0;
      }
      // The key is always written, and kept only if it is new: that branch could not be predicted.
      const low = places[2 * i + 1];
      const members = slots[place];
      slots[place] = members | (1 << low);
      keys[end] = first;
      for (let w = 1; w < last; w++) keys[end + w] = source[at + w];
      keys[end + last] = final | (low << shift);
      end += width & (((members >>> low) & 1) - 1);
    }
    this.count = end / width;
  }

  private grow(): void {
    const { width, slots: old } = this;
    const stride = width + 1;
    const bits = this.bits + (this.bits < 19 ? 2 : 1);
    const slots = new Int32Array(stride * 2 ** bits);
    for (let from = 0; from < old.length; from += stride) {
      if (old[from] === 0) continue;
      let place = (hashKey(old, from + 1, width) >>> (32 - bits)) * stride;
      while (slots[place] !== 0) place = place + stride === slots.length ? 0 : place + stride;
      for (let w = 0; w < stride; w++) slots[place + w] = old[from + w];
    }
    this.slots = slots;
    this.bits = bits;
  }
}
