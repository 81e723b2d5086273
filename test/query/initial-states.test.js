// Queries on a model with several initial states.
import { expect, test } from "vitest";
import { check, expectAnswer, failure, one, scratch, sojourn, solverFor } from "../support/solve.js";

const solver = await solverFor();
const file = scratch();
const SOURCE = `ctmc module m s : [0..3];
  [] s=0 -> 1 : (s'=2); [] s=1 -> 3 : (s'=3); endmodule init s<2 endinit rewards s<2 : 1; endrewards`;
const model = await solver.build(SOURCE);
const doneBy = (rate, time) => -Math.expm1(-rate * time);

test("a number has its least and its greatest value, at each point of a range", async () => {
  const results = await model.solve("P=? [ F<=1:2 s>1 ]");
  expect(results.map(({ name, at }) => `${name} ${at}`)).toEqual(["min 1", "min 2", "max 1", "max 2"]);
  for (const result of results) expectAnswer(result, doneBy(result.name === "min" ? 1 : 3, result.at));
});

test("so has a statistic that is solved from one start at a time", async () => {
  const [least, greatest] = await model.solve("quantile(accumulated(9), 0.5)");
  expectAnswer(least, Math.LN2 / 3);
  expectAnswer(greatest, Math.LN2);
  await check(model, 'filter(avg, cdf(accumulated(9), 1), "init")', (doneBy(1, 1) + doneBy(3, 1)) / 2);
});

test("a condition must hold in them all", async () => {
  expect((await one(model, "P>0.6 [ F<=1 s>1 ]")).value).toBe(true);
  expect((await one(model, "P>0.7 [ F<=1 s>1 ]")).value).toBe(false);
});

test("what needs one start asks for it", async () => {
  expect((await failure(model.probabilities(1))).message).toMatch(/several initial states/);
  expect((await failure(model.solve("S=? [ s=2 ]", { initial: "steady" }))).message).toMatch(/several initial states/);
  await check(model, "P=? [ F<=1 s>1 ]", doneBy(3, 1), { initial: "s=1" });
});

test.each([".umb", ".tra"])("they are still a set after a trip through %s", (ending) => {
  expect(sojourn(["export", file("m.sm", SOURCE), file(`m${ending}`)]).code).toBe(0);
  const rows = sojourn(["solve", file(`m${ending}`), "-q", "P=? [ F<=1 s>1 ]", "--format", "jsonl"]).rows();
  for (const [r, rate] of [1, 3].entries()) expectAnswer(rows[r], doneBy(rate, 1));
});
