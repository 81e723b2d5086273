// The derivatives by twenty constants on a million states, beside one solve, as whole processes.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { showCount } from "../src/report/digits.js";
import { figure, type Suite, times } from "./measure.js";
import { instance } from "./models.js";
import { inTable, solveInProcess } from "./processes.js";

/** Ten unlike groups of three units, each with its failure and its repair rate. Repairs slow down when many wait. */
const groups = Array.from(
  { length: 10 },
  (_, g) => `const double fail${g} = ${0.02 + g / 300}; const double mend${g} = ${0.5 + g / 10};
    module group${g}
      x${g} : [0..3];
      [] x${g} < 3 -> (3 - x${g}) * fail${g} : (x${g}' = x${g} + 1);
      [] x${g} > 0 -> mend${g} / (x${(g + 9) % 10} > 1 & ${g > 0} ? 2 : 1) : (x${g}' = x${g} - 1);
    endmodule`,
);
const PLANT = `ctmc ${groups.join("\n")} label "short" = ${groups.map((_, g) => `x${g}`).join(" + ")} > 5;`;

/** The two kinds of run take turns, and the fastest of each counts. */
const RUNS = 3;

export const sensitivity: Suite = {
  title: "Twenty constants on a million states, as whole processes, best of three",
  columns: ["query", "states", "seconds", "with --sensitivity", "ratio", "MB"],
  timings: ["seconds", "with --sensitivity"],
  async *rows(wanted) {
    const folder = mkdtempSync(join(tmpdir(), "sojourn-bench-"));
    try {
      writeFileSync(join(folder, "plant.sm"), PLANT);
      for (const query of ['S=? [ "short" ]', 'P=? [ F=10 "short" ]'].filter(wanted)) {
        const question = { model: instance(join(folder, "plant.sm")), query };
        const runs = Array.from({ length: RUNS }, () =>
          [[], ["--sensitivity"]].map((flags) => solveInProcess(question, flags)),
        );
        const [one, all] = [0, 1].map(
          (kind) => runs.map((pair) => pair[kind]).sort((a, b) => a.seconds - b.seconds)[0],
        );
        yield [
          inTable(query),
          showCount(one.result.states),
          figure(one.seconds),
          figure(all.seconds),
          times(all.seconds / one.seconds),
          figure(all.megabytes),
        ];
      }
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  },
};
