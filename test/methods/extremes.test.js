// Questions at the edge of what doubles or samples can show. An answer may be wide there, but it must hold the truth.
import { describe, expect, test } from "vitest";
import { completion, defineModel, defineNet, mean } from "../../build/internals.js";
import { bestEffort, check, one, solverFor } from "../support/solve.js";

const solver = await solverFor();
const ESTIMATED = { guarantee: "estimated", slack: 1e-10 };

/** A model from rows of [from, to, a rate or a delay, an action], which starts in its first state. */
const modelOf = (rows, reward) =>
  solver.build(
    defineModel({
      states: [...new Set(rows.flatMap((row) => row.slice(0, 2)))],
      initial: rows[0][0],
      transitions: rows.map(([from, to, timing, action]) => ({
        from,
        to,
        [typeof timing === "number" ? "rate" : "delay"]: timing,
        ...(action && { action }),
      })),
      rewards: { r: reward },
    }),
  );
const constant = (value) => ({ type: "constant", value });
const uniform = (min, max) => ({ type: "uniform", min, max });

async function expectHeld(model, query, truth, options) {
  const { lower, upper } = await bestEffort(model, query, options);
  expect(lower, query).toBeLessThanOrEqual(truth * (1 + 1e-12));
  expect(upper, query).toBeGreaterThanOrEqual(truth * (1 - 1e-12));
}

describe("near the range of a double", () => {
  test.each([
    [1e6, 100],
    [1e15, 30],
    [1e40, 10],
    [1e20, 20],
  ])("a reward earned early in a horizon of %d has k! as its moment of order %d", async (t, order) => {
    const factorial = Array.from({ length: order }, (_, k) => k + 1).reduce((a, b) => a * b);
    await expectHeld(
      await modelOf([["a", "b", 1]], { states: { a: 1 } }),
      `moment(accumulated(${t}), ${order})`,
      factorial,
    );
  });

  test("a delay with mass below the least double", async () => {
    const model = await modelOf([["a", "z", { type: "weibull", shape: 0.01, scale: 1 }]], { states: { a: 1 } });
    await check(model, 'tail(time(until "z"), 1)', Math.exp(-1), ESTIMATED);
  });

  test("an amount of work with mass below the least double", async () => {
    const model = await modelOf([["idle", "busy", 1]], { states: { busy: 1 } });
    await check(model, mean(completion({ type: "gamma", shape: 0.005, mean: 1 })), 2, ESTIMATED);
  });

  test("the variance of a completion time with two speeds that differ in the twelfth digit", async () => {
    const [slow, fast, rate] = [3, 3.000000000003, 1e-6];
    const model = await modelOf([["a", "b", rate]], { states: { a: slow, b: fast } });
    await expectHeld(model, "variance(completion(1e9))", ((fast - slow) / fast / rate) ** 2);
  });

  test("a steady start leaves out no state, however unlikely", async () => {
    const model = await solver.build(
      "ctmc module m x : [0..400]; [] x<400 -> 1 : (x'=x+1); [] x>0 -> 10 : (x'=x-1); endmodule",
    );
    expect((await one(model, "P>0 [ F<=0 x=400 ]", { initial: "steady" })).value).toBe(true);
    expect((await one(model, "P>=1 [ G<=0 x<400 ]", { initial: "steady" })).value).toBe(false);
  });
});

describe("a reward rate from a submodel", () => {
  const unit = ({ fail }) =>
    defineNet({ up: 1, down: 0 })
      .timed("fail", { rate: fail, input: { up: 1 }, output: { down: 1 } })
      .timed("mend", { rate: 9, input: { down: 1 }, output: { up: 1 } })
      .reward("up", { rate: (marking) => marking.up });

  test.each([
    ["mean(average(1000))", 0, 1],
    ["mean(rate(100))", 1, 0.9],
  ])("%s is a level that a query can name", async (query, fail, level) => {
    const net = defineNet({ young: 1 })
      .timed("age", { rate: 1, input: { young: 1 } })
      .reward("r", { rate: { constants: ({ young }) => ({ fail: young ? 9 : fail }), model: unit, query } });
    const { value } = await one(await solver.build(net), `pmf(rate(1), ${level})`);
    expect(value / -Math.expm1(-1)).toBeCloseTo(1, 6);
  });
});

describe("simulation", () => {
  const few = { method: "simulate", samples: 500 };

  test("sums of tenths land on their ties", async () => {
    const ticks = await modelOf([["a", "a", constant(0.1), "x"]], { actions: { x: 1 } });
    expect((await one(ticks, "quantile(accumulated(100), 0.5)", few)).value).toBe(1000);
    const dimes = await modelOf([["a", "a", constant(1), "x"]], { actions: { x: 0.1 } });
    expect((await one(dimes, "cdf(completion(100), 1000)", few)).value).toBe(1);
    const steps = ["a", "b", "c"].map((from, k) => [from, "bcd"[k], uniform(0, 1), from]);
    const even = await modelOf(steps, { actions: { a: 0.1, b: 0.2, c: -0.3 } });
    expect((await one(even, "cdf(accumulated(5), 0)", few)).value).toBe(1);
  });

  test("a state that is left at once has still been visited", async () => {
    const of = [constant(0), { type: "exponential", rate: 1 }].map((law) => ({ weight: 0.5, ...law }));
    const model = await modelOf([["a", "b", { type: "mixture", of }]], { states: { a: 1 } });
    expect((await one(model, 'P=? [ F<=1 "a" ]', few)).value).toBe(1);
  });

  const swings = [
    ["a", "b", 1],
    ["b", "a", 1],
  ];
  const both = { states: { a: 1, b: 1 } };
  test.each([
    [
      "a huge impulse",
      [["a", "dead", 1e-8, "x"]],
      { actions: { x: 1e9 } },
      "mean(accumulated(10))",
      1e9 * -Math.expm1(-1e-7),
    ],
    ["a stall", [...swings, ["a", "dead", 1e-8]], both, "mean(completion(10))", Number.POSITIVE_INFINITY],
    [
      "an impulse in the long run",
      [...swings, ["a", "a", 1e-7, "x"]],
      { ...both, actions: { x: 1e7 } },
      "mean(average(inf))",
      1.5,
    ],
    ["a long stay", [...swings, ["a", "dead", 1e-7], ["dead", "a", 1e-6]], both, "mean(rate(inf))", 20 / 21],
  ])("allows for %s that no sample met", async (_, rows, reward, query, truth) => {
    await expectHeld(await modelOf(rows, reward), query, truth, few);
  });
});
