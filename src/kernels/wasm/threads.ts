// The interface between the pool and a platform's threads.

import type { WorkerSetup } from "./job.js";

/** What a platform provides for threads. The package's `#threads` import picks the adapter. */
export interface Threads {
  /** How many threads can run at once, or 1 where memory cannot be shared. */
  available(): number;
  readonly canShareMemory: boolean;
  /** Runs `script` with `setup` in a thread that does not keep the process alive, and gives a function that ends it. */
  start(script: string, setup: WorkerSetup, onExit: () => void): () => Promise<void>;
}
