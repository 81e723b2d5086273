// Models whose text is large and whose chain is small, as whole processes: building must grow no faster than the text.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { showCount } from "../src/report/digits.js";
import { figure, type Suite } from "./measure.js";
import { solveInProcess } from "./processes.js";

const each = (count: number, write: (i: number) => string, between = "\n"): string =>
  Array.from({ length: count }, (_, i) => write(i)).join(between);

const N = 20_000;
const MODULES = 2000;
const UNIT_REWARD = "rewards true : 1; endrewards";

const line = (commands: string, rewards = UNIT_REWARD) => `module m x : [0..${N}];\n${commands}\nendmodule\n${rewards}`;
const SUM = `formula down = ${each(MODULES, (i) => `x${i}`, " + ")};`;
const unit = (i: number) =>
  `module m${i} x${i} : [0..1]; [] x${i}=0 & down=0 -> 1 : (x${i}'=1); [] x${i}=1 -> 2 : (x${i}'=0); endmodule`;

const MODELS: Readonly<Record<string, () => string>> = {
  "20,000 commands `[] x=i`": () => line(each(N, (i) => `[] x=${i} -> 1 : (x'=${i + 1});`)),
  "20,000 commands with ranges as guards": () =>
    line(each(N, (i) => `[] x>=${i} & x<${i + 2} & x<${N} -> 1 : (x'=x+1);`)),
  "20,000 reward items": () =>
    line(`[] x<${N} -> 1 : (x'=x+1);`, `rewards ${each(N, (i) => `x=${i} : ${i};`)} endrewards`),
  "a rate that is a chain of 20,000 `?:`": () =>
    line(`[] x<${N} -> ${each(N, (i) => `x=${i} ? ${1 + (i % 3)} :`)} 1 : (x'=x+1);`),
  "2,000 modules that share a sum": () => `${SUM}\n${each(MODULES, unit)}\n${UNIT_REWARD}`,
  "the same by renaming": () =>
    `${SUM}\n${each(MODULES, (i) => (i === 0 ? unit(0) : `module m${i} = m0 [x0=x${i}, x${i}=x0] endmodule`))}\n${UNIT_REWARD}`,
};

export const growth: Suite = {
  title: "Long texts, as whole processes",
  columns: ["model", "transitions", "seconds", "of which building", "MB"],
  timings: ["seconds", "of which building"],
  async *rows(wanted) {
    const folder = mkdtempSync(join(tmpdir(), "sojourn-bench-"));
    try {
      for (const [title, write] of Object.entries(MODELS).filter(([title]) => wanted(title))) {
        const path = join(folder, "model.sm");
        writeFileSync(path, `ctmc\n${write()}`);
        const { seconds, megabytes, result } = solveInProcess({
          model: { title, path, constants: {} },
          query: "R=? [ C<=0.001 ]",
        });
        yield [title, showCount(result.transitions), figure(seconds), figure(result.buildSeconds), figure(megabytes)];
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  },
};
