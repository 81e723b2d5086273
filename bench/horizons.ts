// Questions about a year on stiff models, as whole processes: at default settings, by simulation, and by the first release.

import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { showCount } from "../src/report/digits.js";
import { exportCommit } from "./against.js";
import { figure, requireAgreement, type Suite, times } from "./measure.js";
import { type Instance, instance } from "./models.js";
import { commandFor, inTable, solveInProcess } from "./processes.js";

const FIRST_RELEASE = "be8fede";
/** Seconds after which simulation and the first release are stopped. With 0 they are not run. */
const PATIENCE = Number(process.env.HORIZONS_PATIENCE ?? 20);

interface Question {
  readonly model: Instance;
  readonly query: string;
}

interface Case {
  readonly model: string;
  readonly constants?: string;
  readonly expected: readonly { query: string; value: number; relativeTolerance: number }[];
}

const modelIn = (folder: string, file: string, constants = ""): Instance =>
  instance(
    `test/data/${folder}/${file}`,
    Object.fromEntries(Array.from(constants.matchAll(/(\w+)=([^,]+)/g), ([, name, value]) => [name, Number(value)])),
  );

const questions = () =>
  [
    ["horizons", "expected.json"],
    ["horizons", "yearly.json"],
    ["reported", "counts.expected.json"],
  ].flatMap(([folder, file]) =>
    (JSON.parse(readFileSync(`test/data/${folder}/${file}`, "utf8")) as Case[]).flatMap(
      ({ model, constants, expected }) =>
        expected.map((each) => ({ ...each, model: modelIn(folder, model, constants) })),
    ),
  );

/** The time of another way to the answer, with the width of its interval if that misses the tolerance. */
function rival({ model, query }: Question, root: string, flags: readonly string[] = []): string {
  const start = performance.now();
  const { stdout, error } = spawnSync(
    process.execPath,
    commandFor({ model: { ...model, path: resolve(model.path) }, query }, flags),
    {
      cwd: root,
      encoding: "utf8",
      timeout: 1000 * PATIENCE,
      killSignal: "SIGKILL",
    },
  );
  if (error) return `over ${PATIENCE}`;
  const { lower, upper } = JSON.parse(stdout.split("\n")[0] || "{}");
  const share = (upper - lower) / upper;
  const seconds = figure((performance.now() - start) / 1000);
  return upper === undefined
    ? "refused"
    : share > 1e-6
      ? `${seconds}, ±${Number((50 * share).toPrecision(1))}%`
      : seconds;
}

export const horizons: Suite = {
  title: "A year on stiff models, as whole processes",
  columns: ["model", "query", "states", "seconds", "MB", "by", "simulation's seconds", "the first release's"],
  timings: ["seconds"],
  titleColumns: 2,
  async *rows(wanted) {
    const folder = mkdtempSync(join(tmpdir(), "sojourn-bench-"));
    try {
      const first = PATIENCE > 0 ? await exportCommit(FIRST_RELEASE, folder).catch(() => undefined) : undefined;
      for (const question of questions().filter(({ model }) => wanted(model.title))) {
        const { model, query, value, relativeTolerance } = question;
        const { seconds, megabytes, result } = solveInProcess(question, [], 3);
        requireAgreement(`${model.title} ${query}`, result.value, value, relativeTolerance);
        yield [
          model.title,
          inTable(query),
          showCount(result.states),
          figure(seconds),
          figure(megabytes),
          `${result.method}, ${result.guarantee}`,
          PATIENCE > 0 ? rival(question, ".", ["--method", "simulate"]) : "",
          first ? rival(question, first) : "",
        ];
      }
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  },
};

/** A model and a query; the same over ten times the horizon, at a level that is about as likely; and the constants for restarts ten times as fast. */
const SCALED: readonly (readonly [string, string, string, string, string?])[] = [
  ["tiers.sm", "", 'cdf(average("up", 8760), 0.9999)', 'cdf(average("up", 87600), 0.9999)', "reboot=3"],
  ["long-job.sm", "", "tail(completion(30000), 1950)", "tail(completion(300000), 19200)", "reboot=12"],
  ["plant-6.sm", "", 'tail(accumulated("cost", 8760), 1338)', 'tail(accumulated("cost", 87600), 10000)'],
  ["plant-10.sm", "", 'tail(accumulated("lost", 8760), 771)', 'tail(accumulated("lost", 87600), 5930)'],
  ["plant-12.sm", "", "P=? [ F=8760 out>=2 ]", "P=? [ F=87600 out>=2 ]"],
  ["fast-queue.sm", "N=223", "mean(accumulated(8760))", "mean(accumulated(87600))"],
];

export const stiffness: Suite = {
  title: "The cost of a longer horizon and of faster restarts, as whole processes",
  columns: ["model", "query", "seconds", "ten times the horizon", "restarts ten times as fast"],
  timings: ["seconds"],
  async *rows(wanted) {
    for (const [file, constants, query, longer, faster] of SCALED.filter(([file]) => wanted(file))) {
      const model = modelIn("horizons", file, constants);
      const { seconds } = solveInProcess({ model, query }, [], 3);
      const against = (other: Question) => times(solveInProcess(other, [], 3).seconds / seconds);
      yield [
        model.title,
        inTable(query),
        figure(seconds),
        against({ model, query: longer }),
        faster ? against({ model: modelIn("horizons", file, faster), query }) : "",
      ];
    }
  },
};
