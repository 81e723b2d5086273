// Sums and convolutions of densities. No term is negative, so a far tail keeps its relative accuracy.
import { firstWhere } from "../../chain/arrays.js";
import { type Curve, Density, logRatio, type Resolution } from "./density.js";
import { gaussRule } from "./gauss.js";

/** Beyond this many, the kinks of a convolution are mild, and are left for its panels to find. */
const MOST_BREAKS = 24;

/** A range of u on which near(u) and far(x - u) each keep to one panel. */
interface Stretch {
  readonly near: Curve;
  readonly far: Curve;
  readonly p: number;
  readonly q: number;
  readonly from: number;
  readonly to: number;
  readonly bound: number;
}

/** Each half of the integral is taken from its own end, so that a singular start keeps its resolution. */
function addStretches(near: Curve, far: Curve, x: number, stretches: Stretch[]): void {
  let to = Math.min(x / 2, near.edges[near.edges.length - 1], x - far.edges[0]);
  let p = firstWhere(near.edges.length, (e) => near.edges[e] >= to) - 1;
  let q = Math.max(0, firstWhere(far.edges.length, (e) => x - far.edges[e] < to) - 1);
  // The steps in log u double, since far(x - u) flattens as u falls.
  for (let ratio = 8; p >= 0 && q < far.edges.length - 1; ) {
    const turn = x - far.edges[q + 1];
    const from = Math.max(near.edges[p], turn, to / ratio);
    const bound = Math.max(from * near.bound(p, from), to * near.bound(p, to)) * far.bound(q, x - to);
    if (bound > 0 && from < to)
      stretches.push({ near, far, p, q, from, to, bound: bound * Math.min(to / from - 1, 700) });
    if (from === to / ratio) ratio *= ratio;
    if (from === near.edges[p]) p--;
    if (from === turn) [q, ratio] = [q + 1, 8];
    to = Math.min(to, from);
  }
}

function integrated({ near, far, p, q, from, to }: Stretch, x: number): number {
  const half = logRatio(from, to) / 2;
  let sum = 0;
  for (const node of gaussRule()) {
    const u = from * Math.exp(half * (node.x + 1));
    sum += node.weight * u * near.valueIn(p, u) * far.valueIn(q, x - u);
  }
  return half * sum;
}

export interface Quadrature extends Resolution {
  /** Told how many Gauss rules each integral took. It may throw. */
  spend?(rules: number): void;
}

/** The integral of a(u)·b(x - u) from 0 to x. */
export function convolvedAt(a: Curve, b: Curve, x: number, { tolerance, spend }: Quadrature): number {
  const stretches: Stretch[] = [];
  addStretches(a, b, x, stretches);
  addStretches(b, a, x, stretches);
  const large = stretches.reduce((most, { bound }) => Math.max(most, bound), 0) / 100;
  let [sum, rules] = [0, 1];
  for (const isLarge of [true, false]) {
    for (const stretch of stretches) {
      if (stretch.bound > large !== isLarge || stretch.bound < (tolerance * sum) / 100) continue;
      sum += integrated(stretch, x);
      rules++;
    }
  }
  spend?.(rules + stretches.length / 16);
  return sum;
}

/** One edge on each peak. */
function edgesOn(peaks: readonly { at: number; width: number }[]): number[] {
  const edges: number[] = [];
  for (const { at, width } of [...peaks].sort((a, b) => a.at - b.at))
    if (!(at - edges[edges.length - 1] < width / 2)) edges.push(at);
  return edges;
}

/** The sum of some densities and of the convolution of a pair, up to a horizon. */
export function combined(
  terms: readonly Density[],
  pair: readonly [Density, Density] | undefined,
  horizon: number,
  quadrature: Quadrature,
): Density | undefined {
  const ends = terms.flatMap(({ start, end }) => [start, end]);
  const peaks = terms.flatMap((term) => term.peaks());
  const breaks = new Set(terms.flatMap((term) => term.breaks));
  if (pair) {
    const [a, b] = pair;
    ends.push(a.start + b.start, a.end + b.end);
    for (const p of a.peaks())
      for (const q of b.peaks()) peaks.push({ at: p.at + q.at, width: Math.max(p.width, q.width) });
    const sums = new Set([0, ...a.breaks].flatMap((p) => [0, ...b.breaks].map((q) => p + q)));
    if (sums.size <= MOST_BREAKS) for (const at of sums) breaks.add(at);
  }
  const [start, end] = [Math.min(...ends), Math.min(horizon, Math.max(...ends))];
  if (!(start < end)) return undefined;
  const inside = (places: readonly number[]) => places.filter((at) => at > start && at <= end);
  const value = (x: number) =>
    terms.reduce((sum, term) => sum + term.at(x), pair ? convolvedAt(pair[0], pair[1], x, quadrature) : 0);
  return Density.fit(value, [start, end, ...inside([...breaks, ...edgesOn(peaks)])], inside([...breaks]), quadrature);
}
