// The thread adapter for browsers.

import type { Threads } from "./threads.js";

const PREAMBLE = "const setup = new Promise((resolve) => { onmessage = ({ data }) => resolve(data); });";

export const platform: Threads = {
  available: () => navigator.hardwareConcurrency || 1,
  // A page's own thread may not wait for others.
  canShareMemory: globalThis.crossOriginIsolated === true && typeof document === "undefined",
  start(script, setup, onExit) {
    const url = URL.createObjectURL(new Blob([PREAMBLE, script], { type: "text/javascript" }));
    const worker = new Worker(url);
    worker.onerror = (event) => {
      event.preventDefault();
      onExit();
    };
    worker.postMessage(setup);
    return async () => {
      worker.terminate();
      URL.revokeObjectURL(url);
    };
  },
};
