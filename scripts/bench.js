// Bundles bench/ and runs it. Usage: npm run bench [-- SUITE... [--only TEXT] [--against COMMIT [--rounds N]]]
import { build } from "esbuild";

await build({
  entryPoints: ["bench/main.ts"],
  outfile: "build/bench.js",
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  external: ["benchmark", "playwright-core", "sucrase", "assemblyscript"],
  logLevel: "warning",
});
await import("../build/bench.js");
