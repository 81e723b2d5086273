// The worker threads that share a kernel call. job.ts says how they divide it.

import { workerScript } from "#embedded";
import { platform } from "#threads";
import { SojournError } from "../../errors.js";
import { type Kernels, SHARED_KERNELS, type SharedKernel } from "./instance.js";
import { createControl, FAILED, GENERATION, post, REMAINING, STOP, waitWhile, work } from "./job.js";

/** A call with fewer multiplications than this is over before a second thread has seen it. */
const WORTH_SHARING = 40_000;
/** Threads start only once this much work that could be shared has been done, so small models start none. */
const WORTH_STARTING = 10_000_000;
/** A chunk takes milliseconds. Waits are counted, not timed, so that a suspended process is not taken for dead. */
const WAIT_MS = 100;
const PATIENCE = 200;

/** Runs kernels over ranges of blocks, on worker threads where that pays. */
export class Pool {
  private control?: Int32Array;
  private stops: (() => Promise<void>)[] = [];
  private shareable = 0;

  constructor(
    private readonly module: WebAssembly.Module,
    private readonly memory: WebAssembly.Memory,
    private readonly kernels: Kernels,
    private readonly threads: number,
  ) {}

  /** Worker threads now running. */
  get workers(): number {
    return this.stops.length;
  }

  /** Starts the threads ahead of work that will need them, since they take a while to come up. */
  expect(cost: number): void {
    if (this.threads === 1 || cost < WORTH_STARTING) return;
    this.shareable += cost;
    if (!this.control) this.start();
  }

  /** Runs a kernel on the record at an address. `cost` is about its number of multiplications. */
  run(kernel: SharedKernel, record: number, blocks: number, cost: number): void {
    const shared = this.threads > 1 && blocks > 1 && cost >= WORTH_SHARING;
    if (shared) this.shareable += cost;
    if (!shared || this.shareable < WORTH_STARTING) {
      this.kernels[kernel](record, 0, blocks);
      return;
    }
    const control = this.control ?? this.start();
    post(control, this.threads, SHARED_KERNELS.indexOf(kernel), record, blocks);
    work(control, this.threads, 0, this.kernels);
    for (let waits = 0; ; waits++) {
      const remaining = Atomics.load(control, REMAINING);
      if (Atomics.load(control, FAILED) || waits > PATIENCE + 4 * this.threads + cost / 1e7) {
        void this.stop();
        throw new SojournError("a worker thread died. The solver can be used again, and starts new threads");
      }
      if (remaining === 0) return;
      waitWhile(control, REMAINING, remaining, WAIT_MS);
    }
  }

  async stop(): Promise<void> {
    const { control, stops } = this;
    if (!control) return;
    [this.control, this.stops] = [undefined, []];
    Atomics.store(control, STOP, 1);
    Atomics.add(control, GENERATION, 1);
    Atomics.notify(control, GENERATION);
    await Promise.all(stops.map((stop) => stop()));
  }

  private start(): Int32Array {
    const { module, memory, threads } = this;
    const control = createControl(threads);
    const onExit = () => Atomics.store(control, FAILED, 1);
    this.control = control;
    try {
      for (let thread = 1; thread < threads; thread++) {
        this.stops.push(platform.start(workerScript, { module, memory, control, thread, threads }, onExit));
      }
    } catch {
      // Where threads are forbidden, the caller claims every chunk itself.
    }
    return control;
  }
}
