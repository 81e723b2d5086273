// Derivatives, the search for a turn and uncertain constants, against reference values, closed forms and 600-bit arithmetic.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { derivative, mean, rate } from "../../build/internals.js";
import { generator, seeded } from "../support/chains.js";
import { accumulatedMoments, dot, FOREVER, transitionMatrix } from "../support/oracle.js";
import { check, expectAnswer, failure, one, readProject, scratch, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const file = scratch();
const estimated = { guarantee: "estimated" };

const UNIT = `ctmc const double mttf = 100; const double fail = 1 / mttf; const double mend = 0.5; const double fee = 7; const double T = 3;
  module m up : bool init true; [] up -> fail : (up'=false); [fix] !up -> mend : (up'=true); endmodule
  rewards "down" !up : 1; endrewards rewards "fees" [fix] true : fee; endrewards`;
const unit = await solver.build(UNIT);
const swept = async (source, options) => {
  const rows = [];
  for await (const row of solver.sweep(source, options)) rows.push(row);
  return rows;
};

test.each(JSON.parse(readProject("test/data/decisions/expected.json"))[0].expected)(
  "$query",
  async ({ query, value }) => {
    await check(await solver.build(readProject("test/data/decisions/standby.sm")), query, value, { slack: 1e-9 });
  },
);

describe("a derivative of one unit", () => {
  test.each([
    ["derivative(S=? [ !up ], mend)", -0.01 / 0.51 ** 2],
    ["elasticity(S=? [ !up ], mttf)", -0.5 / 0.51],
    ["derivative(mean(time(until !up)), mttf)", 1],
    ["derivative(P=? [ G<=3000 up ], fail)", -3000 * Math.exp(-30)],
    ['derivative(mean(average("fees", inf)), fee)', 0.005 / 0.51],
    ["derivative(1 / S=? [ up ], fail)", 2],
    ["derivative(quantile(time(until !up), 0.5), mttf)", Math.LN2],
    ["derivative(tail(time(until !up), 2000), fail)", -2000 * Math.exp(-20)],
  ])("%s", async (query, truth) => {
    const { value, method } = await one(unit, query);
    expect([method.includes("adjoint"), value / truth]).toEqual([true, expect.closeTo(1, 6)]);
  });

  test.each([
    ["derivative(P=? [ F<=T !up ], T)", 0.01 * Math.exp(-0.03)],
    ["derivative(variance(time(until !up)), mttf)", 200],
  ])("%s is a difference quotient", async (query, truth) => {
    expect((await check(unit, query, truth, estimated)).method).toMatch(/^difference quotient/);
  });

  test("has a typed form, and a ranking", async () => {
    await check(unit, derivative(mean(rate("down", Infinity)), "mend"), -0.01 / 0.51 ** 2);
    const rows = await unit.solve('mean(average("fees", inf))', { sensitivity: true });
    expect(rows.slice(1, 3).map(({ query }) => query)).toEqual(
      ["elasticity", "derivative"].map((word) => `${word}(mean(average("fees", inf)), fee)`),
    );
    expect(rows).toHaveLength(11);
  });

  test.each([
    ["const double c = 1;", "min(c, 1)", /kink/],
    ["const double c = 0;", "c", /states or transitions change/],
    ["const int c = 1;", "c", /not a real constant/],
  ])("%s with the rate %s has none", async (declaration, rate, message) => {
    const model = await solver.build(`ctmc ${declaration} module m x : bool; [] !x -> ${rate} : (x'=true); endmodule`);
    expect((await failure(model.solve("derivative(P=? [ F<=1 x ], c)"))).message).toMatch(message);
  });
});

test("a delay's constant, and a net's, have derivatives", async () => {
  const recovery = await solver.build({
    format: "sojourn-model/1",
    constants: { T: 2, r: 0.5 },
    states: ["a", "b"],
    initial: "a",
    transitions: [
      { from: "a", to: "b", rate: "r" },
      { from: "b", to: "a", delay: { type: "constant", value: "T" } },
    ],
  });
  await check(recovery, 'derivative(S=? [ "b" ], T)', 2 / 16, estimated);
  const net = `import { defineNet } from "sojourn"; export const constants = { r: 2 };
    export default ({ r }) => defineNet({ p: 1 }).timed("t", { rate: r * r, input: { p: 1 } });`;
  const [row] = sojourn([
    "solve",
    file("net.js", net),
    "-q",
    "derivative(mean(time(until p=0)), r)",
    "--format",
    "jsonl",
  ]).rows();
  expectAnswer(row, -0.25, estimated);
  expect(row.method).toMatch(/^adjoint/);
});

test.each([900, 30_000])("like units on %s states have the derivatives of one", async (count) => {
  const model = await solver.build(`ctmc const double fail = 1e-4; module m x : [0..${count}];
    [] x < ${count} -> (${count} - x) * fail : (x'=x+1); [] x > 0 -> min(x, 200) : (x'=x-1); endmodule rewards true : x; endrewards`);
  const truths = {
    inf: count / 1.0001 ** 2,
    ...(count < 1000 && { 1: count * (-Math.expm1(-1.0001) / 1.0001 ** 2 + (1e-4 * Math.exp(-1.0001)) / 1.0001) }),
  };
  for (const [time, truth] of Object.entries(truths)) {
    const found = await one(model, `derivative(mean(rate(${time})), fail)`);
    expect([found.method.startsWith("adjoint"), found.value / truth]).toEqual([true, expect.closeTo(1, 6)]);
  }
});

describe("a distribution's derivative goes through its transform", () => {
  /** Takács's formula: the downtime passes x just if more failures come in the uptime than repairs in x. */
  function downtimeTail({ fail, mend }, time, x) {
    const [failures, repairs] = [fail * (time - x), mend * x];
    let [sum, ofFailures, ofRepairs, fewer] = [0, Math.exp(-failures), Math.exp(-repairs), 0];
    for (let n = 1; n < 600; ofRepairs *= repairs / n++) {
      [ofFailures, fewer] = [(ofFailures * failures) / n, fewer + ofRepairs];
      sum += ofFailures * fewer;
    }
    return sum;
  }
  const slope = (f, x, h = 1e-4 * x) => (8 * (f(x + h) - f(x - h)) - f(x + 2 * h) + f(x - 2 * h)) / (12 * h);

  test.each([
    [{ fail: 1e-3, mend: 0.5 }, 30],
    [{ fail: 1e-3, mend: 0.5 }, 120],
    [{ fail: 1e-11, mend: 3600 }, 1e-3],
    [{ fail: 1e-2, mend: 3600 }, 0.02],
  ])("%o at %s", async (constants, x) => {
    const model = await solver.build(UNIT, { constants });
    const tail = downtimeTail(constants, 8760, x);
    const density = -slope((y) => downtimeTail(constants, 8760, y), x);
    for (const [name, value] of Object.entries(constants)) {
      const truth = slope((changed) => downtimeTail({ ...constants, [name]: changed }, 8760, x), value);
      const options = { ...estimated, slack: 1e-9 };
      const { method } = await check(
        model,
        `derivative(tail(accumulated("down", 8760), ${x}), ${name})`,
        truth,
        options,
      );
      expect(method).toMatch(/^adjoint \+ inversion/);
      if (tail > 1e-3)
        await check(
          model,
          `derivative(quantile(accumulated("down", 8760), ${1 - tail}), ${name})`,
          truth / density,
          options,
        );
    }
  });
});

test.each([
  ["projection", 3600, 8760],
  ["chebyshev", 8, 30],
])("unlike units have the derivatives of their product, by %s", async (method, mend, time) => {
  const rates = Array.from({ length: 12 }, (_, u) => [0.05 + u / 100, u === 0 ? 0.1 : mend / u]);
  const units = rates.map(
    ([fail, own], u) =>
      `module m${u} x${u} : bool; [] !x${u} -> ${u === 0 ? "fail" : fail} : (x${u}'=true); [] x${u} -> ${own} : (x${u}'=false); endmodule`,
  );
  const model = await solver.build(`ctmc const double fail = 0.05; ${units.join(" ")}`);
  const [fail, own] = rates[1];
  const ofFirst = (0.1 * -Math.expm1(-0.15 * time)) / 0.15 ** 2 + (time * Math.exp(-0.15 * time)) / 3;
  const truth = (ofFirst * fail * -Math.expm1(-(fail + own) * time)) / (fail + own);
  const [found] = await model.solve(`derivative(P=? [ F=${time} x0 & x1 ], fail)`, { guarantee: "estimated" });
  expectAnswer(found, truth, estimated);
  expect(found.method).toBe(`adjoint + ${method}`);
});

test("a survival that has nearly died out keeps the digits of its derivative", async () => {
  const units = Array.from(
    { length: 10 },
    (_, u) => `module m${u} x${u} : bool; [] !x${u} -> ${u ? u / 1000 : "a"} : (x${u}'=true);
    [] x${u} -> ${3000 / (u * u || 1)} : (x${u}'=false); endmodule`,
  );
  const model = await solver.build(`ctmc const double a = 0.005; ${units.join(" ")}`);
  await check(model, "derivative(tail(time(until x0), 11000), a)", -11000 * Math.exp(-55), estimated);
});

test("random chains agree with differences of 600-bit answers", async () => {
  const { seed, numRuns } = seeded(6);
  const random = generator(seed);
  for (let run = 0; run < numRuns; run++) {
    const ways = [0, 1, 2, 3].flatMap((from) =>
      [1, 2].map((step) => ({
        from,
        to: (from + step) % 4,
        factor: 10 ** (2 * random() - 1),
        power: Math.floor(4 * random()) - 1,
      })),
    );
    const rates = [0, 1, 2, 3].map(() => Math.floor(5 * random()));
    const commands = ways.map(
      ({ from, to, factor, power }) => `[] x=${from} -> ${factor} * pow(c, ${power}) : (x'=${to});`,
    );
    const model = await solver.build(`ctmc const double c = 1.5; module m x : [0..3]; ${commands.join(" ")} endmodule
      rewards ${rates.map((rate, i) => `x=${i} : ${rate};`).join(" ")} endrewards`);
    const chainAt = (c) => ({
      size: 4,
      rates,
      edges: ways.map(({ from, to, factor, power }) => [from, to, factor * c ** power]),
    });
    const stop = [3];
    const answers = {
      "mean(rate(0.7))": (chain) => dot(transitionMatrix(chain, 0.7)[0], rates),
      "mean(rate(inf))": (chain) => dot(transitionMatrix(chain, FOREVER)[0], rates),
      "P=? [ F<=0.7 x=3 ]": (chain) => transitionMatrix(chain, 0.7, stop)[0][3],
      "mean(accumulated(2))": (chain) => accumulatedMoments(chain, 2, 1)[1],
      "moment(accumulated(2), 2)": (chain) => accumulatedMoments(chain, 2, 2)[2],
    };
    for (const [query, answer] of Object.entries(answers)) {
      const [below, above] = [-1, 1].map((side) => answer(chainAt(1.5 + side * 2 ** -16)));
      const { lower, upper } = await one(model, `derivative(${query}, c)`);
      const [truth, slack] = [(above - below) * 2 ** 15, 1e-9 * above];
      expect([query, lower <= truth + slack && upper >= truth - slack]).toEqual([query, true]);
    }
  }
});

test("an unbounded until that is likely has a derivative of the right sign", async () => {
  const model = await solver.build(`ctmc const double a = 1; module m s : [0..3];
    [] s=0 -> 1 : (s'=1); [] s=1 -> 3 : (s'=2) + a : (s'=3); endmodule`);
  await check(model, "derivative(P=? [ F s=2 ], a)", -3 / 16);
  await check(model, "derivative(P=? [ G s!=3 ], a)", -3 / 16);
});

test("a slope that rounding hides stays within the interval", async () => {
  const model = await solver.build(
    `ctmc const double a = 1e-9; module m s : bool; [] !s -> 1 : (s'=true); [] s -> 3600 + a : (s'=false); endmodule`,
  );
  const { lower, upper } = await one(model, "derivative(S=? [ s ], a)");
  expect(lower < -(3601 ** -2) && upper > -(3601 ** -2)).toBe(true);
});

test("queries that agree in value but read a constant differently have their own derivatives", async () => {
  await check(unit, "derivative(P=? [ F<=T !up ], T)", 0.01 * Math.exp(-0.03), estimated);
  expect((await one(unit, "derivative(P=? [ F<=3 !up ], T)")).value).toBe(0);
});

describe("the search for a turn", () => {
  const find = async (source, query, range) => (await swept(source, { queries: [query], find: range }))[0];

  test("finds a known root in few solves", async () => {
    const row = await find(UNIT, "S=? [ !up ] <= 0.001", "mend=0.01:100");
    expectAnswer(row, 9.99);
    expect(row.iterations).toBeLessThan(14);
    expectAnswer(await find(UNIT, "T * S=? [ up ] >= S=? [ up ]", "T=0:4"), 1);
    expectAnswer(await find(UNIT, "P>=0.5 [ F<=T !up ]", "T=0:1000"), 100 * Math.LN2);
    expectAnswer(await find(UNIT, "P=? [ F<=T !up ] > 1e-9", "T=0:10"), -100 * Math.log1p(-1e-9));
  });

  test("gives the nearest whole value that holds", async () => {
    const spares = "ctmc const int n = 1; module m x : [0..n]; [] x < n -> 1 : (x'=x+1); endmodule";
    expect((await find(spares, "mean(time(until x=n)) > 12.5", "n=1:100")).value).toBe(13);
    expect((await find(spares, "mean(time(until x=n)) < 12.5", "n=1:100")).value).toBe(12);
    expect((await find(spares, "mean(time(until x=n)) <= 7", "n=1:100")).value).toBe(7);
    expect((await find(spares, "mean(time(until x=n)) > 7.5", "n=1:7.9")).error).toMatch(/false at both ends/);
  });

  test("says where there is none, or several", async () => {
    expect((await find(UNIT, "S=? [ !up ] < 1", "mend=1:2")).error).toMatch(/true at both ends/);
    expect((await find(UNIT, "S=? [ up ] * S=? [ !up ] > 0.2", "mend=1e-4:1")).error).toMatch(/more than once/);
  });
});

describe("uncertain constants", () => {
  test("have the summaries of a closed form", async () => {
    const uncertain = { mttf: "lognormal(median=100, ef=2)", fee: "uniform(1, 2)" };
    const rows = await swept(UNIT, { queries: ["mean(time(until !up))"], uncertain });
    const truths = [100 * Math.exp((Math.LN2 / 1.6448536269514722) ** 2 / 2), 50, 100, 200, 1, 0];
    for (const [r, { name, lower, upper }] of rows.entries()) {
      expect([name, lower <= truths[r] && upper >= truths[r]]).toEqual([name, true]);
      expect(upper - lower).toBeLessThan(r < 4 ? 0.1 * truths[r] : 0.25);
    }
    expect(rows).toHaveLength(6);
  });

  test("allow for a long tail that the samples have hardly seen", async () => {
    const source =
      "ctmc const double a = 1; const double b = 1; module m x : bool; endmodule rewards true : 0.02 * a + b; endrewards";
    const uncertain = { a: "lognormal(median=1, ef=30)", b: "lognormal(median=1, ef=3)" };
    const [a, b] = [30, 3]
      .map((factor) => Math.exp((Math.log(factor) / 1.6448536269514722) ** 2))
      .map((e) => e * (e - 1));
    for (const seed of [1, 2, 3]) {
      const rows = await swept(source, { queries: ["R=? [ I=0 ]"], uncertain, seed });
      const { lower, upper } = rows.find(({ name }) => name.startsWith("a's"));
      expect(lower).toBeLessThan((4e-4 * a) / (4e-4 * a + b));
      expect(upper).toBeGreaterThan((4e-4 * a) / (4e-4 * a + b));
    }
  });

  test("do not take a rare step for an endless tail", async () => {
    const source =
      "ctmc const double a = 1; const double b = 1; module m x : bool; endmodule rewards true : (a > 0.99 ? 100 : 0) + b; endrewards";
    const uncertain = { a: "uniform(0, 1)", b: "uniform(1, 2)" };
    const [{ lower, upper }] = await swept(source, { queries: ["R=? [ I=0 ]"], uncertain });
    expect([lower > 0, lower < 2.5, upper > 2.5, upper < 10]).toEqual([true, true, true, true]);
  });

  test("say why their samples failed", async () => {
    const rows = await swept(UNIT, {
      queries: ['S=? [ "missing" ]'],
      uncertain: { mttf: "uniform(1, 2)" },
      samples: 100,
    });
    expect(rows[0].error).toMatch(/no summary.*"missing"/s);
  });

  test("give the same summaries from a file that is resumed", () => {
    const args = [
      "solve",
      file("unit.sm", UNIT),
      "-q",
      "S=? [ up ]",
      "--const",
      "mend~uniform(1,2)",
      "--samples",
      "128",
      "--output",
      file("samples.csv"),
    ];
    const meanIn = ({ out }) => /^mean of.*\] {2}/m.exec(out)[0];
    expect(meanIn(sojourn([...args, "--jobs", "2"]))).toBe(meanIn(sojourn([...args, "--resume"])));
  });
});

test("a report stands alone, and keeps a model's text as text", () => {
  const model = file("marked.sm", `// </pre><script>alert(1)</script>\n${UNIT}`);
  expect(sojourn(["solve", model, "-q", '"<b>": S=? [ !up ]', "--sensitivity", "--report", file("r.html")]).code).toBe(
    0,
  );
  const page = readFileSync(file("r.html"), "utf8");
  expect(page).toMatch(/<svg.*mttf.*0\.0196078431.*bounded.*--sensitivity.*alert\(1\)/s);
  expect(page).not.toMatch(/<script|<b>"|(src|href)="(?!data:)/);
});
