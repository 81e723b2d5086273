// Runs the suites that are named, or all of them, and prints each as a Markdown table.
// With --against it compares them with those of a commit.

import { spawnSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { messageOf } from "../src/errors.js";
import { createSolver } from "../src/index.js";
import { against } from "./against.js";
import { browser } from "./browser.js";
import { CASES, methods } from "./cases.js";
import { generation } from "./generation.js";
import { growth } from "./growth.js";
import { horizons, stiffness } from "./horizons.js";
import { kernels } from "./kernels.js";
import { layout } from "./layout.js";
import { printHeading, printRow, type Suite, UNKNOWN_SUITE } from "./measure.js";
import { prism, scipy } from "./peers.js";
import { processes } from "./processes.js";
import { sensitivity } from "./sensitivity.js";
import { step } from "./step.js";
import { sweeps } from "./sweeps.js";
import { time } from "./time.js";
import { trees, unbuilt } from "./unbuilt.js";

const SUITES: Readonly<Record<string, Suite>> = {
  generation,
  growth,
  step,
  layout,
  kernels,
  methods,
  horizons,
  stiffness,
  time,
  sensitivity,
  trees,
  unbuilt,
  sweeps,
  browser,
  processes,
  scipy,
  prism,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    only: { type: "string", default: "" },
    case: { type: "string" },
    against: { type: "string" },
    rounds: { type: "string" },
  },
});
const names = positionals.length > 0 ? positionals : Object.keys(SUITES);
if (names.some((name) => !(name in SUITES))) {
  console.error(`The suites are: ${Object.keys(SUITES).join(", ")}`);
  process.exit(UNKNOWN_SUITE);
}

function fail(error: unknown): never {
  console.error(`error: ${messageOf(error)}`);
  process.exit(1);
}

if (values.rounds !== undefined && values.against === undefined) fail("--rounds needs --against COMMIT");
if (!/^[1-9]\d*$/.test(values.rounds ?? "1")) fail(`--rounds needs a whole number from 1, not "${values.rounds}"`);

const machine = `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`;

if (values.case) {
  const solver = await createSolver();
  console.log(JSON.stringify(await CASES.find(({ title }) => title === values.case)?.run(solver)));
  await solver.dispose();
} else if (values.against !== undefined) {
  const suites = names.map((name) => [name, SUITES[name]] as const);
  await against(values.against, suites, values.only, Number(values.rounds ?? 1)).catch(fail);
} else if (names.length > 1) {
  // Each suite gets a fresh process: one that has grown large is slow to start others, and hands them its peak memory.
  for (const name of names) {
    const { status } = spawnSync(process.execPath, [fileURLToPath(import.meta.url), name, `--only=${values.only}`], {
      stdio: "inherit",
    });
    if (status !== 0) process.exitCode = 1;
  }
} else {
  const [name] = names;
  const suite = SUITES[name];
  printHeading(`${suite.title} (\`npm run bench -- ${name}\`; ${machine})`, suite.columns);
  for await (const row of suite.rows((title) => title.includes(values.only ?? ""))) printRow(row);
}
