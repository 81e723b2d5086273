// Runs the suites that are named, or all of them, and prints each as a Markdown table.
import { spawnSync } from "node:child_process";
import { cpus } from "node:os";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { createSolver } from "../src/index.js";
import { browser } from "./browser.js";
import { CASES, methods } from "./cases.js";
import { generation } from "./generation.js";
import { growth } from "./growth.js";
import { kernels } from "./kernels.js";
import { layout } from "./layout.js";
import type { Suite } from "./measure.js";
import { prism, scipy } from "./peers.js";
import { processes } from "./processes.js";
import { step } from "./step.js";
import { sweeps } from "./sweeps.js";

const SUITES: Readonly<Record<string, Suite>> = {
  generation,
  growth,
  step,
  layout,
  kernels,
  methods,
  sweeps,
  browser,
  processes,
  scipy,
  prism,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { only: { type: "string", default: "" }, case: { type: "string" } },
});
const names = positionals.length > 0 ? positionals : Object.keys(SUITES);
if (names.some((name) => !(name in SUITES))) {
  console.error(`The suites are: ${Object.keys(SUITES).join(", ")}`);
  process.exit(2);
}
const machine = `${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`;
const line = (cells: readonly string[]) => console.log(`| ${cells.join(" | ")} |`);
if (values.case) {
  const solver = await createSolver();
  console.log(JSON.stringify(await CASES.find(({ title }) => title === values.case)?.run(solver)));
  await solver.dispose();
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
  console.log(`\n${suite.title} (\`npm run bench -- ${name}\`; ${machine}):\n`);
  line(suite.columns);
  line(suite.columns.map(() => "---"));
  for await (const row of suite.rows((title) => title.includes(values.only ?? ""))) line(row);
}
