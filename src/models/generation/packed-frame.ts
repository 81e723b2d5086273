// The state in which terms are evaluated, as it moves over packed states. It unpacks one only when asked to.
import type { Frame } from "../../language/expression/interpret.js";
import type { Layout } from "./layout.js";

export class PackedFrame implements Frame {
  keys: Int32Array = new Int32Array(0);
  at = 0;
  /** Changes at each move. */
  moves = 0;
  readonly known = new Map<object, number>();
  private readonly unpacked: Int32Array;
  private unpackedAt = -1;

  /** `isIn` and `describe` are given the place of the state in its array. */
  constructor(
    readonly layout: Layout,
    private readonly isIn: (name: string, at: number) => number = () => 0,
    private readonly describe?: (at: number) => string,
  ) {
    this.unpacked = new Int32Array(layout.variables.length);
  }

  moveTo(keys: Int32Array, at: number): void {
    this.keys = keys;
    this.at = at;
    this.moves++;
    if (this.known.size > 0) this.known.clear();
  }

  get values(): Int32Array {
    if (this.unpackedAt !== this.moves) {
      this.unpackedAt = this.moves;
      this.layout.unpack(this.keys, this.at, this.unpacked);
    }
    return this.unpacked;
  }

  inSet(name: string): number {
    return this.isIn(name, this.at);
  }

  where(): string {
    return ` in state ${this.describe?.(this.at) ?? this.layout.describe(this.values)}`;
  }
}
