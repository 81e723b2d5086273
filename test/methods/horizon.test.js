// The distribution of the reward over a finite time, the worst rate, and the simulator.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { defineModel, InputError } from "../../build/internals.js";
import { chains, independentComponents, seeded, toCsr } from "../support/chains.js";
import { accumulatedMoments, poisson, poissonTail, transitionMatrix } from "../support/oracle.js";
import { BACKENDS, check, expectAnswer, one, readProject, solverFor } from "../support/solve.js";

const solver = await solverFor();
const METHODS = ["visit-count", "sericola", "lattice", "trajectories"];
const small = (settings) => chains({ most: 4, decades: 1, ...settings });
const overlap = (a, b, slack = 0) => a.lower <= b.upper + slack && b.lower <= a.upper + slack;

/** P[the time up by t is at most y], for a machine that starts up (Takács): a Poisson number of failures outlast the repairs. */
function upAtMost(failure, repair, t, y) {
  let sum = 0;
  for (let n = 0; n < 400; n++) sum += poisson(repair * (t - y), n) * poissonTail(failure * y, n + 1);
  return sum;
}

describe.each(BACKENDS)("on $title", async (options) => {
  const own = await solverFor(options);

  test.each(["visit-count", "sericola", "trajectories"])("%s gives Takács's interval availability", async (method) => {
    const model = await own.build(
      toCsr({
        size: 2,
        edges: [
          [0, 1, 0.2],
          [1, 0, 1.5],
        ],
        rates: [1, 0],
      }),
    );
    for (const result of await model.solve("cdf(accumulated(8), 0.5:1:7.5)", { method, tolerance: 1e-9 })) {
      expect(result.method).toBe(method);
      expectAnswer(result, upAtMost(0.2, 1.5, 8, result.at), { tolerance: 1e-9, slack: 1e-12 });
    }
  });

  test("the methods agree on random chains", async () => {
    const arbitrary = fc.oneof(
      small({ levels: [0, 2] }),
      small({ levels: [-1, 0, 1, 2.5] }),
      small({ levels: [0, 1, 2], impulses: [0, 0, 0.5, -1] }),
      small({ levels: [1], impulses: [0, 1, 2] }),
    );
    let compared = 0;
    const property = fc.asyncProperty(arbitrary, fc.constantFrom("cdf", "tail", "pmf"), async (chain, statistic) => {
      const model = await own.build(toCsr(chain));
      const query = `${statistic}(accumulated(0.5), -0.5:0.25:1.5)`;
      const chosen = await model.solve(query);
      for (const method of METHODS) {
        const results = await model.solve(query, { method }).catch((error) => {
          if (error instanceof InputError && /cannot serve/.test(error.message)) return [];
          throw error;
        });
        for (const [p, result] of results.entries())
          expect(overlap(result, chosen[p]), JSON.stringify([result, chosen[p]])).toBe(true);
        compared += results.filter((result, p) => result.method !== chosen[p].method).length;
      }
    });
    await fc.assert(property, seeded(20));
    expect(compared).toBeGreaterThan(20);
  });
});

test("a cdf rises, adds to one with the tail, and integrates to the mean", async () => {
  const property = fc.asyncProperty(small({ levels: [0, 1, 2.5, 4] }), async (chain) => {
    const model = await solver.build(toCsr(chain));
    const [cdf, tail] = await Promise.all(
      ["cdf", "tail"].map((name) => model.solve(`${name}(accumulated(2), 0:0.004:8)`)),
    );
    expect(cdf.every((each, p) => p === 0 || each.upper >= cdf[p - 1].lower)).toBe(true);
    expect(
      cdf.every((each, p) => each.lower + tail[p].lower <= 1 + 1e-15 && each.upper + tail[p].upper >= 1 - 1e-15),
    ).toBe(true);
    const mean = accumulatedMoments(chain, 2, 1)[1];
    // The tail falls, so its left and right sums hold the integral between them.
    expect(0.004 * tail.reduce((sum, { upper }) => sum + upper, 0)).toBeGreaterThanOrEqual(mean * (1 - 1e-12));
    expect(0.004 * tail.slice(1).reduce((sum, { lower }) => sum + lower, 0)).toBeLessThanOrEqual(mean * (1 + 1e-12));
  });
  await fc.assert(property, seeded(15));
});

test("a quantile is where the cdf passes its probability", async () => {
  const property = fc.asyncProperty(
    small({ levels: [0, 1, 3], impulses: [0, 0, 0, -1] }),
    fc.constantFrom(0.013, 0.41, 0.9993),
    async (chain, p) => {
      const model = await solver.build(toCsr(chain));
      const { lower, upper } = await one(model, `quantile(accumulated(1), ${p})`);
      const cdf = (level) => one(model, `cdf(accumulated(1), ${level})`, { tolerance: 1e-10 });
      expect((await cdf(upper)).upper).toBeGreaterThanOrEqual(p);
      expect((await cdf(lower - 1e-9)).lower).toBeLessThan(p);
    },
  );
  await fc.assert(property, seeded(15));
});

