import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.js"],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Vitest's module wrapper turns each import into a getter, which makes the numerical loops several times slower.
    // The tests therefore import a bundle of the sources, and Node loads it as it is.
    server: { deps: { external: [/\/(build|dist)\//] } },
  },
});
