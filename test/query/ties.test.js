// Ties, edges and near-equal levels, against exact arithmetic.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { defineModel } from "../../build/internals.js";
import { seeded, toCsr } from "../support/chains.js";
import { exactRatio } from "../support/oracle.js";
import { bestEffort, check, expectAnswer, failure, one, solverFor } from "../support/solve.js";

const solver = await solverFor({ threads: 1 });

async function withNotices(model, query, options) {
  const notices = [];
  const result = await one(model, query, { ...options, onProgress: ({ notice }) => notice && notices.push(notice) });
  return { ...result, notices };
}

/** State 0 leads to one state for each weight, which has the level as its rate and as the impulse on the way there. */
const lottery = (weights, levels, start = 0) =>
  solver.build(
    toCsr({
      size: weights.length + 1,
      edges: weights.map((weight, i) => [0, i + 1, weight, levels[i]]),
      rates: [start, ...levels.map((level) => (start === 0 ? 0 : level))],
    }),
  );
const lotteries = fc.record({
  weights: fc.array(fc.integer({ min: 1, max: 19 }), { minLength: 2, maxLength: 4 }),
  unit: fc.constantFrom(1, 0.1, 1e6, 2.5e-7),
  first: fc.constantFrom(0, 1),
  cut: fc.nat(2),
});

describe("a quantile whose p ties with the cdf at an atom is that atom", () => {
  test.each([
    ["accumulated(25)", 0],
    ["accumulated(inf)", 0],
    ["rate(inf)", 1e9],
    ["rate(100)", 1e9],
    ["minimum(100)", 1e9],
  ])("of %s", (variable, start) =>
    fc.assert(
      fc.asyncProperty(lotteries, async ({ weights, unit, first, cut }) => {
        const levels = weights.map((_, i) => (first + i) * unit);
        const model = await lottery(weights, levels, start);
        const last = cut % (weights.length - 1);
        const sum = (some) => some.reduce((a, b) => a + b);
        const p = sum(weights.slice(0, last + 1)) / sum(weights);
        const tied = await withNotices(model, `quantile(${variable}, ${p})`);
        expectAnswer(tied, levels[last], { guarantee: tied.notices.length > 0 ? "estimated" : "bounded" });
        expect(tied.notices.join()).toMatch(/^$|rests on a tie/);
        for (const [shift, level] of [
          [-1e-7, levels[last]],
          [1e-7, levels[last + 1]],
        ]) {
          const near = await withNotices(model, `quantile(${variable}, ${p + shift})`);
          expectAnswer(near, level, { guarantee: near.guarantee });
          expect(near.notices).toEqual([]);
        }
      }),
      seeded(8),
    ),
  );

  test("with many nines, which a double rounds", async () => {
    for (const nines of [3, 4, 5, 6]) {
      const model = await lottery([10 ** nines - 1, 1], [0, 5]);
      expect((await one(model, `quantile(accumulated(inf), 0.${"9".repeat(nines)})`)).value).toBe(0);
    }
  });

  test("only the point of a range that ties is estimated", async () => {
    const results = await (await lottery([1, 1], [1, 2], 3)).solve("quantile(rate(inf), 0.25:0.25:0.75)");
    expect(results.map(({ value, guarantee }) => `${value} ${guarantee}`)).toEqual([
      "1 bounded",
      "1 estimated",
      "2 bounded",
    ]);
  });
});

test("a quantile on a level stretch of the cdf is where that starts", async () => {
  const of = [0, 2].map((min) => ({ weight: 0.5, type: "uniform", min, max: min + 1 }));
  const model = await solver.build(
    defineModel({
      states: ["a", "b"],
      initial: "a",
      transitions: [{ from: "a", to: "b", delay: { type: "mixture", of } }],
    }),
  );
  await check(model, 'quantile(time(until "b"), 0.5)', 1, { guarantee: "estimated" });
});

const modelOf = (states, initial, transitions, reward) =>
  solver.build(defineModel({ states, initial, transitions, rewards: { r: reward } }));