test("quantiles near either end of a wide range", async () => {
  const model = await solver.build(readProject("examples/uptime.sm"));
  const down = await one(model, 'quantile(accumulated("down", 720), 0.99)');
  await check(model, `tail(accumulated("down", 720), ${down.value})`, 0.01, { slack: 1e-5 });
  await check(model, 'quantile(accumulated("up", 720), 0.01)', 720 - down.value, { slack: 1e-8 });
});

describe("impulses", () => {
  const counter = toCsr({ size: 1, edges: [[0, 0, 3, 0.1]], rates: [2] });

  test("make atoms, and a far tail keeps its digits", async () => {
    const model = await solver.build(counter);
    await check(model, "pmf(accumulated(1), 2.3)", poisson(3, 3));
    await check(model, "cdf(accumulated(1), 2.3)", 1 - poissonTail(3, 4));
    await check(model, "tail(accumulated(1), 5)", poissonTail(3, 31));
    await check(model, "quantile(average(1), 0.5)", 2.3);
  });

  test("of both signs may take the total far from where it ends", async () => {
    const moves = Array.from({ length: 24 }, (_, k) => [k + 1, k + 2, 10, k < 12 ? -1 : 1]);
    const edges = [[0, 1, 0.5], [0, 26, 9.5], ...moves];
    const model = await solver.build(
      toCsr({ size: 27, edges, rates: Array.from({ length: 27 }, (_, i) => Number(i === 25)) }),
    );
    await check(model, "cdf(accumulated(8), 5.5)", 0.95 + 0.05 * (1 - poissonTail(25, 25)), { method: "sericola" });
  });

  test("of both signs have quantiles", async () => {
    const model = await solver.build(
      toCsr({
        size: 1,
        edges: [
          [0, 0, 1, 1],
          [0, 0, 1, -1],
        ],
        rates: [0],
      }),
    );
    expect((await model.solve("quantile(accumulated(1), 0.1:0.4:0.9)")).map(({ value }) => value)).toEqual([-2, 0, 2]);
  });

  test("are met by a range whose step is no decimal", async () => {
    const model = await solver.build(toCsr({ size: 1, edges: [[0, 0, 1, 1 / 3]], rates: [0] }));
    for (const [k, result] of (await model.solve("pmf(accumulated(1), 0:1/3:4)")).entries())
      expectAnswer(result, poisson(1, k));
  });

  test("leave the very end of a distribution open, and answer the other points", async () => {
    const model = await solver.build(toCsr({ size: 1, edges: [[0, 0, 1, 1]], rates: [0] }));
    const { outcomes } = await model.solve("quantile(completion(1), 0.5:0.5:1)").catch((error) => error);
    expectAnswer(outcomes[0], Math.LN2);
    expect(outcomes[1]).toMatchObject({ error: expect.any(String), upper: Number.POSITIVE_INFINITY });
  });

  test("that share no lattice go by the trajectory graph", async () => {
    const model = await solver.build(
      toCsr({
        size: 1,
        edges: [
          [0, 0, 1, 1],
          [0, 0, 2, Math.SQRT2],
        ],
        rates: [0],
      }),
    );
    let truth = 0;
    for (let a = 0; a <= 4; a++) for (let b = 0; a + b * Math.SQRT2 <= 4.1; b++) truth += poisson(1, a) * poisson(2, b);
    expect((await check(model, "cdf(accumulated(1), 4.1)", truth)).method).toBe("trajectories");
    const [coarse] = await model.solve("cdf(accumulated(1), 4.1)", { discard: 1e-4, tolerance: 0.1 });
    expect(coarse.lower <= truth && truth <= coarse.upper && coarse.upper - coarse.lower > 1e-6).toBe(true);
  });

  test("the completion time is the dual", async () => {
    await check(await solver.build(counter), "cdf(completion(2.45), 1)", poissonTail(3, 5));
    const model = await solver.build(
      toCsr({
        size: 2,
        edges: [
          [0, 1, 0.2],
          [1, 0, 1.5],
        ],
        rates: [1, 0],
      }),
    );
    await check(model, "tail(completion(5), 8)", upAtMost(0.2, 1.5, 8, 5), { slack: 1e-12 });
    await check(model, "pmf(completion(5), 5)", Math.exp(-1));
    await check(model, "quantile(completion(5), 0.2)", 5);
  });
});

test("bounds from moments hold the exact answer, and say that they miss the tolerance", async () => {
  const model = await solver.build(independentComponents([0.3, 0.5, 0.7], 1));
  const query = "cdf(accumulated(10), 10:5:25)";
  const exact = await model.solve(query);
  const { outcomes } = await model.solve(query, { method: "moment-bounds" }).catch((error) => error);
  for (const [p, bound] of outcomes.entries())
    expect(overlap(bound, exact[p]) && bound.guarantee === "bounded").toBe(true);
  expect(outcomes[0].upper).toBeLessThan(0.01);
});

