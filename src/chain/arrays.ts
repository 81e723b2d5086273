// Small loops over typed arrays that run once per solve. Those that run once per iteration are kernels.

export type NumberArray = Uint8Array | Uint16Array | Int32Array | Float64Array;

/** A set of states: 1 for a member, 0 for the others. */
export type StateSet = Uint8Array;

/** The array itself if it has room for `needed` items, else a longer copy. Untouched room costs no memory. */
export function withRoom<Items extends NumberArray>(array: Items, needed: number): Items {
  if (needed <= array.length) return array;
  const factor = array.byteLength < 2 ** 26 ? 4 : 2;
  const longer = new (array.constructor as new (length: number) => Items)(Math.max(needed, array.length * factor));
  longer.set(array);
  return longer;
}

const supports = new WeakMap<object, Int32Array>();

/**
 * Says where a vector that will not change is other than zero, so that the loops here need not read the rest. The first
 * touch of its memory would cost more than several steps of a method.
 */
export function withSupport(vector: Float64Array, members: Int32Array = new Int32Array(0)): Float64Array {
  supports.set(vector, members);
  return vector;
}

export const knownSupport = (vector: object): Int32Array | undefined => supports.get(vector);

/** Copies a vector into one that is all zeros. */
export function copyIntoZeros(into: Float64Array, vector: Float64Array): void {
  const members = supports.get(vector);
  if (members) for (const i of members) into[i] = vector[i];
  else into.set(vector);
}

export function setWhere(size: number, holds: (state: number) => boolean | number): StateSet {
  const set = new Uint8Array(size);
  for (let i = 0; i < size; i++) if (holds(i)) set[i] = 1;
  return set;
}

export const allStates = (size: number): StateSet => new Uint8Array(size).fill(1);

/** The states to which a distribution gives probability. */
export const supportOf = (distribution: Float64Array): StateSet =>
  setWhere(distribution.length, (i) => distribution[i] > 0);

export function complement(set: StateSet): StateSet {
  return setWhere(set.length, (i) => !set[i]);
}

/** The indices of the items that are not zero. */
export function membersOf(set: NumberArray): Int32Array {
  const known = supports.get(set);
  if (known) return known.slice();
  let count = 0;
  for (let i = 0; i < set.length; i++) if (set[i] !== 0) count++;
  const members = new Int32Array(count);
  for (let i = 0, at = 0; at < count; i++) if (set[i] !== 0) members[at++] = i;
  return members;
}

export function sequence(length: number): Int32Array {
  const items = new Int32Array(length);
  for (let i = 0; i < length; i++) items[i] = i;
  return items;
}

export function vectorOf(size: number, valueAt: (index: number) => number): Float64Array {
  const vector = new Float64Array(size);
  for (let i = 0; i < size; i++) vector[i] = valueAt(i);
  return vector;
}

export function multiplied(values: Float64Array, factor: number): Float64Array {
  const product = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++) product[i] = values[i] * factor;
  return product;
}

/** The items at the given indices. */
export function gather(values: NumberArray, indices: ArrayLike<number>): Float64Array {
  const picked = new Float64Array(indices.length);
  for (let i = 0; i < indices.length; i++) picked[i] = values[indices[i]];
  return picked;
}

/** By bisection, the first index below `end` from which on `holds` is true, or `end`. */
export function firstWhere(end: number, holds: (index: number) => boolean): number {
  let low = 0;
  let high = end;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** The least and the greatest item. */
export function extent(values: ArrayLike<number>): [number, number] {
  if (values.length > 0 && supports.get(values)?.length === 0) return [0, 0];
  let least = Number.POSITIVE_INFINITY;
  let greatest = Number.NEGATIVE_INFINITY;
  for (let i = 0; i < values.length; i++) {
    if (values[i] < least) least = values[i];
    if (values[i] > greatest) greatest = values[i];
  }
  return [least, greatest];
}

export function largestMagnitude(values: ArrayLike<number>): number {
  if (supports.get(values)?.length === 0) return 0;
  let largest = 0;
  for (let i = 0; i < values.length; i++) largest = Math.max(largest, Math.abs(values[i]));
  return largest;
}

/** A running sum whose rounding does not grow with the number of terms (Neumaier). */
export class Sum {
  private head = 0;
  private lost = 0;

  add(term: number): void {
    const next = this.head + term;
    this.lost += Math.abs(this.head) >= Math.abs(term) ? this.head - next + term : term - next + this.head;
    this.head = next;
  }

  get value(): number {
    return Number.isFinite(this.head) ? this.head + this.lost : this.head;
  }
}

export function sumOf(values: ArrayLike<number>): number {
  const [sum, members] = [new Sum(), values.length > 1000 ? supports.get(values) : undefined];
  if (members) for (const i of members) sum.add(values[i]);
  else for (let i = 0; i < values.length; i++) sum.add(values[i]);
  return sum.value;
}

/** The sum of weight times value. A weight of zero cancels even an infinite value. */
export function weightedSum(weights: Float64Array, values: ArrayLike<number>): number {
  const [sum, members] = [new Sum(), supports.get(weights)];
  if (members) for (const i of members) sum.add(weights[i] * values[i]);
  else for (let i = 0; i < weights.length; i++) if (weights[i] !== 0) sum.add(weights[i] * values[i]);
  return sum.value;
}

/** Splits a vector into vectors with no negative item: itself is the sum of sign times part. Zero has no parts. */
export function signedParts(values: Float64Array): { sign: 1 | -1; part: Float64Array }[] {
  const [least, greatest] = extent(values);
  if (least >= 0) return greatest > 0 ? [{ sign: 1, part: values }] : [];
  const signs = greatest > 0 ? ([1, -1] as const) : ([-1] as const);
  return signs.map((sign) => ({ sign, part: values.map((value) => Math.max(sign * value, 0)) }));
}

/** For each state, its place among `states` plus one; zero for the others. */
export function placesOf(states: Int32Array, size: number, places: Int32Array = new Int32Array(size)): Int32Array {
  for (let i = 0; i < states.length; i++) places[states[i]] = i + 1;
  return places;
}
