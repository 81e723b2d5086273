// Moments of the accumulated reward and of the completion time.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { completion, defineModel, mean, moment } from "../../build/internals.js";
import { chains, independentComponents, seeded, toCsr } from "../support/chains.js";
import { accumulatedMoments } from "../support/oracle.js";
import { BACKENDS, check, expectAnswer, failure, one, solverFor } from "../support/solve.js";

const solver = await solverFor();

/** One state that earns `rate`, and an impulse at each event of a Poisson process. */
const events = (frequency, impulse, rate = 0) =>
  solver.build(
    defineModel({
      states: ["s"],
      initial: "s",
      transitions: [{ from: "s", to: "s", rate: frequency, action: "event" }],
      rewards: { r: { states: { s: rate }, actions: { event: impulse } } },
    }),
  );

/** The raw moments of a variable with the given cumulants. */
function fromCumulants(cumulant, order) {
  const moments = [1];
  for (let n = 1; n <= order; n++) {
    let [sum, binomial] = [0, 1];
    for (let k = 1; k <= n; binomial *= (n - k) / k, k++) sum += binomial * cumulant(k) * moments[n - k];
    moments.push(sum);
  }
  return moments;
}

describe.each(BACKENDS)("on $title", async (options) => {
  const own = await solverFor(options);

  test("moments of random chains, with rewards of both signs", async () => {
    const arbitrary = chains({ most: 4, levels: [0, 1, -2, 3.5], impulses: [0, 0, 1.5, -1] });
    const property = fc.asyncProperty(arbitrary, fc.constantFrom(0.01, 1, 30), async (chain, time) => {
      const sizes = {
        ...chain,
        rates: chain.rates.map(Math.abs),
        edges: chain.edges.map(([a, b, c, d]) => [a, b, c, Math.abs(d)]),
      };
      const [truths, scales] = [chain, sizes].map((each) => accumulatedMoments(each, time, 3));
      const results = await (await own.build(toCsr(chain))).solve(`moment(accumulated(${time}), 1:3)`, {
        tolerance: 1e-8,
      });
      for (const result of results)
        expectAnswer(result, truths[result.at], { tolerance: 1e-8, scale: scales[result.at] });
    });
    await fc.assert(property, seeded(12));
  });

  test("the variance of a sum of fifteen independent components", async () => {
    const failures = Array.from({ length: 15 }, (_, c) => 0.1 + c / 20);
    const parts = failures.map((failure) =>
      accumulatedMoments(
        {
          size: 2,
          edges: [
            [0, 1, failure],
            [1, 0, 1],
          ],
          rates: [1, 0],
        },
        0.5,
        2,
      ),
    );
    const truth = parts.reduce((sum, [, first, second]) => sum + second - first * first, 0);
    await check(await own.build(independentComponents(failures, 1)), "variance(accumulated(0.5))", truth, {
      slack: 1e-12,
    });
  });
});

test.each([1, 1e-12, 1e10])("orders up to 24 with impulses of %d neither overflow nor underflow", async (size) => {
  const truths = fromCumulants((k) => 30 * size ** k, 24);
  for (const result of await (await events(3, size)).solve("moment(accumulated(10), 1:24)"))
    expectAnswer(result, truths[result.at], { slack: 1e-13 });
});

test.each([1e-3, 1, 100])("the moment of order 100 of a Poisson count with mean %d", async (mean) => {
  await check(await events(mean, 1), "moment(accumulated(1), 100)", fromCumulants(() => mean, 100)[100], {
    slack: 1e-12,
  });
});

test("the variance of a reward that comes early is in its interval, however small it is", async () => {
  const model = await solver.build(toCsr({ size: 2, edges: [[0, 1, 1, 1]], rates: [0, 0] }));
  const outcomes = await model.solve("variance(accumulated(5:5:100))").catch((error) => error.outcomes);
  expect(outcomes).toHaveLength(20);
  for (const { at, lower, upper } of outcomes) {
    const truth = Math.exp(-at) * -Math.expm1(-at);
    expect([at, lower <= truth, truth <= upper, upper - lower < 1e-6 * truth + 1e-11]).toEqual([at, true, true, true]);
  }
  expect((await one(model, "variance(accumulated(100))")).lower).toBe(0);
});

