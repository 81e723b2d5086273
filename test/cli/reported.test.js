// Small inputs that were once answered wrongly or refused, through the command at its default settings.
import { describe, expect, test } from "vitest";
import { readProject, sojourn } from "../support/solve.js";

describe.each(["answers", "files"])("%s", (name) => {
  test.each(JSON.parse(readProject(`test/data/reported/${name}.expected.json`)))(
    "$model: $kind",
    ({ model, expected }) => {
      const run = sojourn([
        "solve",
        `test/data/reported/${model}`,
        ...expected.flatMap(({ query }) => ["-q", query]),
        "--format",
        "jsonl",
      ]);
      expect(run.code, run.err + run.out).toBe(0);
      for (const [q, { value: truth, relativeTolerance, intervalOnly }] of expected.entries()) {
        const { value, lower, upper } = run.rows()[q];
        if (typeof truth === "boolean") expect(value).toBe(truth);
        else if (!intervalOnly)
          expect(Math.abs(value - truth)).toBeLessThanOrEqual(relativeTolerance * Math.abs(truth));
        expect(Number(lower)).toBeLessThanOrEqual(truth * (1 + 1e-14));
        expect(Number(upper)).toBeGreaterThanOrEqual(truth * (1 - 1e-14));
      }
    },
  );
});
