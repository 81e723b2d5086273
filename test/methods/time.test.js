// Rates that vary, clocks that keep running and lost work, against reference values and closed forms.
import { describe, expect, test } from "vitest";
import { completion, mean } from "../../build/internals.js";
import { bestEffort, check, failure, one, readProject, solverFor } from "../support/solve.js";

const solver = await solverFor();
const estimated = { guarantee: "estimated" };

/** One unit that fails at a rate and stays down. */
const unit = (rate, more = "") =>
  solver.build(`ctmc module m up : bool init true; [] up -> ${rate} : (up'=false); endmodule ${more}`);

describe.each(JSON.parse(readProject("test/data/clocks/expected.json")))("$model", ({ model: file, expected }) => {
  test.each(expected)("$query", async ({ query, value, relativeTolerance }) => {
    const found = await one(await solver.build(readProject(`test/data/clocks/${file}`)), query);
    expect(found.guarantee).not.toBe("statistical");
    expect(Math.abs(found.value / value - 1)).toBeLessThan(relativeTolerance);
  });
});

describe("a rate that varies", () => {
  test.each([0.5, 1.5, 4])("is a Weibull hazard of shape %s", async (shape) => {
    const model = await unit(`${shape} / 1000 * pow(time / 1000, ${shape} - 1)`);
    for (const time of [3, 2500])
      await check(model, `P=? [ F<=${time} !up ]`, -Math.expm1(-((time / 1000) ** shape)), estimated);
    await check(model, "quantile(time(until !up), 0.5)", 1000 * Math.LN2 ** (1 / shape), estimated);
  });

  test("has no pulse so short that it is stepped over", async () => {
    await check(
      await unit("(time > 5000 & time < 5000.0009765625 ? 512 : 0)"),
      "P=? [ F<=8760 !up ]",
      -Math.expm1(-0.5),
    );
    const bell = await unit("100 * pow(2, -pow((time - 5000) / 0.01, 2))");
    await check(bell, "P=? [ F<=8760 !up ]", -Math.expm1(-Math.sqrt(Math.PI / Math.LN2)), estimated);
  });

  test("keeps the digits of a rare failure over a year of shifts", async () => {
    const model = await unit("(mod(floor(time), 24) < 8 ? 1e-12 : 0)");
    await check(model, "P=? [ F<=8760 !up ]", -Math.expm1(-365 * 8e-12));
    await check(model, "P=? [ F<=0 !up ]", 0);
  });

  test("gives the distribution of the time up", async () => {
    const model = await unit("(time < 10 ? 0.01 : 0.1)", "rewards up : 1; endrewards");
    await check(model, "cdf(accumulated(30), 15)", -Math.expm1(-0.6), estimated);
  });

  test.each([
    ["1 - time / 40", /turns negative at time 40\b/],
    ["(time < 7 ? 1 : 1 / 0)", /infinite at time 7\b/],
  ])("%s is an error that names the time", async (rate, message) => {
    const model = await unit(`(${rate})`);
    expect((await failure(model.solve("P=? [ F<=100 !up ]"))).message).toMatch(message);
  });

  test("cannot stand in a guard, unless the model declares the name", async () => {
    const text = (declared) => `ctmc ${declared} module m x : bool; [] time < 3 -> (x'=true); endmodule`;
    expect((await failure(solver.build(text("")))).message).toMatch(/time/);
    await check(await solver.build(text("const time = 1;")), "P=? [ F<=1 x ]", -Math.expm1(-1));
  });
});

test("a discounted reward has a total", async () => {
  const model = await unit(0.001, "rewards up : pow(0.5, time / 2000); endrewards");
  await check(model, "mean(accumulated(inf))", 1 / (0.001 + Math.LN2 / 2000));
});

describe("a proof test", () => {
  const tested = (count, rate = 1e-4) =>
    solver.build(`ctmc delay [test] = constant(1000);
      module m failed : [0..${count}];
        [] failed < ${count} -> (${count} - failed) * ${rate} : (failed'=failed+1);
        [test] true -> (failed'=0);
      endmodule rewards "failed" true : failed; endrewards rewards "tests" [test] true : 1; endrewards`);
  const share = 1 + Math.expm1(-0.1) / 0.1;

  test.each([1, 2000])("keeps its clock while %s units fail", async (count) => {
    const model = await tested(count);
    await check(model, 'mean(average("failed", inf))', count * share, { slack: 1e-13 });
    await check(model, 'mean(average("failed", 10000))', count * share, { slack: 1e-13 });
  });

  test("has fired at its very instant", async () => {
    const model = await tested(1);
    await check(model, 'mean(rate("failed", 3000))', 0);
    await check(model, 'mean(accumulated("tests", 3000))', 3);
    expect((await model.summary()).timing).toBe("a schedule, with the period 1000: bounded");
  });
});

