// Slips that nothing else would catch: programs are not type-checked, and files are easily named twice.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { defineNet, InputError, join, mean, rate } from "../../build/internals.js";
import { birthDeath } from "../support/chains.js";
import { CLI, check, failure, one, scratch, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const file = scratch();
const TEXT = `${birthDeath(1, "speed", 1)} const double speed = 1;`;
const model = await solver.build(TEXT);

const flipping = (more) =>
  defineNet({ up: 1, down: 0 }).timed("fail", { rate: 1, input: { up: 1 }, output: { down: 1 }, ...more });
const toggle = (more) => ({ initial: { b: 0 }, successors: ({ b }) => [{ to: { b: 1 - b }, rate: 1 }], ...more });
const ask = async (source, query = "S=? [ true ]") => (await solver.build(source)).solve(query);
const sweep = (options) => solver.sweep(TEXT, { queries: ["speed"], ...options }).next();

test.each([
  [/reward "r" is a function. Give an object. Its keys may be "rate"/, () => flipping().reward("r", (m) => m.up)],
  [/reward "r" is 1/, () => flipping().reward("r", 1)],
  [/"when" of "fail" is false/, () => flipping({ when: false })],
  [/"when" returns undefined/, () => ask(flipping({ when: () => undefined }))],
  [/"when" returns a Promise/, () => ask(flipping({ when: async () => false }))],
  [/effect returns an object/, () => ask(flipping({ effect: (m) => ({ ...m, up: 1 }) }))],
  [/arcs of the activity "fail" cannot be an array/, () => ask(flipping({ input: ["up"] }))],
  [/its rate is "1"/, () => ask(flipping({ rate: "1" }))],
  [
    /two labels called "l"/,
    () =>
      flipping()
        .label("l", () => true)
        .label("l", () => false),
  ],
  [
    /label "l" fails in marking .* returns undefined/,
    () =>
      ask(
        flipping().label("l", () => undefined),
        'S=? [ "l" ]',
      ),
  ],
  [/nets to join cannot be an object/, () => join(flipping(), flipping())],
  [/submodel of the reward "r" has the unknown key "up"/, () => flipping().reward("r", { rate: { up: 1 } })],
  [/reward "r" is a function/, () => ask(toggle({ rewards: { r: ({ b }) => b } }))],
  [/rate of the reward "r" is 5/, () => ask(toggle({ rewards: { r: { rate: 5 } } }))],
  [/no variable "bb". Did you mean "b"/, () => ask(toggle({ labels: { l: (s) => s.bb > 0 } }), 'S=? [ "l" ]')],
  [/no variable "c"/, () => ask(toggle({ successors: ({ c }) => (c > 0 ? [{ to: {}, rate: 1 }] : []) }))],
  [/returns undefined, not true or false/, () => ask(toggle({ labels: { l: () => undefined } }), 'S=? [ "l" ]')],
  [/unknown key "acton"/, () => ask(toggle({ successors: () => [{ to: { b: 1 }, rate: 1, acton: "a" }] }))],
  [/unknown key "acton"/, () => ask(toggle({ successors: () => [{ to: {}, rate: 1, action: "a", acton: "a" }] }))],
  [/returns undefined, not an array/, () => ask(toggle({ successors: () => undefined }))],
  [/looks like the name of a file/, () => solver.build("models/pumps.sm")],
  [/options for build\(\) is null/, () => solver.build(TEXT, null)],
  [/"constants" is a Map/, () => solver.build(TEXT, { constants: new Map([["speed", 2]]) })],
  [/options for solve\(\) is 1e-9/, () => model.solve("x", 1e-9)],
  [/"tolerance" is "1e-9". Give a number/, () => model.solve("x", { tolerance: "1e-9" })],
  [/"signal" is an AbortController/, () => model.solve("x", { signal: new AbortController() })],
  [/"initial" is 1/, () => model.solve("x", { initial: 1 })],
  [/Did you mean "steady"/, () => model.solve("x", { initial: "stedy" })],
  [/time cannot be "1"/, () => model.probabilities("1")],
  [/"points" is an object/, () => sweep({ points: { speed: 1 } })],
  [/"queries" is "speed"/, () => sweep({ queries: "speed" })],
  [/range of "speed" has the unknown key "stop"/, () => sweep({ constants: { speed: { from: 1, stop: 2 } } })],
  [/query cannot take an array/, () => rate("x", [1, 2])],
  [/"x" is not a reward variable/, () => mean("x")],
])("the library refuses: %s", async (message, call) => {
  const error = await failure((async () => call())());
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toMatch(message);
});

test("a range has steps of 1 by default", async () => {
  expect((await model.solve(mean(rate({ from: 0, to: 2 })))).map(({ at }) => at)).toEqual([0, 1, 2]);
});

test("calls that overlap may reuse one object of constants, and one initial array", async () => {
  const [constants, initial] = [{}, [0, 1]];
  const builds = [1, 3].map((speed) => solver.build(TEXT, { constants: Object.assign(constants, { speed }) }));
  const started = one(model, "mean(rate(0))", { initial });
  initial.reverse();
  await check(await builds[0], "R=? [ S ]", 1 / 2);
  await check(await builds[1], "R=? [ S ]", 3 / 4);
  expect((await started).value).toBeCloseTo(1, 12);
});

test("a call that waits its turn is aborted at once, and the calls after it still wait", async () => {
  const slow = await solver.build(birthDeath(30_000, 1, 1));
  const [ahead, ends] = [new AbortController(), []];
  const calls = [
    slow.solve("P=? [ F<=2e7 x = 30000 ]", { signal: ahead.signal }),
    model.solve("x", { signal: AbortSignal.timeout(20) }),
    model.solve("x"),
  ].map((call, c) => call.catch(() => undefined).then(() => ends.push(c)));
  await calls[1];
  ahead.abort();
  await Promise.all(calls);
  expect(ends).toEqual([1, 0, 2]);
});

describe("a program", () => {
  const NET = 'defineNet({ a: 1 }).timed("f", { rate: constants.k, input: { a: 1 } })';
  const program = (text) =>
    file("program.js", `import { defineNet } from "sojourn"; export const constants = { k: 1 }; ${text}`);
  const solve = (text, ...flags) =>
    sojourn(["solve", program(text), "-q", "mean(time(until a=0))", "--format", "jsonl", ...flags]);

  test.each([`export default ${NET}`, `export default () => ${NET}`])("cannot ignore --const: %s", (text) => {
    expect(solve(text).rows()[0].value).toBeCloseTo(1, 12);
    expect(solve(text, "--const", "k=2")).toMatchObject({
      code: 2,
      err: expect.stringMatching(/does not take the constants/),
    });
  });

  test("may give its constants a default, log, and leave a timer running", () => {
    const run = solve(
      `setInterval(() => {}, 999); export default (constants = {}) => (console.log("hello"), ${NET})`,
      "--const",
      "k=2",
    );
    expect(run).toMatchObject({ code: 0, err: "hello\n" });
    expect(run.rows()[0].value).toBeCloseTo(0.5, 12);
  });

  test.each([
    ["", /program.js waits for a promise that never settles/],
    ['setTimeout(() => { throw new Error("late") });', /^error: .*program.js threw: late\n$/],
  ])("that never gives its model is an error: %s", (text, message) => {
    expect(solve(`${text} export default () => new Promise(() => {})`)).toMatchObject({
      code: 2,
      err: expect.stringMatching(message),
    });
  });

  test("has its open constants listed by info", () => {
    const path = file("open.js", "export const constants = { k: null, n: null }; export default ({ k }) => k;");
    expect(sojourn(["info", path, "--format", "jsonl"]).rows()).toEqual([{ openConstants: ["k", "n"] }]);
  });
});

describe("the user's files", () => {
  const path = file("model.sm", TEXT);
  const solve = (...flags) => sojourn(["solve", path, "-q", "R=? [ S ]", ...flags]);
  const read = (name) => readFileSync(file(name), "utf8");

  test("are not replaced by results or a plot", () => {
    const points = file("points.csv", "speed\n1\n2\n");
    expect(solve("--output", path, "--overwrite").err).toMatch(/would replace .*model.sm, which this run reads/);
    expect(solve("--sweep", points, "--output", points, "--overwrite").code).toBe(2);
    expect(solve("--sweep", points, "--plot", file("drawing.svg", "<svg/>")).err).toMatch(/already exists/);
    expect(["model.sm", "points.csv", "drawing.svg"].map(read)).toEqual([TEXT, "speed\n1\n2\n", "<svg/>"]);
    for (const flags of [["--overwrite"], []])
      expect(solve("--sweep", points, "--plot", file("drawing.svg"), ...flags).code).toBe(0);
  });

  test.each(["csv", "jsonl", "table"])("are not cut short by --resume, in %s, though a torn row is", (format) => {
    const flags = ["--const", "speed=1:3", "--format", format, "--output", file(`results.${format}`)];
    solve(...flags);
    const whole = read(`results.${format}`);
    const allButLast = whole.replace(/.*\n$/, "");
    for (const edited of ["my own summary\n", `${allButLast}a note\n`]) {
      file(`results.${format}`, edited);
      expect(solve(...flags, "--resume").err).toMatch(/has been edited/);
      expect(read(`results.${format}`)).toBe(edited);
    }
    for (const kept of [2, 20]) {
      solve(...flags, "--overwrite");
      file(
        `results.${format}`,
        read(`results.${format}`).replace(/.*\n$/, (last) => last.slice(0, kept)),
      );
      expect(solve(...flags, "--resume").code).toBe(0);
      expect(read(`results.${format}`).split("\n")).toHaveLength(whole.split("\n").length);
    }
  });

  test("keep their rewards when two exports have numbered names", () => {
    const two = file("two.sm", `${TEXT} rewards "more" true : 1; endrewards`);
    for (const [first, second] of [
      ["a2.tra", "a.tra"],
      ["b.tra", "b1.tra"],
      ["c1.tra", "c11.tra"],
    ]) {
      expect(sojourn(["export", two, file(first)]).code).toBe(0);
      expect(sojourn(["export", two, file(second), "--overwrite"]).err).toMatch(`${file(first)} would be mixed up`);
      expect(sojourn(["export", two, file(first), "--overwrite"]).code).toBe(0);
    }
    expect(sojourn(["export", two, file("b3.tra")]).code).toBe(0);
  });

  test("lose no point to a spreadsheet's error, and may have comments", () => {
    for (const cell of ["#N/A", "#DIV/0!", "####"])
      expect(solve("--sweep", file("faulty.csv", `speed\n1\n${cell}\n3\n`)).err).toMatch(
        `faulty.csv:3:1: error: "speed" is "${cell}"`,
      );
    expect(solve("--sweep", file("noted.csv", "speed\n1\n# A note\n#2\n3\n"), "--format", "jsonl").rows()).toHaveLength(
      2,
    );
  });

  test("may have any letter of the Western code page in a name", () => {
    const bytes = Buffer.from(`${TEXT} label "\x80 \x9c\xe9" = x = 1;`, "latin1");
    const { rows } = sojourn(["solve", file("western.sm", bytes), "-q", 'S=? [ "€ œé" ]', "--format", "jsonl"]);
    expect(rows()[0].value).toBeCloseTo(0.5, 12);
  });

  test("include the plot when the reader of the results has gone", () => {
    const script = '"$0" "$1" solve "$2" -q "mean(rate(0:0.002:9))" --const speed=1:2 --plot "$3" | head -n 1';
    expect(
      spawnSync("sh", ["-c", script, process.execPath, CLI, path, file("piped.svg")], { encoding: "utf8" }).stderr,
    ).toBe("");
    expect(existsSync(file("piped.svg"))).toBe(true);
  });
});
