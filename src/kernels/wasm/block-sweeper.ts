// Lays a matrix in blocks out for the sweeps of assembly/blocks.ts.

import { append, remembered } from "../../caching.js";
import { copyIntoZeros, extent, sumOf, vectorOf } from "../../chain/arrays.js";
import type { BlockVector } from "../../chain/block-vector.js";
import { type Blocks, OWN_CODES, type Pattern } from "../../chain/blocks.js";
import type { Vector } from "../backend.js";
import { type Arena, RecordLayout } from "./arena.js";
import { STRETCH, StoredLinks } from "./blocks.js";
import { BlockSweepCall, type StretchRecord } from "./layouts.js";
import { addressOf, type Machine } from "./machine.js";

const SWEEP = new RecordLayout(BlockSweepCall);

/**
 * Symmetric Gauss-Seidel sweeps. A block waits only for the earlier blocks that it reads, so those at one depth are swept
 * at once, on any number of threads, with the result of a sweep in order.
 */
export class BlockSweeper {
  private readonly halves: { stretches: number; count: number; cost: number }[][];
  readonly exits: number;

  constructor(
    private readonly machine: Machine,
    blocks: Blocks,
    table: Float64Array,
    rowSums: BlockVector,
    leak: Float64Array,
  ) {
    this.exits = machine.arena.allocate(8 * blocks.size);
    const exits = machine.arena.reals(this.exits, blocks.size);
    copyIntoZeros(exits, leak);
    rowSums.expand(exits);
    this.halves = [true, false].map((isUpward) => this.storeHalf(blocks, table, isUpward));
  }

  private storeHalf(blocks: Blocks, table: Float64Array, isUpward: boolean) {
    const { arena } = this.machine;
    const { start, targets, patterns, codes } = blocks.links;
    const isRead = (block: number, target: number) => (isUpward ? target < block : target > block);
    const links = new StoredLinks(arena, blocks, table, isRead);
    const zeros = arena.allocate(8 * extent(vectorOf(blocks.count, (block) => blocks.sizeOf(block)))[1]);
    const triangles = new Map<Pattern | number, Map<number, number>>();
    const [depths, byDepth] = [new Int32Array(blocks.count), new Map<number, Partial<StretchRecord>[]>()];
    for (let step = 0; step < blocks.count; step++) {
      const block = isUpward ? step : blocks.count - 1 - step;
      const [first, rows] = [blocks.starts[block], blocks.sizeOf(block)];
      let [pattern, code] = [undefined as Pattern | undefined, OWN_CODES];
      for (let link = start[block]; link < start[block + 1]; link++) {
        if (targets[link] === block) [pattern, code] = [patterns[link], codes[link]];
        if (isRead(block, targets[link])) depths[block] = Math.max(depths[block], depths[targets[link]] + 1);
      }
      const own = remembered(
        remembered(triangles, pattern ?? rows, () => new Map()),
        code,
        () => storeTriangle(arena, rows, pattern, code, table, isUpward),
      );
      const { identities, others, end } = links.of(block);
      // On the way down, the exit rate times x is what the way up had summed.
      append(byDepth, depths[block], {
        first,
        rows,
        identities,
        others,
        end,
        own,
        scalar: Number(isUpward),
        diagonal: isUpward ? zeros : this.exits + 8 * first,
      });
    }
    return Array.from({ length: byDepth.size }, (_, depth) => {
      const records = byDepth.get(depth) ?? [];
      return {
        stretches: arena.records(STRETCH, records),
        count: records.length,
        cost: (sumOf(records.map(({ rows = 0 }) => rows)) * blocks.entries) / blocks.size,
      };
    });
  }

  sweep(x: Vector, b: Vector): void {
    const { machine, exits } = this;
    for (const [half, depths] of this.halves.entries()) {
      const call = machine.call(SWEEP, {
        start: addressOf(half === 0 ? b : x),
        x: addressOf(x),
        exits,
        isUpward: 1 - half,
      });
      for (const { stretches, count, cost } of depths)
        machine.pool.run("blockSweep", machine.arena.write(SWEEP, call, { stretches }), count, cost);
    }
  }
}

/** A block's own entries on one side of the diagonal, in the order in which a sweep reads them. */
function storeTriangle(
  arena: Arena,
  size: number,
  pattern: Pattern | undefined,
  code: number,
  table: Float64Array,
  isUpward: boolean,
): number {
  const [rowStart, columns, values] = [
    new Int32Array(size + 1),
    new Int32Array(pattern?.entries ?? 0),
    new Float64Array(pattern?.entries ?? 0),
  ];
  let count = 0;
  for (let step = 0; step < size && pattern; rowStart[++step] = count) {
    const [i, { rows }] = [isUpward ? step : size - 1 - step, pattern];
    for (let n = 0, length = rows.rowStart[i + 1] - rows.rowStart[i]; n < length; n++) {
      const k = isUpward ? rows.rowStart[i] + n : rows.rowStart[i + 1] - 1 - n;
      if (isUpward ? rows.columns[k] >= i : rows.columns[k] <= i) break;
      columns[count] = rows.columns[k];
      values[count++] = table[code === OWN_CODES ? rows.codes[k] : code];
    }
  }
  const stored = arena.store(values.subarray(0, count));
  return arena.matrix({ size, rowStart, columns, codes: new Uint8Array(0), table: values }, stored);
}