test("clocks that end together fire in the order of their declarations", async () => {
  const race = (first, second) =>
    solver.build(`ctmc delay [${first}] = constant(0.3); delay [${second}] = constant(0.1 + 0.2);
      module m x : [0..2]; [a] x=0 -> (x'=1); [b] x=0 -> (x'=2); endmodule`);
  await check(await race("a", "b"), "P=? [ F<=1 x=1 ]", 1);
  await check(await race("b", "a"), "P=? [ F<=1 x=1 ]", 0);
});

test.each([
  ["constant(0.8)", 0.64, 60],
  ["uniform(0.2, 1.4)", 0.76, 60],
  ["gamma(1.5, 0.8)", 0.64 * (1 + 1 / 1.5), 1500],
])("a queue with the service %s follows Pollaczek and Khinchine", async (law, second, room) => {
  const model = await solver.build(`ctmc delay [serve] = ${law};
    module m n : [0..${room}]; [] n < ${room} -> 0.5 : (n'=n+1); [serve] n > 0 -> (n'=n-1); endmodule
    rewards true : n; endrewards`);
  await check(model, "mean(rate(inf))", 0.4 + (0.25 * second) / (2 * 0.6), estimated);
});

test("general clocks that overlap are simulated, with their names", async () => {
  const model = await solver.build(`ctmc delay [a] = uniform(0, 1); delay [b] = uniform(0, 2);
    module m x : [0..2]; [a] x=0 -> (x'=1); [b] x=0 -> (x'=2); endmodule`);
  const notices = [];
  const { lower, upper, guarantee } = await one(model, "P=? [ F<=5 x=1 ]", {
    samples: 20_000,
    onProgress: ({ notice }) => notices.push(notice),
  });
  expect([guarantee, lower < 0.75 && upper > 0.75]).toEqual(["statistical", true]);
  expect(notices.join()).toMatch(/"a".*"b".*at once/);
});

describe("lost work", () => {
  const job = (mtbf) => solver.build(readProject("examples/checkpointed-job.sm"), { constants: { mtbf } });

  test("takes (e^(λw) - 1)(1/λ + the restart) on average", async () => {
    const query = mean(completion(50, { repeat: '"crashed"' }));
    await check(await job(24), query, Math.expm1(50 / 24) * (24 + 1 / 6));
  });

  test("of a nearly fixed amount takes about as long as a fixed one", async () => {
    const work = {
      type: "sum",
      of: [
        { type: "constant", value: 1 },
        { type: "exponential", rate: 1e6 },
      ],
    };
    const truth = (24 + 1 / 6) * (Math.exp(1 / 24) / (1 - 1e-6 / 24) - 1);
    await check(await job(24), `mean(completion(${JSON.stringify(work)}, repeat "crashed"))`, truth, estimated);
  });

  test("of a random amount may have an infinite mean", async () => {
    const query = (rate) => `mean(completion({"type": "exponential", "rate": ${rate}}, repeat "crashed"))`;
    await check(await job(24), query(0.125), 0.5 * (24 + 1 / 6), estimated);
    await check(await job(24), query(0.04), Infinity, estimated);
    const heavy = 'mean(completion({"type": "lognormal", "mu": 0, "sigma": 0.2}, repeat "crashed"))';
    await check(await job(24), heavy, Infinity, estimated);
  });

  test("is not lost with the chance e^(-λw)", async () => {
    await check(await job(24), 'cdf(completion(50, repeat "crashed"), 50)', Math.exp(-50 / 24), estimated);
  });

  test.each([
    [24, 117],
    [6, 57],
    [0.25, 9.1],
  ])("at an MTBF of %s h is least near Daly's interval of %s minutes", async (mtbf, minutes) => {
    const range = [0.8, 0.01, 1.2].map((share) => (share * minutes) / 60).join(":");
    const found = await (await job(mtbf)).solve(
      `mean(completion(500, repeat "crashed", checkpoint ${range}, cost dump))`,
    );
    const best = found.reduce((a, b) => (b.value < a.value ? b : a));
    expect(Math.abs((60 * best.at) / minutes - 1)).toBeLessThan(0.021);
  });
});

