import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { ChainBuilder, components, eliminationOrder, Task } from "../../build/internals.js";
import { birthDeath, chains, independentComponents, seeded, toCsr } from "../support/chains.js";
import { accumulatedMoments, dot, FOREVER, transitionMatrix } from "../support/oracle.js";
import { BACKENDS, check, expectAnswer, failure, solverFor } from "../support/solve.js";

const solver = await solverFor();
const ITERATIVE = ["gauss-seidel", "sor", "bicgstab", "bicgstab-ilu"];

function graphOf(size, edges) {
  const builder = new ChainBuilder();
  for (const [from, to] of edges) if (from !== to) builder.add(from, to, 1);
  return builder.finish(size);
}

describe("graphs", () => {
  test("two states share a component exactly when each reaches the other, and successors come first", () =>
    fc.assert(
      fc.property(chains({ most: 12 }), ({ size, edges }) => {
        const reach = Array.from({ length: size }, (_, i) => new Set([i]));
        for (const set of reach)
          for (const state of set) for (const [from, to] of edges) if (from === state) set.add(to);
        const { of } = components(graphOf(size, edges));
        for (let i = 0; i < size; i++) {
          for (const j of of.keys()) expect(of[i] === of[j]).toBe(reach[i].has(j) && reach[j].has(i));
          for (const j of reach[i]) expect(of[j]).toBeLessThanOrEqual(of[i]);
        }
      }),
      seeded(100),
    ));

  test("a path of a million states needs no recursion", () => {
    expect(
      components(
        graphOf(
          1e6,
          Array.from({ length: 1e6 - 1 }, (_, i) => [i, i + 1]),
        ),
      ).count,
    ).toBe(1e6);
  });

  test("the order on a grid is a permutation with far less work than the band", async () => {
    const side = 150;
    const edges = Array.from({ length: side * side }, (_, i) =>
      [i % side < side - 1 && i + 1, i + side < side * side && i + side].filter(Boolean).flatMap((j) => [
        [i, j],
        [j, i],
      ]),
    ).flat();
    const { order, work } = await eliminationOrder(graphOf(side * side, edges), 1e12, 1e9, new Task());
    expect(new Set(order).size).toBe(side * side);
    expect(work).toBeLessThan(side ** 4 / 6);
  });
});

describe.each(BACKENDS.slice(0, 2))("random chains against a 600-bit exponential: $title", async (options) => {
  const own = await solverFor(options);

  test.each([[undefined, 10], ...ITERATIVE.map((method) => [method, 1])])(
    "the long run and absorption by %s, over %i decades",
    (method, decades) =>
      fc.assert(
        fc.asyncProperty(chains({ most: 6, decades }), async (chain) => {
          const model = await own.build(toCsr(chain));
          const settings = { method, tolerance: 1e-9 };
          const limit = transitionMatrix(chain, FOREVER);
          await check(model, "R=? [ S ]", dot(limit[0], chain.rates), settings);
          await check(model, "filter(max, S=? [ state = 1 ])", Math.max(...limit.map((row) => row[1] ?? 0)), settings);
          const vector = await model.probabilities(Number.POSITIVE_INFINITY, settings);
          for (const [i, truth] of limit[0].entries()) {
            expectAnswer(
              { ...vector, value: vector.values[i], lower: vector.lower[i], upper: vector.upper[i] },
              truth,
              { tolerance: 1e-9, scale: method ? 1 : truth },
            );
          }
          const goal = chain.size - 1;
          await check(
            model,
            `P=? [ state != 2 U state = ${goal} ]`,
            transitionMatrix(chain, FOREVER, [2, goal])[0][goal],
            settings,
          );
        }),
        seeded(30),
      ),
  );

  test("moments of the reward until a condition, with impulses of both signs", () =>
    fc.assert(
      fc.asyncProperty(
        chains({ most: 4, decades: 4, levels: [0, 1, -2], impulses: [0, 3, -1] }),
        fc.constantFrom("lu", "bicgstab"),
        async (open, method) => {
          const goal = open.size;
          const chain = {
            size: goal + 1,
            rates: [...open.rates, 5],
            edges: [...open.edges, ...open.rates.map((_, i) => [i, goal, 0.1, i])],
          };
          const sizes = {
            ...chain,
            rates: chain.rates.map(Math.abs),
            edges: chain.edges.map(([i, j, rate, d]) => [i, j, rate, Math.abs(d)]),
          };
          const [truths, scales] = [chain, sizes].map((each) => accumulatedMoments(each, 1e4, 3, [goal]));
          const model = await own.build(toCsr(chain));
          for (const result of await model.solve(`moment(accumulated(until state = ${goal}), 0:3)`, { method })) {
            expectAnswer(result, truths[result.at], { scale: scales[result.at] });
          }
          await check(model, `stddev(time(until state = ${goal}))`, 10, { method });
        },
      ),
      seeded(15),
    ));
});