test("the worst rate, against the chain that stops below each level", async () => {
  const property = fc.asyncProperty(small({ levels: [0, 1, 2.5] }), async (chain) => {
    const model = await solver.build(toCsr(chain));
    const below = (level) => chain.rates.flatMap((rate, i) => (rate <= level ? [i] : []));
    const cdf = (level) => below(level).reduce((sum, i) => sum + transitionMatrix(chain, 0.7, below(level))[0][i], 0);
    for (const level of [0, 1, 2]) await check(model, `cdf(minimum(0.7), ${level})`, cdf(level));
    const mean = await one(model, "mean(minimum(0.7))");
    expect(mean.value).toBeCloseTo(1 - cdf(0) + 1.5 * (1 - cdf(1)), 5);
    let total = 0;
    for (const level of [0, 1, 2.5]) {
      const { value } = await one(model, `pmf(minimum(0.7), ${level})`, { tolerance: 1e-9 });
      if (value > 1e-25) total += value * (await one(model, `mean(average(0.7) | minimum(0.7) = ${level})`)).value;
    }
    expect(total).toBeCloseTo(accumulatedMoments(chain, 0.7, 1)[1] / 0.7, 5);
  });
  await fc.assert(property, seeded(15));
});

test("a mean given a worst rate that is too unlikely for a double is left open, and not called impossible", async () => {
  const model = await solver.build(toCsr({ size: 2, edges: [[0, 1, 1]], rates: [3, 1] }));
  await expect(model.solve("mean(average(900) | minimum(900) = 3)")).rejects.toThrow(/was not reached/);
  await expect(model.solve("mean(average(900) | minimum(900) = 2)")).rejects.toThrow(/is never 2/);
});

describe("simulation", () => {
  const chain = toCsr({
    size: 4,
    edges: [
      [0, 1, 1, 1],
      [1, 0, 2],
      [1, 2, 0.5],
      [2, 0, 1],
      [2, 3, 0.3],
      [3, 0, 1],
    ],
    rates: [3, 2, 1, 0],
  });
  const statistics = (of, level) =>
    ["mean", "variance", "stddev"]
      .map((name) => `${name}(${of})`)
      .concat(`moment(${of}, 3)`, `cdf(${of}, ${level})`, `tail(${of}, ${level})`, `quantile(${of}, 0.3)`);

  test("its 99% intervals hold the exact answers", async () => {
    const model = await solver.build(chain);
    const queries = [
      ...statistics("rate(2)", 2),
      ...statistics("rate(inf)", 2),
      ...statistics("accumulated(4)", 12),
      ...statistics("average(4)", 3),
      ...statistics("minimum(4)", 1),
      ...statistics("time(until state=3)", 20),
      "mean(accumulated(until state=3))",
      "cdf(completion(6), 2)",
      "pmf(accumulated(1), 3)",
      "mean(average(inf))",
      "mean(average(4) | minimum(4) = 1)",
    ];
    const missed = [];
    for (const query of queries) {
      const [exact, sampled] = [
        await one(model, query),
        await one(model, query, { method: "simulate", samples: 20_000 }),
      ];
      expect(sampled.guarantee, query).toBe("statistical");
      expect(sampled.upper - sampled.lower, query).toBeLessThan(0.4 * exact.value);
      if (!overlap(exact, sampled, 1e-12)) missed.push(query);
    }
    expect(missed.length, missed.join()).toBeLessThanOrEqual(2);
  });

  test("a seed fixes the answer", async () => {
    const model = await solver.build(chain);
    const value = async (seed) =>
      (await one(model, "mean(accumulated(4))", { method: "simulate", samples: 500, seed })).value;
    expect(await value(5)).toBe(await value(5));
    expect(await value(5)).not.toBe(await value(6));
    const random = 'mean(completion({"type": "uniform", "min": 1, "max": 2}))';
    const withWork = async (seed) => (await one(model, random, { method: "simulate", samples: 500, seed })).value;
    expect(await withWork(undefined)).toBe(await withWork(1));
  });

  test("it takes over, and says so, where nothing else serves", async () => {
    const model = await solver.build(
      defineModel({
        states: ["up", "down"],
        initial: "up",
        transitions: [{ from: "up", to: "down", delay: { type: "uniform", min: 0, max: 10 } }],
        rewards: { r: { states: { up: 1 } } },
      }),
    );
    const notices = [];
    const result = await one(model, "mean(minimum(3))", {
      onProgress: ({ notice }) => notice && notices.push(notice),
    });
    expectAnswer(result, 0.7, { guarantee: "statistical", tolerance: 0.1 });
    expect(notices.join()).toMatch(/simulated/);
  });
});