test.each([
  [1, { isMarkov: false }],
  [2, { isMarkov: true, isHomogeneous: false }],
  [3, { isMarkov: true, isHomogeneous: true }],
])("Wu and Meyer's partition, from state %s", async (start, outcome) => {
  const model = await solver.build("ctmc module m s : [1..4]; [] s < 4 -> 4 - s : (s'=s+1); endmodule");
  expect((await model.checkPartition([0, 1, 1, 2], { initial: `s=${start}` })).fromStart).toMatchObject(outcome);
});

describe("profiles at their edges", () => {
  test.each([
    ["0.01 * pow(0.5, time / 24)", 8760, 0.24 / Math.LN2],
    ["(1 - pow(0.5, time))", 1, 1 - 0.5 / Math.LN2],
    ["log(1 + time, 2)", 1, 2 - 1 / Math.LN2],
  ])("the rate %s", async (rate, time, integral) => {
    await check(await unit(rate), `P=? [ F<=${time} !up ]`, -Math.expm1(-integral), estimated);
  });

  test("a pulse of a millionth keeps its width, and one too short to tell is refused", async () => {
    const pulse = (power) => unit(`(time >= 8192 & time < 8192 + pow(2.0, -${power}) ? pow(2.0, ${power}) : 0)`);
    await check(await pulse(20), "P=? [ F<=8760 !up ]", -Math.expm1(-1));
    expect((await failure((await pulse(30)).solve("P=? [ F<=8760 !up ]"))).message).toMatch(/too close/);
  });

  test("a total counts a reward that comes late, and one that is discounted in shifts", async () => {
    const model = await unit(
      0,
      `rewards "late" true : pow(0.5, time / 10) + (time >= 8760 & time < 8784 ? 100 : 0); endrewards
      rewards "shifts" true : mod(floor(time), 24) < 8 ? pow(0.5, time / 9000) : 0; endrewards`,
    );
    const decay = Math.LN2 / 9000;
    const late = await one(model, 'mean(accumulated("late", inf))');
    expect(late.value / (2400 + 10 / Math.LN2)).toBeCloseTo(1, 6);
    await check(model, 'mean(accumulated("shifts", inf))', Math.expm1(-8 * decay) / Math.expm1(-24 * decay) / decay);
  });

  test("the simulator refuses a rate that turns negative", async () => {
    const error = await failure((await unit("(1 - time)")).solve("P=? [ F<=1.5 !up ]", { method: "simulate" }));
    expect(error.message).toMatch(/negative at time 1\b/);
  });
});

test("a total of both signs has a variance under a general clock", async () => {
  const model = await solver.build(`ctmc delay [a] = uniform(0, 2);
    module m x : [0..2]; [a] x=0 -> (x'=1); [] x=1 -> 2 : (x'=2); endmodule rewards x=0 : 1; x=1 : -3; endrewards`);
  await check(model, "variance(accumulated(inf))", 1 / 3 + 9 / 4, { ...estimated, scale: 10 });
});

test("a reward that starts late has a total, and one that grows exponentially is refused", async () => {
  const earning = (rate, reward) => unit(rate, `rewards up : ${reward}; endrewards`);
  await check(
    await earning(0, "(time > 1100 ? pow(0.5, time - 1100) : 0)"),
    "mean(accumulated(inf))",
    1 / Math.LN2,
    estimated,
  );
  for (const reward of ["1 + (time > 60 ? pow(3, time - 60) : 0)", "1 + 1e-12 * pow(2.8, time)"])
    expect((await failure((await earning(1, reward)).solve("mean(accumulated(inf))"))).message).toMatch(
      /grows exponentially/,
    );
});