describe("hard chains", () => {
  test("probabilities that span 10,000 orders of magnitude", async () => {
    const model = await solver.build(birthDeath(100_000, 5000, "0.2 * x"));
    await check(model, "R=? [ S ]", 25_000, { tolerance: 1e-9 });
    await check(model, "variance(rate(inf))", 25_000);
  });

  test("a tiny long-run probability keeps its digits under iteration", async () => {
    const failures = Array.from({ length: 12 }, (_, c) => 0.01 * (1 + c / 5));
    const model = await solver.build(independentComponents(failures, 1));
    const allDown = failures.reduce((product, f) => (product * f) / (1 + f), 1);
    for (const method of ITERATIVE)
      expect((await check(model, "S=? [ up = 0 ]", allDown, { method })).method).toBe(method);
  });

  test("a mean time to failure of 1e9 repairs, on a chain too wide to eliminate", async () => {
    const wide = await solver.build(independentComponents(new Array(15).fill(0.01), 1));
    let [step, total] = [0, 0];
    for (let down = 0; down < 8; down++) {
      step = (1 + down * step) / (0.01 * (15 - down));
      total += step;
    }
    expect(total).toBeGreaterThan(1e9);
    await check(wide, "mean(time(until up = 7))", total, { method: "bicgstab" });
    await check(wide, "mean(time(until up = 7))", total);
  });

  test("blocks that almost never exchange mass", async () => {
    const slow =
      "module slow s : [0..2]; [] s = 0 -> 1e-9 : (s' = 1); [] s = 1 -> 2e-9 : (s' = 2); [] s = 2 -> 3e-9 : (s' = 0); endmodule";
    const model = await solver.build(
      independentComponents(
        Array.from({ length: 13 }, (_, c) => 1 + c / 3),
        2,
      ) + slow,
    );
    await check(model, "S=? [ s = 0 & u0 = 1 ]", (6 / 11) * (2 / 3));
    expect((await check(model, "mean(time(until s = 2))", 1.5e9)).method).toBe("aggregation");
  });

  test("the stationary distribution of a wide chain, by iteration", async () => {
    const failures = Array.from({ length: 14 }, (_, c) => 0.2 + c / 10);
    const model = await solver.build(independentComponents(failures, 1));
    const { values, lower, upper, method } = await model.probabilities(Number.POSITIVE_INFINITY);
    const truths = values.map((_, i) =>
      Object.values(model.state(i)).reduce((p, up, c) => (p * (up ? 1 : failures[c])) / (1 + failures[c]), 1),
    );
    expect(method).toBe("bicgstab");
    expect(truths.every((truth, i) => lower[i] <= truth && truth <= upper[i])).toBe(true);
    expect(truths.reduce((sum, truth, i) => sum + Math.abs(values[i] - truth), 0)).toBeLessThan(1e-6);
  });

  test("exits too rare for a double give no number", async () => {
    const model = await solver.build(
      birthDeath(4000, "(x > 0 & x < 4000 ? (x < 2000 ? 9 : 1) : 0)", "(x < 4000 ? (x > 2000 ? 9 : 1) : 0)", 2000),
    );
    const { outcomes } = await failure(model.solve("P=? [ F x = 0 ]"));
    expect([outcomes[0].value, outcomes[0].lower <= 0.5, outcomes[0].upper >= 0.5]).toEqual([undefined, true, true]);
  });

  test("thousands of closed classes", async () => {
    const model = await solver.build(`ctmc module m k : [0..3000]; phase : [0..2];
      [] phase = 0 & k < 3000 -> 99 : (k' = k + 1); [] phase = 0 -> 1 : (phase' = 1);
      [] phase = 1 -> k + 1 : (phase' = 2); [] phase = 2 -> 1 : (phase' = 1); endmodule`);
    const truth = Array.from({ length: 3001 }, (_, k) => ((k < 3000 ? 0.01 : 1) * 0.99 ** k) / (k + 2)).reduce(
      (a, b) => a + b,
    );
    await check(model, "S=? [ phase = 1 ]", truth, { slack: 1e-12 });
  });
});

