// A sweep on one job and on two, with the memory of its processes from the first point to the last.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { figure, requireAgreement, type Suite, times } from "./measure.js";
import { inTable } from "./processes.js";

const POINTS = 200;
const QUERIES = ['variance(accumulated("capacity", 4380))', 'P=? [ F<=720 "degraded" ]'];

/** The resident memory of a process and its children, where the system shows it. */
function megabytesOf(pid: number): number {
  try {
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean);
    const own = Number(/VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]) / 1000;
    return children.reduce((sum, child) => sum + megabytesOf(Number(child)), own);
  } catch {
    return Number.NaN;
  }
}

async function sweep(query: string, jobs: number, flags: readonly string[] = []) {
  const constants = `servers=49,repair=0.101:0.001:${0.1 + POINTS / 1000}`;
  const start = performance.now();
  const child = spawn(
    process.execPath,
    [
      "dist/cli.cjs",
      "solve",
      "examples/server-farm.sm",
      "--const",
      constants,
      "-q",
      query,
      "--jobs",
      String(jobs),
      "--format",
      "jsonl",
      ...flags,
    ],
    { stdio: ["ignore", "pipe", "inherit"] },
  );
  const closed = once(child, "close");
  const memory: number[] = [];
  let [count, sum, states] = [0, 0, 0];
  for await (const line of createInterface(child.stdout)) {
    const row = JSON.parse(line);
    [sum, states] = [sum + row.value, row.states];
    if ([10, 100, 190].includes(++count)) memory.push(megabytesOf(child.pid as number));
  }
  await closed;
  if (count !== POINTS) throw new Error(`the sweep gave ${count} points`);
  return { seconds: (performance.now() - start) / 1000, memory, sum, states };
}

export const sweeps: Suite = {
  title: `A sweep of ${POINTS} points over a rate, as a whole process`,
  columns: ["query", "flags", "states", "seconds", "against the first", "MB at points 10, 100 and 190"],
  timings: ["seconds"],
  titleColumns: 2,
  async *rows() {
    for (const query of QUERIES) {
      const runs = [await sweep(query, 1, ["--threads", "1"]), await sweep(query, 1), await sweep(query, 2)];
      for (const [r, { states, seconds, memory, sum }] of runs.entries()) {
        requireAgreement("the sum of the answers", runs[0].sum, sum, 1e-12);
        const flags = ["--jobs 1 --threads 1", "--jobs 1", "--jobs 2"][r];
        yield [
          inTable(query),
          inTable(flags),
          String(states),
          figure(seconds),
          times(runs[0].seconds / seconds),
          memory.map(figure).join(", "),
        ];
      }
    }
  },
};