test.each([
  ["2 * time", 1e-9, 1e-5, "1", (1 + 1e-4) * (Math.sqrt(Math.PI) / 2 - 5e-10)],
  ["1", 1e-12, 1e-6, "time * time", 2000004],
])("a total counts a rare path that lasts long: rate %s", async (rate, rare, slow, reward, truth) => {
  const model = await solver.build(`ctmc module m s : [0..2]; [] s=0 -> ${rate} : (s'=2) + ${rare} : (s'=1);
    [] s=1 -> ${slow} : (s'=2); endmodule rewards s<2 : ${reward}; endrewards`);
  await check(model, "mean(accumulated(inf))", truth, estimated);
});

describe("a path too unlikely for a double", () => {
  const race = (rest) =>
    solver.build(`ctmc ${rest} endmodule rewards "all" s!=1 : 1; endrewards rewards "first" s=0 : 1; endrewards`);
  const [timeout, windows] = [
    (length) => `delay [out] = ${length}; module m s : [0..2]; [] s=0 -> 1 : (s'=1); [out] s=0 -> (s'=2);`,
    (early) => `module m s : [0..2]; [] s=0 -> (${early} ? 1 : 0) : (s'=1) + (${early} ? 0 : 1) : (s'=2);`,
  ];

  test.each([
    timeout("constant(2000)"),
    timeout("uniform(2000, 3000)"),
    windows("time < 2000"),
    windows("mod(floor(time), 4000) < 2000"),
  ])("makes a total infinite: %s", async (text) => {
    const model = await race(text);
    for (const query of ['mean(accumulated("all", inf))', "mean(time(until s=1))", 'R{"first"}=? [ F s=1 ]'])
      expect((await one(model, query)).lower).toBe(Number.POSITIVE_INFINITY);
    await check(model, 'mean(accumulated("first", inf))', 1, text.includes("uniform") ? estimated : {});
  });

  test("is none if the schedule rules it out", async () => {
    const model = await race(`module m s : [0..3]; [] s=0 -> (time < 1 ? 0 : 1) : (s'=3);
      [] s=3 -> (time < 1 ? 1 : 0) : (s'=2) + 1 : (s'=1);`);
    await check(model, "mean(time(until s=1))", 3);
  });

  test("is not left out of a long run that it decides", async () => {
    const model = await race(`${timeout("uniform(2000, 3000)")} [] s=1 -> 1 : (s'=0);`);
    await check(model, "S=? [ s=2 ]", 1, estimated);
    const periodic = await race(
      `delay [reset] = constant(4000); ${windows("mod(floor(time), 4000) < 2000")} [reset] true -> (s'=(s=1 ? 0 : s));`,
    );
    expect((await failure(one(periodic, "S=? [ s=2 ]"))).message).toMatch(/too unlikely to follow/);
  });

  test.each([
    ["(time < 75 ? 1 : 1e-16 * (1 + 1 / (1 + time)))", "1", "moment(accumulated(inf), 2)", 2 + 2e32 * Math.exp(-75)],
    ["(time < 1 ? 100 : 0.9 / time)", "1", "mean(accumulated(inf))", Number.POSITIVE_INFINITY],
    ["1", "(time > 300 ? 1e130 / time : 0) + 1 / (1 + time)", "mean(accumulated(inf))", 0.5980577466],
  ])("is within the interval of a total: rate %s, reward %s", async (rate, reward, query, truth) => {
    const model = await unit(rate, `rewards up : ${reward}; endrewards`);
    const { lower, upper } = await bestEffort(model, query);
    expect(lower).toBeLessThan(truth * (1 + 1e-10));
    expect(upper).toBeGreaterThanOrEqual(truth * (1 - 1e-10));
  });
});

describe("a clock that races a fast rate", () => {
  const watchdog = (law, rate) =>
    solver.build(`ctmc delay [out] = ${law};
      module m s : [0..2]; [] s=0 -> 1 : (s'=2); [] s=2 -> ${rate} : (s'=0); [out] s=2 -> (s'=1); endmodule`);

  test.each([
    ["constant(1)", 25, Math.exp(-25)],
    ["constant(1)", 200, Math.exp(-200)],
    ["sum(gamma(2.5, 1), gamma(3.5, 2))", 1e4, (1 + 1e4 / 2.5) ** -2.5 * (1 + 2e4 / 3.5) ** -3.5],
    ["sum(constant(1), gamma(0.05, 1))", 2, Math.exp(-2) * 41 ** -0.05],
    ["weibull(8, 1)", 3600, 40320 / 3600 ** 8],
    ["uniform(1, 2)", 100, Math.exp(-100) / 100],
  ])("wins as rarely as it should: %s against %s", async (law, rate, wins) => {
    await check(await watchdog(law, rate), "mean(time(until s=1))", (1 + (1 - wins) / rate) / wins, estimated);
  });

  test("and keeps its digits by a time", async () => {
    // Runs start at the rate 1 / (1 + 1/30) once the first 1/31 has passed, and one that wins ends a unit later.
    const starts = (30 / 31) * 99 + 1 / 31 ** 2;
    await check(await watchdog("constant(1)", 30), "P=? [ F<=100 s=1 ]", starts * Math.exp(-30), estimated);
  });
});

