// The sliced layout against its limits: plain CSR in Wasm, and the speed at which this machine copies memory.
import { readFileSync } from "node:fs";
import { sequence, vectorOf } from "../src/chain/arrays.js";
import { ChainBuilder } from "../src/chain/builder.js";
import { exitRates } from "../src/chain/chain.js";
import { type Matrix, transpose } from "../src/chain/matrix.js";
import { restrict } from "../src/chain/subchain.js";
import { createBackend } from "../src/kernels/create.js";
import { uniformizationRate } from "../src/methods/transient/iteration.js";
import { Random } from "../src/models/laws/random.js";
import { figure, requireAgreement, type Suite, secondsPerCall, times } from "./measure.js";
import { generate, LARGE_MODELS } from "./models.js";
import { CHECKED_STEP, timeStep, weightAt } from "./step.js";

function randomChain(size: number): Matrix {
  const [builder, random] = [new ChainBuilder(), new Random(1)];
  for (let i = 0; i < size; i++)
    for (let k = 0; k < 6; k++)
      builder.add(i, (i + 1 + Math.floor(random.uniform() * (size - 1))) % size, 0.5 + random.uniform());
  return builder.finish(size);
}

function timeCsr(module: WebAssembly.Module, chain: Matrix): { seconds: number; value: number; bytes: number } {
  const part = restrict(chain, sequence(chain.size));
  const [{ size, rowStart, columns, codes, table }, exits] = [transpose(part.rates), exitRates(chain)];
  const [rate, entries] = [uniformizationRate(part.exits, 1), rowStart[size] + size];
  const bytes = 12 * entries + 28 * size;
  const memory = new WebAssembly.Memory({ initial: Math.ceil(bytes / 65_536) + 1 });
  const step = new WebAssembly.Instance(module, { env: { memory } }).exports.step as (...args: number[]) => number;
  const reals = new Float64Array(memory.buffer, 0, entries + 3 * size);
  const words = new Int32Array(memory.buffer, reals.byteLength, entries + size + 1);
  for (let i = 0, at = 0; i < size; i++) {
    for (let k = rowStart[i]; k < rowStart[i + 1]; k++, at++)
      [words[at], reals[at]] = [columns[k], table[codes[k]] / rate];
    [words[at], reals[at]] = [i, 1 - exits[i] / rate];
    words[entries + i + 1] = ++at;
  }
  reals.fill(1 / size, entries, entries + size).set(vectorOf(size, weightAt), entries + 2 * size);
  let [x, y, value] = [8 * entries, 8 * (entries + size), 0];
  const next = () => {
    [x, y] = [y, x];
    return step(size, words.byteOffset + 4 * entries, words.byteOffset, 0, y, x, 8 * (entries + 2 * size));
  };
  for (let n = 0; n < CHECKED_STEP; n++) value = next();
  return { value, bytes, seconds: secondsPerCall(next) };
}

export const layout: Suite = {
  title: "The step on one thread, beside CSR in Wasm",
  columns: ["matrix", "CSR ms", "slices ms", "ratio", "GB/s of vectors moved", "GB/s that CSR would need"],
  timings: ["CSR ms", "slices ms"],
  async *rows(wanted) {
    // Loaded late, or its memory would count in the other suites.
    const { default: asc } = await import("assemblyscript/asc");
    const { error } = await asc.main(["assembly/csr-baseline.ts", "--config", "bench/asconfig.json"], {
      stderr: process.stderr,
    });
    if (error) throw error;
    const module = new WebAssembly.Module(readFileSync("build/csr-baseline.wasm"));
    const backend = await createBackend({ threads: 1 });
    const chains = [
      ...[100_000, 1_000_000].map((size) => ({
        title: `random, ${size} rows of 6`,
        make: async () => randomChain(size),
      })),
      ...LARGE_MODELS.slice(1, 3).map((model) => ({
        title: model.title,
        make: async () => (await generate(model)).chain,
      })),
    ];
    for (const { title, make } of chains.filter(({ title }) => wanted(title))) {
      const chain = await make();
      const [csr, sliced] = [timeCsr(module, chain), await timeStep(backend, chain)];
      requireAgreement(title, csr.value, sliced.value, 1e-10);
      const speeds = [24 * chain.size, csr.bytes].map((bytes) => figure(bytes / sliced.seconds / 1e9));
      yield [
        title,
        figure(1000 * csr.seconds),
        figure(1000 * sliced.seconds),
        times(csr.seconds / sliced.seconds),
        ...speeds,
      ];
    }
    const [from, to] = [new Uint8Array(2 ** 27).fill(1), new Uint8Array(2 ** 27)];
    const seconds = secondsPerCall(() => to.set(from));
    yield ["a copy of 128 MiB, read plus write", "", "", "", figure(2 ** 28 / seconds / 1e9), ""];
  },
};