test("random impulses need only their moments", async () => {
  const truths = fromCumulants((k) => 6 * Math.exp((k * k) / 8) + (k === 1 ? -2 : 0), 4);
  const model = await events(3, { type: "lognormal", mu: 0, sigma: 0.5 }, -1);
  await check(model, "moment(accumulated(2), 4)", truths[4], { scale: 4 * truths[4] });
  await check(model, "stddev(average(2))", Math.sqrt(6 * Math.exp(0.5)) / 2);
});

test("a variance keeps six digits where the deviation is 1e-5 of the mean", async () => {
  const chain = {
    size: 2,
    edges: [
      [0, 1, 1],
      [1, 0, 1],
    ],
    rates: [1e4, 1e4 + 1],
  };
  const [, first, second] = accumulatedMoments({ ...chain, rates: [0, 1] }, 24, 2);
  expect(Math.sqrt(second - first * first) / 24e4).toBeLessThan(1.01e-5);
  await check(await solver.build(toCsr(chain)), "variance(accumulated(24))", second - first * first, { slack: 1e-12 });
  await check(await events(2, 1, 1e5 / Math.sqrt(10)), "variance(accumulated(20))", 40);
});

describe("completion", () => {
  // Work stops at rate 2 and resumes at rate 5, so the time for w is w/4 and a compound Poisson sum of pauses.
  const pausing = {
    size: 2,
    edges: [
      [0, 1, 2],
      [1, 0, 5],
    ],
    rates: [4, 0],
  };
  const factorial = (k) => (k <= 1 ? 1 : k * factorial(k - 1));
  const pauses = (work, order, more = 0) =>
    fromCumulants((k) => ((work / 2 + more / k) * factorial(k)) / 5 ** k + (k === 1 ? work / 4 : 0), order);

  test("with a state that earns nothing, for many amounts in one pass", async () => {
    const model = await solver.build(toCsr(pausing));
    for (const order of [1, 2, 7, 20])
      for (const result of await model.solve(`moment(completion(1:3:10), ${order})`, { tolerance: 1e-9 }))
        expectAnswer(result, pauses(result.at, order)[order], { tolerance: 1e-9, slack: 1e-13 });
    await check(model, "variance(completion(10))", (5 * 2) / 25);
  });

  test("from any start", async () => {
    const model = await solver.build(toCsr(pausing));
    const [working, paused] = [0, 1].map((more) => pauses(3, 2, more)[2]);
    await check(model, "moment(completion(3), 2)", paused, { initial: "state=1" });
    await check(model, "moment(completion(3), 2)", (5 * working + 2 * paused) / 7, { initial: "steady" });
    const { lower, upper } = await model.solveFromEachState("moment(completion(3), 2)");
    for (const [i, truth] of [working, paused].entries())
      expect(lower[i] <= truth && truth <= upper[i] && upper[i] - lower[i] < 1e-6 * truth).toBe(true);
  });

  test("by exponential impulses alone", async () => {
    // One more event is needed than the Poisson(2w) impulses that fit in w.
    const model = await events(3, { type: "exponential", rate: 2 });
    await check(model, "mean(completion(4))", 9 / 3);
    await check(model, "variance(completion(4))", (9 + 8) / 9);
  });

  test("of a random amount", async () => {
    const model = await solver.build(toCsr(pausing));
    const work = completion({ type: "uniform", min: 2, max: 4 });
    for (const [query, truth] of [
      [mean(work), 3 * 0.35],
      [moment(work, 2), (28 / 3) * 0.35 ** 2 + 3 / 25],
    ]) {
      const { value, lower, upper } = await one(model, query);
      expect(lower <= truth && truth <= upper).toBe(true);
      expect(value / truth).toBeCloseTo(1, 6);
    }
  });

  test("that may never come has infinite moments, and a probability", async () => {
    const model = await solver.build(toCsr({ ...pausing, edges: [[0, 1, 2]] }));
    await check(model, "mean(completion(3))", Number.POSITIVE_INFINITY);
    await check(model, "cdf(completion(3), inf)", Math.exp(-1.5));
  });

  test("with a constant impulse, the moments are refused and the ways that work are named", async () => {
    const error = await failure((await events(1, 2, 1)).solve("mean(completion(3))"));
    expect(`${error.reason} ${error.suggestion}`).toMatch(/no exact phase-type form.*Erlang.*simulate/);
  });
});
