// What users have stored with a release must open in every later one. Add samples here; never change one.
import { copyFileSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fromFragment } from "../../build/internals.js";
import { inProject, readProject, scratch, sojourn } from "../support/solve.js";
import { expectEachOnce, linesOf } from "../support/sweeps.js";

const file = scratch();

test.each(["jsonl", "csv"])("a half-done run in %s resumes, on a model in sojourn-model/1", (format) => {
  const name = `results-1.${format}`;
  for (const each of [name, `${name}.resume`]) copyFileSync(inProject(`test/data/stored/${each}`), file(each));
  const run = sojourn([
    "solve",
    "test/data/stored/model-1.json",
    "--const",
    "r=1:2,T=1:2",
    "-q",
    "mean(rate(T))",
    "--output",
    file(name),
    "--resume",
  ]);
  expect(run.code, run.err).toBe(0);
  expect(readFileSync(file(name), "utf8")).toContain(readProject(`test/data/stored/${name}`));
  if (format === "jsonl") expectEachOnce(linesOf(file(name)).map(JSON.parse), 4);
  else expect(linesOf(file(name))).toHaveLength(5);
});

test("a link of version 1 opens", async () => {
  const work = await fromFragment(readProject("test/data/stored/link-1.txt").trim());
  expect(work).toMatchObject({
    file: "model.json",
    text: readProject("test/data/stored/model-1.json"),
    queries: "mean(rate(T))",
    constants: { r: "2" },
    more: "T=1",
    tolerance: "1e-6",
  });
});
