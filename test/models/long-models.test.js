// Models with thousands of commands, modules or cases, against their transitions worked out one by one.
import { afterEach, describe, expect, test, vi } from "vitest";
import { buildModel, createBackend, Engine, Random, templateOf } from "../../build/internals.js";
import { failure } from "../support/solve.js";

const engine = new Engine(await createBackend({ backend: "js" }));
const generate = async (text, settings = {}) =>
  buildModel(await templateOf(`ctmc ${text}`, "model")({}), engine, settings);
const range = (count) => Array.from({ length: count }, (_, i) => i);
const each = (count, write, between = " ") => range(count).map(write).join(between);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const exitRates = ({ size, rowStart, codes, table }) =>
  range(size).map((i) => sum(Array.from(codes.subarray(rowStart[i], rowStart[i + 1]), (code) => table[code])));
const statesOf = ({ space }) => range(space.size).map((i) => space.values(i));

/** Guards of many forms, each as text and as a function. */
function randomGuards(count) {
  const random = new Random(7);
  const below = (limit) => Math.floor(random.uniform() * limit);
  return range(count).map(() => {
    const [a, b] = [below(30), below(30)];
    const forms = [
      [`x=${a} & y=${b}`, (x, y) => x === a && y === b],
      [`${a}<x & ${a + 2.5}>=x & !(y!=${b})`, (x, y) => a < x && x <= a + 2 && y === b],
      [`!(x<${a} | x>${a + 1}) & y!=${b}`, (x, y) => x >= a && x <= a + 1 && y !== b],
      [`(y=${a} | y=${a + 2}) & x<${b}`, (x, y) => (y === a || y === a + 2) && x < b],
      [`x+y=${a + b} & (x>${a})=false`, (x, y) => x + y === a + b && x <= a],
      [`y>0 & mod(x, y)=${a} & y=${b}`, (x, y) => y > 0 && x % y === a && y === b],
      [`x=${a} & floor(y/3)=${b % 10}`, (x, y) => x === a && Math.floor(y / 3) === b % 10],
    ];
    return forms[below(forms.length)];
  });
}

