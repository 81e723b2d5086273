// How threads share one kernel call. The blocks are cut into chunks; a thread claims its own chunks, then takes those
// that others have not reached. So the caller can finish alone while workers are starting, busy or gone.
import { ARGUMENTS, type Kernels, SHARED_KERNELS } from "./instance.js";

// Places in the shared control array. Those that different threads write are a cache line apart.
export const GENERATION = 0;
export const KERNEL = 1;
export const BLOCKS = 2;
export const STOP = 3;
export const FAILED = 4;
export const REMAINING = 16;
const CLAIMS = 32;
const LINE = 16;

export const CHUNKS_PER_THREAD = 4;
/** Looks at a word this many times before sleeping on it: steps follow one another faster than a thread wakes. */
const SPINS = 20_000;

export interface WorkerSetup {
  readonly module: WebAssembly.Module;
  readonly memory: WebAssembly.Memory;
  readonly control: Int32Array;
  readonly thread: number;
  readonly threads: number;
}

export function createControl(threads: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * (CLAIMS + LINE * threads)));
}

const claimOf = (chunk: number): number =>
  CLAIMS + LINE * Math.floor(chunk / CHUNKS_PER_THREAD) + (chunk % CHUNKS_PER_THREAD);

/** Offers a job. Its arguments must stay as they are until no chunk remains. */
export function post(control: Int32Array, threads: number, kernel: number, blocks: number): void {
  control[KERNEL] = kernel;
  control[BLOCKS] = blocks;
  Atomics.store(control, REMAINING, threads * CHUNKS_PER_THREAD);
  for (let chunk = 0; chunk < threads * CHUNKS_PER_THREAD; chunk++) Atomics.store(control, claimOf(chunk), 1);
  Atomics.add(control, GENERATION, 1);
  Atomics.notify(control, GENERATION);
}

/** Runs every chunk that this thread can claim: its own from the front, then the others' from the back. */
export function work(control: Int32Array, threads: number, thread: number, kernels: Kernels): void {
  const chunks = threads * CHUNKS_PER_THREAD;
  for (let turn = 0; turn < chunks; turn++) {
    const step = turn < CHUNKS_PER_THREAD ? turn : chunks + CHUNKS_PER_THREAD - 1 - turn;
    const chunk = (thread * CHUNKS_PER_THREAD + step) % chunks;
    if (Atomics.compareExchange(control, claimOf(chunk), 1, 0) !== 1) continue;
    const blocks = control[BLOCKS];
    const [from, to] = [Math.floor((blocks * chunk) / chunks), Math.floor((blocks * (chunk + 1)) / chunks)];
    kernels[SHARED_KERNELS[control[KERNEL]]](ARGUMENTS, from, to);
    if (Atomics.sub(control, REMAINING, 1) === 1) Atomics.notify(control, REMAINING);
  }
}

/** Waits while a word has the given value, for at most about `milliseconds`. */
export function waitWhile(control: Int32Array, index: number, value: number, milliseconds?: number): void {
  for (let spin = 0; spin < SPINS; spin++) if (Atomics.load(control, index) !== value) return;
  Atomics.wait(control, index, value, milliseconds);
}
