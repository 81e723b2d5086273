// Transient measures and moments of stiff chains by projection, against arithmetic of 600 bits.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { chains, plant, seeded, toCsr } from "../support/chains.js";
import { accumulatedMoments, dot, transitionMatrix } from "../support/oracle.js";
import { BACKENDS, check, expectAnswer, one, solverFor } from "../support/solve.js";

const solver = await solverFor();
const YEAR = 8760;
const sum = (values) => values.reduce((a, b) => a + b, 0);

/** The chance that at least so many independent units are out at a time. */
function atLeastOut(units, time, least) {
  let counts = [1];
  for (const unit of units) {
    const [up, ...down] = transitionMatrix(unit, time)[0];
    counts = [...counts, 0].map((p, k) => p * up + (counts[k - 1] ?? 0) * sum(down));
  }
  return sum(counts.slice(least));
}

const varianceOf = (unit, time) => {
  const [, first, second] = accumulatedMoments(unit, time, 2);
  return second - first ** 2;
};

test("random chains, stiff and not, have the oracle's means and moments within their intervals", () =>
  fc.assert(
    fc.asyncProperty(
      chains({ most: 9, decades: 7, levels: [0, 0, 1, 2.5, -3], impulses: [0, 0, 2] }),
      fc.constantFrom(0.01, 3, YEAR),
      async (chain, time) => {
        const model = await solver.build(toCsr(chain));
        const sizes = { ...chain, rates: chain.rates.map(Math.abs) };
        const [moments, scales] = [chain, sizes].map((each) => accumulatedMoments(each, time, 2));
        const [now] = transitionMatrix(chain, time);
        for (const [query, truth, scale] of [
          [`mean(rate(${time}))`, dot(now, chain.rates), dot(now, sizes.rates)],
          [`mean(accumulated(${time}))`, moments[1], scales[1]],
          [`moment(accumulated(${time}), 2)`, moments[2], scales[2]],
        ]) {
          const result = await one(model, query, { method: "projection" });
          expectAnswer(result, truth, { scale, guarantee: result.guarantee });
          expect(result.guarantee).not.toBe("statistical");
        }
      },
    ),
    seeded(25),
  ));

describe("eight unlike units with restarts in seconds", async () => {
  const { units, text } = plant(8, 3);
  const model = await solver.build(text);

  test.each([1, 3, 6])("the chance that %i are out after a year is proved, however small it is", async (least) => {
    const { method } = await check(model, `P=? [ F=${YEAR} out >= ${least} ]`, atLeastOut(units, YEAR, least));
    expect(method).toBe("projection");
  });

  test("a range of times from 0 is served together", async () => {
    for (const result of await model.solve(`P=? [ F=0:2190:${YEAR} out >= 2 ]`))
      expectAnswer(result, atLeastOut(units, result.at, 2));
  });

  test("a year's cost has the mean and the variance of the sum of the units'", async () => {
    await check(model, `mean(accumulated(${YEAR}))`, sum(units.map((unit) => accumulatedMoments(unit, YEAR, 1)[1])));
    await check(model, `variance(accumulated(${YEAR}))`, sum(units.map((unit) => varianceOf(unit, YEAR))), {
      slack: 1e-12,
    });
  });

  test("the probability of every state is that of the product", async () => {
    const { lower, upper, method } = await model.probabilities(YEAR);
    const rows = units.map((unit) => transitionMatrix(unit, YEAR)[0]);
    const misses = lower.filter((_, i) => {
      const truth = rows.reduce((product, row, u) => product * row[model.state(i)[`u${u}`]], 1);
      return truth < lower[i] || truth > upper[i];
    });
    expect([method, misses.length]).toEqual(["projection", 0]);
  });

  test("the basis does not grow with the horizon or the speed of the restarts", async () => {
    const faster = plant(8, 3, 10);
    const { iterations } = await one(model, `P=? [ F=${YEAR} out >= 2 ]`);
    for (const [each, own, time] of [
      [model, units, 10 * YEAR],
      [await solver.build(faster.text), faster.units, YEAR],
    ])
      expect((await check(each, `P=? [ F=${time} out >= 2 ]`, atLeastOut(own, time, 2))).iterations).toBeLessThan(
        1.5 * iterations,
      );
  });
});

test("both backends agree, and the bits do not depend on the threads", async () => {
  const results = [];
  for (const { backend, threads } of BACKENDS) {
    const model = await (await solverFor({ backend, threads })).build(plant(7, 5).text);
    const queries = [`mean(accumulated(${YEAR}))`, `tail(accumulated(${YEAR}), 1500)`];
    results.push(
      await Promise.all(
        queries.map((query) => one(model, query, { method: query.startsWith("mean") ? "projection" : "inversion" })),
      ),
    );
  }
  const [js, single, shared] = results.map((row) => row.map(({ lower, upper }) => [lower, upper]));
  expect(shared).toEqual(single);
  for (const [q, [lower, upper]] of js.entries()) expect(lower <= single[q][1] && upper >= single[q][0]).toBe(true);
});
