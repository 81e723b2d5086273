// Weak lumpability (Wu and Meyer, Theorem 1): whether the blocks form a Markov process from one start.
//
// Given the blocks so far, the distribution within the present one lies in a space that a finite closure finds (Rubino and
// Sericola, 1993). The rates between blocks are constant if all of that space has the same. They depend on the time alone
// if any two pasts of one length give the same: a second closure, over pairs of such distributions.

import { remembered } from "../../caching.js";
import { gather, largestMagnitude, multiplied, sumOf, vectorOf, weightedSum } from "../../chain/arrays.js";
import type { Matrix } from "../../chain/matrix.js";
import { LimitError } from "../../errors.js";
import type { Task } from "../../task.js";

/** What is left of a vector after projection is rounding, below this share of the terms that it came from. */
const NOISE = 1e-10;
/** The most multiplications for each closure. */
const MOST_WORK = 2e9;

/** An orthonormal basis that grows. */
class Space {
  readonly basis: Float64Array[] = [];

  constructor(private readonly account: { work: number }) {}

  /** Gives a vector's coordinates, the last of which may be on a new vector. `size` is that of the terms it was summed from. */
  take(vector: Float64Array, size: number): number[] {
    const coordinates = this.basis.map(() => 0);
    for (let round = 0; round < 2; round++) {
      for (const [b, other] of this.basis.entries()) {
        const share = weightedSum(other, vector);
        for (let i = 0; i < vector.length; i++) vector[i] -= share * other[i];
        coordinates[b] += share;
      }
    }
    this.account.work += 4 * vector.length * (this.basis.length + 1);
    if (this.account.work > MOST_WORK)
      throw new LimitError(
        "the test from a start needs too large a space for these blocks. Test a smaller model, or finer blocks",
      );
    const length = lengthOf(vector);
    if (!(length > NOISE * size)) return coordinates;
    this.basis.push(multiplied(vector, 1 / length));
    return [...coordinates, length];
  }
}

const lengthOf = (vector: Float64Array): number => Math.sqrt(weightedSum(vector, vector));

interface Block {
  readonly states: number[];
  readonly space: Space;
  start: number[];
  /** For each block that it leads to, itself included: where each vector of its basis goes, in that one's coordinates. */
  readonly moves: Map<Block, number[][]>;
}

/** The sum of the entries of each basis vector, and of a vector that is given by its coordinates. */
const massesOf = ({ space }: Block): number[] => space.basis.map(sumOf);
const massOf = (block: Block, coordinates: readonly number[] = []): number =>
  sumOf(coordinates.map((each, b) => each * sumOf(block.space.basis[b])));

/** For each other block, the flow into it from each basis vector. */
const flowsOf = (block: Block): number[][] =>
  Array.from(block.moves).flatMap(([to, rows]) =>
    to === block ? [] : [block.space.basis.map((_, b) => massOf(to, rows[b]))],
  );

async function closure(
  { size, rowStart, columns, codes, table }: Matrix,
  of: ArrayLike<number>,
  initial: Float64Array,
  task: Task,
): Promise<Block[]> {
  const [blocks, places, account] = [new Map<number, Block>(), new Int32Array(size), { work: 0 }];
  for (let i = 0; i < size; i++)
    places[i] =
      remembered(
        blocks,
        of[i],
        (): Block => ({ states: [], space: new Space(account), start: [], moves: new Map() }),
      ).states.push(i) - 1;
  const waiting: [Block, number][] = [];
  const take = (block: Block, vector: Float64Array, scale: number) => {
    const [before, coordinates] = [block.space.basis.length, block.space.take(vector, scale)];
    if (coordinates.length > before) waiting.push([block, before]);
    return coordinates;
  };
  for (const block of blocks.values()) block.start = take(block, gather(initial, block.states), 0);
  for (const [block, b] of waiting) {
    const images = new Map<Block, { image: Float64Array; sizes: Float64Array }>();
    const add = (state: number, flow: number) => {
      const to = blocks.get(of[state]) as Block;
      const { image, sizes } = remembered(images, to, () => ({
        image: new Float64Array(to.states.length),
        sizes: new Float64Array(to.states.length),
      }));
      image[places[state]] += flow;
      sizes[places[state]] += Math.abs(flow);
    };
    for (const [place, i] of block.states.entries()) {
      const share = block.space.basis[b][place];
      for (let k = rowStart[i]; k < rowStart[i + 1] && Math.abs(share) > 1e-14; k++) {
        add(columns[k], share * table[codes[k]]);
        add(i, -share * table[codes[k]]);
      }
    }
    for (const [to, { image, sizes }] of images)
      remembered(block.moves, to, () => [])[b] = take(to, image, lengthOf(sizes));
    if (task.due) await task.pause(b);
  }
  return [...blocks.values()];
}

