// Timing and tables for all suites.
import { spawnSync } from "node:child_process";
import Benchmark from "benchmark";

export interface Suite {
  readonly title: string;
  readonly columns: readonly string[];
  /** The columns that hold times, which --against compares. */
  readonly timings: readonly string[];
  /** How many of the first columns name a row; 1 by default. */
  readonly titleColumns?: number;
  /** Yields rows. `wanted` says whether a row's title matches --only. */
  rows(wanted: (title: string) => boolean): AsyncIterable<readonly string[]>;
}

/** The median seconds for one call, by the `benchmark` package. */
export function secondsPerCall(call: () => void): number {
  const bench = new Benchmark(call, { maxTime: 1, minSamples: 10 }).run();
  if (bench.error) throw bench.error;
  return median(bench.stats.sample);
}

export function median(values: readonly number[]): number {
  return [...values].sort((a, b) => a - b)[Math.floor(values.length / 2)];
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

/** For work too long to repeat many times: the best of a few runs, and the last one's value. */
export async function timed<Value>(work: () => Promise<Value>, runs = 1): Promise<{ value: Value; seconds: number }> {
  let [value, seconds] = [undefined as Value, Number.POSITIVE_INFINITY];
  for (let run = 0; run < runs; run++) {
    const start = performance.now();
    value = await work();
    seconds = Math.min(seconds, (performance.now() - start) / 1000);
  }
  return { value, seconds };
}

export interface ProcessRun {
  readonly seconds: number;
  readonly megabytes: number;
  readonly output: string;
  readonly messages: string;
}

/** Runs Node as a whole process, and takes its time and peak memory. */
export function runNode(args: readonly string[]): ProcessRun {
  const start = performance.now();
  const { status, stdout, stderr } = spawnSync(process.execPath, ["--require", "./bench/peak-memory.cjs", ...args], {
    encoding: "utf8",
    maxBuffer: 2 ** 28,
  });
  const seconds = (performance.now() - start) / 1000;
  if (status !== 0) throw new Error(`node ${args.join(" ")} ended with ${status}: ${stderr}${stdout}`);
  return {
    seconds,
    megabytes: Number([...stderr.matchAll(/peak (\d+)/g)].at(-1)?.[1]) / 1000,
    output: stdout,
    messages: stderr,
  };
}

/** No ratio is reported between answers that differ. */
export function requireAgreement(what: string, a: number, b: number, tolerance: number): void {
  if (!(Math.abs(a - b) <= tolerance * Math.max(Math.abs(a), Math.abs(b))))
    throw new Error(`${what}: ${a} against ${b}`);
}

export const figure = (value: number): string => (value >= 100 ? value.toFixed(0) : value.toPrecision(3));
export const times = (ratio: number): string => `${ratio.toFixed(ratio < 100 ? 1 : 0)}×`;

/** The exit code for a suite that does not exist. */
export const UNKNOWN_SUITE = 2;

export const printRow = (cells: readonly string[]): void => console.log(`| ${cells.join(" | ")} |`);

export function printHeading(title: string, columns: readonly string[]): void {
  console.log(`\n${title}:\n`);
  printRow(columns);
  printRow(columns.map(() => "---"));
}
