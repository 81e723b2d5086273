// Gauss rules for the integrals of a smooth function against a delay's law, and against its survival function.

import { remembered } from "../../caching.js";
import { sumOf } from "../../chain/arrays.js";
import type { Complex } from "../../models/laws/complex.js";
import { modulus } from "../../models/laws/complex.js";
import { forEachNode } from "../../models/laws/gauss.js";
import type { Law } from "../../models/laws/law.js";
import { Table } from "../../models/laws/table.js";

/** The most radians that one rule is trusted with. */
const MOST_PHASE = 10;
/** A stretch shorter than this share of its place feels the rounding of its nodes. */
const NARROW = 1e-4;
const SURVIVAL_NOISE = 1e-14;

export interface LawNode {
  readonly at: number;
  /** Its weight under the law, and under the chance that the delay is still running. */
  readonly ending: number;
  readonly running: number;
}

const tables = new WeakMap<Law, Table>();

/** The places between which the density is smooth, by default without those that have next to no probability before them. */
export function edgesOf(law: Law, isWhole = false): number[] {
  const corners = law.corners().map(({ at }) => at);
  if (law.isDiscrete) return corners;
  const table = remembered(tables, law, () => new Table(law));
  return [
    ...corners,
    ...law.parts().map(({ at }) => at),
    ...table.edges.filter((edge, e) => isWhole || e === 0 || table.survival() - table.survival(edge) > 1e-15),
  ];
}

/**
 * The factor that gives the nodes between two edges their true mass. A density that is infinite just after a constant
 * has much of its mass where doubles are too coarse for a rule, but its survival function still shows that.
 */
export function massCorrection(law: Law, from: number, to: number, weights: readonly number[]): number {
  if (to - from > NARROW * to) return 1;
  const atoms = sumOf(law.corners().map(({ at, mass }) => (at > from && at <= to ? mass : 0)));
  const [mass, seen] = [law.survival(from) - law.survival(to) - atoms, sumOf(weights)];
  return seen > 0 && Math.abs(mass - seen) > SURVIVAL_NOISE ? mass / seen : 1;
}

/** A time beyond which the law has less than `cut` of a moment of this order. */
export function reachOf(law: Law, order: number, cut: number): number {
  let reach = law.moment(1);
  const [whole, step] = [
    law.moment(order),
    1 + Math.min(0.2, Math.sqrt(Math.abs(law.moment(2) / reach ** 2 - 1)) + 0.01),
  ];
  while (reach < law.greatest && law.survival(reach) * reach ** order > cut * whole && reach < 1e100) reach *= step;
  return Math.min(reach, law.greatest);
}

/** Nodes on [0, end], none across a cut, and on stretches no longer than `longestAt` their start. */
export function lawRule(
  { law, level }: { law: Law; level: number },
  end: number,
  cuts: readonly number[],
  longestAt: (from: number) => number,
): LawNode[] {
  const table = law.isDiscrete ? undefined : remembered(tables, law, () => new Table(law));
  const edges = [...new Set([0, end, ...cuts, ...edgesOf(law, level > 0)])]
    .filter((edge) => edge >= 0 && edge <= end)
    .sort((a, b) => a - b);
  const atoms = law.corners().filter(({ at, mass }) => mass > 0 && at <= end);
  const nodes = atoms.map(({ at, mass }) => ({ at, ending: mass, running: 0 }));
  for (let e = 1; e < edges.length; e++) {
    const own: LawNode[] = [];
    for (let from = edges[e - 1], to = from; from < edges[e]; from = to) {
      to = Math.min(edges[e], from + longestAt(from));
      forEachNode(from, to, (at, weight) =>
        own.push({ at, ending: weight * (table?.density(at) ?? 0), running: weight * law.survival(at) }),
      );
    }
    const factor = massCorrection(
      law,
      edges[e - 1],
      edges[e],
      own.map(({ ending }) => ending),
    );
    for (const node of own) nodes.push({ ...node, ending: factor * node.ending });
  }
  // A longer delay counts as ending here, so that no probability is lost, to that or to the rule.
  const beyond = law.survival(end);
  if (beyond > 0) nodes.push({ at: end, ending: beyond, running: 0 });
  const total = sumOf(nodes.map(({ ending }) => ending));
  return nodes.map((node) => ({ ...node, ending: node.ending / total }));
}

/** The longest stretch for exp(-s·x), rounded down so that nearby s share a rule. */
export const longestFor = (s: Complex): number => MOST_PHASE / 2 ** Math.ceil(Math.log2(modulus(s)));
