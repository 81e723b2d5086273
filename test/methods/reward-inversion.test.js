// Distributions over a finite horizon by inversion in the reward, against the exact methods and closed forms.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { chains, seeded, toCsr } from "../support/chains.js";
import { downtimeTail, gammaTail, poisson, poissonTail } from "../support/oracle.js";
import { bestEffort, check, expectAnswer, failure, one, readProject, solverFor } from "../support/solve.js";

const solver = await solverFor();
const YEAR = 8760;
const ESTIMATED = { guarantee: "estimated", slack: 1e-11 };

const upAndDown = (failure, repair) => ({
  size: 2,
  edges: [
    [0, 1, failure],
    [1, 0, repair],
  ],
  rates: [0, 1],
});
/** One state, with a stream of events for each rate and impulse. */
const streams = (...kinds) => ({
  format: "sojourn-model/1",
  states: ["s"],
  initial: "s",
  transitions: kinds.map(([rate], k) => ({ from: "s", to: "s", rate, action: `a${k}` })),
  rewards: { r: { actions: Object.fromEntries(kinds.map(([, impulse], k) => [`a${k}`, impulse])) } },
});

test("its intervals meet those of the exact methods on random chains, also at atoms and kinks", () =>
  fc.assert(
    fc.asyncProperty(
      chains({ most: 5, decades: 1.5, levels: [0, 0, 1, 2.5, -3], impulses: [0, 0, 0, 1, -2] }),
      fc.constantFrom(0.5, 2, 6),
      fc.constantFrom(-3, -1, 0, 0.3, 1, 1.001, 2.5, 4),
      fc.constantFrom("cdf", "tail"),
      async (chain, time, share, name) => {
        const model = await solver.build(toCsr(chain));
        const query = `${name}(accumulated(${time}), ${share * time})`;
        const exact = await one(model, query, { guarantee: "bounded", tolerance: 1e-9 });
        const { lower, upper } = await bestEffort(model, query, { method: "inversion" });
        expect(lower, query).toBeLessThanOrEqual(exact.upper + 1e-30);
        expect(upper, query).toBeGreaterThanOrEqual(exact.lower - 1e-30);
        expect(upper - lower, query).toBeLessThan(0.05);
      },
    ),
    seeded(12),
  ));

test("a year's downtime has Takács's tail, from restarts in milliseconds to repairs in days", () =>
  fc.assert(
    fc.asyncProperty(
      fc.integer({ min: -6, max: -1 }),
      fc.integer({ min: -2, max: 5 }),
      fc.constantFrom(0.1, 1, 1.3, 3),
      async (a, b, share) => {
        const [fails, mends] = [10 ** a, 10 ** b];
        const level = Math.min(YEAR / 2, (share * (1 + fails * YEAR)) / mends);
        const truth = downtimeTail(fails, YEAR, level, (n, x) => gammaTail(n, mends * x));
        const model = await solver.build(toCsr(upAndDown(fails, mends)));
        await check(model, `tail(accumulated(${YEAR}), ${level})`, truth, { ...ESTIMATED, method: "inversion" });
      },
    ),
    seeded(20),
  ));

describe("a unit that fails daily and restarts in a second", async () => {
  const model = await solver.build(toCsr(upAndDown(1 / 24, 3600)));
  const tailAt = (level) => downtimeTail(1 / 24, YEAR, level, (n, x) => gammaTail(n, 3600 * x));

  test("a range of levels from 0 reaches far into the tail", async () => {
    const results = await model.solve(`tail(accumulated(${YEAR}), 0:0.01:0.17)`);
    for (const result of results)
      expectAnswer(result, tailAt(result.at), { ...ESTIMATED, guarantee: result.guarantee });
    expect(results.at(-1).value).toBeLessThan(1e-12);
  });

  test("a quantile brackets its probability", async () => {
    const { lower, upper } = await one(model, `quantile(accumulated(${YEAR}), 0.999999999)`);
    expect(tailAt(lower)).toBeGreaterThan(0.9999999e-9);
    expect(tailAt(upper)).toBeLessThan(1.0000001e-9);
  });

  test("a deadline is missed when the downtime is too long", async () => {
    const working = await solver.build(toCsr({ ...upAndDown(1 / 24, 3600), rates: [1, 0] }));
    await check(working, `tail(completion(${YEAR - 0.125}), ${YEAR})`, tailAt(0.125), {
      ...ESTIMATED,
      method: "inversion",
    });
  });
});

