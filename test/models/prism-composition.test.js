// Init blocks, systems, renamings and the operators of other tools, against enumeration and closed forms.
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { buildModel, createBackend, Engine, templateOf } from "../../build/internals.js";
import { seeded } from "../support/chains.js";
import { failure, solverFor } from "../support/solve.js";

const solver = await solverFor();
const engine = new Engine(await createBackend({ backend: "js" }));
const generate = async (text, constants = {}, settings = {}) =>
  buildModel(await templateOf(text, "model")(constants), engine, settings);
const each = (count, write, between = " ") => Array.from({ length: count }, (_, i) => write(i)).join(between);
const startsOf = ({ initial, space }) =>
  [...initial.keys()].filter((i) => initial[i] > 0).map((i) => space.values(i).join());

async function expectValue(model, query, value, options) {
  const [result] = await model.solve(query, options);
  if (typeof value === "boolean" || !Number.isFinite(value) || value === 0) expect(result.value, query).toBe(value);
  else expect(Math.abs(result.value / value - 1), query).toBeLessThan(1e-6);
}

describe("an init block", () => {
  const { condition } = fc.letrec((tie) => {
    const form = (patterns, ...parts) =>
      fc
        .tuple(fc.constantFrom(...patterns), ...parts.map(tie))
        .map(([pattern, ...texts]) => `(${pattern.replace(/\$(\d)/g, (_, i) => texts[i])})`);
    return {
      number: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom("x", "y", "z", "x", "y", "0", "1", "2", "(-3)", "0.5"),
        form(
          ["$0+$1", "$0-$1", "$0*$1", "$0/$1", "min($0,$1)", "max($0,$1)", "$0^2", "$0+mod(x+z,3)", "$0-floor(y/2)"],
          "number",
          "number",
        ),
        form(["$0?$1:$2", "$0?$1:b?$2:1"], "condition", "number", "number"),
      ),
      condition: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom("b", "(x<y)", "(z=2)"),
        form(["$0=$1", "$0!=$1", "$0<$1", "$0<=$1", "$0>$1", "$0>=$1"], "number", "number"),
        form(["$0&$1", "$0|$1", "!$0", "$0=>$1", "$0<=>$1", "$0!=$1"], "condition", "condition"),
      ),
    };
  });

  test("has the states in which its condition holds", async () => {
    const text = (block, rest = "") =>
      `ctmc module m x : [-3..4]; y : [0..5]; z : [1..3]; b : bool; endmodule init ${block} endinit ${rest}`;
    const property = fc.asyncProperty(condition, async (block) => {
      const all = await generate(text("true", `rewards ${block} : 1; endrewards`));
      expect(all.chain.size).toBe(288);
      const expected = startsOf({ space: all.space, initial: all.reward(0).rates });
      if (expected.length === 0) {
        expect((await failure(generate(text(block)))).message).toMatch(/no state/);
        return;
      }
      const model = await generate(text(block));
      expect(startsOf(model)).toEqual(expected);
      expect(model.initial[0]).toBe(1 / expected.length);
      expect(model.hasSeveralStarts).toBe(expected.length > 1 || undefined);
    });
    await fc.assert(property, seeded(300));
  });

  test.each([
    ["s=0", 1],
    ["s<=1", 41],
    ["s=2 & x0!=1", (39 * 38) / 2 + 40],
    ["s=0 | s=360", 2],
    [`${each(39, (i) => `x${i}=x${i + 1}`, " & ")}`, 10],
    [`${each(40, (i) => `(x${i}>0 ? 1 : 0)`, "+")} < 2`, 361],
    [`${each(40, (i) => `2*x${i}`, "+")} < 3`, 41],
  ])("finds few states among 1e40: case %#", async (block, count) => {
    const text = `ctmc formula s = ${each(40, (i) => `x${i}`, "+")}; module m ${each(40, (i) => `x${i} : [0..9];`)} endmodule`;
    expect(startsOf(await generate(`${text} init ${block} endinit`))).toHaveLength(count);
  });

  test("must bound the integers", async () => {
    const text = (block) => `ctmc module m x : int; y : int; endmodule init ${block} endinit`;
    expect(startsOf(await generate(text("(x=-5 | x=7) & y=x+1")))).toEqual(["-5,-4", "7,8"]);
    for (const block of ["x=0", "x=0 & y>3", "x=y", "x>0 & x=y", "x=1 & y<0"])
      expect((await failure(generate(text(block)))).message).toMatch(/does not bound the integer/);
    expect((await failure(generate(text("x=0 & y>=0 & y<1e9")))).message).toMatch(/more than 20000000 states/);
  });

  test("follows its constants in a sweep that keeps the states", async () => {
    const text =
      "ctmc const k; module m x : [0..3]; [] true -> 1 : (x'=mod(x+1, 4)); endmodule init x>=k & x<3 endinit";
    const memo = {};
    for (const k of [0, 2, 2, 1])
      expect(startsOf(await generate(text, { k }, { memo }))).toEqual(["0", "1", "2"].slice(k));
  });
});

