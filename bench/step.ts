// One step of uniformization on each backend, which is the loop that most solves spend their time in.

import { sequence, vectorOf } from "../src/chain/arrays.js";
import type { Matrix } from "../src/chain/matrix.js";
import { restrict } from "../src/chain/subchain.js";
import type { Backend } from "../src/kernels/backend.js";
import { createBackend } from "../src/kernels/create.js";
import { ForwardIteration, uniformizationRate, uniformize } from "../src/methods/transient/iteration.js";
import { figure, geometricMean, requireAgreement, type Suite, secondsPerCall, times } from "./measure.js";
import { generate, LARGE_MODELS } from "./models.js";

export const CHECKED_STEP = 40;
export const weightAt = (state: number): number => 1 + (state % 7);

/** One full step of uniformization on all states: the product, and its dot product with a reward that is nowhere zero. */
export function timeStep(
  backend: Backend,
  chain: Matrix,
): Promise<{ seconds: number; value: number; layoutSeconds: number }> {
  return backend.scoped(async () => {
    const part = restrict(chain, sequence(chain.size));
    const start = performance.now();
    const matrix = uniformize(backend, part, uniformizationRate(part.exits, 1), "forward");
    const layoutSeconds = (performance.now() - start) / 1000;
    const uniform = new Float64Array(chain.size).fill(1 / chain.size);
    const walk = new ForwardIteration(backend, matrix, uniform, [vectorOf(chain.size, weightAt)]);
    while (walk.steps < CHECKED_STEP) walk.step();
    const value = walk.terms[0];
    return { value, layoutSeconds, seconds: secondsPerCall(() => walk.step()) };
  });
}

export const step: Suite = {
  title: "One full step of uniformization, in milliseconds",
  columns: [
    "model",
    "JS",
    "Wasm, 1 thread",
    "Wasm, 2 threads",
    "1 thread against JS",
    "2 threads against JS",
    "layout",
  ],
  timings: ["JS", "Wasm, 1 thread", "Wasm, 2 threads", "layout"],
  async *rows(wanted) {
    const backends = [
      await createBackend({ backend: "js" }),
      await createBackend({ threads: 1 }),
      await createBackend({ threads: 2 }),
    ];
    const ratios: number[][] = [];
    for (const model of LARGE_MODELS.filter(({ title }) => wanted(title))) {
      const { chain } = await generate(model);
      const runs = [];
      for (const backend of backends) runs.push(await timeStep(backend, chain));
      const [js, one, two] = runs;
      for (const run of runs) requireAgreement(model.title, run.value, js.value, 1e-11);
      const gains = [js.seconds / one.seconds, js.seconds / two.seconds];
      ratios.push(gains);
      yield [
        model.title,
        ...runs.map(({ seconds }) => figure(1000 * seconds)),
        ...gains.map(times),
        figure(1000 * two.layoutSeconds),
      ];
    }
    yield ["geometric mean", "", "", "", ...[0, 1].map((t) => times(geometricMean(ratios.map((each) => each[t])))), ""];
    for (const backend of backends) await backend.dispose();
  },
};
