// A decision tree over many guards, which finds the few that may hold in a state without evaluating the rest.
import { append } from "../../caching.js";
import type { Bound, Bounds } from "./guard-bounds.js";
import type { Term } from "./term.js";

/** Trying so few guards in turn is as quick as the tree, at its root and further down. */
const FEW_AT_ROOT = 48;
const FEW = 8;

/** Each guard is in one node. */
export interface GuardIndex {
  /** The numbers of the guards that may hold in any state which gets here, ascending. */
  readonly items: number[];
  readonly splits: { discriminant: Term; cut: number; below: GuardIndex; above: GuardIndex }[];
}

/** A guard, with its bound on the discriminant in hand. */
interface Entry extends Bound {
  readonly item: number;
}

const itemsOf = (entries: readonly Entry[]): number[] => entries.map(({ item }) => item);
const ascending = (a: number, b: number): number => (a === b ? 0 : a - b);

export function indexGuards(guards: readonly Bounds[]): GuardIndex {
  function fill(into: GuardIndex, items: readonly number[], few: number): GuardIndex {
    for (const [key, group] of items.length > few ? byDiscriminant(items, guards) : [["", items] as const]) {
      if (key !== "" && group.length > few) {
        const entries = group.map((item) => {
          const { discriminant, low, high } = guards[item].get(key) as Bound;
          return { discriminant, low, high, item };
        });
        entries.sort((a, b) => ascending(a.low, b.low) || ascending(a.high, b.high));
        if (split(into, entries, few)) continue;
      }
      for (const item of group) into.items.push(item);
    }
    into.items.sort(ascending);
    return into;
  }

  /** Parts sorted entries at a median, if there is one that will do. */
  function split(into: GuardIndex, entries: readonly Entry[], few: number): boolean {
    const { discriminant, low, high } = entries[entries.length >> 1];
    for (const cut of [low, high + 1]) {
      const [below, across, above]: Entry[][] = [[], [], []];
      for (const entry of entries) (entry.high < cut ? below : entry.low >= cut ? above : across).push(entry);
      if (Math.max(below.length, above.length) === entries.length || across.length > 0.9 * entries.length) continue;
      into.splits.push({ discriminant, cut, below: side(below), above: side(above) });
      if (across.length > 0) fill(into, itemsOf(across), few);
      return true;
    }
    return false;
  }

  /** One discriminant serves for as long as it can, and then another is chosen. */
  function side(entries: readonly Entry[]): GuardIndex {
    const node = { items: [], splits: [] };
    return entries.length > FEW && split(node, entries, FEW) ? node : fill(node, itemsOf(entries), FEW);
  }

  return fill({ items: [], splits: [] }, [...guards.keys()], FEW_AT_ROOT);
}

/** Groups guards by the discriminant of theirs whose bounds vary most; by "" where none varies. */
function byDiscriminant(items: readonly number[], guards: readonly Bounds[]): Map<string, readonly number[]> {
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
    append(groups, best, item);
  }
  return groups;
}

/** Visits the nodes whose guards may hold in the state where the discriminants have the values of `evaluate`. */
export function forEachGroup(
  index: GuardIndex,
  evaluate: (discriminant: Term) => number,
  visit: (node: GuardIndex) => void,
): void {
  if (index.items.length > 0) visit(index);
  for (const { discriminant, cut, below, above } of index.splits)
    forEachGroup(evaluate(discriminant) < cut ? below : above, evaluate, visit);
}

/** The numbers of the guards that may hold, ascending. */
export function candidates(index: GuardIndex, evaluate: (discriminant: Term) => number): number[] {
  const found: number[] = [];
  forEachGroup(index, evaluate, ({ items }) => {
    for (const item of items) found.push(item);
  });
  return found.sort(ascending);
}

/** An index of the guards, if it spares most of them. */
export function worthwhileIndex(guards: readonly Bounds[]): GuardIndex | undefined {
  const index = indexGuards(guards);
  return 8 * mostCandidates(index) < guards.length ? index : undefined;
}

const mostCandidates = ({ items, splits }: GuardIndex): number =>
  splits.reduce((sum, { below, above }) => sum + Math.max(mostCandidates(below), mostCandidates(above)), items.length);
