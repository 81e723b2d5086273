// The arrays of a UMB model. One whose values are all the default may be left out of the file.
import { type StateSet, setWhere } from "../../chain/arrays.js";
import { InputError } from "../../errors.js";

export interface Type {
  readonly type: string;
  readonly size?: number;
}

export type Values = (item: number) => number;

/** A signed numerator and then a denominator, each of so many 64-bit words. */
function rationalAt(view: DataView, at: number, words: number): number {
  let [numerator, denominator] = [0n, 0n];
  for (let w = words - 1; w >= 0; w--) {
    numerator = (numerator << 64n) | view.getBigUint64(at + 8 * w, true);
    denominator = (denominator << 64n) | view.getBigUint64(at + 8 * (words + w), true);
  }
  const divisor = Number(denominator);
  return Number.isFinite(divisor) ? Number(BigInt.asIntN(64 * words, numerator)) / divisor : Number.NaN;
}

export class Arrays {
  constructor(
    readonly file: string,
    private readonly entries: ReadonlyMap<string, Uint8Array>,
  ) {}

  has(name: string): boolean {
    return this.entries.has(name);
  }

  error(name: string, reason: string, suggestion = "Export the model again."): InputError {
    return new InputError(`${this.file}: ${name} ${reason}`, suggestion);
  }

  /** Undefined for an array that is left out. */
  view(name: string, bytes: number): DataView | undefined {
    const found = this.entries.get(name);
    if (found && found.length !== bytes)
      throw this.error(name, `has ${found.length} bytes, where the index calls for ${bytes}`);
    return found && new DataView(found.buffer);
  }

  /** Whole numbers that are at most `most`. */
  indices(name: string, count: number, most: number): Values {
    const view = this.view(name, 8 * count);
    if (!view) return () => 0;
    return (item) => {
      const value = view.getUint32(8 * item, true) + 2 ** 32 * view.getUint32(8 * item + 4, true);
      if (value > most) throw this.error(name, `has ${value} at place ${item}, where the most is ${most}`);
      return value;
    };
  }

  /** Where the stretch of each item starts. With no such file, each has one place. */
  stretches(name: string, count: number, total: number): Values {
    if (!this.has(name)) {
      if (count !== total && total > 0) throw this.error(name, "is missing");
      return (item) => Math.min(item, total);
    }
    const start = this.indices(name, count + 1, total);
    for (let item = 0; item < count; item++)
      if (start(item + 1) < start(item)) throw this.error(name, `falls at place ${item + 1}`);
    if (start(0) !== 0 || start(count) !== total) throw this.error(name, `does not run from 0 to ${total}`);
    return start;
  }

  reals(name: string, count: number, declared: Type): Values {
    if (!this.has(name)) return () => 0;
    const { type, size = 128 } = declared;
    if (type !== "double" && !(type === "rational" && size > 0 && size % 128 === 0))
      throw new InputError(
        `${this.file}: Sojourn does not support the numbers in ${name}, which are of type ${type}`,
        "Export the model with doubles.",
      );
    const view = this.view(name, (type === "double" ? 8 : size / 8) * count) as DataView;
    if (type === "double") return (item) => view.getFloat64(8 * item, true);
    return (item) => rationalAt(view, (size / 8) * item, size / 128);
  }

  set(name: string, size: number): StateSet {
    const view = this.view(name, 8 * Math.ceil(size / 64));
    return view ? setWhere(size, (i) => (view.getUint8(i >> 3) >> (i & 7)) & 1) : new Uint8Array(size);
  }
}
