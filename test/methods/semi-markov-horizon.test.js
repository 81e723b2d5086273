// Moments and distributions of a semi-Markov model over a finite horizon.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { seeded } from "../support/chains.js";
import { downtimeTail, gammaTail, poisson } from "../support/oracle.js";
import { bestEffort, check, one, solverFor } from "../support/solve.js";

const solver = await solverFor();
const YEAR = 8760;
const ESTIMATED = { guarantee: "estimated", slack: 1e-11 };
const DOWNTIME = `accumulated("down", ${YEAR})`;

const repaired = (rate, delay) =>
  solver.build({
    format: "sojourn-model/1",
    states: ["up", "down"],
    initial: "up",
    transitions: [
      { from: "up", to: "down", rate },
      { from: "down", to: "up", delay },
    ],
    rewards: { down: { states: { down: 1 } }, up: { states: { up: 1 } } },
  });

/** The first two moments from a tail, by Simpson's rule on panels that it is smooth within. */
function momentsOf(tail, panel, panels) {
  const [moments, steps] = [[0, 0], 200];
  for (let k = 0; k < panels * (steps + 1); k++) {
    const step = k % (steps + 1);
    const x = panel * (Math.floor(k / (steps + 1)) + Math.min(step / steps, 1 - 1e-13));
    const weight = (tail(x) * panel * (step % steps === 0 ? 1 : 2 + 2 * (step % 2))) / (3 * steps);
    [moments[0], moments[1]] = [moments[0] + weight, moments[1] + 2 * x * weight];
  }
  return moments;
}

describe("repairs of a gamma law", async () => {
  const model = await repaired(1e-3, { type: "gamma", shape: 2.5, mean: 4 });
  const tailAt = (level) => downtimeTail(1e-3, YEAR, level, (n, x) => gammaTail(2.5 * n, x / 1.6));

  test.each([0, 8.76, 60, 200])("the tail at %d is Takács's", (level) =>
    check(model, `tail(${DOWNTIME}, ${level})`, tailAt(level), ESTIMATED),
  );

  test("the uptime has the same variance, and a deadline the same tail", async () => {
    const [first, second] = momentsOf(tailAt, 10, 22);
    await check(model, `moment(${DOWNTIME}, 2)`, second, { ...ESTIMATED, slack: 1e-9 });
    await check(model, `variance(accumulated("up", ${YEAR}))`, second - first ** 2, { ...ESTIMATED, slack: 1e-8 });
    await check(model, `tail(completion("up", ${YEAR - 50}), ${YEAR})`, tailAt(50), ESTIMATED);
  });

  test("a quantile brackets its probability", async () => {
    const { lower, upper } = await one(model, `quantile(${DOWNTIME}, 0.99)`);
    expect([tailAt(lower) >= 0.01, tailAt(upper) <= 0.01]).toEqual([true, true]);
  });
});

describe("repairs of exactly four hours", async () => {
  const model = await repaired(1e-3, { type: "constant", value: 4 });
  const tailAt = (level) => downtimeTail(1e-3, YEAR, level, (n, x) => Number(4 * n > x));

  test.each([8.76, 40, 130])("the tail at %d is Takács's, at an atom too", (level) =>
    check(model, `tail(${DOWNTIME}, ${level})`, tailAt(level), ESTIMATED),
  );

  test("an atom is the chance of so many failures in the uptime that is left", async () => {
    await check(model, `pmf(${DOWNTIME}, 40)`, poisson(1e-3 * (YEAR - 40), 10), ESTIMATED);
    expect((await one(model, `pmf(${DOWNTIME}, 41)`)).value).toBe(0);
  });

  test("the variance is that of the tail", async () => {
    const [first, second] = momentsOf(tailAt, 4, 45);
    await check(model, `variance(${DOWNTIME})`, second - first ** 2, { ...ESTIMATED, slack: 1e-9 });
  });
});

test("one rare repair with a heavy tail keeps its digits", async () => {
  const model = await repaired(1e-14, { type: "weibull", shape: 0.5, scale: 1 });
  await check(model, `tail(${DOWNTIME}, 100)`, 1e-14 * (YEAR - 100) * Math.exp(-10), { ...ESTIMATED, slack: 1e-8 });
});

