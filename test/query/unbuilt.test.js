// Models that are infinite or too large to build, against reference values and closed forms.
import { describe, expect, test } from "vitest";
import { defineNet } from "../../build/internals.js";
import { bestEffort, check, expectAnswer, failure, one, readProject, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const estimated = { guarantee: "estimated" };
const queue = (arrival, service, more = "") => `ctmc const double arrival = ${arrival}; module m n : int init 0;
  [come] true -> arrival : (n'=n+1); [] n > 0 -> ${service} : (n'=n-1); endmodule
  rewards "n" true : n; endrewards rewards "busy" n > 0 : 1; endrewards rewards "come" [come] true : 1; endrewards ${more}`;

function poisson(mean, count) {
  let weight = Math.exp(-mean);
  for (let k = 1; k <= count; k++) weight *= mean / k;
  return weight;
}

test.each(["unbounded", "fleet"])("the reported model %s is solved on the states before its target", (name) => {
  const [{ model, expected }] = JSON.parse(readProject(`test/data/reported/${name}.expected.json`));
  const [row] = sojourn(["solve", `test/data/reported/${model}`, "-q", expected[0].query, "--format", "jsonl"]).rows();
  expectAnswer(row, expected[0].value, { slack: expected[0].relativeTolerance });
  expect(row.states).toBe(name === "fleet" ? 822 : 13);
});

/** Arrivals at rate 400, each of which stays for a mean time of 1. */
describe.each([
  ["PRISM", queue(400, "n")],
  [
    "a function",
    {
      initial: { n: 0 },
      successors: ({ n }) => [
        { to: { n: n + 1 }, rate: 400, action: "come" },
        { to: { n: n - 1 }, rate: n },
      ],
      rewards: { n: { rate: ({ n }) => n }, come: { actions: { come: 1 } } },
    },
  ],
  [
    "a net with an instantaneous choice",
    defineNet({ door: 0, n: 0 })
      .timed("knock", { rate: 800, output: { door: 1 } })
      .instant("come", { input: { door: 1 }, output: { n: 1 } })
      .instant("balk", { input: { door: 1 } })
      .timed("leave", { rate: ({ n }) => n, input: { n: 1 } })
      .reward("n", { rate: ({ n }) => n })
      .reward("come", { impulses: { come: 1 } }),
  ],
])("infinitely many servers as %s", async (_, source) => {
  const model = await solver.build(source);
  const mean = -400 * Math.expm1(-2);

  test("have Poisson's distribution, far into its tail too", async () => {
    expect(model.states).toBeNaN();
    for (const count of [340, 480])
      await check(model, `P=? [ F=2 n=${count} ]`, poisson(mean, count), { slack: 1e-12 });
    await check(model, 'mean(rate("n", 2))', mean, estimated);
    await check(model, 'mean(accumulated("come", 2))', 800, estimated);
    await check(model, "S=? [ n=400 ]", poisson(400, 400), { ...estimated, slack: 1e-12 });
  });

  test("are simulated with no chain", async () => {
    for (const [query, truth] of [
      ['mean(rate("n", 2))', mean],
      ['mean(accumulated("come", 2))', 800],
    ]) {
      const { lower, upper, states } = await one(model, query, { method: "simulate", samples: 300 });
      expect([lower < truth && truth < upper && upper < 1.1 * truth, states]).toEqual([true, 0]);
    }
  });
});

describe("a single server", async () => {
  const model = await solver.build(queue(1, 2));

  test.each([
    ['mean(accumulated("busy", 1000))', 499.5, {}],
    ["mean(time(until n=5))", 57, {}],
    ['quantile(rate("n", 1000), 0.99)', 6, {}],
    ["S=? [ n>=40 ]", 2 ** -40, estimated],
    ['variance(rate("n", inf))', 2, estimated],
    ['stddev(accumulated("come", 9))', 3, estimated],
    ['cdf(accumulated("come", 9), 0)', Math.exp(-9), {}],
    ['derivative(mean(rate("n", inf)), arrival)', 2, estimated],
  ])("%s", (query, truth, options) => check(model, query, truth, options));

  test.each([
    ["P>=1 [ G<=1 n<500 ]", false],
    ["P>0 [ F<=1 n>=100 ]", true],
    ["P>0 [ n<3 U n=9 ]", false],
  ])("%s is settled by the graph", async (query, value) => {
    expect(await one(model, query)).toMatchObject({ value, guarantee: "bounded" });
  });

  test("has a range of times from 0", async () => {
    const [first, , last] = await model.solve("P=? [ F=0:1000:2000 n=0 ]");
    expectAnswer(first, 1);
    expectAnswer(last, 0.5);
  });

  test("says what works, where every state is needed", async () => {
    expect((await failure(model.probabilities(1))).message).toMatch(/needs every state.*no end.*P, S, R/s);
  });
});

test("a network of reactions has a product of Poisson distributions", async () => {
  const model = await solver.build(`ctmc module m a : int; b : int;
    [] true -> 6 : (a'=a+1); [] a>0 -> a : (a'=a-1) & (b'=b+1); [] b>0 -> 2*b : (b'=b-1); endmodule`);
  const [a, b] = [-6 * Math.expm1(-1), 3 * Math.expm1(-1) ** 2];
  await check(model, "P=? [ F=1 a=12 & b=9 ]", poisson(a, 12) * poisson(b, 9), { slack: 1e-13 });
});

test("a region serves rates that vary, and delays", async () => {
  await check(
    await solver.build(queue("1", "0").replace("-> arrival", "-> (time < 1 ? 500 : 0)")),
    "P=? [ F=3 n=480 ]",
    poisson(500, 480),
    { slack: 1e-12 },
  );
  await check(await solver.build(queue(1, "n", "delay [come] = constant(1);")), "P=? [ F=1.5 n=1 ]", Math.exp(-0.5));
});

test.each([
  [queue(3, 2), "S=? [ n=0 ]", /drift away/],
  [queue(3, 2).replace("init 0", "init 1"), "mean(time(until n=0))", /drift away/],
  [
    "ctmc module m n : int; s : [0..2]; [] s=0 -> 1 : (s'=1) + 1e-9 : (s'=2); [] s=2 -> (n'=n+1); endmodule",
    "mean(time(until s=1))",
    /drift away/,
  ],
  [queue(1, 0).replace("-> arrival", "-> (n+1) * (n+1) * (n+1)"), "P=? [ F=9 n<5 ]", /explodes/],
])("a model with no answer gets an error: %#", async (text, query, message) => {
  expect((await failure((await solver.build(text)).solve(query))).message).toMatch(message);
});

test.each([
  [queue(1, 2).replace("[come] true", "[come] n < 50000"), 50_001],
  [queue(1, 2).replace("[come] true", "[come] n != 250000"), 250_001],
  [
    "ctmc module m x : int; y : int; [] x+y<400 -> (x'=x+1); [] x>0 -> (x'=x-1) & (y'=y+1); [] y>0 -> (y'=y-1); endmodule",
    80_601,
  ],
])("a finite model with an int that has no range is still built: %#", async (text, states) => {
  expect((await solver.build(text)).states).toBe(states);
});

test.each([
  [queue(0.001, 10).replace("n+1", "n+1100"), "P=? [ F<=1 n>0 ]", -Math.expm1(-0.001)],
  [queue(1, 0), "P=? [ n<3 W<=1 n=7 ]", 2.5 / Math.E],
  [
    "ctmc module m n : int; f : bool; [] !f -> 1 : (n'=n+1) + 0.1 : (f'=true) & (n'=n+1); endmodule",
    "P=? [ F<=1 f ]",
    -Math.expm1(-0.1),
  ],
])("batches, a weak until and a dead end leave a model unbuilt: %#", async (text, query, truth) => {
  const model = await solver.build(text);
  expect(model.states).toBeNaN();
  await check(model, query, truth);
});

test("what leaves a region is not lost to rounding", async () => {
  const { lower, upper } = await bestEffort(await solver.build(queue(1, 0)), "1 - P=? [ G<=170 n<=301 ]");
  expect(lower <= 4.7e-20 && upper >= 4.8e-20).toBe(true);
});

test("a heavy tail's interval holds its mean", async () => {
  const model = await solver.build(queue(1, "n + 3").replace("-> arrival", "-> n + 1"));
  await check(model, 'mean(rate("n", inf))', 1, { ...estimated, tolerance: 1e-2 });
});

test("a mean that is given the worst rate needs no long run", async () => {
  const model = await solver.build(queue(1, 0, 'rewards "r" true : n + 1; endrewards'));
  await check(model, 'mean(average("r", 5) | minimum("r", 5) = 1)', 3.5, estimated);
  const falling = await solver.build(queue(1, 0, 'rewards "r" true : -n; endrewards'));
  await check(falling, 'mean(average("r", 200) | minimum("r", 200) = -305)', -152.5, estimated);
});

test("simulation ends a path at a deadlock, and leaves open what it has not seen", async () => {
  const model = await solver.build("ctmc module m x : int init 1; [] x>0 -> 1 : (x'=x+1) + 2 : (x'=x-1); endmodule");
  const options = { method: "simulate", samples: 2000 };
  expect((await one(model, "median(time(until x=2))", options)).value).toBe(Infinity);
  expect((await one(model, "quantile(time(until x=0), 0.999999)", options)).upper).toBe(Infinity);
});
