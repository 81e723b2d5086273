// What can happen to a timed process at all. A probability such as exp(-2000) is zero as a double, yet a path that
// unlikely makes a total infinite, or decides a long run. So these questions are put to a graph.

import type { StateSet } from "../../chain/arrays.js";
import { membersOf, supportOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { closedClasses } from "../../chain/components.js";
import { entryCount } from "../../chain/matrix.js";
import { reachableFrom } from "../../chain/reachability.js";
import { LimitError } from "../../errors.js";
import { lifetimeOf } from "../absorption/lifetime.js";
import type { Cycle } from "./cycle.js";
import type { Earner } from "./earning.js";
import { flowOf } from "./earning.js";
import type { TimedProcess } from "./process.js";
import { firingOf } from "./process.js";
import { withoutZeros } from "./stages.js";
import type { Stage, Timeline } from "./timeline.js";

/** A larger graph is not built. */
const MOST_ENTRIES = 2e7;

/** A node for each state in each stage. The first nodes are the states at the start of a cycle. */
export interface Ways {
  readonly graph: Chain;
  /** Positive for the nodes that earn. */
  readonly earning: Float64Array;
  readonly starts: Int32Array;
}

function flowOn(earner: Earner, chain: Chain, values: readonly number[], withRates: boolean): Float64Array {
  const [term] = earner.termsOn(chain, values, withRates);
  return term ? flowOf(term, chain.size) : new Float64Array(chain.size);
}

/** While one clock runs, any number of other transitions may come first, so the chain is its own graph. */
export const waysUnderOneClock = ({ chain, initial }: TimedProcess, earner: Earner): Ways => ({
  graph: chain,
  earning: flowOn(earner, chain, [], true),
  starts: membersOf(initial),
});

/** Stretches in a row that have the same transitions and the same reward count as one. */
const merged = (stages: readonly Stage[], { timed }: TimedProcess): Stage[] =>
  stages.filter((stage, s) => {
    const last = stages[s - 1];
    if (!last || "clock" in stage || "clock" in last) return true;
    return stage.values.some((value, p) =>
      p < timed.profiles.length ? Math.sign(value) !== Math.sign(last.values[p]) : value !== last.values[p],
    );
  });

const chainIn = (process: TimedProcess, timeline: Timeline, stage: Stage): Chain =>
  "clock" in stage ? firingOf(process, stage.clock) : withoutZeros(timeline.chainAt(stage.values));

/** The stages of a period come first, and then those before it. Undefined without a period, or if it is too large. */
export function waysAlong(process: TimedProcess, timeline: Timeline, earner: Earner): Ways | undefined {
  if (!timeline.repetition) return undefined;
  const [{ from, period }, { size }] = [timeline.repetition, process.chain];
  const cycle = merged(timeline.stages(from, from + (period || from + 1), 0), process);
  const stages = [...cycle, ...merged(timeline.stages(0, from, 0), process)];
  if (stages.length * (entryCount(process.chain) + size) > MOST_ENTRIES) return undefined;
  const [builder, earning] = [new ChainBuilder(), new Float64Array(stages.length * size)];
  for (const [s, stage] of stages.entries()) {
    const isFiring = "clock" in stage;
    const chain = chainIn(process, timeline, stage);
    const [own, next] = [s * size, s + 1 === cycle.length || s + 1 === stages.length ? 0 : (s + 1) * size];
    earning.set(flowOn(earner, chain, stage.values, !isFiring), own);
    for (let i = 0; i < size; i++) {
      if (!isFiring) builder.add(own + i, next + i, 1);
      for (let k = chain.rowStart[i]; k < chain.rowStart[i + 1]; k++)
        builder.add(own + i, (isFiring ? next : own) + chain.columns[k], 1);
    }
  }
  const first = (cycle.length % stages.length) * size;
  return { graph: builder.finish(earning.length), earning, starts: membersOf(process.initial).map((i) => first + i) };
}

/** Whether some path, however unlikely, is caught where it earns for ever. */
export function earnsForEver({ graph, earning, starts }: Ways): boolean {
  const { endless } = lifetimeOf({ chain: graph, reward: { rates: earning, impulses: [] } });
  return starts.some((node) => endless[node]);
}

export const tooUnlikely = () =>
  new LimitError(
    "the answer rests on paths too unlikely to follow, such as a long delay that outlasts a fast rate. Ask for a finite time, or leave those transitions out",
  );

/** Whether a class that the paths enter looks closed only because the ways out of it have underflowed. */
export function hasHiddenExits({ moves }: Cycle, focus: Float64Array, ways: () => Ways | undefined): boolean {
  if (!("chain" in moves)) return false;
  const graph = ways()?.graph;
  if (!graph) return false;
  const classOf = new Int32Array(graph.size).fill(-1);
  for (const [c, nodes] of [...closedClasses(graph)].entries()) for (const node of nodes) classOf[node] = c;
  const [seen, counts] = [[...closedClasses(moves.chain)].map(([state]) => state), new Map<number, number>()];
  for (const state of seen) counts.set(classOf[state], (counts.get(classOf[state]) ?? 0) + 1);
  const reached = reachableFrom(moves.chain, supportOf(focus));
  return seen.some((state) => reached[state] && (classOf[state] < 0 || counts.get(classOf[state]) !== 1));
}

/** Without a period, paths are followed over so many doublings of the time, and so many stages. */
const [MOST_SEARCHED, MOST_STAGES] = [60, 2000];

/**
 * Without a period: the states that can still be entered once the traps are out of reach; "caught" if one is entered
 * first; and undefined if neither is seen to happen. No path leaves the traps.
 */
export function beyondTraps(
  process: TimedProcess,
  timeline: Timeline,
  traps: StateSet,
  first: number,
): StateSet | "caught" | undefined {
  let possible = supportOf(process.initial);
  for (let turn = 0, from = 0, count = 0; turn < MOST_SEARCHED && count < MOST_STAGES; turn++) {
    if (possible.some((is, i) => is && traps[i])) return "caught";
    const ahead = reachableFrom(process.chain, possible);
    if (!ahead.some((is, i) => is && traps[i])) return ahead;
    const stages = merged(timeline.stages(from, 2 * from || first, 0), process);
    for (const stage of stages) {
      const chain = chainIn(process, timeline, stage);
      possible = "clock" in stage ? successorsOf(chain, possible) : reachableFrom(chain, possible);
    }
    [from, count] = [2 * from || first, count + stages.length];
  }
  return undefined;
}

function successorsOf({ size, rowStart, columns }: Chain, states: StateSet): StateSet {
  const next = new Uint8Array(size);
  for (const i of membersOf(states)) for (let k = rowStart[i]; k < rowStart[i + 1]; k++) next[columns[k]] = 1;
  return next;
}
