import { withRoom } from "../chain/arrays.js";
import { Kinds } from "../chain/kinds.js";
import { LimitError } from "../errors.js";

/** Synchronisation multiplies choices, so a short model can ask for more successors than any memory holds. */
const MOST_AT_ONCE = 2 ** 22;

/** Collects the transitions of a batch of states. Transition n goes to the packed state at `keys[n * width]`. */
export class Successors {
  keys: Int32Array;
  codes = new Int32Array(4096);
  count = 0;
  readonly kinds = new Kinds();

  constructor(readonly width: number) {
    this.keys = new Int32Array(this.codes.length * width);
  }

  /** Makes room for `total` transitions. The arrays may be replaced. */
  reserve(total: number): void {
    if (total <= this.codes.length) return;
    if (total > MOST_AT_ONCE) throw new LimitError(`one state has more than the limit of ${MOST_AT_ONCE} transitions`);
    this.codes = withRoom(this.codes, total);
    this.keys = withRoom(this.keys, this.codes.length * this.width);
  }

  /** Adds a transition and gives the place in `keys` where its target is to be written. */
  add(rate: number, action: number): number {
    this.reserve(this.count + 1);
    this.codes[this.count] = this.kinds.code(rate, action);
    return this.width * this.count++;
  }
}

/** Adds the transitions that leave the packed state at `keys[at]`. Their rates are finite and above zero. */
export type Expand = (keys: Int32Array, at: number) => void;