const ESTIMATED = { guarantee: "estimated" };
const TOTAL = 'accumulated(until "g")';

/** One of several delays is drawn by its weight, and earns 1 while it lasts. */
function drawn(weights, delays) {
  const ways = delays.map((_, i) => `s${i}`);
  const transitions = ways.flatMap((way, i) => [
    { from: "a", to: way, rate: weights[i] },
    { from: way, to: "g", delay: delays[i] },
  ]);
  return modelOf(["a", ...ways, "g"], "a", transitions, { states: Object.fromEntries(ways.map((way) => [way, 1])) });
}

describe("among point masses", () => {
  test.each([10, 24])("every tie in parts of %i is the lower atom", async (whole) => {
    const delays = [1, 2, 1000].map((value) => ({ type: "constant", value }));
    for (let a = 1; a < whole - 1; a++) {
      for (let b = 1; a + b < whole; b++) {
        const model = await drawn([a, b, whole - a - b], delays);
        await check(model, `quantile(${TOTAL}, ${a / whole})`, 1, ESTIMATED);
        await check(model, `quantile(${TOTAL}, ${(a + b) / whole})`, 2, ESTIMATED);
      }
    }
  });

  test.each([3, 7, 9, 12])("a p of %i nines ties with the tail that it stands for", async (nines) => {
    const p = `0.${"9".repeat(nines)}`;
    const transitions = [
      { from: "a", to: "a", rate: 1, action: "x" },
      { from: "a", to: "g", rate: 9 },
    ];
    const geometric = await modelOf(["a", "g"], "a", transitions, { actions: { x: 1 } });
    for (const variable of [TOTAL, "accumulated(200)"])
      expect((await one(geometric, `quantile(${variable}, ${p})`)).value, variable).toBe(nines - 1);
    const rare = await lottery([10 ** nines - 1, 1], [1, 5], 9);
    for (const variable of ["rate(inf)", "minimum(100)"])
      expect((await one(rare, `quantile(${variable}, ${p})`)).value, variable).toBe(1);
    const uniforms = [1, 5].map((min) => ({ type: "uniform", min, max: min + 1 }));
    expect((await one(await drawn([10 ** nines - 1, 1], uniforms), `quantile(${TOTAL}, ${p})`)).value).toBeCloseTo(
      2,
      5,
    );
  });

  test("where the cdf rises, many nines are taken as they stand", async () => {
    const p = 0.9999999999999;
    await check(await lottery([1], [0]), `quantile(time(until state=1), ${p})`, -Math.log1p(-p));
  });

  test("an atom near zero ties, among rewards of both signs", async () => {
    const model = await modelOf(["a", "b", "c"], { a: 0.25, b: 0.5, c: 0.25 }, [{ from: "a", to: "a", rate: 1 }], {
      states: { a: -0.5, b: 0.1, c: 7 },
    });
    await check(model, "quantile(accumulated(2), 0.75)", 0.2, ESTIMATED);
  });
});

