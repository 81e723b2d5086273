// Sorts packed states.

const SMALL = 24;

interface States {
  readonly keys: Int32Array;
  readonly width: number;
  readonly former?: Int32Array;
}

/**
 * Sorts packed states in place, as unsigned words, and `former` along with them if given. It is a radix sort from the
 * highest byte down that permutes within the array (McIlroy, Bostic and McIlroy's American flag sort), because fresh
 * memory costs more than the swaps do.
 */
export function sortStates(keys: Int32Array, count: number, width: number, former?: Int32Array): void {
  const states = { keys, width, former };
  const next = new Int32Array(257);
  const end = new Int32Array(256);
  const pending = [0, count, 0];
  while (pending.length > 0) {
    const digit = pending.pop() as number;
    const to = pending.pop() as number;
    const from = pending.pop() as number;
    if (to - from <= SMALL) {
      insertionSort(states, from, to, digit >> 2);
      continue;
    }
    const buckets = countDigits(states, from, to, digit, end);
    for (let b = 0, start = from; b < buckets; b++) {
      next[b] = start;
      start += end[b];
      end[b] = start;
    }
    distribute(states, digit, buckets, next, end);
    for (let b = 0, start = from; b < buckets; start = end[b++]) {
      if (end[b] - start > 1 && digit + 1 < 4 * width) pending.push(start, end[b], digit + 1);
    }
  }
}

function swap({ keys, width, former }: States, i: number, j: number, firstWord: number): void {
  for (let w = firstWord; w < width; w++) {
    const word = keys[i * width + w];
    keys[i * width + w] = keys[j * width + w];
    keys[j * width + w] = word;
  }
  if (!former) return;
  const index = former[i];
  former[i] = former[j];
  former[j] = index;
}

/** Counts the states in [from, to) by one byte, and gives a number above every such byte. */
function countDigits({ keys, width }: States, from: number, to: number, digit: number, counts: Int32Array): number {
  const word = digit >> 2;
  const shift = 24 - 8 * (digit & 3);
  counts.fill(0);
  let buckets = 1;
  for (let i = from; i < to; i++) {
    const b = (keys[i * width + word] >>> shift) & 255;
    counts[b]++;
    if (b >= buckets) buckets = b + 1;
  }
  return buckets;
}

/** Moves each state to the bucket of one of its bytes. Bucket b starts at `next[b]` and ends at `end[b]`. */
function distribute(states: States, digit: number, buckets: number, next: Int32Array, end: Int32Array): void {
  const { keys, width } = states;
  const word = digit >> 2;
  const shift = 24 - 8 * (digit & 3);
  for (let b = 0; b < buckets; b++) {
    while (next[b] < end[b]) {
      // Each swap puts one state in its place, and none waits for the one before.
      for (let i = next[b], stop = end[b]; i < stop; i++) {
        swap(states, i, next[(keys[i * width + word] >>> shift) & 255]++, word);
      }
    }
  }
}

function insertionSort(states: States, from: number, to: number, word: number): void {
  const { keys, width } = states;
  for (let i = from + 1; i < to; i++) {
    for (let j = i; j > from; j--) {
      let w = word;
      while (w < width - 1 && keys[(j - 1) * width + w] === keys[j * width + w]) w++;
      if (keys[(j - 1) * width + w] >>> 0 <= keys[j * width + w] >>> 0) break;
      swap(states, j - 1, j, word);
    }
  }
}
