// The states of a chain in blocks. A term is evaluated once for all blocks that look alike to it, and the states are
// packed one by one only if something asks for them.

import { remembered } from "../../../caching.js";
import type { StateSet } from "../../../chain/arrays.js";
import { firstWhere } from "../../../chain/arrays.js";
import { generateFunction } from "../../../language/expression/generate.js";
import { UndefinedValue } from "../../../language/expression/operators.js";
import type { Term } from "../../../language/expression/term.js";
import { forEachLeaf } from "../../../language/expression/term.js";
import type { Sets } from "../../generation/state-space.js";
import { StateSpace } from "../../generation/state-space.js";
import { type Cut, ParameterTable } from "./cut.js";

/** The packed heads, and for each block the number of its head and those of its tails. Equal sets of tails are one array. */
export interface Listing {
  readonly starts: Float64Array;
  readonly heads: Int32Array;
  readonly tails: Int32Array;
  headOf(block: number): number;
  tailsOf(block: number): Int32Array;
}

type OnBlock = (keys: Int32Array, at: number, p: Float64Array) => void;
type OnTails = (
  keys: Int32Array,
  tails: Int32Array,
  p: Float64Array,
  out: Float64Array | StateSet,
  first: number,
) => void;

/** A longer term is left to the general way, which evaluates a shared formula once. */
const MOST_NODES = 20_000;

export class BlockSpace extends StateSpace {
  private readonly count: number;

  constructor(
    private readonly cut: Cut,
    private readonly listing: Listing,
  ) {
    super(cut.layout, () => this.packed(), listing.starts[listing.starts.length - 1]);
    this.count = listing.starts.length - 1;
  }

  private valuesOf(head: number | undefined, tail: number | undefined): Int32Array {
    const { layout, leading, trailing, count } = this.cut;
    const values = Int32Array.from(layout.variables, ({ low }) => low);
    if (head !== undefined) leading.unpack(this.listing.heads, head * leading.width, values);
    if (tail !== undefined) trailing.unpack(this.listing.tails, tail * trailing.width, values.subarray(count));
    return values;
  }

  override values(state: number): Int32Array {
    const { starts, headOf, tailsOf } = this.listing;
    const block = firstWhere(this.count, (b) => starts[b + 1] > state);
    return this.valuesOf(headOf(block), tailsOf(block)[state - starts[block]]);
  }

  override indexOf(key: Int32Array, at = 0): number {
    const wanted = this.layout.unpack(key, at);
    let [low, high] = [0, this.size - 1];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const values = this.values(middle);
      const differs = values.findIndex((value, v) => value !== wanted[v]);
      if (values[differs] < wanted[differs]) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** A variable at its least value packs as zeros, so a state is the bits of its head and those of its tail. */
  private packed(): Int32Array {
    const { layout, listing } = this;
    const { width } = layout;
    const [keys, known] = [new Int32Array(this.size * width), new Map<number, Int32Array>()];
    const parts = new Map<Int32Array, Int32Array>();
    for (let block = 0; block < this.count; block++) {
      const [head, tails] = [layout.pack(this.valuesOf(listing.headOf(block), undefined)), listing.tailsOf(block)];
      const part = remembered(parts, tails, () => {
        const words = new Int32Array(tails.length * width);
        for (const [i, tail] of tails.entries())
          words.set(
            remembered(known, tail, () => layout.pack(this.valuesOf(undefined, tail))),
            i * width,
          );
        return words;
      });
      for (let word = 0, first = listing.starts[block] * width; word < width; word++)
        for (let at = word; at < part.length; at += width) keys[first + at] = head[word] | part[at];
    }
    return keys;
  }

  protected override evaluateCompiled(term: Term, out: Float64Array | StateSet, sets?: Sets): boolean {
    let isPlain = term.kind !== "apply" || term.nodes <= MOST_NODES;
    forEachLeaf(term, ({ kind }) => (isPlain &&= kind !== "set"));
    try {
      if (isPlain && this.evaluateByBlocks(term, out)) return true;
    } catch (error) {
      // A parameter may have no value in a block where the term does not use it.
      if (!(error instanceof UndefinedValue)) throw error;
    }
    return super.evaluateCompiled(term, out, sets);
  }

  private evaluateByBlocks(term: Term, out: Float64Array | StateSet): boolean {
    const { cut, listing } = this;
    const terms: Term[] = [];
    const body = cut.code("trailing", (write) => `out[first + i] = ${write(term)};`, terms);
    const onTails = generateFunction<OnTails>(
      "keys, tails, p, out, first",
      `for (let i = 0; i < tails.length; i++) { const at = tails[i] * ${cut.trailing.width};\n${body}\n}`,
    );
    const onBlock = generateFunction<OnBlock>(
      "keys, at, p",
      cut.code("leading", (write) => terms.map((each, j) => `p[${j}] = ${write(each)};`).join("\n")),
    );
    if (!onTails || !onBlock) return false;
    const [parameters, firsts] = [new ParameterTable(terms.length), new Map<Int32Array, number[]>()];
    for (let block = 0; block < this.count; block++) {
      const [first, tails] = [listing.starts[block], listing.tailsOf(block)];
      onBlock(listing.heads, listing.headOf(block) * cut.leading.width, parameters.values);
      const [known, number] = [remembered(firsts, tails, () => []), parameters.number()];
      if (known[number] === undefined) onTails(listing.tails, tails, parameters.values, out, first);
      else out.copyWithin(first, known[number], known[number] + tails.length);
      known[number] ??= first;
    }
    return true;
  }
}
