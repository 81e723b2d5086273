// Fault trees, and models that are too large to build, as whole processes.

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { showCount } from "../src/report/digits.js";
import { figure, type Suite } from "./measure.js";
import { instance } from "./models.js";
import { inTable, solveInProcess } from "./processes.js";

const TREES = "../shared/fault-trees";
const REPORTED = "test/data/reported";

export const trees: Suite = {
  title: "Fault trees, as whole processes",
  columns: ["tree", "states", "unreliability", "mean time to failure"],
  timings: ["unreliability", "mean time to failure"],
  async *rows(wanted) {
    const files = existsSync(TREES) ? readdirSync(TREES, { recursive: true, encoding: "utf8" }) : [];
    for (const file of files.filter((name) => name.endsWith(".dft") && wanted(name)).sort()) {
      const [chance, mean] = ['P=? [ F<=5000 "failed" ]', 'mean(time(until "failed"))'].map((query) =>
        solveInProcess({ model: instance(join(TREES, file)), query }, [], 3),
      );
      yield [basename(file, ".dft"), showCount(chance.result.states), figure(chance.seconds), figure(mean.seconds)];
    }
  },
};

export const unbuilt: Suite = {
  title: "Models that are too large to build, as whole processes",
  columns: ["model", "query", "states", "seconds", "MB", "by"],
  timings: ["seconds"],
  async *rows(wanted) {
    for (const list of ["unbounded", "fleet"]) {
      const [{ model, expected }] = JSON.parse(readFileSync(join(REPORTED, `${list}.expected.json`), "utf8"));
      for (const { query } of wanted(model) ? expected : []) {
        const { seconds, megabytes, result } = solveInProcess({ model: instance(join(REPORTED, model)), query });
        yield [
          model,
          inTable(query),
          showCount(result.states),
          figure(seconds),
          figure(megabytes),
          `${result.method}, ${result.guarantee}`,
        ];
      }
    }
  },
};