describe("impulses alone", () => {
  test("a count in the millions is exact to its last event", async () => {
    const model = await solver.build(streams([500, 1]));
    const [mean, count] = [500 * YEAR, 500 * YEAR + 4000];
    // Stirling's series for the mass, and then the ratios of the terms.
    const mass =
      Math.exp(count - mean - count * Math.log1p(4000 / mean) - 1 / (12 * count)) / Math.sqrt(2 * Math.PI * count);
    let tail = 0;
    for (let [k, term] = [count + 1, mass]; term > 1e-25; k++)
      [term, tail] = [(term * mean) / k, tail + (term * mean) / k];
    await check(model, `pmf(accumulated(${YEAR}), ${count})`, mass, ESTIMATED);
    for (const level of [count, count + 0.9])
      await check(model, `tail(accumulated(${YEAR}), ${level})`, tail, ESTIMATED);
  });

  test.each([137.5, Math.PI * 40])("unlike sizes, one of them %d, have the tail of a double sum", async (small) => {
    const model = await solver.build(streams([0.01, small], [3e-4, 48999]));
    for (const level of [11000, 48999 + 90 * small, 9e5]) {
      let truth = 0;
      for (let n = 0; n < 100; n++)
        truth +=
          poisson(3e-4 * YEAR, n) *
          poissonTail(0.01 * YEAR, Math.max(0, Math.floor((level - 48999 * n) / small + 1e-9) + 1));
      await check(model, `tail(accumulated(${YEAR}), ${level})`, truth, { ...ESTIMATED, method: "inversion" });
    }
  });

  test("random ones of a gamma law make a compound Poisson sum", async () => {
    const model = await solver.build(streams([2e-3, { type: "gamma", shape: 0.7, mean: 70 }]));
    for (const level of [0, 300, 1200, 6000]) {
      let truth = 0;
      for (let n = 1; n < 200; n++) truth += poisson(2e-3 * YEAR, n) * gammaTail(0.7 * n, level / 100);
      await check(model, `tail(accumulated(${YEAR}), ${level})`, truth, ESTIMATED);
    }
  });

  test("a heavy tail keeps its digits far out", async () => {
    const bill = { type: "weibull", shape: 0.5, scale: 10 };
    const once = {
      ...streams([1e-3, bill]),
      states: ["s", "paid"],
      transitions: [{ from: "s", to: "paid", rate: 1e-3, action: "a0" }],
    };
    await check(await solver.build(once), `tail(accumulated(${YEAR}), 4000)`, -Math.expm1(-8.76) * Math.exp(-20), {
      ...ESTIMATED,
      slack: 1e-9,
    });
  });
});

describe("the guarantee", async () => {
  const model = await solver.build(toCsr(upAndDown(1 / 500, 40)));
  const truth = (time, level) => downtimeTail(1 / 500, time, level, (n, x) => gammaTail(n, 40 * x));

  test("a quick proof is taken by default, and a slow one on request", async () => {
    await check(model, "tail(accumulated(100), 0.05)", truth(100, 0.05), { slack: 1e-11 });
    const busy = await solver.build(toCsr(upAndDown(0.5, 40)));
    const [query, tail] = [
      "tail(accumulated(1.6e4), 200)",
      downtimeTail(0.5, 1.6e4, 200, (n, x) => gammaTail(n, 40 * x)),
    ];
    await check(busy, query, tail, { ...ESTIMATED, slack: 1e-9 });
    expectAnswer(await one(busy, query, { guarantee: "bounded" }), tail, { slack: 1e-9 });
  });

  test("where nothing proves, asking for a proof is an error that says what works", async () => {
    const bills = await solver.build(streams([1, { type: "lognormal", mu: 0, sigma: 1 }]));
    expect((await failure(bills.solve("tail(accumulated(5), 3)", { guarantee: "bounded" }))).message).toMatch(
      /no proof.*Leave out the guarantee/s,
    );
    expect((await failure(model.solve("mean(rate(1))", { guarantee: "proved" }))).message).toMatch(
      /no guarantee "proved"/,
    );
  });
});

const casesOf = (folder, file) =>
  JSON.parse(readProject(`test/data/${folder}/${file}`)).map((each) => ({ ...each, folder }));
/** The larger ones are checked by the benchmark. */
const CASES = [
  ...casesOf("horizons", "expected.json"),
  ...casesOf("horizons", "yearly.json"),
  ...casesOf("reported", "counts.expected.json"),
].filter(({ model }) => !/plant-1\d|fast-queue/.test(model));

test.each(CASES)("$model is answered without simulation", async ({ folder, model: file, constants = "", expected }) => {
  const given = Array.from(constants.matchAll(/(\w+)=([^,]+)/g), ([, name, value]) => [name, Number(value)]);
  const model = await solver.build(readProject(`test/data/${folder}/${file}`), {
    constants: Object.fromEntries(given),
  });
  for (const { query, value, relativeTolerance } of expected) {
    const result = await one(model, query);
    expectAnswer(result, value, {
      slack: relativeTolerance,
      guarantee: result.guarantee === "bounded" ? "bounded" : "estimated",
    });
  }
});

