// Variances that are tiny beside their means, and moments of averages whose powers of the time pass the range of a double.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { defineModel } from "../../build/internals.js";
import { seeded } from "../support/chains.js";
import { bestEffort, check, solverFor } from "../support/solve.js";

const solver = await solverFor({ threads: 1 });
const modelOf = (states, transitions, reward, initial = states[0]) =>
  solver.build(defineModel({ states: [...states], initial, transitions, rewards: { r: reward } }));
const constant = (value) => ({ type: "constant", value });
const TIME = 'time(until "g")';

describe("the variance of a total", () => {
  test.each([
    [{ type: "uniform", min: 0, max: 0.01 }, 1e-4 / 12],
    [{ type: "uniform", min: 4096, max: 4096 + 2 ** -20 }, 2 ** -40 / 12],
    [{ type: "exponential", rate: 3600 }, 3600 ** -2],
    [{ type: "gamma", shape: 2.5, mean: 1 }, 0.4],
    [{ type: "weibull", shape: 2, scale: 1 }, 1 - Math.PI / 4],
    [{ type: "weibull", shape: 1e9, scale: 1e9 }, Math.PI ** 2 / 6, 1e-8],
    [{ type: "lognormal", mu: 0, sigma: 1e-8 }, 1e-16],
    [{ type: "sum", of: [constant(1e6), { type: "exponential", rate: 60 }] }, 60 ** -2],
    [{ type: "mixture", of: [1000, 1001].map((value) => ({ weight: 0.5, ...constant(value) })) }, 0.25],
    [constant(0.1), 0],
  ])("keeps the digits of %j after a long constant delay", async (delay, truth, slack) => {
    for (const long of [24, 8760, 1e7]) {
      const transitions = [
        { from: "a", to: "b", delay: constant(long) },
        { from: "b", to: "g", delay },
      ];
      const model = await modelOf("abg", transitions, { states: { a: 1, b: -3 } });
      await check(model, `variance(${TIME})`, truth, { slack });
      await check(model, 'stddev(accumulated(until "g"))', 3 * Math.sqrt(truth), { slack });
      await check(model, `filter(max, variance(${TIME}))`, truth, { slack });
    }
  });

  // A geometric number of exponential stays, each with an impulse, between two large constant impulses.
  test("with loops, impulses and several starts", () =>
    fc.assert(
      fc.asyncProperty(
        fc.record({
          again: fc.integer({ min: 1, max: 9 }),
          out: fc.integer({ min: 1, max: 9 }),
          rate: fc.integer({ min: -3, max: 3 }),
          impulse: fc.integer({ min: 1, max: 4 }),
          large: fc.constantFrom(1e3, 1e5, 1e6),
        }),
        async ({ again, out, rate, impulse, large }) => {
          const transitions = [
            { from: "a", to: "b", rate: 1, action: "first" },
            { from: "c", to: "b", rate: 1, action: "other" },
            { from: "b", to: "b", rate: again, action: "loop" },
            { from: "b", to: "g", rate: out, action: "first" },
          ];
          const reward = { states: { b: rate }, actions: { first: large, other: large + 2, loop: impulse } };
          const model = await modelOf("abcg", transitions, reward, { a: 0.25, c: 0.75 });
          const truth = ((rate + again * impulse) / out) ** 2 + (again * impulse ** 2) / out + 0.75;
          await check(model, 'variance(accumulated(until "g"))', truth);
        },
      ),
      seeded(30),
    ));
});

describe("a moment of an average", () => {
  const failing = (impulse) =>
    modelOf("ag", [{ from: "a", to: "g", rate: 1, action: "x" }], { states: { a: 2 }, actions: { x: impulse } });

  test("over a tiny time is the power of the first rate", async () => {
    const model = await failing(0);
    for (const time of [1e-20, 1e-100, 1e-300]) {
      await check(model, `moment(average(${time}), 4)`, 16);
      await check(model, `filter(max, moment(average(${time}), 4))`, 16);
    }
  });

  test("is finite where an impulse makes it huge", async () => {
    for (const [impulse, second, fourth] of [
      [1, 1, 1],
      [{ type: "exponential", rate: 1 }, 2, 24],
    ]) {
      const model = await failing(impulse);
      await check(model, "variance(average(1e-200))", second * 1e200);
      await check(model, "stddev(average(1e-200))", Math.sqrt(second) * 1e100);
      await check(model, "moment(average(1e-100), 4)", fourth * 1e300);
    }
  });

  test("that passes the range of a double is not called infinite", async () => {
    const { value, lower, upper } = await bestEffort(await failing(1), "moment(average(1e-200), 3)");
    expect([value, lower, upper]).toEqual([undefined, Number.MAX_VALUE, Number.POSITIVE_INFINITY]);
  });

  test("of high order over a long time", async () => {
    const model = await modelOf("ab", [{ from: "a", to: "b", rate: 1 }], { states: { a: 1.5, b: 1.5 } });
    await check(model, "moment(average(1e6), 60)", 1.5 ** 60);
  });
});
