import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

/** These start browsers, servers or many processes, and take a third of the time. */
const END_TO_END = [
  "test/docs.test.js",
  "test/workbench/browser.test.js",
  "test/cli/{queue,reported,retry-failed,sweeps}.test.js",
];

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: "main", include: ["test/**/*.test.js"], exclude: END_TO_END } },
      { extends: true, test: { name: "end-to-end", include: END_TO_END } },
    ],
    // Many tests wait for a process, so even two cores are best used by three files at once.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Vitest's module wrapper turns each import into a getter, which makes the numerical loops several times slower.
    // The tests therefore import a bundle of the sources, and Node loads it as it is.
    server: { deps: { external: [/\/(build|dist)\//] } },
  },
});
