// The long run of test/language/fuzz.test.js, with a new seed unless SEED gives one.
import { spawnSync } from "node:child_process";

const env = { RUNS: "100", SEED: String(Date.now() % 2 ** 31), ...process.env };
console.log(`SEED=${env.SEED} RUNS=${env.RUNS}`);
process.exitCode =
  spawnSync(process.execPath, ["node_modules/vitest/vitest.mjs", "run", "fuzz"], { env, stdio: "inherit" }).status ?? 1;
