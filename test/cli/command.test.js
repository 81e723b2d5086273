import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { DOMParser } from "linkedom";
import { describe, expect, test } from "vitest";
import { CLI, expectAnswer, inProject, readProject, scratch, sojourn, startSojourn, until } from "../support/solve.js";

const file = scratch();
const DECAY = file(
  "decay.sm",
  `ctmc const double r; module m up : bool init true; [] up -> r : (up' = false); endmodule
label "down" = !up; rewards "=<b>&amp;" up : 1; endrewards`,
);
const decay = (...args) => sojourn(["solve", DECAY, "--const", "r=2", ...args]);
const ENDLESS = file("endless.sm", "ctmc module m x : int; [] true -> 1 : (x' = x + 1); endmodule");

test("jsonl has the promised fields, and Infinity as a string", () => {
  const [finite, endless] = decay("-q", "mean(rate(1))", "-q", "R=? [ F false ]", "--format", "jsonl").rows();
  const fields =
    "query value lower upper guarantee method iterations seconds constants states transitions buildSeconds";
  expect(Object.keys(finite)).toEqual(fields.split(" "));
  expectAnswer(finite, Math.exp(-2));
  expect([finite.constants, finite.states, endless.value]).toEqual([{ r: 2 }, 2, "Infinity"]);
});

test("the table shows only the digits that its interval supports", () => {
  const [, shown] = /mean\(rate\(1\)\) +0\.(\d+) /.exec(decay("-q", "mean(rate(1))").out);
  expect(Math.abs(Number(`0.${shown}`) - Math.exp(-2))).toBeLessThan(10 ** -shown.length);
});

test("a CSV cell never becomes a formula", () => {
  const { out } = decay(file("p.props", '"=1+1": P=? [ F<=1 "down" ]'), "--format", "csv");
  expect(out.split("\n")[1]).toContain(",'=1+1,");
});

describe("exit codes", () => {
  test("2 for a mistake, with its place and no stack, and the other queries are answered", () => {
    const run = decay("-q", 'P=? [ F<=1 "dwon" ]', "-q", "mean(rate(1))", "--format", "jsonl");
    expect(run.code).toBe(2);
    expect(run.err).toMatch(/^query:1:12: error: .*\n.*dwon.*\n.*\^\n.*"down".*\n$/);
    expect(run.rows().map((row) => ["error" in row, "value" in row])).toEqual([
      [true, false],
      [false, true],
    ]);
  });

  test("3 for an undecided threshold", () => {
    const run = decay(
      "-q",
      `P>${-Math.expm1(-2)} [ F<=1 "down" ]`,
      "-q",
      "mean(rate(1))",
      "--method",
      "simulate",
      "--format",
      "jsonl",
    );
    expect([run.code, run.rows()[0].error, run.rows().length]).toEqual([3, expect.stringMatching(/undecided/), 2]);
  });

  test.each([
    [["solve", "none.sm", "-q", "1"], /no such file/],
    [["solve", DECAY, "-q", "mean(rate(1))"], /--const r=/],
    [["solve", DECAY, "--const", "r=1,rr=2", "-q", "mean(rate(1))"], /"rr"/],
    [["solve", DECAY, "--tolerance", "2", "-q", "1"], /tolerance/],
    [["solve", DECAY, "--frmat", "csv"], /--format/],
    [["solve", DECAY, "--const", "r=1", "-q", "mean(rate(1))", "--plot", "p.svg"], /range/],
    [["solve", DECAY, "--const", "r=1:1e-7:2", "-q", "1"], /limit of 1000000/],
    [["info", ENDLESS, "--max-states", "1000"], /--max-states/],
  ])("2 for %j", (args, message) => {
    expect(sojourn(args)).toMatchObject({ code: 2, err: expect.stringMatching(message) });
  });

  test("130 for Ctrl-C", async () => {
    const run = startSojourn(["solve", ENDLESS, "--max-states", "1e8", "-q", "missing", "-q", "P=? [ F<=1 x=3 ]"]);
    await until(() => run.err.includes("missing"));
    run.child.kill("SIGINT");
    expect(await run.ended).toBe(130);
  });
});

