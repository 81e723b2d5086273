// The chain that runs while one clock does, mixed over that clock's law (Choi, Kulkarni and Trivedi, 1994; German, 2000).
//
// With E(x) its matrix of moments after the time x, and S the chance that the clock is still running:
//
//   ending(s) = the integral of exp(-s·x)·E(x) against the law      running(s) = that of exp(-s·x)·E(x)·S(x) dx
//
// A small chain has E as dense matrices at Gauss nodes, on panels that double in length, so that each is the square of an
// earlier one. A large one is left to subordinated-steps.ts.

import { remembered } from "../../caching.js";
import { firstWhere, largestMagnitude, membersOf, multiplied, sumOf } from "../../chain/arrays.js";
import { reachableFrom } from "../../chain/reachability.js";
import type { Subchain } from "../../chain/subchain.js";
import { fastestIn } from "../../chain/subchain.js";
import type { Backend, Vector } from "../../kernels/backend.js";
import type { Complex } from "../../models/laws/complex.js";
import { exp, scale } from "../../models/laws/complex.js";
import { gaussRule, nodesIn, ORDER } from "../../models/laws/gauss.js";
import type { Law } from "../../models/laws/law.js";
import { Random } from "../../models/laws/random.js";
import type { Context } from "../intervals/estimate.js";
import { MOST_BASIS_BYTES } from "../planner/costs.js";
import type { Dense } from "./dense.js";
import { addScaled, DenseAlgebra } from "./dense.js";
import type { LayerTerm } from "./earning.js";
import type { LawNode } from "./law-rule.js";
import { lawRule, longestFor } from "./law-rule.js";
import { NoTimedMethod } from "./process.js";

/** How near E must be to a polynomial on a panel, and the most panels into which each doubling is cut for that. */
const SMOOTH = 1e-11;
const MOST_SPLIT = 128;
/** Somewhat above where dense entries become zero. */
const UNDERFLOW = 1e-146;
export interface UnderClock {
  readonly law: Law;
  /** The states in which it runs, and their transitions that keep it running. The others are leak. */
  readonly part: Subchain;
  /** The reward's terms on all states, and each state's place in the part from 1. */
  readonly terms: readonly LayerTerm[];
  readonly places: Int32Array;
  /** The longest time that counts. */
  readonly reach: number;
  /** Each level from 0 resolves less likely paths. */
  readonly level: number;
}

/** Vectors are complex, with a layer for each order from 0, on the part's states. */
export interface Subordinated {
  /** The last layer of ending(s)·fired + running(s)·left. */
  mix(
    s: Complex,
    fired: readonly Float64Array[],
    left: readonly Float64Array[],
    isRough: boolean,
  ): Promise<Float64Array>;
}

/** Lagrange's polynomials for the Gauss nodes, at a point of [-1, 1]. */
function lagrange(x: number): number[] {
  const terms = gaussRule().map(
    (node, n) => ((-1) ** n * Math.sqrt((1 - node.x ** 2) * node.weight)) / (x - node.x || 1e-100),
  );
  const total = sumOf(terms);
  return terms.map((term) => term / total);
}

/** Beyond this, exp(-s·x) leaves nothing, even beside what a delay that cannot be short leaves of it. */
export const endFor = ({ re }: Complex, { reach, law }: UnderClock): number =>
  re > 0 ? Math.min(reach, law.least + 2 ** Math.ceil(Math.log2(80 / re))) : reach;

/** The first panel is short beside the stays, and beside the delay: a high power of the time has its digits only near a panel's end. */
export const octavesOf = ({ part, reach, law, level }: UnderClock): number =>
  level + Math.ceil(Math.log2(Math.max(128 * fastestIn(part) * reach, (2 * reach) / law.moment(1), 8)));

/**
 * What each entry of E is at least: nothing if the graph has no such path, and else a number near underflow. It differs
 * from entry to entry and from level to level, so an answer that rests on its size does not settle.
 */
function floorsOf({ part: { rates }, level }: UnderClock): Float64Array {
  const [floors, random] = [new Float64Array(rates.size ** 2), new Random(level + 1)];
  for (let i = 0; i < rates.size; i++)
    for (const j of membersOf(reachableFrom(rates, (state) => state === i)))
      floors[i * rates.size + j] = UNDERFLOW * 1e4 ** (level % 2) * (1 + 9 * random.uniform());
  return floors;
}

/** For a small chain. It lives in the caller's scope. */
export class DenseSubordinated implements Subordinated {
  readonly size: number;
  private readonly rules = new Map<string, { node: LawNode; first: number; shares: number[] }[]>();
  private readonly mixed: Vector;
  private latest?: Complex;

  private constructor(
    private readonly under: UnderClock,
    readonly split: number,
    private readonly edges: readonly number[],
    private readonly atoms: readonly number[],
    /** E at each node and then at each atom, with its orders one after another. Zeros fill up to a multiple of four. */
    private readonly basis: Vector,
    private readonly backend: Backend,
  ) {
    this.size = under.part.states.length;
    this.mixed = backend.vector(basis.length, 4);
  }

