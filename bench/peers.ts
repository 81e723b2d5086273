// Whole processes beside PRISM, and solves beside SciPy, where those are found.
import { spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { figure, geometricMean, requireAgreement, runNode, type Suite, times } from "./measure.js";
import { example, type Instance, isPresent, qvbs } from "./models.js";
import { constantList, JOBS, type Job, solveInProcess } from "./processes.js";

const PRISM = process.env.PRISM ?? "prism";
const PYTHON = process.env.PYTHON ?? "python3";
/** A run of PRISM is ended at this many times Sojourn's time, or as soon as it is slower than another of its settings. */
const PATIENCE = Number(process.env.PRISM_PATIENCE ?? 30);
/** PRISM stops when its iterates are close, so its answers have fewer digits than its tolerance suggests. */
const AGREEMENT = 1e-3;

const ENGINES = [["-sparse"], ["-hybrid"]];
const LONG_RUN = [
  ["-sparse", "-gs"],
  ["-sparse", "-bgs"],
  ["-sparse", "-jacobi"],
];

/** Its fastest setting that gives the right answer. With no flags, none did, and the seconds are a lower bound. */
function bestOfPrism(
  { group, model, query }: Job,
  truth: number,
  mostSeconds: number,
): { seconds: number; flags?: string } {
  let best: { seconds: number; flags?: string } = { seconds: mostSeconds };
  for (const flags of group === "long run" ? LONG_RUN : ENGINES) {
    const constants = constantList(model) ? ["-const", constantList(model)] : [];
    const start = performance.now();
    const { stdout } = spawnSync(
      "timeout",
      [
        "-s",
        "KILL",
        String(best.seconds),
        PRISM,
        model.path,
        ...constants,
        "-pf",
        query,
        ...flags,
        "-maxiters",
        "1000000",
        "-cuddmaxmem",
        "4g",
      ],
      { encoding: "utf8", maxBuffer: 2 ** 28 },
    );
    const seconds = (performance.now() - start) / 1000;
    const value = Number(/^Result: (\S+)/m.exec(stdout)?.[1]);
    if (Math.abs(value - truth) <= AGREEMENT * truth && seconds < best.seconds)
      best = { seconds, flags: flags.join(" ") };
  }
  return best;
}

export const prism: Suite = {
  title: "Whole processes at default settings, beside PRISM's best",
  columns: ["question", "model", "PRISM's setting", "PRISM seconds", "Sojourn seconds", "ratio", "Sojourn MB"],
  timings: ["PRISM seconds", "Sojourn seconds"],
  titleColumns: 2,
  async *rows(wanted) {
    if (spawnSync(PRISM, ["-version"]).status !== 0)
      return console.error("PRISM is not on the PATH, and the variable PRISM does not name it.");
    for (const group of ["transient", "long run", "long horizon"]) {
      const ratios: number[] = [];
      for (const job of JOBS.filter((each) => each.group === group && wanted(`${group} ${each.model.title}`))) {
        const { seconds, megabytes, result } = solveInProcess(job);
        const peer = bestOfPrism(job, result.value, PATIENCE * seconds);
        const over = peer.flags ? "" : "over ";
        ratios.push(peer.seconds / seconds);
        yield [
          group,
          job.model.title,
          peer.flags ?? "none answered in time",
          over + figure(peer.seconds),
          figure(seconds),
          over + times(peer.seconds / seconds),
          figure(megabytes),
        ];
      }
      if (ratios.length > 1) yield [group, "geometric mean", "", "", "", times(geometricMean(ratios)), ""];
    }
  },
};

const SCIPY_JOBS: readonly (readonly [Instance, number])[] = [
  [example("production-line.sm", { size: 24 }), 20],
  [qvbs("cluster", { N: 128 }), 5],
];

export const scipy: Suite = {
  title: "The probability of being back at the start, on an exported matrix, without reading it",
  columns: [
    "model",
    "time",
    "expm_multiply seconds",
    "CSR loop seconds",
    "JS seconds",
    "Wasm seconds",
    "against SciPy's best",
  ],
  timings: ["expm_multiply seconds", "CSR loop seconds", "JS seconds", "Wasm seconds"],
  titleColumns: 2,
  async *rows(wanted) {
    if (spawnSync(PYTHON, ["-c", "import scipy"]).status !== 0)
      return console.error("SciPy is not found by python3, or by what the variable PYTHON names.");
    const folder = mkdtempSync(join(tmpdir(), "sojourn-"));
    try {
      for (const [model, time] of SCIPY_JOBS.filter(([each]) => isPresent(each) && wanted(each.title))) {
        const path = join(folder, "generator.mtx");
        const start =
          /state=(\d+)/.exec(
            runNode(["dist/cli.cjs", "export", model.path, path, "--const", constantList(model), "--overwrite"])
              .messages,
          )?.[1] ?? "0";
        const job = { model: { ...model, path, constants: {} }, query: `P=? [ F=${time} state=${start} ]` };
        const [js, wasm] = ["js", "wasm"].map(
          (backend) => solveInProcess(job, ["--initial", `state=${start}`, "--backend", backend], 1).result,
        );
        const { stdout, stderr, status } = spawnSync(PYTHON, ["bench/scipy_transient.py", path, start, String(time)], {
          encoding: "utf8",
        });
        if (status !== 0) throw new Error(stderr);
        const peers: { value: number; seconds: number }[] = JSON.parse(stdout);
        for (const { value } of [...peers, js]) requireAgreement(model.title, value, wasm.value, 1e-6);
        const best = Math.min(...peers.map(({ seconds }) => seconds));
        yield [
          model.title,
          String(time),
          ...[...peers, js, wasm].map(({ seconds }) => figure(seconds)),
          times(best / wasm.seconds),
        ];
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  },
};