test("progress is shown on a terminal, and only there", () => {
  const args = ["info", ENDLESS, "--max-states", "3e6"];
  const pretend = ["--import", "data:text/javascript,process.stderr.isTTY=true"];
  expect(sojourn(args, pretend).err).toMatch(/\r.*generating states: [\d,]+/);
  expect(sojourn(args).err).not.toMatch(/generating/);
});

test("info gives sizes, and open constants where it cannot", () => {
  expect(sojourn(["info", DECAY, "--const", "r=1", "--format", "jsonl"]).rows()[0]).toMatchObject({
    states: 2,
    closedClasses: 1,
    labels: ["down"],
  });
  expect(sojourn(["info", DECAY, "--format", "jsonl"]).rows()[0].openConstants).toEqual(["r"]);
});

test("a reader that closes the pipe causes no error", () => {
  const script = '"$0" "$1" solve "$2" --const r=1 -q "mean(rate(0:0.001:9))" --format jsonl | head -n 1';
  expect(spawnSync("sh", ["-c", script, process.execPath, CLI, DECAY], { encoding: "utf8" }).stderr).toBe("");
});

test("a slow reader gets every line, and a full disk is named", () => {
  const solve = '"$0" "$1" solve "$2" --const r=1 -q "mean(rate(0:0.001:9))" --format jsonl';
  const run = (rest) => spawnSync("sh", ["-c", `${solve} ${rest}`, process.execPath, CLI, DECAY], { encoding: "utf8" });
  expect(Number(run("| (sleep 1; wc -l)").stdout)).toBe(9001);
  if (process.platform === "linux")
    expect(run("> /dev/full")).toMatchObject({
      status: 2,
      stderr: "error: cannot write the output: the disk is full\n",
    });
});

describe("--plot", () => {
  const textsOf = (path) =>
    [...new DOMParser().parseFromString(readFileSync(path, "utf8"), "image/svg+xml").querySelectorAll("text")].map(
      (text) => text.textContent,
    );

  test("labels its axes, takes a log scale for a tail, and keeps a name as text", () => {
    const query = 'tail(accumulated("=<b>&amp;", 20), 0:1:10)';
    expect(decay("-q", query, "--plot", file("tail.svg")).code).toBe(0);
    expect(readFileSync(file("tail.svg"), "utf8")).toContain("=&lt;b&gt;&amp;amp;");
    expect(textsOf(file("tail.svg"))).toEqual(
      expect.arrayContaining([
        "accumulated “=<b>&amp;”",
        "bounded interval",
        expect.stringMatching(/^1e-\d$/),
        expect.stringMatching(/log scale/),
      ]),
    );
  });

  test("draws a line for each value of a second constant", () => {
    sojourn(["solve", DECAY, "--const", "T=0:0.5:3,r=1:3", "-q", "mean(rate(T))", "--plot", file("sweep.svg")]);
    expect(textsOf(file("sweep.svg"))).toEqual(expect.arrayContaining(["T", "r = 1", "r = 2", "r = 3"]));
  });
});

test.each(readdirSync(inProject("examples")).filter((name) => !name.endsWith(".props")))(
  "the example %s answers what it asks",
  (name) => {
    const text = readProject(`examples/${name}`);
    const about = name.endsWith(".json") ? JSON.parse(text).description.replaceAll(" Ask:", "\nAsk:") : text;
    const queries = [...about.matchAll(/Ask: (.*)/g)].flatMap(([, query]) => ["-q", query]);
    expect(sojourn(["solve", `examples/${name}`, ...queries])).toMatchObject({
      code: 0,
      err: expect.stringMatching(/^(.* so far\)\n)*$/),
    });
  },
);