describe.each(["generated code", "the interpreter"])("with %s", (way) => {
  const build = (text) => {
    const forbid = () => {
      throw new EvalError("no code from text");
    };
    if (way === "the interpreter") vi.stubGlobal("Function", new Proxy(Function, { construct: forbid }));
    return generate(text);
  };
  afterEach(() => vi.unstubAllGlobals());

  const guards = randomGuards(900);
  const grid = (commands, rest = "") =>
    `module m x : [0..29]; y : [0..29]; ${commands} endmodule init true endinit ${rest}`;
  const holding = ([x, y]) => range(guards.length).filter((i) => guards[i][1](x, y));
  const total = (state) => sum(holding(state).map((i) => i + 1));
  const commands = (action) => guards.map(([guard], i) => `[${action(i)}] ${guard} -> ${i + 1} : (x'=0);`).join(" ");

  test("indexed commands fire where their guards hold, alone or synchronised", async () => {
    const alone = await build(grid(commands(() => "")));
    expect(exitRates(alone.chain)).toEqual(statesOf(alone).map(total));
    const joint = await build(
      grid(
        commands(() => "a"),
        "module n [a] true -> 2 : true; endmodule",
      ),
    );
    expect(exitRates(joint.chain)).toEqual(statesOf(joint).map((state) => 2 * total(state)));
  });

  test("long tables give the values of their cases", async () => {
    const texts = guards.map(([guard]) => guard);
    const model = await build(
      grid(
        "",
        `rewards ${texts.map((guard, i) => `${guard} : ${i + 1};`).join(" ")} endrewards
        rewards true : ${texts.map((guard, i) => `${guard} ? ${i} :`).join(" ")} -1; endrewards
        rewards ${each(500, (i) => `30*x+y=${2 * i}`, "|")} : 1; ${each(500, (i) => `30*x+y!=${3 * i}`, "&")} : 2; endrewards`,
      ),
    );
    const states = statesOf(model);
    expect([...model.reward(0).rates]).toEqual(states.map(total));
    expect([...model.reward(1).rates]).toEqual(states.map((state) => holding(state)[0] ?? -1));
    expect([...model.reward(2).rates]).toEqual(range(900).map((i) => (i % 2 ? 0 : 1) + (i % 3 ? 2 : 0)));
  });

  test("each of many actions earns its own impulse", async () => {
    const items = each(guards.length, (i) => `[a${i}] x>3 : ${i % 2 ? "y" : i};`);
    const model = await build(
      grid(
        commands((i) => `a${i}`),
        `rewards ${items} endrewards`,
      ),
    );
    const { impulses } = model.reward(0);
    const earned = (i, state) => {
      const impulse = impulses[model.actionNames.indexOf(`a${i}`)];
      return typeof impulse === "number" ? impulse : impulse[state];
    };
    const states = statesOf(model);
    expect(states.map((values, state) => holding(values).map((i) => earned(i, state)))).toEqual(
      states.map(([x, y]) => holding([x, y]).map((i) => (x > 3 ? (i % 2 ? y : i) : 0))),
    );
  });

  test("a chain of 20,000 operands that no index serves is not nesting", async () => {
    const rate = `(${each(20_000, (i) => `x+${i}=3*x+19990 ? ${i} :`)} 1) + ${each(20_000, () => "x", "+")}`;
    const model = await build(`module m x : [0..6]; [] x<6 -> ${rate} : (x'=x+1); endmodule`);
    expect(exitRates(model.chain)).toEqual([...range(5).map((x) => 19_990 + 20_002 * x), 100_001, 0]);
  });

  test("modules share a sum, however they rename it", async () => {
    const n = 600;
    const renaming = (i) => (i % 2 ? `x0=x${i}, x${i}=x0` : `x0=x${i}`);
    const model = await build(`formula s = ${each(n, (i) => `x${i}`, "+")};
      module m0 x0 : [0..1]; [] x0=0 & s+g=0 -> (x0'=1) & (g'=1); [] x0=1 -> 5*s : (x0'=0) & (g'=0); endmodule global g : [0..1];
      ${each(n - 1, (i) => `module m${i + 1} = m0 [${renaming(i + 1)}] endmodule`)}`);
    // Without the swap, a module's own variable is in its sum twice.
    const expected = statesOf(model).map(([g, ...x]) => (g === 0 ? n : x[0] || x.indexOf(1) % 2 ? 5 : 10));
    expect(expected).toHaveLength(n + 1);
    expect(exitRates(model.chain)).toEqual(expected);
  });

  test("wide states synchronise", async () => {
    const part = (name) => `module ${name} ${each(6, (i) => `${name}${i} : int;`)}
      [a] ${name}0+${name}5<2 -> 1 : (${name}0'=${name}0+1) + 2 : (${name}5'=${name}5+1); endmodule`;
    const model = await build(`${part("p")} ${part("q")}`);
    expect(model.chain.size).toBe(1 + 4 + 9);
    expect(sum(exitRates(model.chain))).toBe(5 * 9);
  });
});

test.each([
  ["independent", "true", /were reached, and the states of its independent parts/],
  ["loosely coupled", "(x0 | !x1 | !x2)", /independent parts/],
  ["tightly coupled", "s >= 0", /\(2\d{5} were reached\)/],
])("500 %s modules are refused long before their states are stored", async (_, guard, message) => {
  const text =
    each(500, (i) => `module m${i} x${i} : bool; [] ${guard} -> (x${i}'=!x${i}); endmodule`) +
    ` formula s = ${each(500, (i) => `(x${i} ? 1 : 0)`, "+")};`;
  expect((await failure(generate(text, { maxStates: 2e5 }))).message).toMatch(message);
});

test("modules that hold one another back are not taken for independent", async () => {
  // The states are the sets of at most one up in each ring of three; the integers make each state many words.
  const ring = (r) =>
    each(
      3,
      (i) => `module m${r}_${i} x${r}_${i} : bool;
    [] !x${r}_0 & !x${r}_1 & !x${r}_2 -> (x${r}_${i}'=true); endmodule`,
    );
  const text = `${each(7, ring)} module wide ${each(600, (i) => `w${i} : int;`)} endmodule`;
  expect((await generate(text, { maxStates: 4 ** 7 })).chain.size).toBe(4 ** 7);
});
