// A fill-reducing order by approximate minimum degree (Amestoy, Davis and Duff, 1996).
//
// An eliminated node stays as an *element*: the clique of its neighbours, stored as one list. Each remaining node
// lists the elements it belongs to, then its own neighbours. Nodes with the same lists merge, and `weight` counts them.
import { withRoom } from "../../chain/arrays.js";
import type { Task } from "../../task.js";

/** An undirected graph with no repeated edge and no loop. */
export interface Graph {
  readonly size: number;
  readonly start: Int32Array;
  readonly neighbours: Int32Array;
}

export interface Ordering {
  readonly order: Int32Array;
  /** An upper bound on the multiplications in the factorization. */
  readonly work: number;
}

/** Gives undefined as soon as the factorization is seen to need more than `mostWork`. */
export async function minimumDegree(graph: Graph, mostWork: number, task: Task): Promise<Ordering | undefined> {
  const state = new Elimination(graph);
  for (let round = 0; state.remaining > 0; round++) {
    state.eliminate();
    if (state.work > mostWork) return undefined;
    if (round % 256 === 0 && task.due) await task.pause(graph.size - state.remaining, graph.size);
  }
  return state.finish();
}

class Elimination {
  work = 0;
  remaining = 0;
  private pool: Int32Array;
  private used: number;
  private readonly start: Int32Array;
  private readonly length: Int32Array;
  private readonly elementCount: Int32Array;
  /** Zero once a node is merged or eliminated. */
  private readonly weight: Int32Array;
  /** For a node, a bound on the weight of its neighbours. For an element, the weight of its members, or -1 once absorbed. */
  private readonly degree: Int32Array;
  /** The latest pivot whose clique held a node, or touched an element, plus one. */
  private readonly seenBy: Int32Array;
  /** For an element, the weight of its members outside the current clique. */
  private readonly outside: Int32Array;
  private readonly mark: Float64Array;
  private stamp = 0;
  // Doubly linked lists of nodes by degree. While a node is in the current clique, `next` chains it by hash.
  private readonly head: Int32Array;
  private readonly next: Int32Array;
  private readonly previous: Int32Array;
  private readonly hashHead: Int32Array;
  private least = 0;
  /** Merged nodes form a ring, and are ordered together. */
  private readonly ring: Int32Array;
  private readonly order: Int32Array;
  private ordered = 0;
  /** Nodes linked to a large part of the graph. They would slow every step, and go last anyway. */
  private readonly hubs: number[] = [];

  constructor({ size, start, neighbours }: Graph) {
    const array = (fill: number) => new Int32Array(size + 1).fill(fill);
    this.pool = withRoom(neighbours, start[size] + size + 1);
    this.used = start[size];
    this.start = start.slice();
    [this.length, this.elementCount, this.weight, this.degree] = [array(0), array(0), array(1), array(0)];
    [this.seenBy, this.outside, this.ring, this.order] = [array(0), array(0), array(0), new Int32Array(size)];
    [this.head, this.next, this.previous, this.hashHead] = [array(-1), array(-1), array(-1), array(-1)];
    this.mark = new Float64Array(size);
    for (let i = size - 1; i >= 0; i--) {
      this.ring[i] = i;
      this.length[i] = start[i + 1] - start[i];
      if (this.length[i] > Math.max(64, 10 * Math.sqrt(size))) {
        this.weight[i] = 0;
        this.hubs.push(i);
      } else {
        this.remaining++;
        this.enlist(i, this.length[i]);
      }
    }
  }

  finish(): Ordering {
    this.order.set(this.hubs, this.ordered);
    return { order: this.order, work: this.work + this.hubs.length ** 3 / 3 };
  }

  /** Eliminates a node of least degree, with all that turn out to be like it. */
  eliminate(): void {
    const { weight, degree } = this;
    while (this.head[this.least] < 0) this.least++;
    const pivot = this.head[this.least];
    const before = this.remaining;
    this.delist(pivot);
    this.output(pivot);
    const [first, end] = this.formClique(pivot);
    this.measureElements(pivot, first, end);
    for (let at = first; at < end; at++) this.update(this.pool[at], pivot);
    for (let at = first; at < end; at++) this.mergeTwins(this.pool[at]);

    const { pool } = this;
    let [kept, total] = [first, 0];
    for (let at = first; at < end; at++) total += weight[pool[at]];
    for (let at = first; at < end; at++) {
      const node = pool[at];
      if (weight[node] === 0) continue;
      this.enlist(node, Math.min(degree[node] + total, this.remaining) - weight[node]);
      pool[kept++] = node;
    }
    [this.start[pivot], this.length[pivot], degree[pivot], this.used] = [first, kept - first, total, kept];
    for (let k = 0; k < before - this.remaining; k++) this.work += (total + this.hubs.length + k) ** 2;
  }

