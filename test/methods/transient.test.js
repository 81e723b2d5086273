import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { Poisson } from "../../build/internals.js";
import { birthDeath, chains, independentComponents, seeded, toCsr } from "../support/chains.js";
import { accumulatedMoments, dot, poisson, poissonTail, transitionMatrix } from "../support/oracle.js";
import { BACKENDS, check, expectAnswer, failure, one, solverFor } from "../support/solve.js";

const solver = await solverFor();
const magnitudes = (chain) => ({
  ...chain,
  rates: chain.rates.map(Math.abs),
  edges: chain.edges.map(([i, j, rate, d]) => [i, j, rate, Math.abs(d)]),
});

describe("Poisson weights", () => {
  test.each([0.001, 1, 30, 700])("match the formula at mean %d", (mean) => {
    const weights = new Poisson(mean);
    for (const k of [0, 1, 5, Math.floor(mean), Math.floor(1.5 * mean) + 9].filter((each) => each >= weights.left)) {
      expect(weights.weight(k) / poisson(mean, k)).toBeCloseTo(1, 10);
      expect(weights.tail(k) / poissonTail(mean, k + 1)).toBeCloseTo(1, 10);
    }
  });

  test("hold up at 1e9", () => {
    const weights = new Poisson(1e9);
    expect(weights.weight(1e9) * Math.sqrt(2 * Math.PI * 1e9)).toBeCloseTo(1 - 1 / 12e9, 11);
    expect((weights.tailSum(0) + weights.tail(0)) / 1e9).toBeCloseTo(1, 13);
  });
});

describe.each(BACKENDS.slice(0, 2))("random chains against a 600-bit exponential: $title", async (options) => {
  const own = await solverFor(options);
  const signed = { levels: [0, 0, 1, -2.5, 7], impulses: [0, 0, 3, -1] };

  test.each([
    ["uniformization", 2, [0, 1e-9, 0.3, 4, 300]],
    ["squaring", 12, [1e-3, 7.7, 1e5, 3e11]],
    [undefined, 8, [0.1, 1e3, 1e9]],
  ])("means by %s, with rates over %i decades", (method, decades, times) =>
    fc.assert(
      fc.asyncProperty(chains({ ...signed, decades }), fc.constantFrom(...times), async (chain, t) => {
        const model = await own.build(toCsr(chain));
        const settings = { method, tolerance: 1e-9 };
        const [probabilities] = transitionMatrix(chain, t);
        await check(model, `R=? [ I=${t} ]`, dot(probabilities, chain.rates), {
          ...settings,
          scale: dot(probabilities, chain.rates.map(Math.abs)),
        });
        const [earned, size] = [chain, magnitudes(chain)].map((each) => accumulatedMoments(each, t, 1)[1]);
        await check(model, `mean(accumulated(${t}))`, earned, { ...settings, scale: size });
        const goal = chain.size - 1;
        const [stopped] = transitionMatrix(chain, t, [goal]);
        await check(model, `P=? [ F<=${t} state = ${goal} ]`, stopped[goal], settings);
        await check(
          model,
          `P=? [ G<=${t} state != ${goal} ]`,
          stopped.slice(0, goal).reduce((a, b) => a + b, 0),
          settings,
        );
      }),
      seeded(40),
    ),
  );

  test("windows, and the vectors from and to every state", () =>
    fc.assert(
      fc.asyncProperty(
        chains(),
        fc.constantFrom(0, 0.2, 3, 400),
        fc.constantFrom("uniformization", "squaring"),
        async (chain, from, method) => {
          const model = await own.build(toCsr(chain));
          const [bad, goal] = [1, chain.size - 1];
          const [before] = transitionMatrix(chain, from, [bad]);
          const results = await model.solve(
            `P=? [ state != ${bad} U[${from}, ${from}:0.5:${from + 1}] state = ${goal} ]`,
            { method },
          );
          for (const result of results) {
            const within = transitionMatrix(chain, result.at - from, [bad, goal]).map((row, i) =>
              i === bad && from > 0 ? 0 : row[goal],
            );
            expectAnswer(result, dot(before, within));
          }
          const matrix = transitionMatrix(chain, from);
          const expectVector = ({ values, lower, upper, ...rest }, truths) =>
            truths.forEach((truth, i) => {
              expectAnswer({ ...rest, value: values[i], lower: lower[i], upper: upper[i] }, truth);
            });
          expectVector(await model.probabilities(from, { method }), matrix[0]);
          expectVector(
            await model.solveFromEachState(`R=? [ I=${from} ]`, { method }),
            matrix.map((row) => dot(row, chain.rates)),
          );
          const timeIn = (state) =>
            accumulatedMoments({ ...chain, rates: chain.rates.map((_, i) => +(i === state)) }, from, 1)[1];
          expectVector(await model.timeSpent(from, { method }), [timeIn(0)]);
        },
      ),
      seeded(40),
    ));
});

