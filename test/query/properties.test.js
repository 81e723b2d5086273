import { describe, expect, test } from "vitest";
import { check, expectAnswer, failure, one, solverFor } from "../support/solve.js";

const solver = await solverFor();
// From 0: to 1 at rate 2, to 3 at rate 1, and a self-loop. From 1: to 2 at rate 1. States 2 and 3 absorb.
const model = await solver.build(`ctmc
  module m s : [0..3]; [] s = 0 -> 2 : (s' = 1) + 1 : (s' = 3) + 1 : true; [] s = 1 -> 1 : (s' = 2); endmodule
  label "good" = s = 2;
  rewards "first" s = 0 : 3; endrewards rewards "second" s = 1 : 1; endrewards`);
const inOne = (t) => Math.exp(-t) - Math.exp(-3 * t);
const inTwo = (t) => (2 / 3) * -Math.expm1(-3 * t) - inOne(t);

test.each([
  ["P=? [ X s = 0 ]", 0.25],
  ["P=? [ !(X s = 1) ]", 0.5],
  ['P=? [ F "good" ]', 2 / 3],
  ['Pmax=? [ F<1 "good" ]', inTwo(1)],
  ["P=? [ F=1 s = 1 ]", inOne(1)],
  ["P=? [ F[1,2] s = 1 ]", inOne(1) + (2 / 3) * (Math.exp(-3) - Math.exp(-6))],
  ["P=? [ F>=1 s = 1 ]", inOne(1) + (2 / 3) * Math.exp(-3)],
  ["P=? [ s = 0 U>=1 s = 1 ]", (2 / 3) * Math.exp(-3)],
  ["P=? [ s = 1 U>=0 s = 0 ]", 1],
  ["P=? [ s = 1 U>0 s = 0 ]", 0],
  ["P=? [ G s != 3 ]", 2 / 3],
  ["P=? [ G<=20 s < 2 ]", Math.exp(-20)],
  ["P=? [ G[1,2] s = 1 ]", inOne(1) * Math.exp(-1)],
  ["P=? [ G>=1 s = 2 ]", inTwo(1)],
  ["P=? [ s != 3 W false ]", 2 / 3],
  ["P=? [ s = 0 W<=1 s = 1 ]", 1 + Math.expm1(-3) / 3],
  ["P=? [ s = 1 R s < 2 ]", 2 / 3],
  ["P=? [ !(F<=30 s > 1) ]", Math.exp(-30)],
  ["S=? [ s = 3 ]", 1 / 3],
  ["R=? [ C ]", 1],
  ["R{2}=? [ F s > 1 ]", 2 / 3],
  ['R{"second"}min=? [ I=1 ]', inOne(1)],
  ['P=? [ F<=1 P>=1 [ F "good" ] ]', (2 / 3) * -Math.expm1(-3)],
  ['P=? [ F<=1 P>0.6 [ F<=1 "good" ] & !"good" ]', (2 / 3) * -Math.expm1(-3)],
  ["S=? [ R{2}<0.1 [ C ] & s < 3 ]", 2 / 3],
  ['P=? [ F<=1 "good" ] / P=? [ F "good" ]', 1.5 * inTwo(1)],
  ["1 - P=? [ F<=9 s > 1 ]", Math.exp(-9)],
  ["pow(P=? [ F s = 3 ] - 1, 2) + max(s, 1)", 13 / 9],
  ['filter(sum, P=? [ F "good" ])', 8 / 3],
  ['filter(avg, P=? [ F "good" ], s < 2)', 5 / 6],
  ['filter(min, P=? [ F "good" ], s < 3)', 2 / 3],
  ['filter(first, P=? [ F<=1 "good" ], s > 0)', -Math.expm1(-1)],
  ['filter(state, P=? [ F<=1 "good" ], s = 1)', -Math.expm1(-1)],
  ['P=? [ F<=1 "good" {s < 2}{max} ]', -Math.expm1(-1)],
  ['filter(count, P>0 [ F "good" ])', 3],
  ['filter(max, s, filter(argmin, P=? [ F "good" ]))', 3],
  ['filter(+, s, "deadlock" | "init")', 5],
])("%s", (query, truth) => check(model, query, truth));

