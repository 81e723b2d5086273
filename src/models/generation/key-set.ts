// The hash set of the first pass of generation.

import { withRoom } from "../../chain/arrays.js";
import { hashKey } from "../../chain/key-table.js";
import { LimitError } from "../../errors.js";
import type { Layout } from "./layout.js";

const FULLEST = 0.6;
const LONGEST_TAIL = 16;

/** The bits of the last word that hold the last few variables: whole groups if they fit, and five bits at least. */
function tailOf({ fields, variables, width }: Layout): { shift: number; bits: number } {
  const shift = Math.min(27, fields.findLast(({ mask }) => mask !== 0)?.shift ?? 0);
  let [anywhere, atGroup] = [5, 0];
  for (let v = fields.length - 1; v >= 0 && fields[v].word === width - 1; v--) {
    const bits = fields[v].shift + 32 - Math.clz32(fields[v].mask) - shift;
    if (bits > LONGEST_TAIL) break;
    anywhere = Math.max(anywhere, bits);
    if (bits > 5 && variables[v].group !== variables[v - 1]?.group) atGroup = bits;
  }
  return { shift, bits: atGroup || anywhere };
}

/**
 * A set of packed states, which also lists them in the order they were added. The values of the last few variables are
 * numbered as they are met, and 32 states with consecutive numbers there, and the same otherwise, share a slot: a word
 * with a bit for each, then the rest of the key. So a lookup reads one place, in a table that mostly fits the cache.
 */
export class KeySet {
  keys: Int32Array;
  count = 0;
  private readonly width: number;
  private readonly shift: number;
  /** For each value of the tail, its number plus one. */
  private readonly numbers: Int32Array;
  private tails = 0;
  private slots: Int32Array;
  /** A slot's number is this many high bits of the hash, so that growing the table keeps the slots in order. */
  private bits = 8;
  private used = 0;
  /** For each key of a batch: where its probing starts, its bit, and its last word. */
  private places = new Int32Array(256);

  constructor(layout: Layout) {
    const { width } = layout;
    const { shift, bits } = tailOf(layout);
    this.width = width;
    this.shift = shift;
    this.numbers = new Int32Array(2 ** bits);
    this.keys = new Int32Array(128 * width);
    this.slots = new Int32Array((width + 1) << this.bits);
  }

  /** Adds `count` keys that follow one another in `source`, which is overwritten. */
  addAll(source: Int32Array, count: number): number {
    const { width, shift, numbers } = this;
    const mask = numbers.length - 1;
    while (this.used + count > FULLEST * 2 ** this.bits) this.grow();
    this.keys = withRoom(this.keys, (this.count + count) * width);
    this.places = withRoom(this.places, 3 * count);
    const { slots, places, bits } = this;
    for (let i = 0, at = 0; i < count; i++, at += width) {
      const word = source[at + width - 1];
      const tail = (word >>> shift) & mask;
      if (numbers[tail] === 0) numbers[tail] = ++this.tails;
      const number = numbers[tail] - 1;
      source[at + width - 1] = word ^ ((tail ^ (number >> 5)) << shift);
      places[3 * i] = (hashKey(source, at, width) >>> (32 - bits)) * (width + 1);
      places[3 * i + 1] = number & 31;
      places[3 * i + 2] = word;
    }
    // A loop with no branches, in which the processor overlaps the cache misses.
    let touched = 0;
    for (let i = 0; i < count; i++) touched |= slots[places[3 * i]] | slots[places[3 * i] + width];
    this.insertAll(source, count);
    // Returned only so that the compiler keeps the reads.
    return touched;
  }

  private insertAll(source: Int32Array, count: number): void {
    const { width, slots, places, keys } = this;
    const last = width - 1;
    let end = this.count * width;
    for (let i = 0, at = 0; i < count; i++, at += width) {
      let place = places[3 * i];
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
      const low = places[3 * i + 1];
      const members = slots[place];
      slots[place] = members | (1 << low);
      keys[end] = first;
      for (let w = 1; w < last; w++) keys[end + w] = source[at + w];
      keys[end + last] = places[3 * i + 2];
      end += width & (((members >>> low) & 1) - 1);
    }
    this.count = end / width;
  }

  private grow(): void {
    const { width, slots: old } = this;
    const stride = width + 1;
    const bits = this.bits + (old.length < 2 ** 20 ? 2 : 1);
    if (stride * 2 ** bits >= 2 ** 31)
      throw new LimitError("the table of states passes the limit of 8 GiB. Make the model smaller");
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
