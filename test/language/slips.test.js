// The hint for a slip names what was meant.
import { expect, test } from "vitest";
import { failure, readProject, solverFor } from "../support/solve.js";

const solver = await solverFor({ threads: 1 });
const model = await solver.build(readProject("examples/uptime.sm"));

test.each([
  ['cdf(average("up", 8,760), 0.999)', "write 8760"],
  ['P=? [ F<=8,760 "down" ]', "write 8760"],
  ['cdf(average("up", 8760), 0,999)', "write 0.999"],
  ['P=? [ accumulated("down", 8760) > 1 ]', 'tail(accumulated("down", 8760), 1)'],
  ['cdf(average("up", 8760) < 0.999)', 'cdf(average("up", 8760), 0.999)'],
  ["mean(accumulated(down, 8760))", 'accumulated("down"'],
  ['mean("down")', 'mean(average("down", inf))'],
  ["availability", 'mean(average("up", inf))'],
  ['mttf("down")', 'mean(time(until "down"))'],
  ['P=? [ F<=8760h "down" ]', "no units"],
  ['P=? [ F "down" <= 8760 ]', "F<=8760"],
  ['p=? [ F<=10 "down" ]', "capitals"],
  ['S=? [ "up" ]', "That is a reward"],
  ['quantile(accumulated("down", 8760), 99)', "99%"],
  ['percentile(accumulated("down", 8760), 0.99)', "quantile"],
  ['mean(rate("up", infinity))', "inf"],
  ["P=? [ F<=10 web_up=0 and copies=0 ]", '"&"'],
  ['P=? [ F≤10 "down" ]', "<="],
  ["R{up}=? [ S ]", 'R{"up"}'],
  ["P=? [ F<=10 web_up % 2 = 0 ]", "mod("],
])("%s", async (query, hint) => {
  expect((await failure(model.solve(query))).suggestion).toContain(hint);
});

test.each([
  ["const a = 0.1;", "const double a"],
  ["double a = 0.1;", "const double name"],
  ["/* note */", "//"],
  ["module m x : [0,1]; endmodule", "[low..high]"],
  ["module m x : bool; [] x => 1 : (x'=false); endmodule", '"->"'],
])("%s in a model", async (text, hint) => {
  const error = await failure(solver.build(`ctmc ${text} module n y : bool; endmodule`));
  expect(error.suggestion).toContain(hint);
});

test("a level that an average cannot reach is answered, with a notice", async () => {
  const notices = [];
  await model.solve('cdf(average("up", 8760), 99.99)', { onProgress: ({ notice }) => notices.push(notice) });
  expect(notices.join()).toContain("write 99.99%");
});
