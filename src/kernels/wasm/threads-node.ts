// The thread adapter for Node.

import { availableParallelism } from "node:os";
import { Worker } from "node:worker_threads";
import type { Threads } from "./threads.js";

export const platform: Threads = {
  available: availableParallelism,
  canShareMemory: true,
  start(script, setup, onExit) {
    const preamble = 'const setup = Promise.resolve(require("node:worker_threads").workerData);';
    // The parent's flags, such as --input-type=module, are not meant for this script.
    const worker = new Worker(preamble + script, { eval: true, workerData: setup, execArgv: [] });
    worker.on("error", onExit).on("exit", onExit).unref();
    return async () => {
      await worker.terminate();
    };
  },
};
