// The command as a user runs it: whole processes at default settings.
import { showCount } from "../src/report/digits.js";
import { figure, median, type ProcessRun, runNode, type Suite } from "./measure.js";
import { example, type Instance, isPresent, qvbs } from "./models.js";

export interface Job {
  readonly group: string;
  readonly model: Instance;
  readonly query: string;
}

const jobs = (group: string, rows: readonly [Instance, string][]): Job[] =>
  rows.map(([model, query]) => ({ group, model, query }));

export const JOBS: readonly Job[] = [
  ...jobs("transient", [
    [qvbs("cluster", { N: 128 }), 'R{"time_not_min"}=? [ C<=10 ]'],
    [qvbs("polling.15"), 'R{"waiting"}=? [ C<=1 ]'],
    [qvbs("tandem", { c: 511 }), "R=? [ I=0.2 ]"],
    [qvbs("kanban", { t: 5 }), 'R{"tokens_cell1"}=? [ I=10 ]'],
    [qvbs("fms", { n: 7 }), 'R{"productivity"}=? [ C<=5 ]'],
  ]),
  ...jobs("long horizon", [
    [qvbs("cluster", { N: 128 }), 'P=? [ F<=2000 !"minimum" ]'],
    [qvbs("majority"), "P=? [ F<=2100 EE>40 & CC<20 ]"],
    [qvbs("speed-ind"), "P=? [ F<=2100 S2>80 & S3<20 ]"],
  ]),
  ...jobs("long run", [
    [qvbs("cluster", { N: 128 }), 'S=? [ "premium" ]'],
    [qvbs("polling.15"), "S=? [ s1=1 & !(s=1 & a=1) ]"],
    [qvbs("tandem", { c: 511 }), "R=? [ S ]"],
    [qvbs("kanban", { t: 5 }), 'R{"throughput"}=? [ S ]'],
    [qvbs("fms", { n: 7 }), 'R{"productivity"}=? [ S ]'],
  ]),
  ...jobs("size", [
    [example("workshop.sm"), 'mean(accumulated("profit", 168))'],
    [example("server-farm.sm", { servers: 499 }), 'P=? [ F<=720 "degraded" ]'],
    [example("production-line.sm", { size: 49 }), 'mean(accumulated("parts", 120))'],
    [qvbs("cluster", { N: 128 }), 'R{"time_not_min"}=? [ C<=10 ]'],
    [qvbs("cluster", { N: 512 }), 'R{"time_not_min"}=? [ C<=10 ]'],
  ]),
].filter(({ model }) => isPresent(model));

export const constantList = ({ constants }: Instance): string =>
  Object.entries(constants)
    .map(([name, value]) => `${name}=${value}`)
    .join(",");

export interface Solved extends ProcessRun {
  readonly result: {
    value: number;
    guarantee: string;
    method: string;
    seconds: number;
    buildSeconds: number;
    states: number;
    transitions: number;
  };
}

/** Node's arguments for a job, from the project's root. */
export const commandFor = ({ model, query }: Omit<Job, "group">, flags: readonly string[]): string[] => [
  "dist/cli.cjs",
  "solve",
  model.path,
  "--const",
  constantList(model),
  "-q",
  query,
  "--format",
  "jsonl",
  ...flags,
];

/** The median run of several, where they are short. */
export function solveInProcess(job: Omit<Job, "group">, flags: readonly string[] = [], most = 9): Solved {
  const args = commandFor(job, flags);
  const runs = [runNode(args)];
  while (runs.length < Math.min(most, runs[0].seconds < 0.5 ? 9 : runs[0].seconds < 4 ? 3 : 1))
    runs.push(runNode(args));
  const seconds = median(runs.map((run) => run.seconds));
  const run = runs.find((each) => each.seconds === seconds) as ProcessRun;
  return { ...run, result: JSON.parse(run.output.split("\n")[0]) };
}

export const inTable = (query: string): string => `\`${query.replaceAll("|", "\\|")}\``;

export const processes: Suite = {
  title: "Whole processes at default settings",
  columns: [
    "model",
    "query",
    "transitions",
    "seconds",
    "of them generation",
    "MB",
    "ns a transition",
    "bytes a transition",
  ],
  timings: ["seconds", "of them generation"],
  titleColumns: 2,
  async *rows(wanted) {
    for (const job of JOBS.filter(({ group, model }) => wanted(`${group} ${model.title}`))) {
      const { seconds, megabytes, result } = solveInProcess(job);
      yield [
        job.model.title,
        inTable(job.query),
        showCount(result.transitions),
        figure(seconds),
        figure(result.buildSeconds),
        figure(megabytes),
        ...[1e9 * seconds, 1e6 * megabytes].map((total) =>
          result.transitions < 1e6 ? "" : figure(total / result.transitions),
        ),
      ];
    }
  },
};
