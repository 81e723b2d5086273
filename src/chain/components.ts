// The strongly connected components of a chain, and the closed classes among them.

import { allStates, type StateSet, sequence, setWhere } from "./arrays.js";
import { isIrreducible } from "./block-search.js";
import { blocksOf } from "./blocks.js";
import { accumulate, type Matrix, perMatrix } from "./matrix.js";
import { canReach, reachableFrom } from "./reachability.js";

/** Strongly connected components, numbered so that every transition stays in its component or goes to an earlier one. */
export interface Components {
  readonly count: number;
  /** The component of each state. */
  readonly of: Int32Array;
}

/** Above this size it pays to test first, in the order of memory, whether all states form one component. */
const LARGE = 50_000;

export const isOneComponent = perMatrix((graph) => {
  const blocks = blocksOf(graph);
  const known = blocks && isIrreducible(blocks);
  if (known !== undefined) return known;
  const one = new Uint8Array(graph.size);
  one[0] = 1;
  return !canReach(graph, one).includes(0) && !reachableFrom(graph, one).includes(0);
});

/** Tarjan's algorithm, with its own stack in place of recursion. */
export function components(graph: Matrix): Components {
  const { size } = graph;
  if (size > LARGE && isOneComponent(graph)) return { count: 1, of: new Int32Array(size) };
  const { rowStart, columns } = graph;
  // 0 before a state is visited, its low link while it is on the stack, and then -1 - its component.
  const mark = new Int32Array(size);
  const waiting = new Int32Array(size);
  // The search path: for each level a state, its next edge, and its number in the order of visits.
  const path = new Int32Array(3 * size);
  let [count, visits, waitingEnd] = [0, 0, 0];

  for (let root = 0; root < size; root++) {
    let top = -3;
    for (let entered = mark[root] === 0 ? root : -1; entered >= 0 || top >= 0; ) {
      if (entered >= 0) {
        top += 3;
        path[top] = waiting[waitingEnd++] = entered;
        path[top + 1] = rowStart[entered];
        path[top + 2] = mark[entered] = ++visits;
        entered = -1;
      }
      const state = path[top];
      // The edge to a child is read again on return, which passes the child's low link up.
      for (let k = path[top + 1], end = rowStart[state + 1]; k < end; k++) {
        const seen = mark[columns[k]];
        if (seen > 0 && seen < mark[state]) mark[state] = seen;
        if (seen !== 0) continue;
        path[top + 1] = k;
        entered = columns[k];
        break;
      }
      if (entered >= 0) continue;
      if (mark[state] === path[top + 2]) {
        count++;
        do mark[waiting[--waitingEnd]] = -count;
        while (waiting[waitingEnd] !== state);
      }
      top -= 3;
    }
  }
  for (let i = 0; i < size; i++) mark[i] = -1 - mark[i];
  return { count, of: mark };
}

/** The states grouped by component: component c is `states[start[c]]` up to `states[start[c + 1]]`. */
export function groupByComponent(
  { count, of }: Components,
  order?: Int32Array,
): { states: Int32Array; start: Int32Array } {
  const start = new Int32Array(count + 2);
  for (let i = 0; i < of.length; i++) start[of[i] + 2]++;
  accumulate(start);
  const states = new Int32Array(of.length);
  for (let i = 0; i < of.length; i++) {
    const state = order ? order[i] : i;
    states[start[of[state] + 1]++] = state;
  }
  return { states, start: start.subarray(0, count + 1) };
}

/** The sets of states that the chain never leaves once it is in them. */
export class ClosedClasses {
  readonly count: number;
  /** The states that are in one. */
  readonly recurrent: StateSet;
  private readonly closed: number[] = [];
  private readonly groups: { states: Int32Array; start: Int32Array };

  constructor(graph: Matrix) {
    const { size } = graph;
    const parts = components(graph);
    if (parts.count === 1) {
      [this.count, this.recurrent, this.closed] = [1, allStates(size), [0]];
      this.groups = { states: sequence(size), start: Int32Array.of(0, size) };
      return;
    }
    const { rowStart, columns } = graph;
    const open = new Uint8Array(parts.count);
    for (let i = 0; i < size; i++) {
      for (let k = rowStart[i]; k < rowStart[i + 1]; k++)
        if (parts.of[columns[k]] !== parts.of[i]) open[parts.of[i]] = 1;
    }
    for (let c = 0; c < parts.count; c++) if (!open[c]) this.closed.push(c);
    this.count = this.closed.length;
    this.recurrent = setWhere(size, (i) => !open[parts.of[i]]);
    this.groups = groupByComponent(parts);
  }

  /** The states of each class, ascending. */
  *[Symbol.iterator](): Iterator<Int32Array> {
    const { states, start } = this.groups;
    for (const c of this.closed) yield states.subarray(start[c], start[c + 1]);
  }
}

/** The closed classes of a chain, found once. */
export const closedClasses = perMatrix((chain) => new ClosedClasses(chain));
