// The owner of Wasm memory: it allocates arrays and records there, and frees them by scope.

import type { NumberArray } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { LimitError } from "../../errors.js";
import { MatrixRecord } from "./layouts.js";

const PAGE = 65536;
const MAX_PAGES = 65536;
/** The last bytes stay unused, so that the end of an array is never address zero. */
const LIMIT = PAGE * MAX_PAGES - 64;

/** Where AssemblyScript puts the fields of one of the classes in layouts.ts: in order, each aligned to its size. */
export class RecordLayout<Fields extends object> {
  readonly places = {} as Record<keyof Fields, { offset: number; isReal: boolean }>;
  readonly bytes: number = 0;

  constructor(Record: new () => Fields) {
    for (const [name, start] of Object.entries(new Record())) {
      const size = start === 0 ? 4 : 8;
      const offset = Math.ceil(this.bytes / size) * size;
      this.places[name as keyof Fields] = { offset, isReal: size === 8 };
      this.bytes = offset + size;
    }
  }
}

const MATRIX = new RecordLayout(MatrixRecord);

/**
 * The owner of the Wasm memory. It is a stack: a scope frees all that it allocated, and the next solve reuses it.
 * Addresses are plain numbers below 2^32. They never meet a bitwise operator, which would turn those past 2 GiB negative.
 */
export class Arena {
  readonly memory: WebAssembly.Memory;
  /** Everything below this is in use. The first page holds the kernels' arguments. */
  top = PAGE;
  /** Everything above this has never been written, so it is zero and costs nothing yet. */
  private untouched = PAGE;
  /** The memory's current buffer. Asking the memory for it each time is slow. */
  buffer: ArrayBufferLike;
  private view: DataView;

  constructor(shared: boolean) {
    this.memory = new WebAssembly.Memory({ initial: 16, maximum: MAX_PAGES, shared });
    this.buffer = this.memory.buffer;
    this.view = new DataView(this.buffer);
  }

  /** Zeroed memory that starts on a cache line. */
  allocate(bytes: number): number {
    const [address, dirty] = [Math.ceil(this.top / 64) * 64, this.untouched];
    this.extendTo(address + bytes);
    if (address < dirty) new Uint8Array(this.buffer, address, Math.min(bytes, dirty - address)).fill(0);
    return address;
  }

  /** Moves the end of the latest allocation. What that adds is not zeroed. */
  extendTo(end: number): void {
    const pages = this.buffer.byteLength / PAGE;
    const needed = Math.ceil(end / PAGE);
    // Such an end would lose track of what has been written, and later solves would get memory that is not zeroed.
    if (Number.isNaN(end)) throw new LimitError("a method asked for an array whose size is not a number");
    if (end > LIMIT) throw tooLarge(end, "the limit of 4 GiB");
    if (needed > pages) {
      try {
        this.memory.grow(Math.min(needed + 256, MAX_PAGES) - pages);
      } catch {
        throw tooLarge(end, "what this machine or browser gives");
      }
      this.buffer = this.memory.buffer;
      this.view = new DataView(this.buffer);
    }
    this.top = end;
    this.untouched = Math.max(this.untouched, end);
  }

  /** Allocates a copy of an array. */
  store(array: NumberArray | Uint32Array): number {
    const address = Math.ceil(this.top / 64) * 64;
    this.extendTo(address + array.byteLength);
    this.bytes(address, array.byteLength).set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength));
    return address;
  }

  /** Allocates records, one after another. Fields that are left out are zero. */
  records<Fields extends object>(layout: RecordLayout<Fields>, records: readonly Partial<Fields>[]): number {
    const address = this.allocate(layout.bytes * records.length);
    for (const [r, fields] of records.entries()) this.write(layout, address + r * layout.bytes, fields);
    return address;
  }

  record<Fields extends object>(layout: RecordLayout<Fields>, fields: Partial<Fields>): number {
    return this.records(layout, [fields]);
  }

  /** Sets fields of the record at an address, and gives that address. */
  write<Fields extends object>({ places }: RecordLayout<Fields>, address: number, fields: Partial<Fields>): number {
    const { view } = this;
    for (const name in fields) {
      const { offset, isReal } = places[name];
      if (isReal) view.setFloat64(address + offset, fields[name] as number, true);
      else view.setUint32(address + offset, fields[name] as number, true);
    }
    return address;
  }

  /** Allocates a copy of a matrix whose table is at the given address. */
  matrix({ size, rowStart, columns, codes }: Matrix, table: number): number {
    const [starts, places, kinds] = [
      rowStart,
      columns.subarray(0, rowStart[size]),
      codes.subarray(0, rowStart[size]),
    ].map((array) => this.store(array));
    return this.record(MATRIX, {
      size,
      rowStart: starts,
      columns: places,
      codes: kinds,
      codeBytes: codes.BYTES_PER_ELEMENT,
      table,
    });
  }

  bytes(address: number, length: number): Uint8Array {
    return new Uint8Array(this.buffer, address, length);
  }

  words(address: number, length: number): Uint32Array {
    return new Uint32Array(this.buffer, address, length);
  }

  reals(address: number, length: number): Float64Array {
    return new Float64Array(this.buffer, address, length);
  }
}

function tooLarge(bytes: number, limit: string): LimitError {
  return new LimitError(
    `this needs at least ${(bytes / 2 ** 30).toFixed(1)} GiB of Wasm memory, which passes ${limit}. Make the model smaller, or use --backend js, which has no such limit`,
  );
}
