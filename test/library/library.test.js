import { describe, expect, test } from "vitest";
import * as library from "../../dist/index.js";
import { birthDeath } from "../support/chains.js";
import { check, failure } from "../support/solve.js";

const { accumulated, cdf, createSolver, InputError, mean, rate, time } = library;
const solver = await createSolver();

test("the exports are those that we promise", () => {
  const errors = "InputError LimitError SojournError ToleranceError";
  const queries = "accumulated average cdf completion mean minimum moment pmf quantile rate stddev tail time variance";
  expect(Object.keys(library).sort()).toEqual(
    `${errors} ${queries} median derivative elasticity createSolver defineModel defineNet join`.split(" ").sort(),
  );
});

describe("a model from a successor function", () => {
  const queue = {
    initial: { jobs: 0, up: true },
    *successors({ jobs }) {
      if (jobs < 3) yield { to: { jobs: jobs + 1 }, rate: 1 };
      if (jobs > 0) yield { to: { jobs: jobs - 1 }, rate: 2, action: "serve" };
    },
    labels: { full: ({ jobs }) => jobs === 3 },
    rewards: { jobs: { rate: ({ jobs }) => jobs }, served: { actions: { serve: ({ jobs }) => jobs } } },
  };

  test("has variables, labels and rewards, and takes typed queries", async () => {
    const model = await solver.build(queue);
    expect([model.states, model.state(3), model.rewards]).toEqual([4, { jobs: 3, up: true }, ["jobs", "served"]]);
    await check(model, mean(rate("jobs", Number.POSITIVE_INFINITY)), 11 / 15);
    await check(model, 'R{"served"}=? [ S ]', 22 / 15);
    await check(model, mean(time({ until: '"full"' })), 11);
    await check(model, mean(accumulated("jobs", { until: "jobs = 0 & up" })), 11 / 8, { initial: "jobs = 1" });
    expect((await model.solve(cdf(rate("jobs", 0), { from: -1, step: 1, to: 0 }))).map(({ value }) => value)).toEqual([
      0, 1,
    ]);
    expect(await model.summary()).toEqual({
      closedClasses: 1,
      transientStates: 0,
      deadlocks: 0,
      fastestExit: 3,
      stiffness: 3,
    });
  });

  test.each([
    [() => [{ to: { jobs: 0.5 }, rate: 1 }], /"jobs" is 0.5 in a transition from state \(jobs=0, up=true\)/],
    [() => [{ to: { job: 1 }, rate: 1 }], /"job" is not a variable.*Did you mean "jobs"/],
    [() => [{ to: { jobs: 1 }, rate: -1 }], /rate is -1 in a transition from state \(jobs=0/],
    [() => null.jobs, /successors\(jobs=0, up=true\) threw/],
  ])("names the state of a mistake", async (successors, message) => {
    const error = await failure(solver.build({ ...queue, successors }));
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
  });
});

describe("a model from arrays", () => {
  const generator = { rowStart: [0, 2, 4], columns: [1, 0, 0, 1], rates: [2, -2, 6, -6], labels: { down: [1] } };

  test("may be a generator with unsorted rows, and start in a distribution", async () => {
    const model = await solver.build({ ...generator, initial: [0.75, 0.25] });
    await check(model, 'P=? [ F=0.1 "down" ]', 0.25);
    await check(model, "P=? [ F=0.1 state = 1 ]", 0.25 * -Math.expm1(-0.8), { initial: [1, 0] });
  });

  test.each([
    [{ columns: [1, 0, 2, 1] }, /columns\[2\] is 2, which is not a state/],
    [{ rates: [-2, 0, 6, 0] }, /rate is -2 at entry 0, in row 0/],
    [{ rowStart: [0, 2, 5] }, /columns has 4 entries, not 5/],
    [{ inital: 1 }, /unknown key "inital". Did you mean "initial"/],
    [{ initial: [0.5, 0.4] }, /initial sums to 0.9/],
    [{ rewards: { r: { rates: [1, Number.NaN] } } }, /rewards.r.rates\[1\] is NaN/],
  ])("refuses %j", async (change, message) => {
    expect((await failure(solver.build({ ...generator, ...change }))).message).toMatch(message);
  });
});

describe("a solver", () => {
  const [slowModel, slowQuery] = [birthDeath(30_000, 1, 1), "P=? [ F<=2e7 x = 30000 ]"];

  test("reports progress, stops on a signal, and then works again", async () => {
    const model = await solver.build(slowModel);
    const controller = new AbortController();
    const onProgress = ({ fraction, secondsLeft }) => fraction > 0 && secondsLeft >= 0 && controller.abort();
    expect((await failure(model.solve(slowQuery, { signal: controller.signal, onProgress }))).name).toBe("AbortError");
    await check(model, "R=? [ S ]", 15_000);
  });

  test("stops generating on a signal", async () => {
    const endless = "ctmc module m n : int; [] true -> 1 : (n' = n + 1); endmodule";
    expect((await failure(solver.build(endless, { maxStates: 2e7, signal: AbortSignal.timeout(30) }))).name).toBe(
      "TimeoutError",
    );
  });

  test("runs calls that overlap one after another", async () => {
    const model = await solver.build(birthDeath(5000, 20, "x"));
    await Promise.all([1, 2, 3, 4].map((t) => check(model, `R=? [ I=${t} ]`, 20 * -Math.expm1(-t))));
  });

  test("ends its work when it is disposed", async () => {
    const own = await createSolver();
    const model = await own.build(slowModel);
    const running = failure(model.solve(slowQuery));
    await own.dispose();
    for (const error of [await running, await failure(model.solve("x"))])
      expect(error.message).toMatch(/has been disposed/);
  });

  test("refuses options and constants that would be silently ignored", async () => {
    const text = `${birthDeath(2, "speed", 1)} const double speed = 1;`;
    expect((await failure(solver.build(text, { constants: { sped: 2 } }))).message).toMatch(/Did you mean "speed"/);
    const model = await solver.build(text);
    expect((await failure(model.solve("x", { constants: { speed: 2 } }))).message).toMatch(/already built/);
    expect((await failure(model.solve("x", { tolerance: 0 }))).message).toMatch(/tolerance cannot be 0/);
    expect((await failure(model.solve("x", { method: "lu2" }))).message).toMatch(/Did you mean "lu"/);
    const calls = [
      [createSolver({ thread: 1 }), "threads"],
      [solver.build(text, { constant: { speed: 2 } }), "constants"],
      [solver.sweep(text, { queries: [], point: [] }).next(), "points"],
      [model.solve("x", { tolerence: 1e-9 }), "tolerance"],
      [model.solveProperties("x", { name: ["a"] }), "names"],
      [model.probabilities(1, { inital: "x=1" }), "initial"],
      [model.lump({ reward: [] }), "rewards"],
    ];
    await Promise.all(calls.map(async ([call, meant]) => expect((await failure(call)).suggestion).toContain(meant)));
    expect((await failure(createSolver({ threads: 0 }))).message).toMatch(/threads cannot be 0/);
  });
});
