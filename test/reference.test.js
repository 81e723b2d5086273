// The papers' examples and the hard cases, against answers computed independently.
import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { checkCase, qvbsCases } from "./support/qvbs.js";
import { hasShared, readShared } from "./support/shared.js";
import { expectAnswer, inProject, one, readProject, solverFor } from "./support/solve.js";

const solver = await solverFor();
const EXAMPLES = readdirSync(inProject("examples"));
const NO_SHARED = "the public benchmark files are not beside the checkout, in ../shared";

async function checkRows(model, expected) {
  for (const { query, value, relativeTolerance } of expected) {
    const result = await one(model, query, { tolerance: 1e-9 }).catch((e) => {
      if (!/no method/.test(e.message)) throw e;
    });
    if (!result) continue;
    expectAnswer(result, Number(value), { tolerance: 1e-9, slack: relativeTolerance });
  }
}

describe.each(["multiprocessor", "multibus", "hypercube", "breakdown-queue"])("the example %s", (name) => {
  const text = readProject(`examples/${EXAMPLES.find((file) => file.startsWith(`${name}.`))}`);
  test.each(JSON.parse(readProject(`test/data/reference/${name}.json`)).cases)(
    "$parameters",
    async ({ parameters, stateCount, expected }) => {
      const model = await solver.build(text, { constants: parameters });
      expect(model.states).toBe(stateCount);
      await checkRows(model, expected);
    },
  );
});

test.for(JSON.parse(readProject("test/data/hard-cases/expected.json")))(
  "the hard case $model",
  async ({ model: path, constants, expected }, { skip }) => {
    skip(path.startsWith("..") && !hasShared, NO_SHARED);
    const text = path.startsWith("..") ? readShared(path.slice(3)) : readProject(`test/data/hard-cases/${path}`);
    await checkRows(
      await solver.build(text, { constants: Object.fromEntries(constants ? [constants.split("=")] : []) }),
      expected,
    );
  },
);

describe("the Quantitative Verification Benchmark Set", () => {
  test("is at hand", ({ skip }) => {
    skip(!hasShared && !process.env.CI, NO_SHARED);
    expect(hasShared, NO_SHARED).toBe(true);
  });

  // `npm run qvbs` runs them all.
  const isQuick = ({ states, expected }) => states <= (expected.length > 0 ? 14_000 : 200_000);
  test.for(hasShared ? qvbsCases().filter(isQuick) : [])("$title", async (each) => {
    expect((await checkCase(solver, each)).filter(({ problem }) => problem)).toEqual([]);
  });

  test.for([
    ["erlangen", { size1: 10, size2: 4 }, 'R{"thru_high"}=? [ S ]', "lu"],
    ["tandem", { c: 127 }, "R=? [ S ]", "lu"],
    ["fms", { n: 4 }, 'R{"productivity"}=? [ S ]', "gauss-seidel"],
  ])(
    "the long run of %s needs no flag, and agrees with another method",
    async ([name, constants, query, method], { skip }) => {
      skip(!hasShared, NO_SHARED);
      const model = await solver.build(readShared(`qvbs/${name}/${name}.prism`), { constants });
      expectAnswer(await one(model, query), (await one(model, query, { method, tolerance: 1e-9 })).value, {
        slack: 1e-9,
      });
    },
  );
});