test("random models whose delays are all but Erlang agree with the expansion into phases", () => {
  const state = fc.record({
    stages: fc.integer({ min: 1, max: 3 }),
    mean: fc.constantFrom(0.3, 1, 4),
    rate: fc.constantFrom(0, 0, 1, 2.5, -1),
    impulse: fc.constantFrom(0, 0, 1.5),
    skips: fc.constantFrom(0.25, 0.5),
  });
  const build = (states, offset) =>
    solver.build({
      format: "sojourn-model/1",
      states: states.map((_, i) => `s${i}`),
      initial: "s0",
      holding: Object.fromEntries(
        states.map(({ stages, mean }, i) => [`s${i}`, { type: "gamma", shape: stages + offset, mean }]),
      ),
      transitions: states.flatMap(({ skips }, i) =>
        [1 - skips, skips].map((probability, far) => ({
          from: `s${i}`,
          to: `s${(i + 1 + far) % states.length}`,
          probability,
          action: `a${i}_${far}`,
        })),
      ),
      rewards: {
        r: {
          states: Object.fromEntries(states.map(({ rate }, i) => [`s${i}`, rate])),
          actions: Object.fromEntries(states.map(({ impulse }, i) => [`a${i}_1`, impulse])),
        },
      },
    });
  return fc.assert(
    fc.asyncProperty(
      fc.array(state, { minLength: 2, maxLength: 4 }),
      fc.constantFrom(0.41, 1.13),
      async (states, share) => {
        const [phases, general] = [await build(states, 0), await build(states, 1e-11)];
        for (const query of [
          "variance(accumulated(30))",
          "moment(accumulated(30), 3)",
          `cdf(accumulated(30), ${30 * share})`,
        ]) {
          const exact = await one(phases, query, { guarantee: "bounded", tolerance: 1e-8 });
          const { lower, upper } = await bestEffort(general, query, { method: "inversion" });
          expect(lower, query).toBeLessThanOrEqual(exact.upper + 1e-9 * Math.abs(exact.upper) + 1e-12);
          expect(upper, query).toBeGreaterThanOrEqual(exact.lower - 1e-9 * Math.abs(exact.lower) - 1e-12);
        }
      },
    ),
    seeded(4),
  );
});

test("at time 0 every moment is that of nothing", async () => {
  const model = await repaired(1, { type: "uniform", min: 1, max: 2 });
  for (const [query, truth] of [
    ['variance(accumulated("down", 0))', 0],
    ['moment(accumulated("down", 0), 0)', 1],
    ['cdf(accumulated("down", 0), 0)', 1],
  ])
    expect((await one(model, query)).value).toBe(truth);
});

// The values are Takács's sums over the counts of both kinds of repair.
test.each([
  ["a constant and a narrow one", 50, [0.5, 0], [0.6, 0.001], "tail", 46.89281, 2.5782044e-6],
  ["two narrow ones", 100, [1, 0.003], [0.4, 0.003], "cdf", 54.172, 0.0177025618],
])("two kinds of repair, %s, whose comb lies far along the line", async (_, failures, a, b, name, level, truth) => {
  const lawOf = ([mean, stddev]) => (stddev > 0 ? { type: "normal", mean, stddev } : { type: "constant", value: mean });
  const model = await repaired(failures / YEAR, {
    type: "mixture",
    of: [a, b].map((each) => ({ weight: 0.5, ...lawOf(each) })),
  });
  const { lower, upper } = await bestEffort(model, `${name}(${DOWNTIME}, ${level})`, { method: "inversion" });
  expect(lower < truth * (1 + 1e-7) && upper > truth * (1 - 1e-7)).toBe(true);
});

// The values are from the characteristic function of the two modes, integrated along the whole line.
test.each([
  [1e-5, 0.7, 0.1172268325],
  [1e-15, 0.3, 0.088682915],
])("a comb in one of two modes that are coupled at the rate %d", async (coupling, plain, truth) => {
  const of = [1, 1.2].map((mean) => ({ weight: 0.5, type: "normal", mean, stddev: 0.003 }));
  const rates = { ab: 100 / YEAR, ba: 1 / 1.1, ud: 100 / YEAR, au: coupling, ua: coupling };
  const model = await solver.build({
    format: "sojourn-model/1",
    states: [..."abud"],
    initial: { a: plain, u: 1 - plain },
    transitions: [
      ...Object.entries(rates).map(([[from, to], rate]) => ({ from, to, rate })),
      { from: "d", to: "u", delay: { type: "mixture", of } },
    ],
    rewards: { down: { states: { b: 1, d: 1 } } },
  });
  const { lower, upper } = await bestEffort(model, `tail(${DOWNTIME}, 125.1653)`, { method: "inversion" });
  expect(lower < truth * (1 + 1e-7) && upper > truth * (1 - 1e-7)).toBe(true);
});
