import { appendFileSync, existsSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { defineNet, readPoints, sourceOf } from "../../build/internals.js";
import { expectAnswer, one, scratch, sojourn, solverFor, startSojourn, until } from "../support/solve.js";
import { DECAY, expectEachOnce, linesOf, SLOW } from "../support/sweeps.js";

const solver = await solverFor();
const file = scratch();
const model = file("decay.sm", DECAY);

async function collect(source, options) {
  const [rows, phases] = [[], []];
  for await (const row of solver.sweep(source, {
    ...options,
    onProgress: ({ phase, count }) => count === 0 && phases.push(phase),
  }))
    rows.push(row);
  return { rows, generated: phases.filter((phase) => phase === "generating states").length };
}

describe("in the library", () => {
  test("a chain is generated once, however the rates and the queries' constants vary", async () => {
    const { rows, generated } = await collect(DECAY, {
      queries: ["mean(rate(T))"],
      constants: { T: [1, 2, 3], r: { from: 1, step: 1, to: 4 } },
    });
    for (const row of rows) expectAnswer(row, Math.exp(-row.constants.r * row.constants.T));
    expect([rows.length, generated, rows.filter(({ buildSeconds }) => buildSeconds > 0).length]).toEqual([12, 1, 4]);
  });

  const QUEUE = `ctmc const int n; const double a; const double b; const int k;
    module m x : [0..9]; [in] x < n -> a * (1 + x) : (x' = x + 1); [] x > 0 -> b : (x' = max(x - k, 0)) + 1 : (x' = x - 1); endmodule
    rewards true : b * x; [in] true : a; endrewards`;
  const pool = ({ n, a, b, k }) =>
    defineNet({ x: 0 })
      .timed("in", { rate: a, inhibitors: { x: n }, output: { x: 1 } })
      .timed("out", { rate: b, input: { x: k } })
      .reward("r", { rate: (m) => m.x });

  test("reuse gives the bits of a fresh build, also where a rate becomes zero or a target moves", async () => {
    const query = "variance(accumulated(2))";
    const { rows } = await collect(QUEUE, {
      queries: [query],
      constants: { n: [3, 5], k: [1, 2], a: [1, 0, 2], b: [1, 0, 0.5] },
    });
    for (const { constants, value, states } of rows) {
      const fresh = await solver.build(QUEUE, { constants });
      expect([value, states]).toEqual([(await one(fresh, query)).value, fresh.states]);
    }
    expect(rows).toHaveLength(36);
  });

  test("a failing point stops nothing", async () => {
    const { rows } = await collect(DECAY, { queries: ["mean(rate(1))"], points: [{ r: -1 }, { r: 1 }] });
    expect(rows.map((row) => row.error ?? "value" in row)).toEqual([expect.stringMatching(/rate/), true]);
  });

  test("a net's constants can be those of its queries", async () => {
    const { rows, generated } = await collect(pool({ n: 1, a: 1, b: 0, k: 1 }), {
      queries: ["mean(rate(T))"],
      constants: { T: [1, 2] },
    });
    for (const row of rows) expectAnswer(row, -Math.expm1(-row.constants.T));
    expect(generated).toBe(1);
  });
});

describe("a CSV file of points", () => {
  const read = (content) => readPoints(sourceOf(content, "points.csv"));

  test.each([
    "N,rate,on\n1,0.5,true\n20,1e-3,false\n",
    "\uFEFFN;rate;on\r\n1;0,5;TRUE\r\n20;1,00E-03;FALSE",
    "sep=;\nStudy;;\nSecond try, March 2026;;\n;;\nN;rate;on;\n\n1;50%;True;\n;;;\n20;0,001;false;\n",
    ',"N", rate ,on\n,1,"0,5",true\n,20,"0,001",false\n',
    Buffer.from("\uFEFFN\trate\ton\n1\t.5\ttrue\n20\t0.001\tfalse\n", "utf16le"),
  ])("reads like a clean one: %j", (content) => {
    expect(read(content)).toEqual([
      { N: 1, rate: 0.5, on: true },
      { N: 20, rate: 0.001, on: false },
    ]);
  });

  test("one column may have decimal commas", () => {
    expect(read("rate\n0,5\n1,250\n")).toEqual([{ rate: 0.5 }, { rate: 1.25 }]);
  });

  test.each([
    ["N;T\n1;1.500\n", /:2:3: .*thousands/],
    ['N,T\n1,"1,500"\n', /:2:4: .*thousands/],
    ["N,T\n1,0,5\n", /:2:5: .*decimal comma/],
    ["N,T\n1,2\n1,1/2/2026\n", /:3:3: /],
    ["1,2\n3,4\n", /no row that names/],
    ["N,N\n1,2\n", /two columns/],
    ["N,T\n", /no points/],
  ])("names the cause in %j", (content, message) => {
    expect(() => read(content)).toThrow(message);
  });

  test("combines with ranges, over several jobs, and a failing point is reported", () => {
    const run = sojourn([
      "solve",
      model,
      "--sweep",
      file("p.csv", "r\n1\n-1\n3\n"),
      "--const",
      "T=1:4",
      "-q",
      "mean(rate(T))",
      "--jobs",
      "2",
      "--format",
      "jsonl",
    ]);
    expect([run.code, run.rows().length, run.err]).toEqual([
      2,
      12,
      expect.stringMatching(/at r=-1,T=1: .*decay\.sm:1:/),
    ]);
    expectEachOnce(
      run.rows().filter((row) => row.constants.r > 0),
      8,
    );
  });
});

test("a net's structure is not reused past the room that its markings had", () => {
  const program = file(
    "growing.js",
    `import { defineNet } from "sojourn"; export const constants = { n: 1 };
    export default ({ n }) => defineNet({ p: 0 }).timed("in", { rate: 1, inhibitors: { p: n }, output: { p: 1 } });`,
  );
  const rows = sojourn([
    "solve",
    program,
    "--const",
    "n=200:100:400",
    "-q",
    "mean(time(until p=n))",
    "--format",
    "jsonl",
  ]).rows();
  expect(rows.map(({ states }) => states)).toEqual([201, 301, 401]);
  for (const row of rows) expectAnswer(row, row.constants.n);
});

test("a point that kills its process is reported, and the others are answered", () => {
  const program = file(
    "fatal.js",
    `export const constants = { r: 1 };
    export default ({ r }) => ({ initial: { up: true }, rewards: { up: { rate: (s) => s.up } },
      successors: ({ up }) => (r === 3 && process.kill(process.pid, "SIGKILL"), up ? [{ to: { up: false }, rate: r }] : []) });`,
  );
  const run = sojourn([
    "solve",
    program,
    "--const",
    "r=1:6,T=1",
    "-q",
    "mean(rate(T))",
    "--jobs",
    "2",
    "--format",
    "jsonl",
  ]);
  expect([run.code, run.err]).toEqual([2, expect.stringMatching(/at r=3: .*SIGKILL/)]);
  expectEachOnce(
    run.rows().filter((row) => !row.error),
    5,
  );
});

describe("--output", () => {
  const sweep = (out, ...more) => [
    "solve",
    model,
    "--const",
    "r=1:5,T=1:2",
    "-q",
    "mean(rate(T))",
    "--output",
    out,
    ...more,
  ];

  test.each(["1", "2"])("with %s jobs, resumes after each of several kills", async (jobs) => {
    const out = file(`killed${jobs}.jsonl`);
    const args = [
      "solve",
      file("slow.js", SLOW),
      "--const",
      "r=1:0.1:4.9,T=1:2",
      "-q",
      "mean(rate(T))",
      "--jobs",
      jobs,
      "--output",
      out,
      "--resume",
    ];
    for (const lines of [1, 20, 40]) {
      const run = startSojourn(args);
      await until(() => existsSync(out) && linesOf(out).length >= lines);
      run.child.kill("SIGKILL");
      await run.ended;
    }
    const before = linesOf(out).slice(0, -2);
    expect(before.length).toBeLessThan(76);
    expect(sojourn(args).code).toBe(0);
    expect(linesOf(out).slice(0, before.length)).toEqual(before);
    expectEachOnce(linesOf(out).map(JSON.parse), 80);
  });

  test.each([
    [0.55, 1],
    [1, 0.7],
    [0.01, 1],
    [0, 0.3],
  ])("resumes with %d of the results and %d of the journal", (...shares) => {
    const out = file(`cut${shares.join("-")}.csv`);
    sojourn(sweep(out));
    const stable = () =>
      linesOf(out)
        .map((line) => line.split(",").slice(0, 8).join())
        .sort();
    const whole = stable();
    for (const [f, path] of [out, `${out}.resume`].entries())
      truncateSync(path, Math.floor(shares[f] * readFileSync(path).length));
    expect(sojourn(sweep(out, "--resume", "--plot", file("resumed.svg"))).code).toBe(0);
    expect(stable()).toEqual(whole);
    expect(readFileSync(file("resumed.svg"), "utf8").match(/<circle/g)).toHaveLength(10);
  });

  test("refuses to overwrite, or to resume onto anything else, and then changes nothing", () => {
    const out = file("kept.jsonl");
    sojourn(sweep(out));
    const expectRefusal = (args, message) => {
      const before = readFileSync(out, "utf8");
      expect(sojourn(args)).toMatchObject({ code: 2, err: expect.stringMatching(message) });
      expect(readFileSync(out, "utf8")).toBe(before);
    };
    expectRefusal(sweep(out), /--resume.*--overwrite/);
    expectRefusal(sweep(out, "--resume", "--tolerance", "1e-3"), /settings/);
    expectRefusal(sweep(out, "--resume", "-q", "1"), /queries/);
    expectRefusal(sweep(out, "--resume").with(1, file("other.sm", DECAY.replace("up : 1", "up : 2"))), /model/);
    expectRefusal(sweep(out, "--resume").with(3, "r=1:6,T=1:2"), /constants/);
    expectRefusal(sweep(out, "--overwrite").with(5, "mean(rat(T))"), /rat/);
    appendFileSync(out, "a note\n");
    expectRefusal(sweep(out, "--resume"), /edited/);
    writeFileSync(out, readFileSync(out, "utf8").replace("bounded", "BOUNDED"));
    expectRefusal(sweep(out, "--resume"), /edited/);
    expect(sojourn(sweep(out, "--overwrite")).code).toBe(0);
    expectEachOnce(linesOf(out).map(JSON.parse), 10);
  });
});
