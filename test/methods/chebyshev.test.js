// Chebyshev steps against the exponential in 600 bits, and against closed forms on chains that drift.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { birthDeath, chains, independentComponents, seeded, toCsr } from "../support/chains.js";
import { accumulatedMoments, dot, poissonTail, transitionMatrix } from "../support/oracle.js";
import { BACKENDS, check, expectAnswer, solverFor } from "../support/solve.js";

const CHEBYSHEV = { method: "chebyshev" };

describe.each(BACKENDS.slice(0, 2))("on $title", async (options) => {
  const solver = await solverFor(options);

  test("random chains, at a time and accumulated, with rewards of one sign or both", async () => {
    let used = 0;
    await fc.assert(
      fc.asyncProperty(
        chains({ levels: [0, 1, 2.5, 7], impulses: [0, 0, 3] }),
        fc.constantFrom(1e-3, 1, 40, 900),
        fc.constantFrom(1e-4, 1e-6, 1e-8),
        async (chain, time, tolerance) => {
          const model = await solver.build(toCsr(chain));
          const settings = { ...CHEBYSHEV, tolerance };
          const results = [
            await check(model, `mean(rate(${time}))`, dot(transitionMatrix(chain, time)[0], chain.rates), settings),
            await check(model, `mean(accumulated(${time}))`, accumulatedMoments(chain, time, 1)[1], settings),
          ];
          used += results.filter(({ method }) => method === "chebyshev").length;
        },
      ),
      seeded(40),
    );
    expect(used).toBeGreaterThan(40);
  });

  test("a chain that only drifts is cut into pieces, and its tiny answers are left to plain steps", async () => {
    const model = await solver.build(birthDeath(250, 1, 0));
    const results = await model.solve("P=? [ F<=0:50:500 x = 250 ]", CHEBYSHEV);
    for (const result of results) expectAnswer(result, result.at && poissonTail(result.at, 250), { slack: 1e-11 });
    expect([results[2].method, results[7].method]).toEqual(["uniformization", "chebyshev"]);
  });
});

test("a long pass on all states takes them by itself, with the same bits on any number of threads", async () => {
  const failures = Array.from({ length: 16 }, (_, c) => 1 + c / 3);
  const upAt = (failure) => (9 + failure * Math.exp(-(9 + failure) * 3)) / (9 + failure);
  const truth = failures.reduce((sum, failure) => sum + upAt(failure), 0);
  const results = [];
  for (const options of BACKENDS.slice(1)) {
    const model = await (await solverFor(options)).build(independentComponents(failures, 9));
    results.push(await check(model, "mean(rate(3))", truth));
  }
  expect(results[0]).toMatchObject({ method: "chebyshev", lower: results[1].lower, upper: results[1].upper });
  expect(results[0].iterations).toBeLessThan(200);
});
