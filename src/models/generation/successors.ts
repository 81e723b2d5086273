// The buffer into which a front end writes the transitions of states.
import { withRoom } from "../../chain/arrays.js";
import { Kinds } from "../../chain/kinds.js";
import { LimitError } from "../../errors.js";

/** Synchronisation multiplies choices, so a short model can ask for more successors than any memory holds. */
const MOST_AT_ONCE = 2 ** 22;

/** Transitions generated before their targets are looked up together. */
export const BATCH = 1024;

/** Collects the transitions of a batch of states. Transition n goes to the packed state at `keys[n * width]`. */
export class Successors {
  keys: Int32Array;
  codes = new Int32Array(4096);
  count = 0;
  /** Where the transitions of each state of the batch end. */
  readonly ends = new Int32Array(BATCH);
  readonly kinds = new Kinds();

  constructor(readonly width: number) {
    this.keys = new Int32Array(this.codes.length * width);
  }

  /** Replaces the batch by the transitions of some states from `first` on, short of `end`, and gives how many states. */
  collect(expand: Expand, keys: Int32Array, first: number, end: number): number {
    const { ends, width } = this;
    const waiting = Math.min(end - first, BATCH);
    let rows = 0;
    for (this.count = 0; rows < waiting && this.count < BATCH; rows++) {
      expand(keys, (first + rows) * width);
      ends[rows] = this.count;
    }
    return rows;
  }

  /** Makes room for `total` transitions. The arrays may be replaced. */
  reserve(total: number): void {
    if (total <= this.codes.length) return;
    if (total > MOST_AT_ONCE) throw new LimitError(`one state has more than the limit of ${MOST_AT_ONCE} transitions`);
    this.codes = withRoom(this.codes, total);
    this.keys = withRoom(this.keys, this.codes.length * this.width);
  }

  /** Starts the target of transition `n` as a copy of the state at `source[at]`. */
  copy(source: Int32Array, at: number, n: number): void {
    const { keys, width } = this;
    for (let w = 0, to = n * width; w < width; w++) keys[to + w] = source[at + w];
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
