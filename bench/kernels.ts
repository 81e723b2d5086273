// The kernels other than the step, on both backends.

import { readFileSync } from "node:fs";
import type { SolveOptions } from "../src/index.js";
import { createSolver, type ModelSource } from "../src/index.js";
import { createBackend } from "../src/kernels/create.js";
import { idleGrid } from "./cases.js";
import { figure, requireAgreement, type Suite, secondsPerCall, timed, times } from "./measure.js";
import { isPresent, qvbs } from "./models.js";

type Name = "js" | "wasm";
type Run = (backend: Name) => Promise<{ value: number; seconds: number; again?: number }>;

const query =
  (source: () => ModelSource, text: string, method?: SolveOptions["method"]): Run =>
  async (backend) => {
    const solver = await createSolver({ backend });
    const model = await solver.build(source());
    const { value, seconds } = await timed(() => model.solve(text, { method }));
    const again = backend === "wasm" ? (await timed(() => model.solve(text, { method }))).seconds : undefined;
    await solver.dispose();
    return { value: Number(value.at(-1)?.value), seconds, again };
  };

const weisberg: Run = async (name) => {
  const backend = await createBackend({ backend: name, threads: 1 });
  const [rows, levels] = [20_000, Float64Array.of(0, 1, 2.5, 4)];
  const counts = Int32Array.from(
    { length: 4 * rows },
    (_, k) => [5 + ((k >> 2) % 7), 12 - ((k >> 2) % 7), 3, 10][k % 4],
  );
  const xs = Float64Array.from({ length: rows }, (_, row) => 1 + (2 * row) / rows);
  let value = 0;
  const seconds = secondsPerCall(() => {
    value = backend.weisberg(levels, counts, xs, 30)[rows / 2];
  });
  return { value, seconds };
};

const POLLING = qvbs("polling.16");
const polling = () => readFileSync(POLLING.path);

const RUNS: readonly (readonly [string, Run])[] = [
  ["LU on a grid of 317 × 317, with its ordering", query(() => idleGrid(317), "mean(accumulated(inf))", "lu")],
  ["Weisberg's formula, 20,000 times on 30 intervals", weisberg],
  ...(isPresent(POLLING)
    ? ([
        ["polling 16, the mean at time 1", query(polling, 'mean(accumulated("waiting", 1))')],
        ["polling 16, three moments at time 1", query(polling, 'moment(accumulated("waiting", 1), 1:3)')],
      ] as const)
    : []),
];

export const kernels: Suite = {
  title: "Whole solves on each backend",
  columns: ["work", "JS seconds", "Wasm seconds", "ratio", "Wasm seconds when repeated"],
  timings: ["JS seconds", "Wasm seconds", "Wasm seconds when repeated"],
  async *rows(wanted) {
    for (const [title, run] of RUNS.filter(([title]) => wanted(title))) {
      const [js, wasm] = [await run("js"), await run("wasm")];
      requireAgreement(title, js.value, wasm.value, 1e-6);
      yield [
        title,
        figure(js.seconds),
        figure(wasm.seconds),
        times(js.seconds / wasm.seconds),
        figure(wasm.again ?? wasm.seconds),
      ];
    }
  },
};
