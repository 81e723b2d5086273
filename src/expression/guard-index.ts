// A decision tree over many guards, which finds the few that may hold in a state without evaluating the rest.
import type { Bound, Bounds } from "./guard-bounds.js";
import type { Term } from "./term.js";

/** Trying so few guards in turn is as quick as the tree, at its root and further down. */
const FEW_AT_ROOT = 48;
const FEW = 8;

/** Each guard is in one node. */
export interface GuardIndex {
  /** The numbers of the guards that may hold in any state which gets here, ascending. */
  readonly items: number[];
  readonly splits: { subject: Term; cut: number; below: GuardIndex; above: GuardIndex }[];
}

export function indexGuards(guards: readonly Bounds[]): GuardIndex {
  function node(items: readonly number[], few: number): GuardIndex {
    const made: GuardIndex = { items: [], splits: [] };
    fill(made, items, few);
    made.items.sort((a, b) => a - b);
    return made;
  }

  function fill(into: GuardIndex, items: readonly number[], few: number): void {
    for (const [key, group] of items.length > few ? bySubject(items, guards) : new Map([["", items]])) {
      const boundOf = (item: number) => guards[item].get(key) as Bound;
      const cut = key !== "" && group.length > few ? cutOf(group.map(boundOf)) : undefined;
      if (cut === undefined) {
        for (const item of group) into.items.push(item);
        continue;
      }
      const [below, across, above] = [-1, 0, 1].map((side) =>
        group.filter((item) => sideOf(boundOf(item), cut) === side),
      );
      into.splits.push({ subject: boundOf(group[0]).subject, cut, below: node(below, FEW), above: node(above, FEW) });
      fill(into, across, few);
    }
  }

  return node([...guards.keys()], FEW_AT_ROOT);
}

const sideOf = ({ low, high }: Bound, cut: number): number => (high < cut ? -1 : low >= cut ? 1 : 0);

/** Groups guards by the subject of theirs whose bounds vary most; by "" where none varies. */
function bySubject(items: readonly number[], guards: readonly Bounds[]): Map<string, readonly number[]> {
  const ends = new Map<string, { lows: Set<number>; highs: Set<number> }>();
  for (const item of items) {
    for (const [key, { low, high }] of guards[item]) {
      const seen = ends.get(key);
      if (!seen) ends.set(key, { lows: new Set([low]), highs: new Set([high]) });
      seen?.lows.add(low);
      seen?.highs.add(high);
    }
  }
  const groups = new Map<string, number[]>();
  for (const item of items) {
    let [best, most] = ["", 2];
    for (const key of guards[item].keys()) {
      const seen = ends.get(key);
      const variety = seen ? seen.lows.size + seen.highs.size : 0;
      if (variety > most) [best, most] = [key, variety];
    }
    const group = groups.get(best) ?? [];
    group.push(item);
    groups.set(best, group);
  }
  return groups;
}

/** A median of the bounds' ends, if it parts them and does not lie inside nearly all. */
function cutOf(bounds: readonly Bound[]): number | undefined {
  const distinct = new Set<number>();
  for (const { low, high } of bounds) distinct.add(low).add(high + 1);
  const ends = Float64Array.from(distinct).filter(Number.isFinite).sort();
  return [ends[ends.length >> 1], ends[(ends.length - 1) >> 1]].find((cut) => {
    const counts = [0, 0, 0];
    for (const bound of bounds) counts[sideOf(bound, cut) + 1]++;
    return Math.max(...counts) < bounds.length && counts[1] < 0.9 * bounds.length;
  });
}

/** Visits the nodes whose guards may hold in the state where the subjects have the values of `evaluate`. */
export function forEachGroup(
  index: GuardIndex,
  evaluate: (subject: Term) => number,
  visit: (node: GuardIndex) => void,
): void {
  if (index.items.length > 0) visit(index);
  for (const { subject, cut, below, above } of index.splits)
    forEachGroup(evaluate(subject) < cut ? below : above, evaluate, visit);
}

/** The numbers of the guards that may hold, ascending. */
export function candidates(index: GuardIndex, evaluate: (subject: Term) => number): number[] {
  const found: number[] = [];
  forEachGroup(index, evaluate, ({ items }) => {
    for (const item of items) found.push(item);
  });
  return found.sort((a, b) => a - b);
}

/** An index of the guards, if it spares most of them. */
export function worthwhileIndex(guards: readonly Bounds[]): GuardIndex | undefined {
  const index = indexGuards(guards);
  return 8 * meanCandidates(index) < guards.length ? index : undefined;
}

const meanCandidates = ({ items, splits }: GuardIndex): number =>
  splits.reduce((sum, { below, above }) => sum + (meanCandidates(below) + meanCandidates(above)) / 2, items.length);
