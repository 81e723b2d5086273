// Shifts, proof tests and a lognormal repair on 100,000 states, as whole processes.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { showCount } from "../src/report/digits.js";
import { figure, type Suite } from "./measure.js";
import { instance } from "./models.js";
import { inTable, solveInProcess } from "./processes.js";

/** Five unlike groups of nine units, of which `x` have failed. */
function plant(failure: number, declarations: string, mending: (x: string, group: number) => string): string {
  const groups = [0, 1, 2, 3, 4].map(
    (group) => `module group${group}
      x${group} : [0..9];
      [] x${group} < 9 -> (9 - x${group}) * ${failure * (1 + group / 4)} : (x${group}' = x${group} + 1);
      ${mending(`x${group}`, group)}
    endmodule`,
  );
  return `ctmc formula out = x0 + x1 + x2 + x3 + x4; ${declarations} ${groups.join("\n")} rewards out > 3 : 1; endrewards`;
}

const isFirstInLine = (group: number): string =>
  [`x${group} > 0`, ...[0, 1, 2, 3].slice(0, group).map((g) => `x${g} = 0`)].join(" & ");

const QUESTIONS = [
  [
    "daily shifts",
    plant(0.002, "", (x) => `[] ${x} > 0 -> (mod(floor(time), 24) < 8 ? 0.5 : 0) : (${x}' = ${x} - 1);`),
    "mean(accumulated(8760))",
  ],
  [
    "proof tests",
    plant(
      2e-5,
      "delay [test0] = constant(730); delay [test1] = constant(8760);",
      (x, group) => `[test${group % 2}] true -> (${x}' = 0);`,
    ),
    "mean(average(87600))",
  ],
  [
    "a lognormal repair",
    plant(
      0.001,
      "delay [mend] = lognormal(2, 0.6); module crew [mend] out > 0 -> true; endmodule",
      (x, group) => `[mend] ${isFirstInLine(group)} -> (${x}' = ${x} - 1); [mend] !(${isFirstInLine(group)}) -> true;`,
    ),
    "mean(average(inf))",
  ],
];

export const time: Suite = {
  title: "Schedules and clocks, as whole processes",
  columns: ["model", "query", "states", "seconds", "MB", "by"],
  timings: ["seconds"],
  async *rows(wanted) {
    const folder = mkdtempSync(join(tmpdir(), "sojourn-bench-"));
    try {
      for (const [title, text, query] of QUESTIONS.filter(([title]) => wanted(title))) {
        writeFileSync(join(folder, "plant.sm"), text);
        const { seconds, megabytes, result } = solveInProcess({ model: instance(join(folder, "plant.sm")), query });
        yield [
          title,
          inTable(query),
          showCount(result.states),
          figure(seconds),
          figure(megabytes),
          `${result.method}, ${result.guarantee}`,
        ];
      }
    } finally {
      rmSync(folder, { recursive: true, force: true });
    }
  },
};