describe("a tie across a gap is where the gap starts", () => {
  const uniform = (min, max) => ({ type: "uniform", min, max });

  test("between delays, however gently the cdf rises into it", async () => {
    await check(await drawn([1, 1], [uniform(1, 2), uniform(5, 6)]), `quantile(${TOTAL}, 0.5)`, 2, ESTIMATED);
    const gentle = { type: "sum", of: [uniform(0, 1), uniform(0, 1), uniform(0, 1)] };
    await check(await drawn([1, 1], [gentle, uniform(5, 6)]), `quantile(${TOTAL}, 0.5)`, 3, ESTIMATED);
  });

  test.each([
    [uniform(1, 2), 2],
    [{ type: "weibull", shape: 2, scale: 1 }, Number.POSITIVE_INFINITY],
  ])("where half the paths end after %j, and the rest never", async (delay, truth) => {
    const model = await modelOf(["a", "g", "z"], { a: 0.5, z: 0.5 }, [{ from: "a", to: "g", delay }], {
      states: { a: 1 },
    });
    await check(model, 'quantile(time(until "g"), 0.5)', truth, ESTIMATED);
    await check(model, `quantile(${TOTAL}, 0.5)`, 0, ESTIMATED);
  });

  test.each([
    [1, 2],
    [2, 1],
  ])("between the starts of a chain, with the rates %i and %i", async (a, b) => {
    const transitions = ["ab", "ba", "cd"].map(([from, to]) => ({ from, to, rate: 1 }));
    const model = await modelOf([..."abcd"], { a: 0.3, c: 0.7 }, transitions, { states: { a, b, c: 5, d: 6 } });
    await check(model, "quantile(accumulated(50), 0.3)", 100, ESTIMATED);
    await check(model, "quantile(completion(300), 0.7)", 60, ESTIMATED);
  });

  test("and with no gap it stays open, in an interval that holds the answer", async () => {
    const transitions = [
      { from: "a", to: "g", rate: 1 },
      { from: "a", to: "g", rate: 1, action: "x" },
    ];
    const model = await modelOf(["a", "g"], "a", transitions, { states: { a: 1 }, actions: { x: 1000 } });
    const { value, lower, upper } = await bestEffort(model, `quantile(${TOTAL}, 0.5)`);
    expect([value, lower <= 1000, upper >= 1000]).toEqual([undefined, true, true]);
  });
});

test("a tail of a time that is too small for a double is still above zero", async () => {
  const model = await lottery([1], [0]);
  const truths = {
    "tail(V, 1000) > 0": true,
    "cdf(V, 1000) >= 1": false,
    "cdf(V, 1000) < 1": true,
    "tail(V, 1) <= 0": false,
  };
  for (const [query, value] of Object.entries(truths))
    expect(await one(model, query.replace("V", "time(until state=1)"))).toMatchObject({ value, guarantee: "bounded" });
});

test("a cdf that only creeps up to p never gets there", async () => {
  const model = await lottery([1, 1], [0, 0]);
  await check(model, "quantile(time(until state=1), 0.5)", Number.POSITIVE_INFINITY, { guarantee: "estimated" });
});

describe("a threshold", () => {
  const TRUTHS = { "<": false, "<=": true, ">": false, ">=": true };

  test("that equals its value is met, and one a little off is proved", () =>
    fc.assert(
      fc.asyncProperty(lotteries, fc.constantFrom(...Object.keys(TRUTHS)), async ({ weights }, comparison) => {
        const model = await lottery(
          weights,
          weights.map(() => 3),
        );
        const p = weights[0] / weights.reduce((a, b) => a + b);
        const forms = (bound) => [
          ...["X state=1", "F state=1", "F<=500 state=1"].map((path) => `P${comparison}${bound} [ ${path} ]`),
          `S${comparison}${bound} [ state=1 ]`,
          `R${comparison}${(3 * bound) / p} [ C ]`,
          `tail(time(until state=1), inf) ${comparison} 1 - ${2 * p - bound}`,
          `filter(exists, state=0 & P${comparison}${bound} [ F state=1 ])`,
        ];
        for (const query of forms(p)) {
          const { value, guarantee, notices } = await withNotices(model, query);
          expect([value, guarantee, notices.length], query).toEqual([TRUTHS[comparison], "estimated", 1]);
        }
        for (const query of forms(p * (1 + 1e-10)))
          expect(await one(model, query), query).toMatchObject({ value: comparison[0] === "<", guarantee: "bounded" });
      }),
      seeded(12),
    ));

  test("ties in equations, in steps and from each state", async () => {
    const model = await lottery([1, 3], [0, 0]);
    expect((await one(model, "P=? [ F state=1 ] = 0.25")).value).toBe(true);
    expect((await one(model, "floor(4 * P=? [ F state=1 ])")).value).toBe(1);
    const { values, guarantee } = await model.solveFromEachState("P>=0.25 [ F state=1 ]");
    expect([...values, guarantee]).toEqual([1, 1, 0, "estimated"]);
  });

  test("within a simulated interval stays undecided", async () => {
    const model = await lottery([1, 3], [0, 0]);
    const { outcomes } = await failure(model.solve("P>=0.25 [ F<=50 state=1 ]", { method: "simulate", samples: 1000 }));
    expect(outcomes).toMatchObject([{ lower: 0, upper: 1, error: expect.stringMatching(/^undecided: the interval/) }]);
  });
});

