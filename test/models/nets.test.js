import { describe, expect, test } from "vitest";
import { defineModel, defineNet, InputError, join, LimitError } from "../../build/internals.js";
import { poissonTail } from "../support/oracle.js";
import { check, failure, one, scratch, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const file = scratch();

/** Ciardo and Tilgner's kanban system: cell 1 feeds cells 2 and 3, which both feed cell 4. */
function kanban(cards) {
  const cells = [1, 2, 3, 4];
  const net = defineNet(
    Object.fromEntries(
      cells.flatMap((c) => [
        [`card${c}`, cards],
        [`work${c}`, 0],
        [`back${c}`, 0],
        [`done${c}`, 0],
      ]),
    ),
  );
  const move = (name, rate, from, to) =>
    net.timed(name, {
      rate,
      input: Object.fromEntries(from.map((place) => [place, 1])),
      output: Object.fromEntries(to.map((place) => [place, 1])),
    });
  for (const c of cells) {
    const rate = [1.2, 1.4, 1.3, 1.1][c - 1];
    const cases = [
      { probability: 0.3, output: { [`back${c}`]: 1 } },
      { probability: 0.7, output: { [`done${c}`]: 1 } },
    ];
    net.timed(`machine${c}`, { rate, input: { [`work${c}`]: 1 }, cases });
    move(`redo${c}`, 0.3, [`back${c}`], [`work${c}`]);
  }
  move("enter", 1, ["card1"], ["work1"]);
  move("fork", 0.4, ["done1", "card2", "card3"], ["card1", "work2", "work3"]);
  move("merge", 0.5, ["done2", "done3", "card4"], ["card2", "card3", "work4"]);
  return move("leave", 0.9, ["done4"], ["card4"]).reward("throughput", { impulses: { enter: 1 } });
}

test("the kanban net has the published sizes and throughput", async () => {
  for (const [c, states] of [160, 4600, 58_400, 454_475].entries())
    expect((await solver.build(kanban(c + 1))).states).toBe(states);
  await check(await solver.build(kanban(1)), "mean(average(inf))", 0.0925846346333826, { tolerance: 1e-9 });
});

describe("instantaneous activities", () => {
  test("go by priority and then by weight", async () => {
    const net = defineNet({ start: 1, choice: 0, a: 0, b: 0, c: 0 })
      .timed("go", { rate: 1, input: { start: 1 }, output: { choice: 2 } })
      .instant("a", { priority: 2, weight: 3, input: { choice: 2 }, output: { a: 1 } })
      .instant("b", { priority: 2, weight: (m) => m.choice, input: { choice: 2 }, output: { b: 1 } })
      .instant("c", { weight: 100, input: { choice: 2 }, output: { c: 1 } });
    const model = await solver.build(net);
    expect(model.states).toBe(3);
    await check(model, "P=? [ F a=1 ]", 0.6);
  });

  test("keep their impulses in a distribution", async () => {
    // A quarter of the events are paid for, so those are a Poisson process too.
    const net = defineNet({ job: 0 })
      .timed("arrive", { rate: 8, output: { job: 1 } })
      .instant("pay", { input: { job: 1 } })
      .instant("skip", { weight: 3, input: { job: 1 } })
      .reward("paid", { impulses: { pay: 5 } });
    const model = await solver.build(net);
    await check(model, "tail(accumulated(1), 17)", poissonTail(2, 4));
    await check(model, "variance(accumulated(1))", 50);
  });

  test("in a loop keep the moments of their impulses, and refuse the distribution", async () => {
    const net = defineNet({ job: 0 })
      .timed("arrive", { rate: 2, output: { job: 1 } })
      .instant("try", { input: { job: 1 }, cases: [{ probability: 0.75, output: { job: 1 } }, { probability: 0.25 }] })
      .reward("tries", { impulses: { try: 1 } });
    const model = await solver.build(net);
    // The tries of one job are geometric, with mean 4 and second moment 28.
    await check(model, "mean(accumulated(3))", 6 * 4);
    await check(model, "variance(accumulated(3))", 6 * 28);
    expect((await failure(model.solve("cdf(accumulated(3), 5)"))).message).toMatch(/loop of instantaneous/);
  });
});

describe("replication", () => {
  const component = () =>
    defineNet({ good: 1, worn: 0, broken: 0, mending: 0, crew: 1 })
      .timed("wear", { rate: 0.5, input: { good: 1 }, output: { worn: 1 } })
      .timed("break", { rate: 1, input: { worn: 1 }, output: { broken: 1 } })
      .instant("call", { input: { broken: 1, crew: 1 }, output: { mending: 1 } })
      .timed("mend", { rate: 2, input: { mending: 1 }, output: { good: 1, crew: 1 } })
      .reward("profit", { rate: (m) => 2 * m.good + m.worn, impulses: { call: -1 } });

  test.each([
    ["flat", (count) => component().replicate(count, ["crew"])],
    [
      "nested",
      (count) =>
        component()
          .replicate(2, ["crew"])
          .replicate(count / 2, ["crew"]),
    ],
  ])("%s replicas give the answers of separate copies", async (_, replicas) => {
    const copies = join(Array.from({ length: 4 }, component), ["crew"]);
    const [reduced, flat] = await Promise.all(
      [replicas(4), copies].map((net) => solver.build(net.label("out", (m) => m.good + m.worn <= 1))),
    );
    expect(reduced.states).toBeLessThan(flat.states / 3);
    for (const query of ['S=? [ "out" ]', 'P=? [ F<=3 "out" ]', "variance(accumulated(5))", "cdf(accumulated(1), 5.5)"])
      await check(reduced, query, (await one(flat, query, { tolerance: 1e-10 })).value, { slack: 1e-10 });
  });

  test("a hundred components of three states make 5,151 states", async () => {
    const part = defineNet({ a: 1, b: 0, c: 0 })
      .timed("ab", { rate: 1, input: { a: 1 }, output: { b: 1 } })
      .timed("bc", { rate: 2, input: { b: 1 }, output: { c: 1 } })
      .timed("ca", { rate: 2, input: { c: 1 }, output: { a: 1 } })
      .reward("a", { rate: (m) => m.a });
    const model = await solver.build(part.replicate(100));
    expect(model.states).toBe(5151);
    await check(model, "variance(rate(inf))", 25);
  });
});

test("a submodel is solved once for each set of constants", async () => {
  const solved = [];
  const queue = ({ room }) => {
    solved.push(room);
    return defineNet({ jobs: 0 })
      .timed("arrive", { rate: 1, inhibitors: { jobs: room }, output: { jobs: 1 } })
      .timed("serve", { rate: 1, input: { jobs: 1 } })
      .reward("served", { impulses: { serve: 1 } });
  };
  const net = defineNet({ room: 3, noise: 0 })
    .timed("shrink", { rate: 1, input: { room: 1 } })
    .timed("flip", {
      rate: 1,
      effect: (m) => {
        m.noise = 1 - m.noise;
      },
    })
    .reward("served", {
      rate: {
        constants: (m) => (m.room > 0 ? { room: m.room } : undefined),
        model: queue,
        query: "mean(average(inf))",
      },
    });
  await check(await solver.build(net), "mean(accumulated(inf))", 3 / 4 + 2 / 3 + 1 / 2);
  expect(solved.sort()).toEqual([1, 2, 3]);
});

test("the error of a submodel is in the answers from every state", async () => {
  const worn = { type: "weibull", shape: 2, scale: 1 };
  const part = defineModel({
    states: ["new", "worn"],
    initial: "new",
    transitions: [{ from: "new", to: "worn", delay: worn }],
  });
  const rate = { constants: () => ({}), model: part, query: 'P=? [ F<=1 "worn" ]' };
  const model = await solver.build(defineNet({ up: 1 }).reward("r", { rate }));
  const { lower, upper, guarantee } = await model.solveFromEachState("mean(rate(0))");
  expect(guarantee).toBe("estimated");
  expect(lower[0]).toBeLessThan(-Math.expm1(-1));
  expect(upper[0]).toBeGreaterThan(-Math.expm1(-1));
  const timed = defineNet({ up: 1 }).timed("end", { delay: { type: "constant", value: 2 }, input: { up: 1 } });
  const underClock = await solver.build(timed.reward("r", { rate }));
  await check(underClock, "mean(accumulated(3))", -3 * Math.expm1(-1), { guarantee: "estimated" });
});

describe("bad nets", () => {
  const net = () => defineNet({ p: 1, q: 0 });

  test.each([
    [
      "a negative marking",
      net().timed("take", {
        rate: 1,
        effect: (m) => {
          m.p -= 2;
        },
      }),
      /take/,
    ],
    [
      "cases that do not sum to 1",
      net().timed("pick", { rate: 1, cases: [{ probability: 0.5 }, { probability: (m) => m.p / 4 }] }),
      /pick.*0\.75|0\.75.*pick/s,
    ],
    [
      "a gate that throws",
      net().timed("gate", {
        rate: 1,
        when: () => {
          throw new Error("boom");
        },
      }),
      /gate.*boom|boom.*gate/s,
    ],
    ["a negative rate", net().timed("back", { rate: (m) => -m.p }), /back/],
    ["an endless loop", net().instant("spin", { input: { p: 1 }, output: { p: 1 } }), /spin/],
  ])("%s names the activity and the marking", async (_, bad, message) => {
    const error = await failure(solver.build(bad));
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
    expect(error.message).toMatch(/p=1/);
  });

  test("an unbounded net names the places that grow", async () => {
    const error = await failure(solver.build(net().timed("grow", { rate: 1, output: { q: 1 } }), { maxStates: 5000 }));
    expect(error).toBeInstanceOf(LimitError);
    expect(error.message).toMatch(/\bq\b/);
    expect(error.message).not.toMatch(/\bp\b/);
  });
});

describe("a model file that is a program", () => {
  test("may be TypeScript, with its own imports and constants, outside any project", () => {
    file("rates.ts", "export const twice = (x: number): number => 2 * x;");
    const path = file(
      "model.ts",
      `import { defineNet } from "sojourn"; import { twice } from "./rates.js";
       export const constants = { rate: 1 };
       export default ({ rate }: typeof constants) => defineNet({ up: 1 }).timed("fail", { rate: twice(rate), input: { up: 1 } });`,
    );
    const run = sojourn(["solve", path, "--const", "rate=0.25", "-q", "mean(time(until up=0))", "--format", "jsonl"]);
    expect(run.rows()[0].value, run.err).toBeCloseTo(2, 9);
  });

  test.each(["export default (;", "export default () => missing;", "export const x = 1;"])(
    "%s is an error with no stack",
    (text) => {
      const run = sojourn(["info", file("bad.js", text)]);
      expect([run.code, /bad\.js/.test(run.err), /\n\s+at /.test(run.err)], run.err).toEqual([2, true, false]);
    },
  );
});

test("a replicated net is generated whole when a shared place outgrows a byte", async () => {
  const server = defineNet({ waiting: 0, idle: 1, busy: 0 })
    .timed("come", { rate: 1, output: { waiting: 1 }, inhibitors: { waiting: 300 } })
    .instant("start", { input: { waiting: 1, idle: 1 }, output: { busy: 1 } })
    .timed("end", { rate: 2, input: { busy: 1 }, output: { idle: 1 } })
    .reward("busy", { rate: ({ busy }) => busy });
  const model = await solver.build(server.replicate(1, ["waiting"]));
  expect(model.states).toBe(302);
  await check(model, "R=? [ S ]", 0.5);
});
