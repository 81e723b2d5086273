// A running instance of the kernels with its memory, and the vectors that live there.

import { singleModule, threadedModule } from "#embedded";
import type { Vector } from "../backend.js";
import { Arena, type RecordLayout } from "./arena.js";
import { instantiateKernels, type Kernels } from "./instance.js";
import { BLOCK } from "./layouts.js";
import { Pool } from "./pool.js";

/** An address in the first page, which nothing is allocated in. */
const CALL = 1024;

export const paddedLength = (length: number): number => Math.ceil(length / 8) * 8;

/** Layers lie `stride` bytes apart, with eight zeros on both sides of each: a run may read that far past either end. */
export class WasmVector implements Vector {
  constructor(
    private readonly arena: Arena,
    readonly address: number,
    readonly length: number,
    readonly layers: number,
    readonly stride: number,
  ) {}

  static allocate(arena: Arena, length: number, layers: number): WasmVector {
    let stride = 8 * paddedLength(length) + 64;
    // Layers a multiple of 4 KiB apart, or nearly, would compete for the same lines of the cache.
    if (stride > 16384) stride = Math.ceil(stride / 4096) * 4096 + 1344;
    return new WasmVector(arena, arena.allocate(64 + layers * stride) + 64, length, layers, stride);
  }

  view(layer = 0): Float64Array {
    return this.arena.reals(this.address + layer * this.stride, this.length);
  }

  layer(layer: number, count = 1): WasmVector {
    return new WasmVector(this.arena, this.address + layer * this.stride, this.length, count, this.stride);
  }
}

export const addressOf = (vector: Vector): number => (vector as WasmVector).address;

function decodeBase64(text: string): Uint8Array<ArrayBuffer> {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  return bytes;
}

/** An instance of the kernels with its memory and threads. */
export class Machine {
  private constructor(
    readonly arena: Arena,
    readonly kernels: Kernels,
    readonly pool: Pool,
  ) {}

  static async create(threads: number): Promise<Machine> {
    const module = await WebAssembly.compile(decodeBase64(threads > 1 ? threadedModule : singleModule));
    const arena = new Arena(threads > 1);
    const kernels = instantiateKernels(module, arena.memory);
    return new Machine(arena, kernels, new Pool(module, arena.memory, kernels, threads));
  }

  /** Writes the record of one call, in a place that the next reuses, and gives its address. */
  call<Fields extends object>(layout: RecordLayout<Fields>, fields: Partial<Fields>): number {
    return this.arena.write(layout, CALL, fields);
  }
}

/** The units of work that threads share. */
export const unitsOf = (rows: number): number => Math.ceil(rows / BLOCK);

/** Adds the units' parts in a fixed order, which is why results have the same bits on any number of threads. */
export function sumParts(parts: Float64Array, first: number, step: number): number {
  let sum = 0;
  for (let at = first; at < parts.length; at += step) sum += parts[at];
  return sum;
}
