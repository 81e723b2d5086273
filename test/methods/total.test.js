// The reward until absorption, in Markov and semi-Markov models.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { defineModel } from "../../build/internals.js";
import { chains, seeded, toCsr } from "../support/chains.js";
import { accumulatedMoments, FOREVER, poissonTail, transitionMatrix } from "../support/oracle.js";
import { BACKENDS, check, failure, one, solverFor } from "../support/solve.js";

const solver = await solverFor();
const ESTIMATED = { guarantee: "estimated" };

/** Ciardo et al., Figure 4: each life earns its rate, and the repairs between them earn nothing. */
function limitedRepairs(lives, rates) {
  const states = [...lives.flatMap((_, i) => [`up${i}`, `down${i}`])];
  const repair = { type: "lognormal", mu: 0, sigma: 1 };
  return solver.build(
    defineModel({
      states,
      initial: "up0",
      transitions: states.slice(1).map((to, i) => ({ from: states[i], to, delay: i % 2 ? repair : lives[i / 2] })),
      rewards: { work: { states: Object.fromEntries(rates.map((rate, i) => [`up${i}`, rate])) } },
    }),
  );
}

describe("limited repairs", () => {
  test("constant lives give one jump", async () => {
    const model = await limitedRepairs(
      [0.1, 0.2, 7].map((value) => ({ type: "constant", value })),
      [1, 1, 2],
    );
    const value = async (query) => (await one(model, query)).value;
    for (const [level, cdf] of [
      [0, 0],
      [14.3 - 1e-9, 0],
      [14.3, 1],
      [14.3 + 1e-9, 1],
      [100, 1],
    ]) {
      expect(await value(`cdf(accumulated(inf), ${level})`)).toBeCloseTo(cdf, 12);
      expect(await value(`pmf(accumulated(inf), ${level})`)).toBeCloseTo(Number(level === 14.3), 12);
    }
    expect(await value("quantile(accumulated(inf), 0.3)")).toBeCloseTo(14.3, 12);
  });

  test("exponential lives give a hypoexponential", async () => {
    const model = await limitedRepairs(
      [1, 2, 3].map((rate) => ({ type: "exponential", rate })),
      [1, 1, 1],
    );
    for (const y of [0.01, 1, 9]) await check(model, `cdf(accumulated(inf), ${y})`, (-Math.expm1(-y)) ** 3);
    await check(model, "tail(accumulated(inf), 50)", 3 * Math.exp(-50));
    await check(model, "quantile(accumulated(inf), 0.125)", Math.LN2);
  });

  test("normal lives give a normal", async () => {
    const model = await limitedRepairs(
      [
        { type: "normal", mean: 30, stddev: 3 },
        { type: "normal", mean: 20, stddev: 2 },
      ],
      [1, 2],
    );
    await check(model, "cdf(accumulated(inf), 70)", 0.5, ESTIMATED);
    await check(model, "cdf(accumulated(inf), 75)", 0.8413447460685429, ESTIMATED);
    await check(model, "tail(accumulated(inf), 95)", 2.866515718791939e-7, ESTIMATED);
  });

  test.each([
    ["equal lives", [2, 2, 2, 2], [3, 3, 3, 3]],
    ["k processors with no repair", [8, 6, 4, 2], [12, 9, 6, 3]],
  ])("%s give an Erlang", async (_, failures, rates) => {
    const model = await limitedRepairs(
      failures.map((rate) => ({ type: "exponential", rate })),
      rates,
    );
    for (const y of [0.001, 3, 20]) {
      const truth = poissonTail((2 / 3) * y, 4);
      await check(model, `cdf(accumulated(inf), ${y})`, truth, { tolerance: 1e-9 });
      await check(model, `cdf(accumulated(inf), ${y})`, truth, { method: "inversion", ...ESTIMATED });
    }
    await check(model, "variance(accumulated(inf))", 9);
  });
});

