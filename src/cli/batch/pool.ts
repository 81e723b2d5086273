// Shares groups of points out among processes on this machine.
import { availableParallelism, freemem } from "node:os";
import type { Experiment } from "../../library/experiment.js";
import { Child } from "./child.js";
import { type Observer, type OpenPoint, type RunSpec, runUnits } from "./run.js";

/** Groups of points that share a chain. Units are made only when they are needed. */
export interface Sweep {
  readonly plan: RunSpec;
  readonly groups: readonly (readonly number[])[];
  unitsOf(group: readonly number[]): OpenPoint[];
}

export interface Parallelism {
  readonly jobs?: number;
  readonly threads?: number;
}

/** With no --jobs, a sweep runs in this process for so long, and moves to a pool only if several times that is left. */
const TRIAL_SECONDS = 0.3;
/** A process may need this many times the memory that the largest has held. */
const HEADROOM = 1.5;

export const threadsForEach = (jobs: number): number => Math.max(1, Math.floor(availableParallelism() / jobs));

/** Cuts groups into parts, each of which takes every so-manieth point. A part generates its chain anew. */
export function split(groups: Sweep["groups"], partsOf: (group: readonly number[]) => number): Sweep["groups"] {
  return groups.flatMap((group) => {
    const parts = Array.from({ length: Math.min(group.length, partsOf(group)) }, (): number[] => []);
    for (const [n, point] of group.entries()) parts[n % parts.length].push(point);
    return parts;
  });
}

async function inPool(sweep: Sweep, jobs: number, threads: number | undefined, observer: Observer): Promise<void> {
  const { plan, groups, unitsOf } = sweep;
  const children = Array.from({ length: jobs }, () => new Child(threads ?? threadsForEach(jobs)));
  const stop = () => {
    for (const child of children) child.stop();
  };
  const retries: (readonly OpenPoint[])[] = [];
  let [next, largest] = [0, 0];
  const serve = async (child: Child, lane: number) => {
    // The first process always goes on. The others retire when memory is short.
    while (next < groups.length && (lane === 0 || freemem() + child.bytes > HEADROOM * largest)) {
      const left = await child.run(plan, unitsOf(groups[next++]), observer);
      observer.signal?.throwIfAborted();
      if (left) retries.push(left.units);
      largest = Math.max(largest, child.bytes);
    }
    child.stop();
  };
  observer.signal?.addEventListener("abort", stop);
  try {
    await Promise.all(children.map(serve));
    // What died beside other work gets the machine to itself.
    for (const units of retries) await children[0].finish(plan, units, observer);
  } finally {
    next = groups.length;
    observer.signal?.removeEventListener("abort", stop);
    stop();
  }
}

export async function runLocally(
  sweep: Sweep,
  experiment: Experiment,
  { jobs, threads }: Parallelism,
  observer: Observer,
) {
  const { groups, unitsOf } = sweep;
  if (jobs !== undefined && jobs > 1) {
    const parts = split(groups, () => Math.ceil(jobs / groups.length));
    if (parts.length > 1) return inPool({ ...sweep, groups: parts }, Math.min(jobs, parts.length), threads, observer);
  }
  const began = performance.now();
  for (const [done, group] of groups.entries()) {
    const [seconds, left] = [(performance.now() - began) / 1000, groups.length - done];
    if (jobs === undefined && seconds > TRIAL_SECONDS && left > 4 * TRIAL_SECONDS * (done / seconds)) {
      const room = freemem() / (HEADROOM * process.memoryUsage.rss());
      const count = Math.floor(Math.min(availableParallelism() / (threads ?? 1), left / 2, room));
      if (count > 1) return inPool({ ...sweep, groups: groups.slice(done) }, count, threads, observer);
    }
    await runUnits(experiment, unitsOf(group), observer);
  }
}