describe("combs whose terms die out and revive far along the line", () => {
  test("a fee at each failure and another at each repair", async () => {
    const [fails, mends, level] = [0.05, 120, 129_800];
    const model = await solver.build(
      toCsr({
        size: 2,
        edges: [
          [0, 1, fails, 200],
          [1, 0, mends, 70],
        ],
        rates: [0, 60],
      }),
    );
    // The density of n repairs in the downtime d, and of a failure after them that is not mended by the end.
    let truth = 0;
    for (let n = 400; n < 700; n++) {
      for (const isDown of [0, 1]) {
        const from = Math.max(0, (level - 270 * n - 200 * isDown) / 60);
        const density = (d) =>
          poisson(fails * (YEAR - d), n) * (isDown ? fails * poisson(mends * d, n) : mends * poisson(mends * d, n - 1));
        for (let k = 0, step = (8 - from) / 400; k <= 400 && from < 8; k++)
          truth += (density(from + k * step) * step * (k % 400 === 0 ? 1 : 2 + 2 * (k % 2))) / 3;
      }
    }
    await check(model, `tail(accumulated(${YEAR}), ${level})`, truth, { ...ESTIMATED, slack: 1e-7 });
  });

  test.each([
    [[0.02, 120, 170, 100, 30], [0.01, 100, 300, 137, 20], 96_503, 0.0245270466],
    [[0.005, 60, 290, 132, 30], [0.01, 100, 350, 93, 20], 59_825, 0.30353480876],
  ])("two unlike units with fees, whose highest peaks lie behind many low ones", async (a, b, level, truth) => {
    const unit = ([fails, mends], u) =>
      `module m${u} x${u} : bool; [f${u}] !x${u} -> ${fails} : (x${u}' = true); [r${u}] x${u} -> ${mends} : (x${u}' = false); endmodule`;
    const costs = ([, , first, second, rate], u) =>
      `[f${u}] true : ${first}; [r${u}] true : ${second}; x${u} : ${rate};`;
    const model = await solver.build(
      `ctmc ${[a, b].map(unit).join(" ")} rewards ${[a, b].map(costs).join(" ")} endrewards`,
    );
    // The values are from an untapered Fourier sum of the product of the units' characteristic functions.
    await check(model, `tail(accumulated(${YEAR}), ${level})`, truth, { ...ESTIMATED, slack: 1e-8 });
  });

  test("two fees that fall into step again only at the hundredth harmonic", async () => {
    const rate = 25 / YEAR;
    const model = await solver.build(streams([rate, 100], [rate, { type: "normal", mean: 101, stddev: 0.003 }]));
    const { lower, upper } = await bestEffort(model, `tail(accumulated(${YEAR}), 6129.99)`, { method: "inversion" });
    // The value is a sum of normal tails over both counts.
    expect(lower < 0.065132256 && upper > 0.065132256).toBe(true);
  });

  test("repairs of two hundred stages, which take nearly the same time", async () => {
    const model = await solver.build(`ctmc module m x : [0..200];
      [] x = 0 -> 0.01 : (x' = 200); [] x > 0 -> 2000 : (x' = x - 1); endmodule rewards x > 0 : 1; endrewards`);
    await check(
      model,
      `tail(accumulated(${YEAR}), 11.025)`,
      downtimeTail(0.01, YEAR, 11.025, (n, x) => gammaTail(200 * n, 2000 * x)),
      { ...ESTIMATED, slack: 1e-9 },
    );
  });
});

test.each([810, 900])("a level of %d, which any bill passes, has the chance of a bill", async (level) => {
  const model = await solver.build(streams([5e-4, { type: "uniform", min: 900, max: 1100 }]));
  await check(model, `tail(accumulated(${YEAR}), ${level})`, -Math.expm1(-4.38), ESTIMATED);
});

test("a rare mode with steady fees shows its comb beside a likely one with smooth fees", async () => {
  const steady = [1, 1.2].map((mean) => ({ weight: 0.5, type: "normal", mean, stddev: 0.003 }));
  const model = await solver.build({
    format: "sojourn-model/1",
    states: ["smooth", "steady"],
    initial: { smooth: 0.99988, steady: 0.00012 },
    transitions: ["smooth", "steady"].map((state) => ({ from: state, to: state, rate: 0.1, action: state })),
    rewards: {
      r: { actions: { smooth: { type: "gamma", shape: 1, mean: 1.1 }, steady: { type: "mixture", of: steady } } },
    },
  });
  // A sum over the Poisson counts of gamma and normal tails.
  await check(model, "tail(accumulated(1000), 115.03)", 0.36139577541705126, ESTIMATED);
});

test("fixed fees beside rare outages have a tail at a kink, and a quantile", async () => {
  const model = await solver.build(`ctmc module m n : [0..3] init 3;
    [] n > 0 -> n / 1000 : (n'=n-1); [repair] n < 3 -> 1 / 8 : (n'=n+1); endmodule
    rewards n < 2 : 2000; [repair] true : 400; endrewards`);
  const exact = await one(model, "tail(accumulated(2000), 6000)", { guarantee: "bounded", tolerance: 1e-9 });
  await check(model, "tail(accumulated(2000), 6000)", exact.value, { ...ESTIMATED, slack: 1e-9, method: "inversion" });
  const { value } = await one(model, "quantile(accumulated(2000), 0.95)", { method: "inversion" });
  expect((await one(model, `tail(accumulated(2000), ${value})`, { guarantee: "bounded" })).value).toBeCloseTo(0.05, 6);
});