describe("a system", () => {
  const modules = `ctmc
    module A a : bool; [go] !a -> 2 : (a'=true); endmodule
    module B b : bool; [go] !b -> 3 : (b'=true); endmodule
    module C c : bool; [go] !c -> 5 : (c'=true); [own] !c -> 7 : (c'=true); endmodule`;

  /** The first state's transitions, as the modules that move, the action and the rate. */
  async function moves(system) {
    const { chain, space, actionNames } = await generate(`${modules} ${system}`);
    const movers = (k) => [..."ABC"].filter((_, v) => space.values(chain.columns[k])[v]).join("");
    const list = Array.from(
      chain.codes.subarray(0, chain.rowStart[1]),
      (code, k) => `${movers(k)}[${actionNames[chain.actions[code]]}]${chain.table[code]}`,
    );
    return list.sort().join(" ");
  }

  test.each([
    ["A || B || C", "ABC[go]30 C[own]7"],
    ["A ||| B ||| C", "A[go]2 B[go]3 C[go]5 C[own]7"],
    ["A ||| B || C", "A[go]2 BC[go]15 C[own]7"],
    ["(A ||| B) || C", "AC[go]10 BC[go]15 C[own]7"],
    ["A || B |[own]| C", "AB[go]6 AC[go]10"],
    ["(A || B) |[go, own]| C", "ABC[go]30"],
    ["(A || B) / {go} || C", "AB[]6 C[go]5 C[own]7"],
    ["A {go<-own} || B || C", "AC[own]14 BC[go]15"],
    ["A || B {go<-x} {x<-y} || C {go<-own, own<-go}", "AC[go]14 B[y]3 C[own]5"],
    ["A || B / {go} || C {own<-go}", "AC[go]10 AC[go]14 B[]3"],
    ["(A |[own]| C) || B {go<-own}", "A[go]2 C[go]5"],
    ['"pair" A ||| B endsystem system "pair" || C', "AC[go]10 BC[go]15 C[own]7"],
    ['"all" "rest" ||| A endsystem system "rest" (B || C)', "A[go]2 BC[go]15 C[own]7"],
  ])("%s", async (system, expected) => {
    expect(await moves(`system ${system} endsystem`)).toBe(expected);
  });

  test("gives rewards the actions after hiding and renaming", async () => {
    const model = await solver.build(`${modules} system A / {go} ||| B {go<-new} ||| C {own<-go} endsystem
      rewards [] true : 1; [new] true : 10; [go] true : 100; [own] true : 1000; endrewards`);
    await expectValue(model, "R=? [ F a & b & c ]", 111);
  });

  test.each([
    ["A || B", /"C" is not in the system/],
    ["A || B || C || A", /"A" is in the system twice/],
    ["A || B ||| C", /Put brackets/],
    ["A |[go]| B |[go]| C", /Put brackets/],
    ["A || B || C / {og}", /no command has the action "og"/],
    ["A || B || C {go<-a, go<-b}", /listed twice/],
    ['"s"', /no system "s"/],
    ['"s" "s"', /in terms of itself/],
    ["A endsystem system B", /two systems with no name/],
    ["", /expected a module/],
  ])("refuses %s", async (system, message) => {
    const error = await failure(generate(`${modules} system ${system} endsystem`));
    expect(`${error.message} ${error.suggestion}`).toMatch(message);
  });
});

