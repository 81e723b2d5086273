// Runs the suites that are named, or all of them, and prints each as a Markdown table.
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { generation } from "./generation.js";
import type { Suite } from "./measure.js";
import { processes } from "./processes.js";
import { step } from "./step.js";

const SUITES: Readonly<Record<string, Suite>> = { generation, step, processes };

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { only: { type: "string", default: "" } },
});
const names = positionals.length > 0 ? positionals : Object.keys(SUITES);
if (names.some((name) => !(name in SUITES))) {
  console.error(`The suites are: ${Object.keys(SUITES).join(", ")}`);
  process.exit(2);
}
const line = (cells: readonly string[]) => console.log(`| ${cells.join(" | ")} |`);
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.versions.node}`);
for (const name of names) {
  const suite = SUITES[name];
  console.log(`\n${suite.title} (\`npm run bench -- ${name}\`):\n`);
  line(suite.columns);
  line(suite.columns.map(() => "---"));
  for await (const row of suite.rows((title) => title.includes(values.only ?? ""))) line(row);
}
