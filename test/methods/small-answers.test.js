// Semi-Markov models with small tails, rare outcomes of races, and short delays after long ones.
// Values with no formula beside them were computed by mpmath, with 50 digits or more.
import { describe, expect, test } from "vitest";
import { defineModel } from "../../build/internals.js";
import { poisson } from "../support/oracle.js";
import { check, one, solverFor } from "../support/solve.js";

const solver = await solverFor();
const ESTIMATED = { guarantee: "estimated", slack: 1e-12 };
const TIME = 'time(until "goal")';

const constant = (value) => ({ type: "constant", value });
const exponential = (rate) => ({ type: "exponential", rate });
const gamma = (shape, mean) => ({ type: "gamma", shape, mean });
const lognormal = (mu, sigma) => ({ type: "lognormal", mu, sigma });
const normal = (mean, stddev) => ({ type: "normal", mean, stddev });
const uniform = (min, max) => ({ type: "uniform", min, max });
const weibull = (shape, scale) => ({ type: "weibull", shape, scale });
const sum = (...of) => ({ type: "sum", of });
const mixture = (weight, a, b) => ({
  type: "mixture",
  of: [
    { weight, ...a },
    { weight: 1 - weight, ...b },
  ],
});

const build = (states, transitions, earning, more) =>
  solver.build(
    defineModel({
      states,
      initial: states[0],
      transitions,
      labels: { goal: states.slice(-1) },
      rewards: { r: { states: earning } },
      ...more,
    }),
  );

/** One delay after another. The last earns 2. */
function inTurn(...delays) {
  const states = [...delays.map((_, i) => `s${i}`), "end"];
  const transitions = delays.map((delay, i) => ({ from: states[i], to: states[i + 1], delay }));
  return build(states, transitions, { [states.at(-2)]: 2 });
}

/** After each try, it waits and tries again with a probability. Waiting earns 1. */
const retrying = (attempt, wait, again) =>
  build(
    ["try", "wait", "end"],
    [
      { from: "try", to: "wait", probability: again },
      { from: "try", to: "end", probability: 1 - again },
      { from: "wait", to: "try", delay: wait },
    ],
    { wait: 1 },
    { holding: { try: attempt } },
  );

const racing = (usual, rare, loser = "other") =>
  build(
    ["start", "other", "end"],
    [
      { from: "start", to: loser, delay: usual },
      { from: "start", to: "end", delay: rare },
    ],
    { start: 1 },
  );

describe("small probabilities", () => {
  test.each([
    [[lognormal(1, 0.5)], `tail(${TIME}, 24)`, 6.6197837651549825e-6],
    [[weibull(0.5, 1)], `tail(${TIME}, 900)`, Math.exp(-30)],
    [[weibull(0.5, 1)], 'tail(accumulated(until "goal"), 1800)', Math.exp(-30)],
    [[weibull(0.25, 1)], 'P=? [ G<=390625 !"goal" ]', Math.exp(-25)],
    [[gamma(0.5, 0.5), gamma(0.5, 0.5)], `tail(${TIME}, 28)`, Math.exp(-28)],
    [[uniform(0, 2), uniform(0, 1)], `tail(${TIME}, ${3 - 2 ** -18})`, 2 ** -38],
    [[uniform(1, 2), uniform(1, 2), uniform(1, 2)], `cdf(${TIME}, ${3 + 2 ** -12})`, 2 ** -36 / 6],
    [[uniform(1, 2), exponential(1)], "mean(rate(30))", 2 * (Math.exp(-28) - Math.exp(-29))],
    [[uniform(1, 2), exponential(1)], `mean(accumulated(${1 + 2 ** -20}))`, 2 ** -40 - 2 ** -60 / 3],
    [[mixture(1e-10, uniform(5, 6), constant(1))], `tail(${TIME}, 3)`, 1e-10],
  ])("%j: %s", async (delays, query, truth) => {
    await check(await inTurn(...delays), query, truth, ESTIMATED);
  });

  test("a loop of heavy tails", async () => {
    const model = await retrying(weibull(0.5, 1), weibull(0.5, 0.25), 0.5);
    await check(model, `tail(${TIME}, 900)`, 2.059380618425334e-13, ESTIMATED);
  });

  test("a loop of uniform and constant delays", async () => {
    const model = await retrying(uniform(1, 2), constant(0.5), 0.5);
    await check(model, 'P=? [ G<=61.7 !"goal" ]', 7.255094565516898e-10, ESTIMATED);
  });

  test("a far quantile", async () => {
    await check(await inTurn(weibull(0.5, 1)), `quantile(${TIME}, ${1 - 2 ** -30})`, (30 * Math.LN2) ** 2, ESTIMATED);
  });

  test.each([
    [[uniform(1, 2), uniform(5, 6)], "mean(rate(3))", 2],
    [[uniform(1, 2), uniform(5, 6)], 'P=? [ F<=6 "goal" ]', 0],
    [[uniform(1, 2), uniform(5, 6)], 'P=? [ F<=8 "goal" ]', 1],
    [[uniform(1, 2), exponential(1)], 'P=? [ F=5 "s0" ]', 0],
    [[mixture(0.5, uniform(0, 1), uniform(5, 6)), uniform(0, 1)], "mean(rate(3))", 0],
    [[constant(0.1), constant(0.2), lognormal(0, 1)], 'P=? [ F=0.3 "s1" ]', 0],
    [[constant(0.1), constant(0.7), lognormal(0, 1)], 'P=? [ F<=0.8 "goal" ]', 0],
    [[uniform(0, 1.1), uniform(1, 2.2), exponential(1)], 'P=? [ F=3.3 "s1" ]', 0],
  ])("%j: %s is exactly %d", async (delays, query, truth) => {
    expect(await one(await inTurn(...delays), query)).toMatchObject({ lower: truth, upper: truth });
  });
});

