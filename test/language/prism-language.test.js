import { describe, expect, test } from "vitest";
import { InputError, LimitError } from "../../build/internals.js";
import { check, failure, one, scratch, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const inModule = (body, rest = "") => `ctmc\nmodule m\n${body}\nendmodule\n${rest}`;

describe("expressions", async () => {
  const model = await solver.build(inModule("x : [0..9] init 3; b : bool init true;"));
  const cases = [
    ["1 + 2 * x", 7],
    ["10 - x - 2", 5],
    ["x / 2", 1.5],
    ["12 / x / 2", 2],
    ["2 * x / 4 * 2", 3],
    ["-x ^ 2", 9],
    ["2 ^ x ^ 2", 512],
    ["2.0 ^ -x", 0.125],
    ["1 - -x", 4],
    ["!x = 2", true],
    ["!b | b", true],
    ["b | b & !b", true],
    ["x < 4 = b", true],
    ["b != (x > 5)", true],
    ["!b => b => !b", true],
    ["!b <=> !b | b", false],
    ["!b => !b <=> b", true],
    ["x = 3.0", true],
    ["x > 5 ? 1 : x > 2 ? 2 : 3", 2],
    ["b ? 1 : 2.5", 1],
    ["min(7, x, 5) + max(x, 4.5)", 7.5],
    ["floor(-x / 2) + 10 * ceil(-x / 2)", -12],
    ["round(-x / 2) + 10 * round(x / 2)", 19],
    ["pow(x, 3) + pow(9.0, 0.5)", 30],
    ["mod(-x, 5)", 2],
    ["log(x + 5, 2)", 3],
    ["func(max, x, 8)", 8],
    [".5e1 + 1E-1 * 10 * x", 8],
    ["x = 3 | mod(1, x - 3) = 0", true],
  ];
  test.each(cases)("%s is %s", async (text, value) => {
    expect((await one(model, text)).value).toBe(value);
  });

  test.each(cases)("%s is the same in generated code", async (text, value) => {
    const body = `x : [0..9] init 3; b : bool init true; ok : bool; [] (${text}) = ${value} -> 1 : (ok' = true);`;
    expect((await solver.build(inModule(body))).states).toBe(2);
  });

  test("a sum of 20,000 terms is flat, and 500 levels of brackets are allowed", async () => {
    expect((await one(model, `x${" + x - 1".repeat(10_000)}`)).value).toBe(20_003);
    expect((await one(model, `${"(".repeat(499)}x${"+1)".repeat(499)}`)).value).toBe(502);
    for (const deep of [
      "(".repeat(5000),
      "!".repeat(5000),
      "-".repeat(5000),
      "P>0 [ F ".repeat(5000),
      `x${"/x".repeat(5000)}`,
    ]) {
      expect((await failure(model.solve(`${deep}x`))).message).toMatch(/nesting limit of 500/);
    }
  });
});

const SYNCHRONISED = `ctmc
  global g : [-2..2] init -2;
  module a x : [0..2]; [go] x = 0 -> 2 : (x' = 1) + 3 : (x' = 2); [] x > 0 & g < 2 -> 1 : (g' = g + 1); endmodule
  module b y : [0..2]; [go] y = 0 -> 5 : (y' = 1); [go] y < 2 -> 7 + x : (y' = 2); [go] y = 2 -> 1 : (y' = 9); endmodule
  module c z : bool; [go] !z -> 0.5 : (z' = true); endmodule
  rewards "r" [go] true : 2; [] g < 0 : -g; z : 1; z & x = 1 : -3; endrewards`;

describe("models", () => {
  test("synchronised rates multiply, and a blocked update is not checked", async () => {
    const model = await solver.build(SYNCHRONISED);
    expect([model.states, model.transitions]).toEqual([21, 20]);
    await check(model, "P=? [ X x = 2 & y = 1 ]", (3 * 5) / (5 * 12));
    await check(model, "P=? [ F<=0.01 z ]", -Math.expm1(-0.3));
  });

  test("overlapping commands add, and each earns its own impulse", async () => {
    const model = await solver.build(
      inModule("x : bool; [a] !x -> 1 : (x' = true); [b] !x -> 3 : (x' = true);", "rewards [a] true : 8; endrewards"),
    );
    expect(model.transitions).toBe(1);
    await check(model, "R=? [ C<=0.5 ]", 2 * -Math.expm1(-2));
  });

  test("a self-loop earns its transition reward, and a deadlock earns none", async () => {
    const model = await solver.build(
      inModule("x : bool; [] !x -> 3 : true + 1 : (x' = true);", "rewards [] true : 1; endrewards"),
    );
    await check(model, "R=? [ C<=1000 ]", 4);
    await check(model, 'P=? [ F<=1 "deadlock" ]', -Math.expm1(-1));
  });

  test("a formula is written out before renaming, and names may be swapped", async () => {
    const model = await solver.build(`ctmc const double p = 1; const double q = 3; formula idle = x = 0 & y = 0;
      formula mine = x;
      module a x : [0..1]; [] idle -> p : (x' = mine + 1); endmodule
      module b = a [x = y, y = x, p = q] endmodule`);
    expect(model.states).toBe(3);
    await check(model, "P=? [ F y = 1 ]", 0.75);
  });

  test("constants come in any order, in the older forms too, and a given value replaces a written one", async () => {
    const text =
      "stochastic const N = M + 1; rate r = 2 * s; const prob s; const int M = 1; const bool on = N > 1; const double unused;";
    const source = `${text} module m x : [0..N]; [] on & x < N -> r : (x' = x + 1); endmodule`;
    expect((await solver.build(source, { constants: { s: 0.5 } })).states).toBe(3);
    expect((await solver.build(source, { constants: { s: "1/4", M: "1e2" } })).states).toBe(102);
  });

  test("states of any width, with unbounded and negative integers, come in the order of their values", async () => {
    const wide = Array.from({ length: 6 }, (_, i) => `w${i} : [-2000000000..2000000000] init ${i};`).join(" ");
    const model = await solver.build(
      inModule(
        `${wide} n : int; [] n > -700 & n <= 0 -> 1 : (n' = n - 1) & (w5' = 1999999999); [] n >= 0 & n < 700 -> 1 : (n' = n + 1) & (w0' = -n);`,
      ),
    );
    const states = Array.from({ length: model.states }, (_, i) => Object.values(model.state(i)));
    const order = (a, b) => a.map((value, v) => value - b[v]).find((gap) => gap !== 0);
    expect(states).toHaveLength(1401);
    expect(states).toEqual([...states].sort(order));
    expect(states[0]).toEqual([-699, 1, 2, 3, 4, 5, 700]);
  });

  test("an init block that fixes one state", async () => {
    const model = await solver.build(
      inModule("x : [0..3]; b : bool; [] x < 3 -> 1 : (x' = x + 1);", "init x = 2 & !b endinit"),
    );
    expect([model.states, model.state(0)]).toEqual([2, { x: 2, b: false }]);
  });

  test("a properties file has constants, labels, formulas and names, and needs no semicolons", async () => {
    const model = await solver.build(inModule("x : bool; [] !x -> 2 : (x' = true);"));
    const file = `const double T; const int unused; formula twice = 2 * T; label "done" = x;
      "reach": P=? [ F<=twice ("done") ] // a comment
      "stay": 1 - "reach"
      P=? [ G<=T !x ];`;
    const results = await model.solveProperties(file, { constants: { T: 0.25 } });
    expect(results.map(({ name, query }) => name ?? query)).toEqual(["reach", "stay", "P=? [ G<=T !x ]"]);
    for (const [i, truth] of [1 - Math.exp(-1), Math.exp(-1), Math.exp(-0.5)].entries())
      expect(results[i].value / truth).toBeCloseTo(1, 6);
  });

  test("where code cannot be generated, the interpreter gives the same bits", () => {
    const file = scratchFile("sync.sm", SYNCHRONISED);
    for (const args of [
      [file, "-q", "R=? [ C<=2 ]"],
      ["examples/production-line.sm", "--const", "size=4", "-q", 'mean(rate("stock", 9))'],
    ]) {
      const [compiled, interpreted] = [[], ["--disallow-code-generation-from-strings"]].map(
        (flags) => sojourn(["solve", ...args, "--format", "jsonl"], flags).rows()[0],
      );
      expect(interpreted).toEqual({ ...compiled, seconds: expect.any(Number), buildSeconds: expect.any(Number) });
    }
  });

  test.each([
    ["a byte-order mark", (text) => Buffer.from(`\uFEFF${text}`)],
    ["CRLF", (text) => Buffer.from(text.replaceAll("\n", "\r\n"))],
    ["CR", (text) => Buffer.from(text.replaceAll("\n", "\r"))],
    ["UTF-16", (text) => Buffer.from(`\uFEFF${text}`, "utf16le")],
    ["UTF-16, big-endian, with no mark", (text) => Buffer.from(text, "utf16le").swap16()],
    ["a Windows code page", (text) => Buffer.from(text, "latin1")],
  ])("a file with %s reads like a clean one", async (_, save) => {
    const model = await solver.build(
      save(`// café\n${inModule("x : [0..4];\n[] x < 4 -> 1 : (x' = x + 1);", 'label "é" = x = 4; // end')}`),
    );
    expect([model.states, model.labels.at(-1)]).toEqual([5, "é"]);
  });
});

const scratchFile = scratch();

describe("mistakes", () => {
  test.each([
    [inModule("x : [0..1]\n[] x = 0 -> 1 : (x' = 1);"), 3, 11, /expected ";"/],
    [inModule("x : [0..1];\n[] x == 0 -> 1 : (x' = 1);"), 4, 7, /not doubled/],
    [inModule("x : [0..1];\n[] x + 1 -> 1 : (x' = 1);"), 4, 4, /guard must be a boolean/],
    [inModule("x : [0..1];\n[] true -> 1 : (x' = x / 1);"), 4, 22, /must be an integer.*floor/],
    [inModule("x : [0..1];\n[] true -> x = 0 : (x' = 1);"), 4, 12, /rate must be a number/],
    [inModule("speed : [0..1];\n[] sped = 0 -> 1 : true;"), 4, 4, /"sped" is not defined. Did you mean "speed"/],
    [inModule("x : [0..N];", "const int N;"), 5, 11, /"N" has no value.*--const N=/],
    [inModule("x : [0..3];\n[] x < 3 -> 1.5 - x : (x' = x + 1);"), 4, 13, /rate is -0.5 in state \(x=2\)/],
    [inModule("x : [0..3];\n[] x < 3 -> 1 / x : (x' = x + 1);"), 4, 13, /rate is Infinity in state \(x=0\)/],
    [inModule("x : [0..3];\n[] x < 3 -> x / x : (x' = x + 1);"), 4, 13, /rate is NaN/],
    [
      inModule("x : [0..3]; b : bool;\n[] true -> 1 : (x' = x + 1);"),
      4,
      17,
      /sets "x" to 4, outside its range \[0..3\], in state \(x=3, b=false\)/,
    ],
    [inModule("x : int init 2147483647;\n[] true -> 1 : (x' = x + 1);"), 4, 17, /outside its range/],
    [inModule("x : [0..3];\n[] mod(5, x) = 1 -> 1 : true;"), 4, 4, /divisor above zero in state \(x=0\)/],
    [inModule("x : [0..3] init 4;"), 3, 17, /initial value 4/],
    [inModule("x : [3..0];"), 3, 1, /is empty/],
    [inModule("x : bool; x : bool;"), 3, 11, /already in use/],
    [inModule("x : [0..y]; y : bool;"), 3, 9, /must be an integer/],
    [inModule("x : bool; [] f -> 1 : true;", "formula f = !f;"), 5, 14, /in terms of itself/],
    [inModule("x : bool;", "module n [] true -> 1 : (x' = true); endmodule"), 5, 26, /belongs to module "m"/],
    [inModule("[a] true -> 1 : (g' = true);", "global g : bool;"), 3, 18, /cannot update the global/],
    [inModule("x : bool;", "module n = m [y = z] endmodule"), 5, 8, /must rename the variable "x"/],
    [
      inModule("x : bool; [go] x -> true;", "rewards [og] true : 1; endrewards"),
      5,
      9,
      /no command has the action "og".*"go"/,
    ],
    [inModule("x : bool;", 'label "a" = 1;'), 5, 13, /label must be a boolean/],
    [inModule("x : bool;", "const int k = 0.5;"), 5, 15, /must be an integer/],
    ["dtmc module m x : bool; endmodule", 1, 1, /model type "dtmc" is not supported/],
    ["module m x : bool; endmodule", 1, 1, /no type.*mdp/],
    ["", 1, 1, /no module/],
    [inModule("x : clock;"), 3, 5, /does not support clock variables/],
    [inModule("x : bool;", "system n endsystem"), 5, 8, /no module "n"/],
    [inModule("x : bool;", "init x & !x endinit"), 5, 6, /no state satisfies/],
  ])("%j", async (text, line, column, message) => {
    const error = await failure(solver.build(text, { file: "m.sm" }));
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
    expect(error.location).toEqual({ file: "m.sm", line, column, excerpt: text.split("\n")[line - 1] });
    expect(error.suggestion).toBeTruthy();
  });

  test("a reward that is not finite names its state", async () => {
    const model = await solver.build(
      inModule("x : [0..1]; [] x = 0 -> 1 : (x' = 1);", "rewards true : 1; true : 1 / (1 - x); endrewards"),
    );
    expect((await failure(model.solve("R=? [ I=1 ]"))).message).toMatch(
      /5:26: the reward is Infinity in state \(x=1\)/,
    );
  });

  test("a model that grows without end stops at the limit, and names what grows", async () => {
    const error = await failure(
      solver.build(inModule("b : bool; n : int; [] true -> 1 : (n' = n + 1) + 1 : (b' = !b);"), { maxStates: 5000 }),
    );
    expect(error).toBeInstanceOf(LimitError);
    expect(error.message).toMatch(
      /more than 5000 states; these variables were still growing: n \(at \d+\)\. .*--max-states/,
    );
  });

  test("formulas that double at each level are refused, not expanded", async () => {
    const formulas = Array.from({ length: 60 }, (_, i) => `formula f${i + 1} = f${i} + f${i};`).join("\n");
    const error = await failure(solver.build(inModule("f0 : [0..1]; [] f60 > 0 -> 1 : true;", formulas)));
    expect(error.message).toMatch(/limit of 1000000 parts/);
  });
});
