// The probability of a condition on a tree, from those of its independent sources. The diagram is walked a source at a
// time. No term is negative, so lower bounds give a lower bound, and a small probability keeps its digits.

import { remembered } from "../../caching.js";
import { firstWhere } from "../../chain/arrays.js";
import type { Chain } from "../../chain/chain.js";
import type { Term } from "../../language/expression/term.js";
import type { FaultTree } from "../../models/tree/tree.js";
import type { Task } from "../../task.js";
import type { Context, Estimate, Interval, Origin } from "../intervals/estimate.js";
import { BY_GRAPH, estimateOf, jointOrigin, pointInterval, UNIT } from "../intervals/estimate.js";
import type { Chances, Outcomes } from "./sources.js";
import { SourceCache } from "./sources.js";
import type { Source } from "./structure.js";
import { structureOf } from "./structure.js";

export interface JoinedSource extends Source {
  readonly outcomes: Outcomes;
  /** For each outcome its class. Those of one class lead to the same places. */
  readonly classes: readonly number[];
  /** For each node at this source and each class, the node that follows. Nodes are numbered from the last source up. */
  readonly targets: Int32Array;
  readonly width: number;
}

const caches = new WeakMap<FaultTree, SourceCache>();

export class JoinedTree {
  private readonly lower: Float64Array;
  private readonly upper: Float64Array;

  private constructor(
    readonly tree: FaultTree,
    /** Those that the condition depends on, the last first. */
    readonly sources: readonly JoinedSource[],
    private readonly root: number,
    size: number,
  ) {
    [this.lower, this.upper] = [new Float64Array(size), new Float64Array(size)];
  }

  static async of(tree: FaultTree, term: Term, task: Task): Promise<JoinedTree> {
    const [structure, cache] = [await structureOf(tree, term, task), remembered(caches, tree, () => new SourceCache())];
    const { diagram, root, sources } = structure;
    const entered = sources.map(() => new Set<number>());
    const enter = (node: number) => {
      if (node > 1)
        entered[firstWhere(sources.length, (s) => sources[s].first > diagram.variableOf(node)) - 1].add(node);
      return node;
    };
    enter(root);
    const joined: (JoinedSource & { nodes: readonly number[] })[] = [];
    for (const [s, source] of sources.entries()) {
      const nodes = [...entered[s]];
      if (nodes.length === 0) continue;
      const [outcomes, columns] = [
        await cache.outcomesOf(structure, source, task),
        new Map<string, { number: number; ends: number[] }>(),
      ];
      const classes = outcomes.values.map((values) => {
        const ends = nodes.map((first) => {
          let node = first;
          while (diagram.variableOf(node) < source.first + values.length)
            node = diagram.childOf(node, values[diagram.variableOf(node) - source.first]);
          return enter(node);
        });
        return remembered(columns, outcomes.chain ? ends.join() : values.join(), () => ({ number: columns.size, ends }))
          .number;
      });
      const [width, targets] = [columns.size, new Int32Array(nodes.length * columns.size)];
      for (const { number, ends } of columns.values())
        for (const [n, end] of ends.entries()) targets[n * width + number] = end;
      joined.unshift({ ...source, outcomes, classes, targets, width, nodes });
      if (task.due) await task.pause(s, sources.length);
    }
    const numbers = new Map([0, 1, ...joined.flatMap(({ nodes }) => nodes)].map((node, number) => [node, number]));
    const renumbered = joined.map(({ nodes, ...source }) => ({
      ...source,
      targets: source.targets.map((node) => numbers.get(node) as number),
    }));
    return new JoinedTree(structure.tree, renumbered, numbers.get(root) as number, numbers.size);
  }

  get chains(): Chain[] {
    return this.sources.flatMap(({ outcomes }) => outcomes.chain ?? []);
  }

  /** For each source and time, the chances of its classes. Infinity stands alone. */
  async chancesAt(times: readonly number[], context: Context): Promise<{ chances: Chances[]; origin: Origin }> {
    const inner = { ...context, tolerance: Math.max(context.tolerance / (1 + 1.2 * this.chains.length), 1e-14) };
    const [chances, origins] = [
      [] as Chances[],
      [{ guarantee: "bounded", method: "decision diagram", iterations: 0 }] as Origin[],
    ];
    for (const { outcomes, classes, width } of this.sources) {
      const found =
        width > 1
          ? await outcomes.chances(classes, times, inner)
          : { chances: times.map(() => [pointInterval(1)]), origin: BY_GRAPH };
      chances.push(found.chances);
      origins.push(found.origin);
    }
    return { chances, origin: jointOrigin(origins) };
  }

  /** That the condition holds, or that it does not, given the chances of each source. */
  probability(holds: boolean, chancesOf: (source: number) => readonly Interval[]): Interval {
    const { lower, upper, sources, root } = this;
    for (const ends of [lower, upper]) ends.set([Number(!holds), Number(holds)]);
    let [node, roundings] = [2, 0];
    for (const [s, { targets, width }] of sources.entries()) {
      const chances = chancesOf(s);
      roundings += width + 1;
      for (let k = 0; k < targets.length; node++) {
        let [low, high] = [0, 0];
        for (let c = 0; c < width; c++, k++) {
          low += chances[c].lower * lower[targets[k]];
          high += chances[c].upper * upper[targets[k]];
        }
        lower[node] = low;
        upper[node] = high;
      }
    }
    return {
      lower: Math.max(0, lower[root] * (1 - roundings * UNIT)),
      upper: Math.min(1, upper[root] * (1 + roundings * UNIT)),
    };
  }

  async probabilities(holds: boolean, times: readonly number[], context: Context): Promise<Estimate[]> {
    const found: Estimate[] = [];
    for (const isBounded of [true, false]) {
      const points = Array.from(times.keys()).filter((p) => Number.isFinite(times[p]) === isBounded);
      if (points.length === 0) continue;
      const { chances, origin } = await this.chancesAt(
        isBounded ? points.map((p) => times[p]) : [Number.POSITIVE_INFINITY],
        context,
      );
      for (const [t, p] of points.entries()) {
        found[p] = estimateOf(
          this.probability(holds, (s) => chances[s][isBounded ? t : 0]),
          origin,
        );
        if (context.task.due) await context.task.pause(t, points.length);
      }
    }
    return found;
  }
}
