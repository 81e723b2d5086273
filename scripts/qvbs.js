// Solves every model of the Quantitative Verification Benchmark Set that lies beside the checkout, at default
// settings, and compares with the published state counts and answers. It takes a few minutes and about 4 GB.
// Usage: npm run qvbs [-- TEXT], where TEXT picks the cases whose title has it.
import { createSolver } from "../dist/index.js";
import { checkCase, qvbsCases } from "../test/support/qvbs.js";

const solver = await createSolver();
const counts = { passed: 0, failed: 0 };
for (const each of qvbsCases().filter(({ title }) => title.includes(process.argv[2] ?? ""))) {
  for (const { what, problem, detail } of await checkCase(solver, each)) {
    console.log(`${problem ? "FAIL" : "ok  "}  ${each.title}  ${what}  ${problem ?? detail}`);
    counts[problem ? "failed" : "passed"]++;
  }
}
await solver.dispose();
console.log(`${counts.passed} passed, ${counts.failed} failed`);
process.exitCode = counts.failed > 0 || counts.passed === 0 ? 1 : 0;
