// The record of a sparse product that is called again and again, on slices or on blocks.

import { remembered } from "../../caching.js";
import { largestMagnitude, sumOf } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { entryCount } from "../../chain/matrix.js";
import type { Diagonal, Operator, Probe, ProductTerm, ThreeTermProduct, Vector } from "../backend.js";
import { denseOf, FLUSH_PERIOD, TINY } from "../backend.js";
import { type Arena, RecordLayout } from "./arena.js";
import { BlockOperator } from "./blocks.js";
import type { SharedKernel } from "./instance.js";
import { BLOCK, ProbeRecord, ProductCall, TermRecord } from "./layouts.js";
import { addressOf, type Machine, paddedLength, sumParts, unitsOf, WasmVector } from "./machine.js";
import { Sharing } from "./sharing.js";
import { storeSlices } from "./slices.js";

const PRODUCT = new RecordLayout(ProductCall);
const TERM = new RecordLayout(TermRecord);
const PROBE = new RecordLayout(ProbeRecord);

export interface Sliced extends Operator {
  readonly slices: number;
  readonly entries: number;
  /** The size of the whole layout. */
  readonly bytes: number;
}

export function sliced(arena: Arena, matrix: Matrix, diagonal?: Diagonal): Sliced {
  const { size } = matrix;
  return { size, entries: entryCount(matrix) + size, ...storeSlices(arena, matrix, diagonal && denseOf(diagonal)) };
}

/** Stores a probe's weights, and a flag for each unit that has any. */
function storeWeights(arena: Arena, weights: Float64Array): Partial<ProbeRecord> {
  const flags = new Uint8Array(unitsOf(weights.length));
  const vector = WasmVector.allocate(arena, weights.length, 1);
  const stored = vector.view();
  for (let i = 0; i < weights.length; i++) {
    if (weights[i] === 0) continue;
    stored[i] = weights[i];
    flags[Math.floor(i / BLOCK)] = 1;
  }
  return { weights: vector.address, flags: arena.store(flags) };
}

export class WasmProduct {
  private readonly kernel: SharedKernel;
  private readonly units: number;
  private readonly entries: number;
  private readonly call: number;
  private readonly parts: number;
  private readonly values: Float64Array;
  private readonly sharing = new Sharing();
  private partsView: Float64Array;
  private calls = 0;

  constructor(
    private readonly machine: Machine,
    given: readonly ProductTerm[],
    probes: readonly Probe[],
  ) {
    const { arena } = machine;
    const [{ operator: only }] = given;
    // The kernel for blocks takes one term.
    const byBlocks = given.length === 1 && only instanceof BlockOperator ? only : undefined;
    const operators = given.map(({ operator }) =>
      operator instanceof BlockOperator && !byBlocks
        ? sliced(arena, operator.matrix, operator.diagonal)
        : (operator as Sliced),
    );
    const terms = given.map(({ shift, first = 0 }, t) => ({
      slices: operators[t].slices,
      shift,
      firstLayer: Math.max(shift, first),
    }));
    const stored = new Map<Float64Array, Partial<ProbeRecord>>();
    const records = probes.map(({ weights, layer }) => ({
      ...remembered(stored, weights, () => byBlocks?.storeWeights(weights) ?? storeWeights(arena, weights)),
      layer,
    }));
    this.kernel = byBlocks ? "blockProduct" : "product";
    this.units = byBlocks ? byBlocks.firsts.length - 1 : unitsOf(only.size);
    this.entries = sumOf(operators.map(({ entries }) => entries));
    this.values = new Float64Array(probes.length);
    this.parts = arena.allocate(8 * this.units * probes.length);
    this.call = arena.record(PRODUCT, {
      rows: paddedLength(only.size),
      terms: byBlocks?.stretches ?? arena.records(TERM, terms),
      termCount: terms.length,
      probes: arena.records(PROBE, records),
      probeCount: probes.length,
      parts: this.parts,
    });
    this.partsView = arena.reals(this.parts, this.units * probes.length);
  }

  run(x: Vector, y: Vector): Float64Array {
    const { machine, call, values, units } = this;
    const { arena, pool } = machine;
    const { address, stride, layers } = y as WasmVector;
    const tiny = ++this.calls % FLUSH_PERIOD === 0 ? TINY : 0;
    arena.write(PRODUCT, call, { x: addressOf(x), y: address, stride, layers, tiny });
    this.sharing.run((shared) => pool.run(this.kernel, call, units, shared ? this.entries * layers : 0));
    // Memory that is not shared leaves its old views empty when it grows.
    if (this.partsView.length === 0) this.partsView = arena.reals(this.parts, units * values.length);
    for (let p = 0; p < values.length; p++) values[p] = sumParts(this.partsView, p, values.length);
    return values;
  }

  asRecurrence(isLargest: boolean): ThreeTermProduct {
    const { arena } = this.machine;
    const sizes = arena.allocate(8 * this.units);
    arena.write(PRODUCT, this.call, { sizes, isLargest: Number(isLargest) });
    return (x, y, { sum, ...factors }) => {
      arena.write(PRODUCT, this.call, { sum: sum ? addressOf(sum) : 0, ...factors });
      const terms = this.run(x, y);
      const parts = arena.reals(sizes, this.units);
      return { terms, norm: isLargest ? largestMagnitude(parts) : sumParts(parts, 0, 1) };
    };
  }
}