describe("near-equal levels keep their digits", () => {
  const cases = fc.record({
    base: fc.constantFrom(1, 0.3, 7e5, -2.1),
    gap: fc.constantFrom(1e-3, 1e-8, 1e-11, 3e-13),
    time: fc.constantFrom(0.7, 1, 8760),
    jumps: fc.constantFrom(0.1, 1.4, 30),
    share: fc.constantFrom(0.1, 0.4, 0.83),
    variable: fc.constantFrom("average", "accumulated", "completion"),
    method: fc.constantFrom("auto", "visit-count", "sericola", "trajectories"),
  });

  // The chain leaves the higher rate once, so it earns more than y exactly if it stays for (y - low·t) / (high - low).
  test("in the accumulated reward, the average and the completion time", () =>
    fc.assert(
      fc.asyncProperty(cases, async ({ base: low, gap, time, jumps, share, variable, method }) => {
        fc.pre(variable !== "completion" || low > 0);
        const [high, rate] = [low + Math.abs(low) * gap, jumps / time];
        const model = await solver.build(toCsr({ size: 2, edges: [[0, 1, rate]], rates: [high, low] }));
        const level = (low + share * (high - low)) * (variable === "average" ? 1 : time);
        const stay = exactRatio(
          [
            [level, variable === "average" ? time : 1],
            [-low, time],
          ],
          [
            [high, 1],
            [-low, 1],
          ],
        );
        const query =
          variable === "completion" ? `cdf(completion(${level}), ${time})` : `tail(${variable}(${time}), ${level})`;
        await check(model, query, Math.exp(-rate * stay), { method });
      }),
      seeded(120),
    ));

  test("with many nines", async () => {
    for (const nines of [5, 7, 9]) {
      const [level, rate] = [1 - 10 ** -nines, (3 * 10 ** nines) / 8760];
      const model = await solver.build(toCsr({ size: 2, edges: [[0, 1, rate]], rates: [0, 1] }));
      await check(model, `cdf(average(8760), ${level})`, Math.exp(-rate * 8760 * (1 - level)));
    }
  });

  test.each(["sericola", "trajectories"])("beside impulses that a double rounds, by %s", async (method) => {
    const [high, time] = [1 + 1e-9, 0.7];
    const model = await solver.build(
      toCsr({
        size: 3,
        edges: [
          [0, 1, 2, 0.3],
          [2, 2, 1, 0.1],
        ],
        rates: [high, 1, 1],
        initial: [0.5, 0, 0.5],
      }),
    );
    const level = 0.3 + time * (1 + 0.4e-9);
    const stay = exactRatio(
      [
        [level, 1],
        [-0.3, 1],
        [-1, time],
      ],
      [
        [high, 1],
        [-1, 1],
      ],
    );
    const fewerThanFour = Math.exp(-time) * (1 + time + time ** 2 / 2 + time ** 3 / 6);
    const truth = (Math.exp(-2 * stay) - Math.exp(-2 * time) + 1 - fewerThanFour) / 2;
    await check(model, `tail(accumulated(${time}), ${level})`, truth, { method, tolerance: 1e-4 });
  });

  test("in the variance of a completion time", async () => {
    const swings = (fast) =>
      solver.build(
        toCsr({
          size: 2,
          edges: [
            [0, 1, 1000],
            [1, 0, 500],
          ],
          rates: [3, fast],
        }),
      );
    await check(await swings(3), "variance(completion(1e6))", 0);
    const once = await solver.build(toCsr({ size: 2, edges: [[0, 1, 1]], rates: [3, 3 + 3e-12] }));
    await check(once, "variance(completion(1e9))", ((3 + 3e-12 - 3) / (3 + 3e-12)) ** 2, { slack: 1e-12 });
  });
});
