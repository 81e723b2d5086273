// Semi-Markov models whose cycles have nearly fixed lengths, so that the answer still swings after many of them.
import { expect, test } from "vitest";
import { defineModel, ToleranceError } from "../build/internals.js";
import { poisson } from "./support/oracle.js";
import { check, failure, one, solverFor } from "./support/solve.js";

const solver = await solverFor();
const ESTIMATED = { guarantee: "estimated", slack: 1e-10 };

const cycle = (up, service) =>
  solver.build(
    defineModel({
      states: ["up", "service"],
      initial: "up",
      transitions: [
        { from: "up", to: "service", delay: up },
        { from: "service", to: "up", delay: service },
      ],
      rewards: { down: { states: { service: 1 } } },
    }),
  );
const constant = (value) => ({ type: "constant", value });

/** In service n + 1 at time t: exactly n services fit into the time that n + 1 constant stretches leave. */
function inService(up, rate, t) {
  let sum = 0;
  for (let n = 0; (n + 1) * up < t; n++) sum += poisson(rate * (t - (n + 1) * up), n);
  return sum;
}

test.each([
  [23.9, 10, 479.95],
  [23.9, 10, 4799.95],
  [9, 1, 3001],
])("a constant %d and services at rate %d, at time %d", async (up, rate, t) => {
  const model = await cycle(constant(up), { type: "exponential", rate });
  await check(model, `mean(rate(${t}))`, inService(up, rate, t), ESTIMATED);
});

test("a cycle of two steady gamma delays, against the Poisson count of their stages", async () => {
  const model = await cycle({ type: "gamma", shape: 400, mean: 8 }, { type: "gamma", shape: 100, mean: 2 });
  const stages = 50 * 2009;
  let [serving, all] = [0, 0];
  for (let k = stages - 4000, weight = 1; k < stages + 4000; weight *= stages / ++k) {
    all += weight;
    if (k % 500 >= 400) serving += weight;
  }
  await check(model, "mean(rate(2009))", serving / all, { ...ESTIMATED, method: "inversion" });
});

test("a swing that the series cannot reach leaves the answer open, and one that has faded does not", async () => {
  const model = await cycle(constant(23), { type: "normal", mean: 1, stddev: 0.05 });
  const error = await failure(model.solve('P=? [ F=2e6 "service" ]'));
  expect(error).toBeInstanceOf(ToleranceError);
  expect(error.outcomes[0]).toMatchObject({ lower: 0, upper: 1 });
  await check(model, 'P=? [ F=1e8 "service" ]', 1 / 24, ESTIMATED);
});

test.each([
  ['F=479.95 "service"', inService(23.9, 10, 479.95)],
  ['F<=23.9 "service"', 1],
  ['F<23.9 "service"', 0],
  ['"up" U[23.9,30] "service"', 1],
  ['"up" U[23.95,30] "service"', 0],
  ['G[23.9,24] "service"', Math.exp(-1)],
  ['F[24,30] "service"', Math.exp(-1)],
])("P=? [ %s ] by simulation", async (path, truth) => {
  const model = await cycle(constant(23.9), { type: "exponential", rate: 10 });
  const { lower, upper, guarantee } = await one(model, `P=? [ ${path} ]`, { method: "simulate", samples: 20_000 });
  expect(guarantee).toBe("statistical");
  expect([lower <= truth, truth <= upper, upper - lower < 0.02]).toEqual([true, true, true]);
});
