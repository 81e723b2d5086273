import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    // Many tests wait for a process, so even two cores are best used by three files at once.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Vitest's module wrapper turns each import into a getter, which makes the numerical loops several times slower.
    // The tests therefore import a bundle of the sources, and Node loads it as it is.
    server: { deps: { external: [/\/(build|dist)\//] } },
  },
});
