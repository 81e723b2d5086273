// What a new user tries first: a file's own questions, examples, lists, names in a sweep, states, and JSON.
import { existsSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { scratch, sojourn } from "../support/solve.js";

const file = scratch();
const UNIT = `ctmc const double mttf = 100; const double mttr = 4;
  module m up : bool init true; [] up -> 1 / mttf : (up’ = false); [fix] !up -> 1 / mttr : (up' = true); endmodule
  label “down” = !up; rewards 'up' up : 100%; endrewards rewards "cost" !up : 3; [fix] true : 7; endrewards`;
const unit = file("unit.sm", UNIT);
const rowsOf = (...args) => sojourn([...args, "--format", "jsonl"]).rows();
const near = (value) => expect.closeTo(value, 9);

test("solve answers the file's own questions, with its own constants unless others are given", () => {
  const asking = file("asking.sm", `// Ask: S=? [ "down" ]\n// Ask with: mttr=25,100\n${UNIT}`);
  expect(rowsOf("solve", asking).map(({ value }) => value)).toEqual([near(0.2), near(0.5)]);
  expect(rowsOf("solve", asking, "--const", "mttr=300")[0].value).toEqual(near(0.75));
  expect(sojourn(["solve", unit]).err).toMatch(/nothing to answer.*Ask:/s);
});

test("examples lists them, and copies one out without replacing a file", () => {
  expect(sojourn(["examples"]).out).toMatch(/^uptime\.sm +What is the chance/m);
  expect(sojourn(["examples", "workshop", file("")]).code).toBe(0);
  expect(existsSync(file("workshop.props"))).toBe(true);
  expect(sojourn(["examples", "workshop", file("")]).err).toMatch(/already exists/);
  expect(sojourn(["examples", "uptim"]).err).toMatch(/Did you mean "uptime"/);
});

test("a list may hold ranges and percentages, but no decimal comma", () => {
  const rows = rowsOf("solve", unit, "--const", "mttr=4,8:8:16,50%,mttf=10", "-q", "median(time(until 'down'))");
  expect(rows.map(({ constants }) => constants.mttr)).toEqual([4, 8, 16, 0.5]);
  expect(rows[0].value).toBeCloseTo(10 * Math.LN2, 4);
  expect(sojourn(["solve", unit, "--const", "mttr=0,05", "-q", "1"]).err).toMatch(/a point in decimals/);
});

test("a sweep file carries its names to the results, and an empty cell takes the default", () => {
  const sweep = (text) => ["solve", unit, "--sweep", file("points.csv", text), "-q", 'S=? [ "down" ]'];
  const rows = rowsOf(...sweep('Design name,mttf,mttr\ntoday,,\n"=big, slow",300,100\n'));
  expect(rows.map(({ constants, value }) => [constants, value])).toEqual([
    [{ "Design name": "today", mttf: 100, mttr: 4 }, near(4 / 104)],
    [{ "Design name": "=big, slow", mttf: 300, mttr: 100 }, near(0.25)],
  ]);
  expect(sojourn(sweep("mttf,mttr\n100,short\n200,long\n")).err).toMatch(/"mttr" is "short"/);
});

test("--output refuses a name that promises a spreadsheet", () => {
  const run = sojourn(["solve", unit, "-q", "1", "--output", file("x.xlsx")]);
  expect([run.code, existsSync(file("x.xlsx"))]).toEqual([2, false]);
});

test("states gives the likeliest first, in the long run and at a time", () => {
  expect(rowsOf("states", unit, "--const", "mttr=300")).toMatchObject([
    { state: "up=false", value: near(0.75), labels: ["down"] },
    { state: "up=true", value: near(0.25) },
  ]);
  expect(rowsOf("states", unit, "--at", "0", "--top", "1")).toMatchObject([{ state: "up=true", value: 1 }]);
});

test("export writes a JSON model with the same answers", () => {
  expect(sojourn(["export", unit, file("unit.json")]).code).toBe(0);
  const queries = ["-q", 'variance(accumulated("cost", 500))', "-q", 'P=? [ F<=50 "down" ]'];
  const [own, exported] = [unit, file("unit.json")].map((path) => rowsOf("solve", path, ...queries));
  for (const [q, { value }] of own.entries()) expect(exported[q].value / value).toBeCloseTo(1, 6);
});

test("a plot's axis carries the reward's name", () => {
  sojourn(["solve", unit, "-q", 'tail(accumulated("cost", 9), 0:3)', "--plot", file("p.svg")]);
  expect(readFileSync(file("p.svg"), "utf8")).toContain("accumulated “cost”");
});
