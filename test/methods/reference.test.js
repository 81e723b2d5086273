// The papers' examples and the hard cases, against answers computed independently.
import { readdirSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { createBackend } from "../../build/internals.js";
import { checkCase, qvbsCases } from "../support/qvbs.js";
import { hasShared, readShared } from "../support/shared.js";
import { expectAnswer, inProject, one, readProject, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const EXAMPLES = readdirSync(inProject("examples"));
const NO_SHARED = "the public benchmark files are not beside the checkout, in ../shared";

const casesOf = (name) => JSON.parse(readProject(`test/data/reference/${name}.json`)).cases;
const examplePath = (name) => `examples/${EXAMPLES.find((file) => file.startsWith(`${name}.`))}`;

async function checkRows(model, expected, { tolerance = 1e-9, ...rest } = {}) {
  for (const { query, value, relativeTolerance } of expected) {
    const result = await one(model, query, { tolerance });
    expectAnswer(result, Number(value), { tolerance, slack: relativeTolerance, ...rest });
  }
}

describe.each([
  "multiprocessor",
  "multibus",
  "hypercube",
  "breakdown-queue",
  "two-servers",
  "ibm3081",
  "two-state-completion",
  "tmr",
])("the example %s", (name) => {
  test.each(casesOf(name))("$parameters", async ({ parameters, stateCount, expected }) => {
    const model = await solver.build(readProject(examplePath(name)), { constants: parameters });
    expect(model.states).toBe(stateCount ?? model.states);
    await checkRows(model, expected);
  });
});

test("the reduced jump matrix of ibm3081", async () => {
  const { states, rows } = casesOf("ibm3081")[0].reducedJumpMatrix;
  const model = await solver.build(readProject(examplePath("ibm3081")));
  const reduced = await model.reduce();
  const names = Array.from(reduced.origins, (state) => model.stateNames[state]);
  expect([...names].sort()).toEqual([...states].sort());
  for (const [i, name] of names.entries()) {
    const row = states.map(() => 0);
    for (let k = reduced.rowStart[i]; k < reduced.rowStart[i + 1]; k++)
      row[states.indexOf(names[reduced.columns[k]])] += reduced.probabilities[k];
    // The reference is printed to six decimals.
    if (name !== "o")
      for (const [j, value] of row.entries())
        expect(Math.abs(value - rows[states.indexOf(name)][j])).toBeLessThan(5.1e-7);
  }
});

test.each(casesOf("error-recovery"))("error-recovery at $parameters", async ({ parameters, expected }) => {
  const model = await solver.build(readProject(examplePath("error-recovery")), { constants: parameters });
  const [mean, ...levels] = expected;
  expect((await one(model, mean.query)).value / mean.value).toBeCloseTo(1, 9);
  await checkRows(model, levels, { tolerance: 1e-6, guarantee: parameters.alpha === 0 ? "bounded" : "estimated" });
});

/** Runs a model file that is a program through the command, and checks each row. */
function checkProgram(name, constants, expected) {
  const queries = expected.flatMap(({ query }) => ["-q", query]);
  const run = sojourn([
    "solve",
    examplePath(name),
    "--const",
    constants,
    "--tolerance",
    "1e-9",
    "--format",
    "jsonl",
    ...queries,
  ]);
  expect(run.code, run.err).toBe(0);
  const rows = run.rows();
  for (const [q, { value, relativeTolerance }] of expected.entries())
    expectAnswer(rows[q], value, { tolerance: 1e-9, slack: relativeTolerance });
  return rows[0].states;
}

test("Table 2 of Racz and Telek, on the full birth-death model", () => {
  expect(checkProgram("birth-death", "states=100000", casesOf("birth-death")[0].expected)).toBe(100_000);
});

test.each(casesOf("buffered-multiprocessor"))(
  "the buffered multiprocessor: $parameters.measure",
  ({ parameters, stateCount, expected }) => {
    const reward = parameters.measure === "profit" ? "profit" : "available";
    const rows = expected.map((row) => ({
      ...row,
      query: row.query.replace("accumulated(", `accumulated("${reward}", `),
    }));
    expect(
      checkProgram(
        "buffered-multiprocessor",
        `processors=${parameters.processors},buffers=${parameters.buffers}`,
        rows,
      ),
    ).toBe(stateCount);
  },
);

describe.each(["js", "wasm"])("Weisberg's formula in %s", (name) => {
  test.each(casesOf("weisberg"))("$parameters.levels", async ({ parameters: { levels, counts, x }, expected }) => {
    const backend = await createBackend({ backend: name, threads: 1 });
    // The kernel gives a tail, which for the negated levels is the cdf.
    const [cdf] = await backend.scoped(async () =>
      backend.weisberg(
        Float64Array.from(levels, (level) => -level),
        Int32Array.from(counts),
        Float64Array.of(-x),
        counts.reduce((a, b) => a + b),
      ),
    );
    expect(Math.abs(cdf / expected[0].value - 1)).toBeLessThan(expected[0].relativeTolerance);
  });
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