describe.each(BACKENDS.slice(0, 2))("random chains on $title", async (options) => {
  const own = await solverFor(options);
  /** The last state absorbs and earns nothing, and every other state leads to it. */
  const absorbing = (settings) =>
    chains({ most: 5, ...settings }).map(({ size, edges, rates }) => ({
      size: size + 1,
      edges: [...edges, ...rates.map((_, i) => [i, size, 0.05 * (i + 1), 0])],
      rates: [...rates, 0],
    }));

  test("the distribution is that of the chain with time rescaled, in which zero-reward states are very fast", async () => {
    const property = fc.asyncProperty(absorbing(), fc.constantFrom(0.25, 4, 64), async (chain, level) => {
      const edges = chain.edges.map(([from, to, rate]) => [from, to, rate / (chain.rates[from] || 2 ** -90)]);
      const [row] = transitionMatrix({ ...chain, edges }, level);
      const model = await own.build(toCsr(chain));
      await check(model, `cdf(accumulated(inf), ${level})`, row.at(-1), { slack: 1e-12 });
      const tail = row.slice(0, -1).reduce((sum, p, i) => sum + (chain.rates[i] && p), 0);
      await check(model, `tail(accumulated(inf), ${level})`, tail, { slack: 1e-11 });
    });
    await fc.assert(property, seeded(25));
  });

  test("moments with impulses", async () => {
    const property = fc.asyncProperty(absorbing({ most: 3, impulses: [0, 0, 2] }), async (chain) => {
      const [model, truths] = [await own.build(toCsr(chain)), accumulatedMoments(chain, FOREVER, 3)];
      for (const order of [1, 2, 3]) await check(model, `moment(accumulated(inf), ${order})`, truths[order]);
    });
    await fc.assert(property, seeded(8));
  });
});

describe("section 7", () => {
  const fates = (rates) =>
    solver.build(
      toCsr({
        size: 4,
        edges: [
          [0, 1, 1],
          [0, 2, 3],
          [2, 3, 1],
          [3, 2, 1],
        ],
        rates,
      }),
    );

  test("a closed class that earns nothing ends the total", async () => {
    await check(await fates([2, 0, 0, 0]), "tail(accumulated(inf), 1)", Math.exp(-2));
  });

  test("one that earns puts mass at infinity", async () => {
    const model = await fates([2, 0, 0, 1]);
    await check(model, "cdf(accumulated(inf), 1)", 0.25 * -Math.expm1(-2));
    await check(model, "pmf(accumulated(inf), inf)", 0.75);
    await check(model, "mean(accumulated(inf))", Number.POSITIVE_INFINITY);
    await check(model, "quantile(accumulated(inf), 0.5)", Number.POSITIVE_INFINITY);
    await check(model, "cdf(accumulated(until state > 0), 1)", -Math.expm1(-2));
    await check(model, "tail(time(until state = 1), 100)", 0.75);
  });

  test("negative rates have moments, and no distribution", async () => {
    const model = await fates([-2, 0, 0, 0]);
    await check(model, "moment(accumulated(inf), 3)", -6 / 8);
    expect((await failure(model.solve("cdf(accumulated(inf), 0)"))).message).toMatch(/negative/);
  });
});

