// Binary decision diagrams. Variables are numbered in their order, and nodes 0 and 1 are false and true.

import { withRoom } from "../../chain/arrays.js";
import { KeyTable } from "../../chain/key-table.js";
import { LimitError } from "../../errors.js";
import { GREATEST_INT } from "../../models/generation/layout.js";

export const [AND, OR, XOR] = [0, 1, 2];

/** The diagram would pass the work that it was allowed. */
export class DiagramTooLarge extends LimitError {}

export class Diagram {
  /** Each node's variable, and its children for false and for true. */
  private readonly nodes = new KeyTable(3);
  private readonly applied = new KeyTable(3);
  private results: Int32Array = new Int32Array(0);
  private readonly key = new Int32Array(3);

  constructor(private readonly mostWork: number) {
    for (const value of [0, 1]) this.intern(this.nodes, GREATEST_INT, value, value);
  }

  private intern(table: KeyTable, a: number, b: number, c: number): number {
    const { key } = this;
    key[0] = a;
    key[1] = b;
    key[2] = c;
    return table.intern(key, 0);
  }

  variableOf(node: number): number {
    return this.nodes.keys[3 * node];
  }

  childOf(node: number, value: number): number {
    return this.nodes.keys[3 * node + 1 + value];
  }

  variable(variable: number): number {
    return this.intern(this.nodes, variable, 0, 1);
  }

  apply(operator: number, a: number, b: number): number {
    if (a > b) return this.apply(operator, b, a);
    if (a === b) return operator === XOR ? 0 : a;
    if (a === 0) return operator === AND ? 0 : b;
    if (a === 1 && operator !== XOR) return operator === AND ? b : 1;
    const { count } = this.applied;
    const number = this.intern(this.applied, operator, a, b);
    if (number < count) return this.results[number];
    if (number > this.mostWork) throw new DiagramTooLarge("the tree's decision diagram is too large");
    const variable = Math.min(this.variableOf(a), this.variableOf(b));
    const [ofA, ofB] = [this.variableOf(a) === variable, this.variableOf(b) === variable];
    const low = this.apply(operator, ofA ? this.childOf(a, 0) : a, ofB ? this.childOf(b, 0) : b);
    const high = this.apply(operator, ofA ? this.childOf(a, 1) : a, ofB ? this.childOf(b, 1) : b);
    const node = low === high ? low : this.intern(this.nodes, variable, low, high);
    this.results = withRoom(this.results, number + 1);
    this.results[number] = node;
    return node;
  }

  /** Whether at least so many of some functions hold. */
  atLeast(threshold: number, functions: readonly number[]): number {
    const lastFirst = functions.toSorted((a, b) => this.variableOf(b) - this.variableOf(a));
    const reached = Array.from({ length: threshold + 1 }, (_, k) => Number(k === 0));
    for (const [f, own] of lastFirst.entries())
      for (let k = Math.min(threshold, f + 1); k >= Math.max(1, threshold - (functions.length - 1 - f)); k--)
        reached[k] = this.apply(OR, reached[k], this.apply(AND, own, reached[k - 1]));
    return reached[threshold];
  }
}
