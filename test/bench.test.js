import { expect, test } from "vitest";
import { compare } from "../bench/compare.ts";

const table = (columns, ...rows) =>
  `\nA title:\n\n${[columns, columns.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |\n`).join("")}`;
const COLUMNS = ["model", "seconds", "MB"];
const SUITE = { timings: ["seconds"] };

test("each timing has both figures and their ratio, and is marked if it is slower beyond noise", () => {
  const before = table(COLUMNS, ["a", 2, 10], ["b", 2, 10], ["c", 2, 10]);
  const after = table(COLUMNS, ["c", 1, 99], ["a", 2.5, 99], ["b", 4, 99]);
  expect(compare(SUITE, [before], [after]).rows).toEqual([
    ["c", "seconds", "2.00", "1.00", "0.50", ""],
    ["a", "seconds", "2.00", "2.50", "1.25", ""],
    ["b", "seconds", "2.00", "4.00", "2.00", "SLOWER"],
  ]);
});

test("the best of the rounds counts, and more rounds allow less noise", () => {
  const rounds = (...times) => times.map((seconds) => table(COLUMNS, ["a", seconds, 1]));
  expect(compare(SUITE, rounds(9, 2, 3), rounds(2.5, 7, 30)).rows).toEqual([
    ["a", "seconds", "2.00", "2.50", "1.25", "SLOWER"],
  ]);
});

test("rows that one side lacks are listed, also where it lacks the whole suite", () => {
  const before = table(COLUMNS, ["old", 1, 1], ["geometric mean", "", ""]);
  const after = table(COLUMNS, ["new", 1, 1]);
  expect(compare(SUITE, [before], [after])).toEqual({ rows: [], onlyBefore: ["old"], onlyAfter: ["new"] });
  expect(compare(SUITE, [""], [after])).toEqual({ rows: [], onlyBefore: [], onlyAfter: ["new"] });
});

test("columns are found by name, rows by all their titles, and a bound is no figure", () => {
  const suite = { timings: ["theirs", "ours"], titleColumns: 2 };
  const before = table(
    ["model", "query", "theirs", "ours"],
    ["m", "a \\| b", "over 30", 1],
    ["m", "c", "", 3],
    ["m", "c", "", 5],
  );
  const after = table(
    ["model", "query", "ours", "theirs"],
    ["m", "a \\| b", 1, 20],
    ["m", "c", 3, ""],
    ["m", "c", 5, ""],
  );
  expect(compare(suite, [before], [after]).rows).toEqual([
    ["m, a \\| b", "theirs", "none", "20.0", "", ""],
    ["m, a \\| b", "ours", "1.00", "1.00", "1.00", ""],
    ["m, c", "ours", "3.00", "3.00", "1.00", ""],
    ["m, c (2)", "ours", "5.00", "5.00", "1.00", ""],
  ]);
});