describe("semi-Markov models", () => {
  const machine = (repair, impulse = 0) =>
    solver.build(
      defineModel({
        states: ["up", "down"],
        initial: "up",
        transitions: [
          { from: "up", to: "down", rate: 0.5, action: "fail" },
          { from: "down", to: "up", delay: repair },
        ],
        labels: { down: ["down"] },
        rewards: { r: { states: { up: 1 }, actions: { fail: impulse } } },
      }),
    );

  test("the long run needs only the mean holding times", async () => {
    const model = await machine({ type: "uniform", min: 0, max: 6 }, 4);
    await check(model, 'S=? [ "down" ]', 3 / 5);
    await check(model, "mean(average(inf))", 6 / 5);
  });

  test("transient means by inversion, before and after a constant repair can have ended", async () => {
    const model = await machine({ type: "constant", value: 3 });
    await check(model, "mean(rate(2))", Math.exp(-1), ESTIMATED);
    await check(model, "mean(rate(5))", Math.exp(-2.5) + Math.exp(-1), ESTIMATED);
    await check(model, "mean(accumulated(2))", -2 * Math.expm1(-1), ESTIMATED);
  });

  test("expansion and inversion agree", async () => {
    const model = await machine({ type: "erlang", stages: 3, mean: 2 }, 1);
    for (const query of ["mean(rate(3))", "mean(accumulated(7))"])
      await check(model, query, (await one(model, query, { tolerance: 1e-11 })).value, {
        method: "inversion",
        slack: 1e-11,
        ...ESTIMATED,
      });
  });

  test("a phase-type impulse goes by expansion, and a constant one by inversion", async () => {
    const repair = { type: "constant", value: 1 };
    const query = 'tail(accumulated(until "down"), 5)';
    await check(
      await machine({ type: "exponential", rate: 1 }, { type: "exponential", rate: 0.5 }),
      query,
      3.5 * Math.exp(-2.5),
    );
    await check(await machine(repair, 2), query, Math.exp(-1.5), ESTIMATED);
  });

  test("delays race, and an atom is exact", async () => {
    const race = (delay) =>
      solver.build(
        defineModel({
          states: ["run", "failed", "stopped"],
          initial: "run",
          transitions: [
            { from: "run", to: "failed", delay },
            { from: "run", to: "stopped", delay: { type: "constant", value: 1 } },
          ],
          labels: { failed: ["failed"] },
          rewards: { r: { states: { run: 3 } } },
        }),
      );
    const model = await race({ type: "weibull", shape: 2, scale: 2 });
    for (const [query, truth] of [
      ['P=? [ F "failed" ]', -Math.expm1(-0.25)],
      ["pmf(accumulated(inf), 3)", Math.exp(-0.25)],
      ["cdf(accumulated(inf), 1.5)", -Math.expm1(-1 / 16)],
      ["quantile(accumulated(inf), 0.5)", 3],
    ]) {
      const { value, lower, upper } = await one(model, query);
      expect(value / truth, query).toBeCloseTo(1, 6);
      expect(lower <= truth && truth <= upper, query).toBe(true);
    }
    expect((await failure(race({ type: "constant", value: 1 }))).message).toMatch(/same|tie|once/);
  });
});

describe("at the instant when a constant delay ends", async () => {
  const delay = { type: "constant", value: 1 };
  const model = await solver.build(
    defineModel({
      states: ["a", "b", "c"],
      initial: "a",
      transitions: [
        { from: "a", to: "b", delay },
        { from: "a", to: "c", rate: 1 },
      ],
    }),
  );

  test.each([
    ['F<=1 "b"', Math.exp(-1)],
    ['F<1 "b"', 0],
    ['G<1 !"b"', 1],
    ['"a" W<1 "c"', 1],
    ['F=1 "b"', Math.exp(-1)],
    ['"a" U=1 "b"', Math.exp(-1)],
    ['"a" U=1.5 "b"', 0],
    ['!("a" U[1,1] "b")', 1 - Math.exp(-1)],
  ])("%s", async (path, truth) => {
    const { lower, upper } = await one(model, `P=? [ ${path} ]`);
    expect([lower <= truth, truth <= upper, upper - lower <= 1e-6 * truth + 1e-30]).toEqual([true, true, true]);
    const sampled = await one(model, `P=? [ ${path} ]`, { method: "simulate", samples: 2000 });
    expect([sampled.guarantee, sampled.lower <= truth, truth <= sampled.upper]).toEqual(["statistical", true, true]);
  });
});

test("a total that never varies has a variance of zero", async () => {
  const model = await solver.build(toCsr({ size: 2, edges: [[0, 1, 1, 3]], rates: [0, 0] }));
  await check(model, "variance(accumulated(inf))", 0, { scale: 1e-6 });
  await check(model, "stddev(accumulated(inf))", 0, { scale: 3 });
});

test("a reduced model can be built, and its time is the reward", async () => {
  const chain = {
    size: 4,
    edges: [
      [0, 1, 2],
      [1, 0, 1],
      [1, 2, 1],
      [2, 1, 4],
      [2, 3, 1],
    ],
    rates: [0, 0, 2, 0],
  };
  const reduced = await (await solver.build(toCsr(chain))).reduce();
  expect([...reduced.origins]).toEqual([2, 3]);
  const { rowStart, columns, rates, initial } = reduced;
  await check(await solver.build({ rowStart, columns, rates, initial }), "P=? [ F<=3 state=1 ]", -Math.expm1(-1.5));
});
