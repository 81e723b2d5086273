// The script of a worker thread. The thread adapter's preamble defines `setup`.
import { instantiateKernels } from "./instance.js";
import { FAILED, GENERATION, REMAINING, STOP, type WorkerSetup, waitWhile, work } from "./job.js";

declare const setup: Promise<WorkerSetup>;

function serve({ module, memory, control, thread, threads }: WorkerSetup): void {
  try {
    const kernels = instantiateKernels(module, memory);
    for (;;) {
      const seen = Atomics.load(control, GENERATION);
      if (Atomics.load(control, STOP)) return;
      work(control, threads, thread, kernels);
      waitWhile(control, GENERATION, seen);
    }
  } catch (error) {
    Atomics.store(control, FAILED, 1);
    Atomics.notify(control, REMAINING);
    throw error;
  }
}

setup.then(serve);