  /** Each doubling of the time is cut into at least `leastSplit` panels. */
  static async of(under: UnderClock, leastSplit: number, { backend, task }: Context): Promise<DenseSubordinated> {
    const { part, terms, places, reach } = under;
    const [size, octaves] = [part.states.length, octavesOf(under)];
    const algebra = new DenseAlgebra(size, terms.length + 1, backend);
    const [generator, leak] = [algebra.zeros(), algebra.zeros()];
    algebra.addTerm(generator[0], { matrix: part.rates, diagonal: multiplied(part.exits, -1) });
    algebra.addTerm(leak[0], { diagonal: part.leak });
    for (const [l, term] of terms.entries()) algebra.addTerm(generator[l + 1], term, part.states, places);
    const flows = largestMagnitude(part.leak) > 0 ? [leak] : [];
    const short = reach / 2 ** octaves;
    // Interpolation loses the digits of an entry that falls steeply, so an atom has its own matrix.
    const atoms = under.law.corners().flatMap(({ at, mass }) => (mass > 0 && at <= reach ? at : []));
    const floors = floorsOf(under);
    const store = (stay: Dense, stored: Float64Array) => {
      for (const [l, matrix] of stay.entries())
        for (let i = 0; i < size; i++)
          stored.set(matrix.subarray(i * algebra.stride, i * algebra.stride + size), (l * size + i) * size);
      for (let at = 0; at < floors.length; at++) stored[at] = Math.max(stored[at], floors[at]);
    };
    for (let split = leastSplit; split <= MOST_SPLIT; split *= 2) {
      const firsts = Array.from({ length: split + 1 }, (_, k) => short * (1 + k / split));
      const edges = [
        0,
        ...Array.from({ length: octaves * split }, (_, k) => firsts[k % split] * 2 ** Math.floor(k / split)),
        reach,
      ];
      if (8 * size * size * generator.length * ORDER * edges.length > 2 * MOST_BASIS_BYTES) break;
      const times = [nodesIn(0, short), ...firsts.slice(1).map((to, k) => nodesIn(firsts[k], to))].flat();
      const values = algebra.shortSteps(generator, flows, times);
      const basis = backend.vector(
        size * size * generator.length,
        ORDER * (edges.length - 1) + 4 * Math.ceil(atoms.length / 4),
      );
      let isSmooth = true;
      for (let panel = 0; panel < edges.length - 1 && isSmooth; panel++) {
        const first = panel === 0 ? 0 : ORDER * (1 + ((panel - 1) % split));
        const highest = algebra.zeros();
        for (const [n, node] of gaussRule().entries()) {
          if (panel > split) values[first + n] = algebra.inTurn(values[first + n], values[first + n]);
          const { stay } = values[first + n];
          store(stay, basis.view(ORDER * panel + n));
          addScaled(highest, stay.slice(0, 1), ORDER * node.weight * node.basis[ORDER - 1]);
        }
        isSmooth = largestMagnitude(highest[0]) * Math.sqrt(under.law.survival(edges[panel])) < SMOOTH;
        if (task.due) await task.pause(panel + 1, edges.length);
      }
      if (!isSmooth) continue;
      for (let layer = ORDER * (edges.length - 1); layer < basis.layers; layer++) basis.view(layer).fill(0);
      for (const [a, at] of atoms.entries()) {
        const stay = at > 0 ? algebra.exponential(generator, flows, at).stay : algebra.identity();
        store(stay, basis.view(ORDER * (edges.length - 1) + a));
      }
      return new DenseSubordinated(under, split, edges, atoms, basis, backend);
    }
    throw new NoTimedMethod("the chain under a clock changes too sharply");
  }

  /** The real and imaginary parts of ending(s), and of running(s). The views are good until the backend next allocates. */
  matricesAt(s: Complex): Float64Array[] {
    const { under, edges, atoms, basis, mixed, backend } = this;
    if (this.latest !== s) {
      const [longest, end] = [longestFor(s), endFor(s, under)];
      const rule = remembered(this.rules, `${longest} ${end}`, () =>
        lawRule(under, end, edges, () => longest).map((node) => {
          const atom = node.running === 0 ? atoms.indexOf(node.at) : -1;
          if (atom >= 0) return { node, first: ORDER * (edges.length - 1) + atom, shares: [1] };
          const panel = firstWhere(edges.length - 2, (p) => edges[p + 1] >= node.at);
          return {
            node,
            first: ORDER * panel,
            shares: lagrange((2 * (node.at - edges[panel])) / (edges[panel + 1] - edges[panel]) - 1),
          };
        }),
      );
      const [count, weights] = [basis.layers, new Float64Array(4 * basis.layers)];
      for (const { node, first, shares } of rule) {
        const { re, im } = exp(scale(s, -node.at));
        for (let n = 0, m = first; n < shares.length; n++, m++) {
          weights[m] += re * node.ending * shares[n];
          weights[count + m] += im * node.ending * shares[n];
          weights[2 * count + m] += re * node.running * shares[n];
          weights[3 * count + m] += im * node.running * shares[n];
        }
      }
      for (let l = 0; l < 4; l++) mixed.view(l).fill(0);
      backend.expand(mixed, basis, weights);
      this.latest = s;
    }
    return [0, 1, 2, 3].map((l) => mixed.view(l));
  }

  async mix(s: Complex, fired: readonly Float64Array[], left: readonly Float64Array[]): Promise<Float64Array> {
    const [{ size }, matrices, out] = [this, this.matricesAt(s), new Float64Array(2 * this.size)];
    for (const [side, vectors] of [fired, left].entries()) {
      const [re, im] = [matrices[2 * side], matrices[2 * side + 1]];
      for (const [l, x] of vectors.toReversed().entries())
        for (let i = 0, at = l * size * size; i < size; i++)
          for (let j = 0; j < size; j++, at++) {
            out[2 * i] += re[at] * x[2 * j] - im[at] * x[2 * j + 1];
            out[2 * i + 1] += re[at] * x[2 * j + 1] + im[at] * x[2 * j];
          }
    }
    return out;
  }
}