  /** Gathers the pivot's neighbours, direct or through its elements, which it absorbs. */
  private formClique(pivot: number): [number, number] {
    const { start, length, weight, seenBy } = this;
    this.pool = withRoom(this.pool, this.used + this.remaining);
    const { pool } = this;
    let end = this.used;
    const elementsEnd = start[pivot] + this.elementCount[pivot];
    for (let at = start[pivot]; at <= elementsEnd; at++) {
      const isOwn = at === elementsEnd;
      const from = isOwn ? at : start[pool[at]];
      const to = isOwn ? start[pivot] + length[pivot] : from + length[pool[at]];
      for (let k = from; k < to; k++) {
        const node = pool[k];
        if (weight[node] === 0 || seenBy[node] === pivot + 1) continue;
        seenBy[node] = pivot + 1;
        pool[end++] = node;
        this.delist(node);
      }
      if (!isOwn) this.degree[pool[at]] = -1;
    }
    return [this.used, end];
  }

  private measureElements(pivot: number, first: number, end: number): void {
    const { pool, start, degree, seenBy, outside } = this;
    for (let at = first; at < end; at++) {
      const node = pool[at];
      for (let k = start[node], stop = k + this.elementCount[node]; k < stop; k++) {
        const element = pool[k];
        if (seenBy[element] !== pivot + 1) outside[element] = degree[element];
        seenBy[element] = pivot + 1;
        outside[element] -= this.weight[node];
      }
    }
  }

  /** Prunes the lists of a node in the clique, and bounds its degree outside the clique. */
  private update(node: number, pivot: number): void {
    const { pool, degree, weight, outside } = this;
    const first = this.start[node];
    let [kept, bound, hash] = [first, 0, 0];
    for (let k = first, stop = k + this.elementCount[node]; k < stop; k++) {
      const element = pool[k];
      // An element that lies wholly inside the clique is absorbed too.
      if (outside[element] <= 0) degree[element] = -1;
      if (degree[element] < 0) continue;
      bound += outside[element];
      hash += element;
      pool[kept++] = element;
    }
    const elementsEnd = kept;
    for (let k = first + this.elementCount[node], stop = first + this.length[node]; k < stop; k++) {
      const other = pool[k];
      if (weight[other] === 0 || this.seenBy[other] === pivot + 1) continue;
      bound += weight[other];
      hash += other;
      pool[kept++] = other;
    }
    if (kept === first) {
      this.output(node);
      return;
    }
    // The pivot, or an element that it absorbed, has just left these lists, so there is room.
    pool[kept++] = pool[elementsEnd];
    pool[elementsEnd] = pivot;
    this.elementCount[node] = elementsEnd - first + 1;
    this.length[node] = kept - first;
    degree[node] = Math.min(degree[node], bound);
    const slot = hash % this.order.length;
    this.previous[node] = slot;
    this.next[node] = this.hashHead[slot];
    this.hashHead[slot] = node;
  }

  /** Merges the nodes with this node's hash that have the same lists. */
  private mergeTwins(node: number): void {
    const { pool, start, length, weight, next, mark, ring } = this;
    if (weight[node] === 0) return;
    const slot = this.previous[node];
    for (let a = this.hashHead[slot]; a >= 0 && next[a] >= 0; a = next[a]) {
      if (weight[a] === 0) continue;
      this.stamp++;
      for (let k = start[a]; k < start[a] + length[a]; k++) mark[pool[k]] = this.stamp;
      for (let b = next[a]; b >= 0; b = next[b]) {
        if (weight[b] === 0 || length[b] !== length[a]) continue;
        let k = start[b];
        while (k < start[b] + length[b] && mark[pool[k]] === this.stamp) k++;
        if (k < start[b] + length[b]) continue;
        weight[a] += weight[b];
        weight[b] = 0;
        [ring[a], ring[b]] = [ring[b], ring[a]];
      }
    }
    this.hashHead[slot] = -1;
  }

  private output(node: number): void {
    let member = node;
    do {
      this.order[this.ordered++] = member;
      member = this.ring[member];
    } while (member !== node);
    this.remaining -= this.weight[node];
    this.weight[node] = 0;
  }

  private enlist(node: number, degree: number): void {
    const { head, next, previous } = this;
    this.degree[node] = degree;
    next[node] = head[degree];
    previous[node] = -1;
    if (head[degree] >= 0) previous[head[degree]] = node;
    head[degree] = node;
    this.least = Math.min(this.least, degree);
  }

  private delist(node: number): void {
    const { next, previous } = this;
    if (next[node] >= 0) previous[next[node]] = previous[node];
    if (previous[node] >= 0) next[previous[node]] = next[node];
    else this.head[this.degree[node]] = next[node];
  }
}