describe("totals that may be infinite", () => {
  const fates = (rewards) =>
    solver.build(`ctmc module m s : [0..4]; [] s = 0 -> 1 : (s' = 1) + 3 : (s' = 2); [] s = 2 -> 1 : (s' = 3); [] s = 3 -> 2 : (s' = 2); endmodule
      rewards ${rewards} endrewards`);

  test.each([
    ["s = 0 : 8;", "R=? [ C ]", 2],
    ["s = 0 : 8;", "mean(accumulated(until s = 1))", 2],
    ["s = 0 : 8;", "R=? [ F s = 1 ]", Number.POSITIVE_INFINITY],
    ["s = 0 : 8;", "R=? [ F s = 0 ]", 0],
    ["s = 0 : 8;", "variance(time(until s = 1))", Number.POSITIVE_INFINITY],
    ["s = 1 : -1;", "R=? [ C ]", Number.NEGATIVE_INFINITY],
    ["s = 1 : -1;", "moment(accumulated(inf), 2)", Number.POSITIVE_INFINITY],
    ["s = 2 : 1; s = 3 : -3;", "R=? [ C ]", Number.NEGATIVE_INFINITY],
    ["[] s = 3 : 3;", "mean(average(inf))", 1.5],
  ])("with %s %s is %d", async (rewards, query, truth) => {
    await check(await fates(rewards), query, truth);
  });

  test("a total that may rise or fall without end has no mean", async () => {
    expect((await failure((await fates("s = 1 : 1; s = 2 : -1;")).solve("R=? [ C ]"))).message).toMatch(/has no mean/);
  });

  test("the time spent in each state for all time", async () => {
    const { values } = await (await fates("true : 1;")).timeSpent(Number.POSITIVE_INFINITY);
    expect([...values]).toEqual([0.25, ...new Array(3).fill(Number.POSITIVE_INFINITY)]);
  });
});

test.each([1e-3, 1e-9])("regimes that switch at the rate %d are settled block by block, with a proof", async (eps) => {
  const model = await solver.build(`ctmc module m r : [0..3]; x : [0..29]; y : [0..29];
    [] x < 29 -> 0.8 + 0.1 * r : (x' = x + 1); [] x > 0 & y < 29 -> 1 : (x' = x - 1) & (y' = y + 1); [] y > 0 -> 1.1 : (y' = y - 1);
    [] r < 3 & x < 5 -> ${eps} : (r' = r + 1); [] r > 0 -> ${eps} * (1 + y / 20) : (r' = r - 1);
  endmodule rewards true : x + y; endrewards`);
  for (const query of ["mean(rate(inf))", "S=? [ r = 3 & x = 29 ]", "mean(time(until r = 3))"]) {
    const [{ value }] = await model.solve(query, { method: "lu", tolerance: 1e-9 });
    const { method, iterations } = await check(model, query, value, { method: "aggregation", slack: 1e-9 });
    expect([method, iterations < 100]).toEqual(["aggregation", true]);
  }
});
