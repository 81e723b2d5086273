// Simulated intervals hold the truth for 99 seeds in 100, also where most of a moment lies on paths that are seldom drawn.
import { expect, test } from "vitest";
import { defineModel } from "../../build/internals.js";
import { one, solverFor } from "../support/solve.js";

const solver = await solverFor({ threads: 1 });
const SEEDS = 100;
const lognormal = (sigma) => ({ type: "lognormal", mu: 0, sigma });

const modelOf = (rows, reward) =>
  defineModel({
    states: [...new Set(rows.flatMap((row) => row.slice(0, 2)))],
    initial: rows[0][0],
    transitions: rows.map(([from, to, timing, action = "none"]) => ({
      from,
      to,
      action,
      [typeof timing === "number" ? "rate" : "delay"]: timing,
    })),
    rewards: { r: reward },
  });
/** In w of work it fails a Poisson number of times, so the variance of the completion time is rate·w·E[repair²]. */
const repaired = (rate, delay) =>
  modelOf(
    [
      ["up", "down", rate],
      ["down", "up", delay],
    ],
    { states: { up: 1 } },
  );
const rareLoop = [
  ["a", "z", 1],
  ["a", "b", 1e-5],
  ["b", "c", 1],
  ["c", "b", 1],
  ["c", "z", 1e-5],
];

test.each([
  ["a rare long stay", repaired(1e-7, { type: "constant", value: 720 }), "variance(completion(10))", 1e-6 * 720 ** 2],
  ["the same in the mean", repaired(1e-5, { type: "constant", value: 1e6 }), "mean(completion(10))", 110],
  ["a heavy tail", repaired(0.1, lognormal(2.5)), "variance(completion(10))", Math.exp(12.5)],
  ["the same in the mean", repaired(0.1, lognormal(3.5)), "mean(completion(10))", 10 + Math.exp(6.125)],
  ["a light tail", repaired(0.1, { type: "uniform", min: 0, max: 3 }), "variance(completion(10))", 3],
  ["a heavy tail in the long run", repaired(0.1, lognormal(3.5)), "mean(rate(inf))", 10 / (10 + Math.exp(6.125))],
  [
    "a heavy impulse",
    modelOf([["a", "a", 1, "x"]], { actions: { x: lognormal(3) } }),
    "variance(accumulated(2))",
    2 * Math.exp(18),
  ],
  [
    "a rare burst of impulses",
    modelOf(
      [
        ["a", "b", 1e-6],
        ["b", "b", 1e6, "x"],
        ["b", "c", 100],
      ],
      { actions: { x: -1 } },
    ),
    "mean(accumulated(100))",
    -1e4 * -Math.expm1(-1e-4) * (1 - 1e-4),
  ],
  ["a rare long loop", modelOf(rareLoop, { states: { b: 1 } }), 'mean(accumulated(until "z"))', 1],
])("%s", async (_, source, query, truth) => {
  const model = await solver.build(source);
  let held = 0;
  for (let seed = 0; seed < SEEDS; seed++) {
    const { lower, upper } = await one(model, query, { method: "simulate", samples: 500, seed });
    expect(upper - lower).toBeLessThan(Number.POSITIVE_INFINITY);
    held += lower <= truth && truth <= upper;
  }
  expect(held).toBeGreaterThanOrEqual(0.97 * SEEDS);
});

test("the allowance for rare paths is small where the tails are light", async () => {
  const model = await solver.build(repaired(0.1, { type: "uniform", min: 0, max: 3 }));
  const { lower, upper } = await one(model, "variance(completion(10))");
  expect([lower < 3, upper > 3, upper - lower < 0.15]).toEqual([true, true, true]);
});

test("where the model bounds nothing, the interval is open and a notice says so", async () => {
  const model = await solver.build(
    modelOf(
      [
        ["a", "b", 1],
        ["b", "a", 9],
      ],
      { states: { a: 1, b: -1 } },
    ),
  );
  const notices = [];
  const onProgress = ({ notice }) => notice && notices.push(notice);
  const { upper } = await one(model, "mean(completion(5))", { method: "simulate", samples: 500, onProgress });
  expect([upper, notices]).toEqual([Number.POSITIVE_INFINITY, [expect.stringMatching(/sets no bound/)]]);
});
