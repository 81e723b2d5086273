// Semi-Markov models whose cycles have nearly fixed lengths, so that the answer still swings after many of them.
import { expect, test } from "vitest";
import { defineModel, ToleranceError } from "../../build/internals.js";
import { poisson } from "../support/oracle.js";
import { bestEffort, check, failure, one, solverFor } from "../support/solve.js";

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

/** The mean of a function of a Poisson count. */
function meanOverStages(stages, value) {
  const reach = Math.ceil(12 * Math.sqrt(stages));
  let [sum, all] = [0, 0];
  for (let k = Math.round(stages) - reach, weight = 1; k < stages + reach; weight *= stages / ++k) {
    all += weight;
    sum += weight * value(k);
  }
  return sum / all;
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
  const serving = meanOverStages(50 * 2009, (k) => Number(k % 500 >= 400));
  await check(model, "mean(rate(2009))", serving, { ...ESTIMATED, method: "inversion" });
});

test("a swing that the series cannot reach leaves the answer open, and one that has faded does not", async () => {
  const model = await cycle(constant(23), { type: "normal", mean: 1, stddev: 0.05 });
  const error = await failure(model.solve('P=? [ F=2e6 "service" ]'));
  expect(error).toBeInstanceOf(ToleranceError);
  expect(error.outcomes[0]).toMatchObject({ lower: 0, upper: 1 });
  await check(model, 'P=? [ F=1e8 "service" ]', 1 / 24, ESTIMATED);
});

test("a slow constant cycle does not hide a fast steady one beside it", async () => {
  const steady = { type: "gamma", shape: 5000, mean: 0.5 };
  const model = await solver.build(
    defineModel({
      states: ["up", "down", "day", "night"],
      initial: { up: 0.5, day: 0.5 },
      transitions: [
        { from: "up", to: "down", delay: steady },
        { from: "down", to: "up", delay: steady },
        { from: "day", to: "night", delay: constant(20) },
        { from: "night", to: "day", delay: constant(4) },
      ],
      rewards: { r: { states: { down: 1, night: 1 } } },
    }),
  );
  const down = meanOverStages(1e4 * 1000.75, (k) => Number(k % 1e4 >= 5000));
  await check(model, "mean(rate(1000.75))", down / 2, { ...ESTIMATED, method: "inversion" });
});

test("a loop whose delay is a mixture of two steady ones", async () => {
  const of = [10, 30].map((mean) => ({ weight: 0.5, type: "gamma", shape: 1000 * mean, mean }));
  const model = await solver.build(
    defineModel({
      states: ["a"],
      initial: "a",
      transitions: [{ from: "a", to: "a", delay: { type: "mixture", of }, action: "lap" }],
      rewards: { laps: { actions: { lap: 1 } } },
    }),
  );
  // The chance that a lap ends with the n-th block of 10,000 stages, and the laps that n blocks hold.
  const [ends, laps] = [[1], [0]];
  for (let n = 1; n < 120; n++) {
    ends[n] = (ends[n - 1] + (ends[n - 3] ?? 0)) / 2;
    laps[n] = laps[n - 1] + ends[n];
  }
  const truth = meanOverStages(1000 * 1002.5, (k) => laps[Math.floor(k / 1e4)]);
  await check(model, "mean(accumulated(1002.5))", truth, { ...ESTIMATED, method: "inversion" });
});

test.each([
  [1e-3, 1e6, 1003],
  [1e-5, 1e14, 1000.001],
  [1e-4, 1e18, 1000.00001],
])("a step of height %d, from a gamma delay of shape %d, is not passed over", async (weight, shape, t) => {
  const of = [
    { weight, type: "gamma", shape: shape + 0.5, mean: 1000 },
    { weight: 1 - weight, type: "exponential", rate: 0.001 },
  ];
  const model = await cycle({ type: "mixture", of }, constant(1e4));
  const { lower, upper } = await bestEffort(model, `P=? [ F<=${t} "service" ]`);
  // The time is at least three deviations past the step.
  const before = (1 - weight) * -Math.expm1(-t / 1000);
  expect([lower < before + weight, upper > before + 0.998 * weight]).toEqual([true, true]);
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
