// The distinct kinds of transition, so that an entry of a chain stores only a small code.

import { KeyTable } from "./key-table.js";

const RECENT_BITS = 12;

/** Gives each pair of a rate and an action its code in a chain's table. */
export class Kinds {
  /** Write the rate here before calling `codeOf`. A number passed as an argument would be boxed. */
  readonly rate = new Float64Array(2);
  private readonly key = new Int32Array(this.rate.buffer);
  private readonly known = new KeyTable(4);
  /** A direct-mapped cache in front of the table. */
  private readonly recent = new Int32Array(2 ** RECENT_BITS);

  private views?: { rates: Float64Array; actions: Int32Array };

  get count(): number {
    return this.known.count;
  }

  codeOf(action: number): number {
    const { key, recent, known } = this;
    const slot = Math.imul(key[0] ^ Math.imul(key[1] + action, 0x85ebca6b), 0x9e3779b1) >>> (32 - RECENT_BITS);
    const code = recent[slot];
    const { keys } = known;
    if (
      keys[4 * code] === key[0] &&
      keys[4 * code + 1] === key[1] &&
      keys[4 * code + 2] === action &&
      known.count > 0
    ) {
      return code;
    }
    key[2] = action;
    recent[slot] = known.intern(key, 0);
    return recent[slot];
  }

  code(rate: number, action = 0): number {
    this.rate[0] = rate;
    return this.codeOf(action);
  }

  /** Views that are good until the next code is made: code c has the rate at 2c, and the action at 4c + 2. */
  soFar(): { rates: Float64Array; actions: Int32Array } {
    if (this.views?.actions !== this.known.keys)
      this.views = { rates: new Float64Array(this.known.keys.buffer), actions: this.known.keys };
    return this.views;
  }

  /** The rate and the action of each code. */
  finish(): { table: Float64Array; actions: Int32Array } {
    const { keys, count } = this.known;
    const rates = new Float64Array(keys.buffer);
    const table = new Float64Array(count);
    const actions = new Int32Array(count);
    for (let code = 0; code < count; code++) {
      table[code] = rates[2 * code];
      actions[code] = keys[4 * code + 2];
    }
    return { table, actions };
  }
}