describe("thresholds", () => {
  test.each([
    ['P>0.6 [ F "good" ]', true],
    ['P<=0.666666 [ F "good" ]', false],
    [`P>${inTwo(1) * (1 + 1e-10)} [ F<=1 "good" ]`, false],
    ["P>=1 [ F s > 1 ]", true],
    ["P>=1 [ F<=1000 s > 1 ]", false],
    ["P>0 [ G<=1000 s < 2 ]", true],
    ["P>0 [ F[2,2] s = 0 ] & P<=0 [ X s = 2 ] & S<1 [ s = 2 ] & S>=1 [ s > 1 ]", true],
    ["filter(forall, s < 2 => P>0 [ F s = 2 ])", true],
    ["filter(exists, P>=1 [ X s = 0 ])", false],
  ])("%s is %s", async (query, truth) => {
    expect(await one(model, query)).toMatchObject({ value: truth, lower: +truth, upper: +truth });
  });

  test("a state that ties changes what depends on it, and nothing else", async () => {
    await check(model, 'P=? [ F P>=2/3 [ F "good" ] ]', 1, { guarantee: "estimated" });
    await check(model, 'P=? [ F s > 0 & P>=2/3 [ F "good" ] ]', 2 / 3);
  });
});

test("a range may stand in arithmetic, and inside a nested operator", async () => {
  for (const result of await model.solve('2 * P=? [ F=0:0.5:2 "good" ]')) expectAnswer(result, 2 * inTwo(result.at));
  const counts = await model.solve('filter(count, P>0.5 [ F<=0:1:3 "good" ])');
  expect(counts.map(({ at, value }) => [at, value])).toEqual([
    [0, 1],
    [1, 2],
    [2, 3],
    [3, 3],
  ]);
});

test("a range filter gives its two ends, and print lists the states", async () => {
  const ends = await model.solve('filter(range, P=? [ F "good" ])');
  expect(ends.map(({ name, value }) => [name, value])).toEqual([
    ["min", 0],
    ["max", 1],
  ]);
  const notices = [];
  await check(model, 'filter(print, P=? [ F "good" ], s > 0)', 2 / 3, {
    onProgress: ({ notice }) => notice && notices.push(notice),
  });
  expect(notices).toEqual(["(s=1): 1\n(s=2): 1"]);
});

test.each([
  ['P=? [ F G "good" ]', /does not support LTL/],
  ["P=? [ (F s = 1) & (F s = 2) ]", /does not support LTL/],
  ["R=? [ F s = 1 & (X s = 2) ]", /does not support LTL/],
  ['E [ F "good" ]', /does not support the CTL operator E/],
  ['P=? [ F "god" ]', /no label "god". Did you mean "good"/],
  ["P=? [ F good ]", /written in double quotes/],
  ["P=? [ F<=-1 s = 1 ]", /cannot be -1/],
  ["P=? [ F[2,1] s = 1 ]", /holds no time/],
  ["P=? [ F<=s s = 1 ]", /cannot depend on the state/],
  ["P=? [ F s ]", /must be a boolean/],
  ["P>2 [ F s = 1 ]", /threshold cannot be 2/],
  ["mean(rate(1))", /several rewards/],
  ['mean(rate("secnd", 1))', /Did you mean "second"/],
  ['rate("first", 1)', /Ask for a statistic of it/],
  ['meen(rate("first", 1))', /Did you mean "mean"/],
  ['cdf(rate("first", 1))', /takes a variable and a level/],
  ['cdf(rate("first", 1:3), 1:3)', /only one range/],
  ['mean(rate("first", 3:1:1))', /never reaches its end/],
  ['mean(rate("first", 0:1e-9:1))', /limit of 1000000/],
  ['quantile(rate("first", 1), 1.5)', /cannot be 1.5/],
  ["filter(state, s, s > 1)", /exactly one state, and 2 match/],
  ["0 / 0", /has no value/],
])("%s is refused", async (query, message) => {
  const error = await failure(model.solve(query));
  expect(error.message).toMatch(message);
  expect(error.name).toMatch(/InputError|LimitError/);
});