describe("a short delay after a long one", () => {
  test.each([
    [[constant(8760), exponential(60)], `cdf(${TIME}, 8760.015625)`, -Math.expm1(-60 / 64)],
    [[constant(1e12), exponential(60)], `cdf(${TIME}, ${1e12 + 1 / 64})`, -Math.expm1(-60 / 64)],
    [[constant(8760), weibull(0.25, 1)], `tail(${TIME}, ${8760 + 2 ** -20})`, Math.exp(-1 / 32)],
    [[sum(constant(8760), exponential(60), constant(24))], 'P=? [ G<=8784.25 !"goal" ]', Math.exp(-15)],
    [[mixture(0.5, constant(100), constant(8760)), exponential(64)], "mean(rate(8760.015625))", Math.exp(-1)],
    [[constant(8760), exponential(64)], "mean(accumulated(8760.015625))", -Math.expm1(-1) / 32],
    [[uniform(8760, 8761), exponential(64)], `tail(${TIME}, 8761.015625)`, Math.exp(-1) / 64],
    [[normal(8760, 0.001), exponential(64)], `tail(${TIME}, 8760.125)`, Math.exp(-8 + 0.064 ** 2 / 2)],
    [[normal(8760, 1e-6), exponential(64)], `tail(${TIME}, 8760.125)`, Math.exp(-8 + 64e-6 ** 2 / 2)],
  ])("%j: %s", async (delays, query, truth) => {
    await check(await inTurn(...delays), query, truth, ESTIMATED);
  });

  test("in the fifth turn of a loop", async () => {
    const model = await retrying(constant(8760), exponential(64), 0.5);
    await check(model, `mean(rate(${5 * 8760 + 1 / 16}))`, poisson(4, 4) / 32, ESTIMATED);
  });
});

describe("a rare outcome of a race", () => {
  const gammaLoses = (shape, mean, rate) => -Math.expm1(-shape * Math.log1p((rate * mean) / shape));

  test.each([
    [gamma(0.95, 0.661), exponential(7e-6), gammaLoses(0.95, 0.661, 7e-6)],
    [gamma(0.01, 1), exponential(1e-9), gammaLoses(0.01, 1, 1e-9)],
    [gamma(300.5, 1), exponential(1e-12), gammaLoses(300.5, 1, 1e-12)],
    [sum(gamma(0.5, 1), gamma(0.25, 0.5)), exponential(1e-8), gammaLoses(0.75, 1.5, 1e-8)],
    [exponential(1e3), gamma(5.5, 10), (1 + 1e4 / 5.5) ** -5.5],
    [weibull(0.5, 1), weibull(0.5, 1e20), 1 / (1 + 1e10)],
    [sum(constant(100), weibull(0.25, 1)), sum(constant(100), weibull(0.25, 1e24)), 1 / (1 + 1e6)],
  ])("%j against %j", async (usual, rare, truth) => {
    await check(await racing(usual, rare), 'P=? [ F "goal" ]', truth, ESTIMATED);
  });

  test("keeps its own delay, and the mean time until it happens", async () => {
    const [usual, rare] = [weibull(0.5, 1), weibull(0.5, 1e20)];
    await check(await racing(usual, rare), 'P=? [ F<=4 "goal" ]', -Math.expm1(-2 - 2e-10) / (1 + 1e10), ESTIMATED);
    await check(await racing(gamma(0.3, 1), exponential(1e-9), "start"), `mean(${TIME})`, 1e9, ESTIMATED);
  });
});
