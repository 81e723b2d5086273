// The priority queue of sparse elimination.

/** A heap of integers that gives the least first. */
export class Heap {
  length = 0;
  private readonly items: Int32Array;

  constructor(capacity: number) {
    this.items = new Int32Array(capacity + 1);
  }

  push(item: number): void {
    const { items } = this;
    let at = this.length++;
    for (; at > 0 && items[(at - 1) >> 1] > item; at = (at - 1) >> 1) items[at] = items[(at - 1) >> 1];
    items[at] = item;
  }

  pop(): number {
    const { items } = this;
    const length = --this.length;
    const least = items[0];
    const moved = items[length];
    let at = 0;
    for (let child = 1; child < length; child = 2 * at + 1) {
      if (child + 1 < length && items[child + 1] < items[child]) child++;
      if (items[child] >= moved) break;
      items[at] = items[child];
      at = child;
    }
    items[at] = moved;
    return least;
  }
}