test("a failure that needs the far tail of a repair keeps its digits", async () => {
  const model = await solver.build(`ctmc delay [mend] = lognormal(0, 1);
    module m x : [0..7]; [] x<6 -> (x=0 ? 1 : 1e-6) : (x'=x+1); [mend] x>0 & x<6 -> (x'=7); endmodule`);
  // With k = 5 more failures needed, the chance is the sum over n of (-1)^n·C(k+n-1, n)·E[(λX)^(k+n)] / (k+n)!.
  const term = (n, ways, factorial) => (ways * 1e-6 ** (5 + n) * Math.exp((5 + n) ** 2 / 2)) / factorial;
  await check(model, "P=? [ F x=6 ]", term(0, 1, 120) - term(1, 5, 720) + term(2, 15, 5040), estimated);
});

test.each([
  ["360 + 1e-12 * time", 1 / 360],
  ["2 * time / 1e-4", 0.005 * Math.sqrt(Math.PI)],
  ["(time < 1 ? 0 : 3 / time)", 1.5],
])("a unit with the hazard %s has its mean life", async (rate, truth) => {
  await check(await unit(rate), "mean(time(until !up))", truth, estimated);
});

test("a trap that a deadline rules out does not make a total endless", async () => {
  const model = await solver.build(`ctmc delay [due] = constant(5);
    module m s : [0..2]; [] s=0 -> max(0, time - 5) : (s'=2); [due] s=0 -> (s'=1); endmodule`);
  await check(model, "mean(time(until s=1))", 5, estimated);
});

test.each(['"up"', '"count"'])("an infinite level of %s on a timeline has all of it to one side", async (reward) => {
  const model = await unit(
    "(time < 3 ? 1 : 2)",
    'rewards "up" up : 1; endrewards rewards "count" [] true : 1; endrewards',
  );
  for (const [statistic, level, truth] of [
    ["cdf", "inf", 1],
    ["cdf", "-inf", 0],
    ["tail", "inf", 0],
    ["tail", "-inf", 1],
  ])
    expect((await one(model, `${statistic}(accumulated(${reward}, 10), ${level})`)).value).toBeCloseTo(truth, 9);
});

test("a slow path beside a rate that keeps growing is within the interval of a total", async () => {
  const model = await solver.build(`ctmc module m s : [0..2];
    [] s=0 -> time : (s'=1) + 1e-40 : (s'=2); [] s=2 -> 1e-40 : (s'=1); endmodule`);
  const { lower, upper } = await bestEffort(model, "mean(time(until s=1))", { samples: 1000 });
  expect([lower < Math.sqrt(2 * Math.PI), upper > Math.sqrt(2 * Math.PI)]).toEqual([true, true]);
});

test.each([
  ["", (moment) => 2 * moment.mean],
  [", repeat !up", (moment) => 2 * (moment.exponential - 1)],
])("random work keeps the mass just after each of its constants%s", async (loss, truthOf) => {
  const model = await solver.build(`ctmc module m up : bool init true;
    [] true -> 1 : (up'=!up); endmodule rewards up : 1; endrewards`);
  const steep = [
    { type: "constant", value: 1 },
    { type: "gamma", shape: 0.035, mean: 0.01 },
  ];
  const work = {
    type: "mixture",
    of: [
      { weight: 0.5, type: "constant", value: 0.5 },
      { weight: 0.5, type: "sum", of: steep },
    ],
  };
  const moment = { mean: 0.755, exponential: (Math.exp(0.5) + Math.E * (1 - 0.01 / 0.035) ** -0.035) / 2 };
  await check(model, `mean(completion(${JSON.stringify(work)}${loss}))`, truthOf(moment), estimated);
});