/** Whether the flows out of a block are in proportion to its mass, on the whole of its space. */
function hasConstantRates(block: Block): boolean {
  const masses = Float64Array.from(massesOf(block));
  return flowsOf(block).every((flows) => {
    const rate = weightedSum(masses, flows) / weightedSum(masses, masses);
    return flows.every((flow, b) => Math.abs(flow - rate * masses[b]) <= 10 * NOISE * largestMagnitude(flows));
  });
}

/** Whether two pasts that end in one block at one time always have the same rates out of it. */
async function dependsOnTimeAlone(blocks: readonly Block[], task: Task): Promise<boolean> {
  const [spaces, account] = [new Map<Block, Map<Block, Space>>(), { work: 0 }];
  const waiting: [Block, Block, Float64Array][] = [];
  const sizeOf = ({ space }: Block) => space.basis.length;
  const take = (a: Block, b: Block, pair: Float64Array, scale: number) => {
    const space = remembered(
      remembered(spaces, a, () => new Map()),
      b,
      () => new Space(account),
    );
    const before = space.basis.length;
    if (space.take(pair, scale).length > before) waiting.push([a, b, space.basis[before]]);
  };
  const started = blocks.filter(({ start }) => start.length > 0);
  for (const a of started)
    for (const b of started)
      take(
        a,
        b,
        vectorOf(
          sizeOf(a) * sizeOf(b),
          (k) => (a.start[Math.floor(k / sizeOf(b))] ?? 0) * (b.start[k % sizeOf(b)] ?? 0),
        ),
        0,
      );
  for (const [a, b, pair] of waiting) {
    const [masses, width] = [massesOf(a), sizeOf(b)];
    const gapOf = (flows: readonly number[]) =>
      sumOf(
        pair.map(
          (share, k) =>
            share *
            (flows[Math.floor(k / width)] * masses[k % width] - masses[Math.floor(k / width)] * flows[k % width]),
        ),
      );
    if (
      a === b &&
      flowsOf(a).some(
        (flows) => Math.abs(gapOf(flows)) > 100 * NOISE * largestMagnitude(flows) * largestMagnitude(masses),
      )
    )
      return false;
    /** One of the two moves, and adds to an image. Gives the size of the terms. */
    const move = (
      isFirst: boolean,
      rows: readonly (readonly number[] | undefined)[],
      image: Float64Array,
      across: number,
    ) => {
      let size = 0;
      for (const [k, share] of pair.entries()) {
        const [i, j] = [Math.floor(k / width), k % width];
        for (const [to, rate] of rows[isFirst ? i : j]?.entries() ?? []) {
          image[isFirst ? to * across + j : i * across + to] += share * rate;
          size = Math.max(size, Math.abs(rate));
        }
      }
      return size;
    };
    const both = new Float64Array(pair.length);
    take(a, b, both, move(true, a.moves.get(a) ?? [], both, width) + move(false, b.moves.get(b) ?? [], both, width));
    for (const isFirst of [true, false]) {
      for (const [to, rows] of (isFirst ? a : b).moves) {
        if (to === (isFirst ? a : b)) continue;
        const [first, second] = isFirst ? [to, b] : [a, to];
        const image = new Float64Array(sizeOf(first) * sizeOf(second));
        take(first, second, image, move(isFirst, rows, image, sizeOf(second)));
      }
    }
    if (task.due) await task.pause(waiting.length);
  }
  return true;
}

export async function checkFromStart(chain: Matrix, of: ArrayLike<number>, initial: Float64Array, task: Task) {
  task.begin("testing the partition");
  const blocks = await closure(chain, of, initial, task);
  const varying = blocks.filter((block) => !hasConstantRates(block));
  // A block that is never entered has only one past.
  const isEntered = (block: Block) => blocks.some((other) => other !== block && other.moves.has(block));
  return {
    isMarkov: !varying.some(isEntered) || (await dependsOnTimeAlone(blocks, task)),
    isHomogeneous: varying.length === 0,
  };
}
