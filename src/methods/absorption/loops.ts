// The transient loops of Ciardo et al., section 5: the diagonal blocks of P00, in block triangular order.

import { membersOf, placesOf, type StateSet, withRoom } from "../../chain/arrays.js";
import { components, groupByComponent } from "../../chain/components.js";
import { accumulate, codesFor, type Matrix } from "../../chain/matrix.js";
import { restrict, type Subchain } from "../../chain/subchain.js";

/** The components of the vanishing states, each with its distinct exits. */
export class Loops {
  /** The vanishing states by component, successors first. */
  readonly states: Int32Array;
  readonly start: Int32Array;
  /** The component of each state of the chain, or -1. */
  readonly of: Int32Array;
  readonly exitStart: Int32Array;
  exits = new Int32Array(1024);

  constructor(
    private readonly chain: Matrix,
    vanishing: StateSet,
  ) {
    const members = membersOf(vanishing);
    const parts = components(restrict(chain, members).rates);
    const grouped = groupByComponent(parts);
    this.states = grouped.states.map((row) => members[row]);
    this.start = grouped.start;
    this.of = new Int32Array(chain.size).fill(-1);
    for (let row = 0; row < members.length; row++) this.of[members[row]] = parts.of[row];
    this.exitStart = new Int32Array(parts.count + 1);
    const listedBy = new Int32Array(chain.size);
    for (let c = 0, count = 0; c < parts.count; this.exitStart[++c] = count) {
      this.forEachEntry(c, (_, k) => {
        const target = chain.columns[k];
        if (this.of[target] === c || listedBy[target] === c + 1) return;
        listedBy[target] = c + 1;
        this.exits = withRoom(this.exits, count + 1);
        this.exits[count++] = target;
      });
    }
  }

  /** The given states, and those that are entered from outside their component. */
  withEntrances(states: StateSet): StateSet {
    const [{ size, rowStart, columns }, all] = [this.chain, states.slice()];
    for (let i = 0; i < size; i++)
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++) if (this.of[columns[k]] !== this.of[i]) all[columns[k]] = 1;
    return all;
  }

  exitCount(component: number): number {
    return this.exitStart[component + 1] - this.exitStart[component];
  }

  forEachEntry(component: number, visit: (state: number, entry: number) => void): void {
    const { rowStart } = this.chain;
    for (let at = this.start[component]; at < this.start[component + 1]; at++) {
      for (let k = rowStart[this.states[at]]; k < rowStart[this.states[at] + 1]; k++) visit(this.states[at], k);
    }
  }

  /** The components in groups with about as many exits, so that a few with many do not cost all the others solves. */
  groups(): number[][] {
    const groups: number[][] = [];
    for (let c = 0; c < this.start.length - 1; c++) {
      const size = 32 - Math.clz32(this.exitCount(c));
      groups[size] ??= [];
      groups[size].push(c);
    }
    return groups.filter(Boolean);
  }

  /** Some components as one part in which they are not linked, and for each n the entries to their n-th exits. */
  separate(group: readonly number[]): { part: Subchain; places: Int32Array; byExit: number[][] } {
    const { chain, of } = this;
    const chosen = new Uint8Array(chain.size);
    for (const c of group) for (let at = this.start[c]; at < this.start[c + 1]; at++) chosen[this.states[at]] = 1;
    const states = membersOf(chosen);
    const places = placesOf(states, chain.size);
    const rowStart = new Int32Array(states.length + 1);
    const [leak, exits] = [new Float64Array(states.length), new Float64Array(states.length)];
    const slotOf = new Int32Array(chain.size);
    const byExit: number[][] = [];
    for (const c of group) {
      for (let e = 0; e < this.exitCount(c); e++) slotOf[this.exits[this.exitStart[c] + e]] = e;
      this.forEachEntry(c, (state, k) => {
        const [target, row] = [chain.columns[k], places[state] - 1];
        if (target === state) return;
        exits[row] += chain.table[chain.codes[k]];
        if (of[target] === c) rowStart[row + 1]++;
        else {
          leak[row] += chain.table[chain.codes[k]];
          byExit[slotOf[target]] ??= [];
          byExit[slotOf[target]].push(state, k);
        }
      });
    }
    const entries = accumulate(rowStart)[states.length];
    const [columns, codes] = [new Int32Array(entries), codesFor(chain.table.length, entries)];
    const rates = { size: states.length, rowStart, columns, codes, table: chain.table };
    for (let row = 0, at = 0; row < states.length; row++) {
      for (let k = chain.rowStart[states[row]]; k < chain.rowStart[states[row] + 1]; k++) {
        if (chain.columns[k] === states[row] || of[chain.columns[k]] !== of[states[row]]) continue;
        rates.columns[at] = places[chain.columns[k]] - 1;
        rates.codes[at++] = chain.codes[k];
      }
    }
    return { part: { states, rates, leak, exits }, places, byExit };
  }
}
