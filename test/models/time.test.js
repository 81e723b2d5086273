// One tested unit that ages, in each front end.
import { expect, test } from "vitest";
import { defineNet } from "../../build/internals.js";
import { check, failure, readProject, scratch, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const file = scratch();
const [delay, profile] = [{ type: "constant", value: 100 }, "time < 1000 ? 1 : 2"];
const downtime = (rate) => 100 + Math.expm1(-100 * rate) / rate;

test.each([
  ["JSON", readProject("test/data/stored/model-1-delays.json")],
  [
    "a net",
    defineNet({ up: 1 })
      .timed("fail", { rate: 0.001, profile, input: { up: 1 } })
      .timed("test", { delay, effect: (m) => Object.assign(m, { up: 1 }) })
      .reward("down", { rate: (m) => 1 - m.up }),
  ],
  [
    "successors",
    {
      initial: { up: true },
      delays: { test: delay },
      *successors({ up }) {
        if (up) yield { to: { up: false }, rate: 0.001, profile };
        yield { to: { up: true }, rate: 1, action: "test" };
      },
      rewards: { down: { rate: ({ up }) => Number(!up) } },
    },
  ],
])("%s has clocks and rates that vary", async (_, source) => {
  const model = await solver.build(source);
  await check(model, "mean(accumulated(1500))", 10 * downtime(0.001) + 5 * downtime(0.002), { slack: 1e-13 });
  await check(model, "mean(average(inf))", downtime(0.002) / 100, { slack: 1e-13 });
});

test("each replica of a net has its own clock", async () => {
  const net = defineNet({ busy: 1 })
    .timed("finish", { delay: { type: "erlang", stages: 2, mean: 2 }, input: { busy: 1 } })
    .replicate(3, []);
  await check(await solver.build(net), "P=? [ F<=1 busy=0 ]", (1 - 2 / Math.E) ** 3);
});

test.each([
  ["delay [tset] = constant(1);", /tset.*test/s],
  ["delay [test] = constant(0);", /no time/],
  ["delay [test] = lognormal(1);", /2 parameters/],
  ["delay [test] = 5;", /constant/],
  ["delay [test] = constant(1); delay [test] = constant(2);", /two delays/],
])("%s is a mistake with a place", async (declaration, message) => {
  const error = await failure(
    solver.build(`ctmc ${declaration} module m x : bool; [test] true -> (x'=true); endmodule`),
  );
  expect(error.message).toMatch(message);
  expect(error.location.line).toBe(1);
});

test("info points to delays where a transition's own delay can be restarted", () => {
  const transitions = [
    { from: "a", to: "b", rate: 1 },
    ...["a", "b"].map((from) => ({ from, to: "a", delay, action: "test" })),
  ];
  const model = JSON.stringify({ format: "sojourn-model/1", states: ["a", "b"], initial: "a", transitions });
  expect(sojourn(["info", file("own.json", model)]).err).toMatch(/"delays"/);
});