describe("a renaming", () => {
  const text = (rate, names) =>
    `ctmc formula f = min(2, 5); module m x : bool; [] !x -> ${rate} : (x'=true); endmodule module n = m [x=y, ${names}] endmodule`;

  test.each([
    ["min(1, 3) + 10 * max(1, 3)", "min=max, max=min", 13],
    ["f", "min=max", 5],
    ["func(floor, 2.5)", "floor=ceil", 3],
    ["pow(7, 4) + 2^3", "pow=mod", 11],
    ["max(4) + min(max(1))", "min=max", 5],
  ])("of functions in %s", async (rate, names, expected) => {
    await expectValue(await solver.build(text(rate, names)), "T=? [ F y ]", 1 / expected);
  });

  test("is refused for a formula, and from a function to anything else", async () => {
    expect((await failure(generate(text("f", "f=g")))).message).toMatch(/formula "f" cannot be renamed/);
    expect((await failure(generate(text("f", "min=x")))).message).toMatch(/not a function/);
  });
});

describe("a query", async () => {
  const model = await solver.build(`ctmc const T = 5; const LRA = 1; const bool brief = true;
    module m x : [0..1]; [] x=0 -> 2 : (x'=1); [] x=1 -> 6 : (x'=0); endmodule rewards x=1 : 8; endrewards`);

  test.each([
    ["P=? [ F<=brief?1:2 x=1 ]", 1 - Math.exp(-2)],
    ["P=? [ x=0 U<T>9 ? 1 : !brief ? 2 : T (x=1) ]", 1 - Math.exp(-10)],
    ["P=? [ G<=!brief|T=5?1:2 x=0 ]", Math.exp(-2)],
    ["P=? [ F=brief?1:2 x=1 ]", (1 - Math.exp(-8)) / 4],
    ["P=? [ x=0 U>=brief?1:2 x=1 ]", Math.exp(-2)],
    ["P=? [ x=0 U[brief?1:2, brief?2:3] x=1 ]", Math.exp(-2) - Math.exp(-4)],
    ["R=? [ I=brief?1:2 ]", 2 * (1 - Math.exp(-8))],
    ["S>brief?0.2:0.3 [ x=1 ]", true],
    ["T=? [ F x=1 ]", 0.5],
    ["Tmax=? [ F x=2 ]", Number.POSITIVE_INFINITY],
    ["T<T [ F x=1 ] & T>=brief?1:0 [ F x=1 ]", false],
    ["LRA=? [ x=1 ]", 0.25],
    ["LRA<0.3 [ x=LRA ] & R>1.5 [ LRA ]", true],
    ["R=? [ LRA ]", 2],
    ["T=5 & T<6 & P>0.5 [ F<=T x=1 ]", true],
    ["P=? [ T>LRA U[0,1] x=1 ]", 1 - Math.exp(-2)],
    ["max(S=? [ x=1 ])", 0.25],
    ["x=1 ? 1 : x=2 ? 2 : S>0.5 [ x=1 ] ? 3 : S>0.1 [ x=1 ] ? S=? [ x=0 ] : x=0 ? 4 : 5", 0.75],
  ])("%s", (query, value) => expectValue(model, query, value));

  test("may have a conditional in a range", async () => {
    expect(await model.solve("P=? [ F<=brief?1:2:4 x=1 ]")).toHaveLength(4);
  });
});