describe("the statistics of the rate", async () => {
  // The number of 6 alike components that are up is binomial.
  const model = await solver.build(independentComponents(new Array(6).fill(1), 3));
  const up = (t) => 0.75 + 0.25 * Math.exp(-4 * t);
  const mass = (t, k) => [1, 6, 15, 20, 15, 6, 1][k] * up(t) ** k * (1 - up(t)) ** (6 - k);

  test.each([0.3, Number.POSITIVE_INFINITY])("at time %d", async (t) => {
    const rate = `rate(${Number.isFinite(t) ? t : "inf"})`;
    await check(model, `mean(${rate})`, 6 * up(t));
    await check(model, `variance(${rate})`, 6 * up(t) * (1 - up(t)));
    await check(model, `stddev(${rate})`, Math.sqrt(6 * up(t) * (1 - up(t))));
    await check(
      model,
      `moment(${rate}, 3)`,
      [0, 1, 2, 3, 4, 5, 6].reduce((sum, k) => sum + k ** 3 * mass(t, k), 0),
    );
    await check(model, `cdf(${rate}, 1)`, mass(t, 0) + mass(t, 1));
    await check(model, `tail(${rate}, 5)`, mass(t, 6));
    await check(model, `pmf(${rate}, 2.5)`, 0);
    for (const result of await model.solve(`pmf(${rate}, 0:6)`)) expectAnswer(result, mass(t, result.at));
    expect((await model.solve(`quantile(${rate}, 0:0.25:1)`)).map(({ value }) => value)).toEqual([
      0,
      4,
      5,
      t < 1 ? 6 : 5,
      6,
    ]);
  });

  test("a tiny variance beside a large mean keeps its digits", async () => {
    for (const result of await model.solve("variance(rate(1e-12:0.5:1.1))")) {
      const down = -0.25 * Math.expm1(-4 * result.at);
      expectAnswer(result, 6 * down * (1 - down));
    }
  });

  test("many times share one pass, and the average is the mean over the time", async () => {
    const results = await model.solve("mean(average(0.1:0.1:20))");
    expect(results.map(({ at }) => at).slice(0, 3)).toEqual([0.1, 0.2, 0.3]);
    expect(results).toHaveLength(200);
    for (const result of results) expectAnswer(result, 6 * (0.75 - Math.expm1(-4 * result.at) / (16 * result.at)));
  });
});

describe("large chains", () => {
  test("only the states in play are worked on, at their own rate", async () => {
    // An infinite-server queue holds a Poisson number. Its far states are 10,000 times as fast as those in play.
    const model = await solver.build(birthDeath(400_000, 20, "x"));
    const mean = 20 * -Math.expm1(-3);
    expect((await check(model, "R=? [ I=3 ]", mean)).iterations).toBeLessThan(5000);
    await check(model, "P=? [ F=3 x >= 75 ]", poissonTail(mean, 75), { slack: 1e-12 });
    await check(model, "R=? [ C<=3 ]", 60 - mean, { tolerance: 1e-9 });
  });

  test("mass that travels is followed", async () => {
    const model = await solver.build(birthDeath(200_000, 1, 0));
    await check(model, "R=? [ I=5000 ]", 5000);
    await check(model, "P=? [ F<=5000 x = 5500 ]", poissonTail(5000, 5500), { slack: 1e-10 });
  });

  const failures = Array.from({ length: 13 }, (_, c) => 0.1 + c / 50);
  const meanUp = (t) => failures.reduce((sum, f) => sum + (1 + f * Math.exp(-(1 + f) * t)) / (1 + f), 0);

  test.each([1e5, 1e13])("a chain that has settled stops long before time %d", async (t) => {
    const model = await solver.build(independentComponents(failures, 1));
    expect((await check(model, `R=? [ I=${t} ]`, meanUp(t))).iterations).toBeLessThan(2000);
    const lead = failures.reduce((sum, f) => sum + f / (1 + f) ** 2, 0);
    expect((await check(model, `R=? [ C<=${t} ]`, t * meanUp(t) + lead)).iterations).toBeLessThan(2000);
  });

  test.each([1e-6, 1e-13])("a leak of %d is not mistaken for a steady state", async (leak) => {
    const model = await solver.build(
      `${independentComponents(failures, 1)} module slow gone : bool; [] !gone -> ${leak} : (gone' = true); endmodule`,
    );
    expect((await check(model, `P=? [ F<=${0.5 / leak} gone ]`, -Math.expm1(-0.5))).iterations).toBeLessThan(2000);
    await check(model, `P=? [ G<=${30 / leak} !gone ]`, Math.exp(-30));
    await check(model, `filter(min, P=? [ F<=${0.5 / leak} gone ])`, -Math.expm1(-0.5));
  });

  test("results have the same bits on any number of threads", async () => {
    const text = independentComponents([...failures, 1, 2, 3], 1);
    const results = [];
    for (const threads of [1, 2, 3]) {
      const model = await (await solverFor({ threads })).build(text);
      const answers = [await one(model, "R=? [ C<=20 ]"), await one(model, "S=? [ up < 8 ]")];
      results.push(answers.map((result) => ({ ...result, seconds: 0 })));
    }
    expect(results[1]).toEqual(results[0]);
    expect(results[2]).toEqual(results[0]);
  });
});

test("a tolerance that cannot be met gives an error with the best interval, and no value", async () => {
  const model = await solver.build(birthDeath(1, 1, 1));
  const error = await failure(model.solve("R=? [ I=50 ]", { tolerance: 1e-15 }));
  expect(error.name).toBe("ToleranceError");
  const [{ value, lower, upper }] = error.outcomes;
  expect([value, lower <= 0.5, upper >= 0.5, upper - lower < 1e-11]).toEqual([undefined, true, true, true]);
});
