// Turns the saturated diagram into a matrix in blocks, with its states in the order of their values.

import { remembered } from "../../../caching.js";
import { membersOf, placesOf, sequence } from "../../../chain/arrays.js";
import type { Links } from "../../../chain/blocks.js";
import { OWN_CODES, Pattern } from "../../../chain/blocks.js";
import type { KeyTable } from "../../../chain/key-table.js";
import { Kinds } from "../../../chain/kinds.js";
import { sortRow } from "../../../chain/matrix.js";
import { EMPTY } from "../../../chain/set-table.js";
import type { Relation, Saturation } from "./saturation.js";

/** A move's part in the link to one block. */
interface Piece {
  readonly relation?: Relation;
  readonly variant: number;
  readonly code: number;
  readonly target: number;
}

/** A tree whose paths are a set, a target's set, and the pieces of a link between them. */
interface Known {
  pattern?: Pattern;
  readonly next: Map<number, Known>;
}

function step({ next }: Known, key: number): Known {
  return next.get(key) ?? remembered(next, key, () => ({ next: new Map() }));
}

/** Some of a table's keys, by their numbers, in the order of their values. */
function inOrder({ keys, width }: KeyTable, numbers: Int32Array): Int32Array {
  if (width === 1 && numbers.length > 0 && keys.length < 2 ** 21) {
    const joined = Float64Array.from(numbers, (number) => (keys[number] >>> 0) * 2 ** 21 + number).sort();
    return Int32Array.from(joined, (each) => each % 2 ** 21);
  }
  return numbers.sort((a, b) => {
    let word = 0;
    while (word < width - 1 && keys[a * width + word] === keys[b * width + word]) word++;
    return (keys[a * width + word] >>> 0) - (keys[b * width + word] >>> 0);
  });
}

export class Assembly {
  readonly kinds = new Kinds();
  /** The head of each block, and the block of each head. */
  readonly order: Int32Array;
  readonly starts: Float64Array;
  private readonly blockOf: Int32Array;
  private readonly tailsInOrder: Int32Array;
  private readonly ranks: Int32Array;
  private readonly lists: Int32Array[] = [];
  private readonly known: Known = { next: new Map() };
  /** Each tail's place in the latest target's set. */
  private readonly places: Int32Array;
  private placed = EMPTY;

  constructor(private readonly found: Saturation) {
    const { heads, tails, reached, sets } = found;
    this.order = inOrder(heads, membersOf(reached));
    this.blockOf = placesOf(this.order, heads.count);
    this.tailsInOrder = inOrder(tails, sequence(tails.count));
    this.ranks = placesOf(this.tailsInOrder, tails.count);
    this.places = new Int32Array(tails.count);
    this.starts = new Float64Array(this.order.length + 1);
    for (const [block, head] of this.order.entries())
      this.starts[block + 1] = this.starts[block] + sets.sizes[reached[head]];
  }

  /** The tails of a set, in order. */
  tailsOf(set: number): Int32Array {
    const { ranks, tailsInOrder } = this;
    this.lists[set] ??= this.found.sets
      .members(set)
      .map((tail) => ranks[tail] - 1)
      .sort()
      .map((rank) => tailsInOrder[rank]);
    return this.lists[set];
  }

  links(): Links {
    const { order, found } = this;
    const [start, targets, codes, patterns] = [
      new Int32Array(order.length + 1),
      [] as number[],
      [] as number[],
      [] as Pattern[],
    ];
    for (let block = 0; block < order.length; block++) {
      const [set, pieces] = [found.reached[order[block]], this.piecesOf(order[block])];
      for (let first = 0, end = 0; first < pieces.length; first = end) {
        const { target, code } = pieces[first];
        while (end < pieces.length && pieces[end].target === target) end++;
        targets.push(target);
        codes.push(end - first === 1 ? code : OWN_CODES);
        patterns.push(this.patternOf(set, found.reached[order[target]], pieces, first, end));
      }
      start[block + 1] = targets.length;
    }
    return { start, targets: Int32Array.from(targets), patterns, codes: Int32Array.from(codes) };
  }

  /** By target, and within a target in the order of the commands. */
  private piecesOf(head: number): Piece[] {
    const { found, kinds, blockOf } = this;
    const { moves } = found;
    const [set, pieces] = [found.reached[head], [] as Piece[]];
    for (let move = moves.from[head]; move < moves.to[head]; move++) {
      const relation = moves.relations[move];
      const images = relation && found.imagesFrom(relation, set);
      for (let variant = 0; variant < (images?.length ?? 1); variant++) {
        if (images?.[variant] === EMPTY) continue;
        const code =
          relation?.command.hasOneRate === false ? OWN_CODES : kinds.code(moves.rates[move], moves.actions[move]);
        const piece = { relation, variant, code, target: blockOf[found.targetOf(move, variant)] - 1 };
        let at = pieces.length;
        for (; at > 0 && pieces[at - 1].target > piece.target; at--) pieces[at] = pieces[at - 1];
        pieces[at] = piece;
      }
    }
    return pieces;
  }

  /** A link of one piece has its code apart, so that it shares its pattern with those at other rates. */
  private patternOf(set: number, targetSet: number, pieces: readonly Piece[], first: number, end: number): Pattern {
    let known = step(step(this.known, set), targetSet);
    for (let p = first; p < end; p++) {
      const { relation, variant, code } = pieces[p];
      known = step(known, relation?.id ?? -1);
      if (relation?.lateValues) known = step(known, variant);
      if (end - first > 1) known = step(known, -3 - code);
    }
    known.pattern ??= this.written(set, targetSet, pieces.slice(first, end));
    return known.pattern;
  }

  private written(set: number, targetSet: number, pieces: readonly Piece[]): Pattern {
    const { places, kinds } = this;
    const [sources, targets] = [this.tailsOf(set), this.tailsOf(targetSet)];
    for (let i = 0; i < targets.length && this.placed !== targetSet; i++) places[targets[i]] = i;
    this.placed = targetSet;
    const rowStart = new Int32Array(sources.length + 1);
    const [columns, codes] = [
      new Int32Array(sources.length * pieces.length),
      new Int32Array(sources.length * pieces.length),
    ];
    let count = 0;
    for (let i = 0; i < sources.length; rowStart[++i] = count) {
      const tail = sources[i];
      for (let p = 0; p < pieces.length; p++) {
        const { relation, variant, code } = pieces[p];
        const target = relation ? relation.targets[tail] - 1 : tail;
        if (target < 0 || (relation?.lateValues && relation.variants[tail] !== variant)) continue;
        columns[count] = places[target];
        codes[count++] =
          code === OWN_CODES && relation ? kinds.code(relation.rates[tail], relation.command.action) : code;
      }
      if (pieces.length > 1) sortRow(columns, codes, rowStart[i], count);
    }
    return new Pattern(sources.length, targets.length, {
      rowStart,
      columns: columns.slice(0, count),
      codes: codes.slice(0, count),
    });
  }
}
