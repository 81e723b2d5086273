// How threads share one kernel call. The blocks are cut into chunks; a thread claims its own chunks, then takes those
// that others have not reached. So the caller can finish alone while workers are starting, busy or gone.
import { type Kernels, SHARED_KERNELS } from "./instance.js";

// Places in the shared control array. Those that different threads write are a cache line apart.
export const GENERATION = 0;
const KERNEL = 1;
const BLOCKS = 2;
const RECORD = 5;
export const STOP = 3;
export const FAILED = 4;
export const REMAINING = 16;
const CLAIMS = 32;
const LINE = 16;

const CHUNKS_PER_THREAD = 16;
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

/** Offers a job. Its record must stay as it is until no chunk remains. */
export function post(control: Int32Array, threads: number, kernel: number, record: number, blocks: number): void {
  control[RECORD] = record;
  control[KERNEL] = kernel;
  control[BLOCKS] = blocks;
  Atomics.store(control, REMAINING, threads * CHUNKS_PER_THREAD);
  for (let thread = 0; thread < threads; thread++) Atomics.store(control, CLAIMS + LINE * thread, CHUNKS_PER_THREAD);
  Atomics.add(control, GENERATION, 1);
  Atomics.notify(control, GENERATION);
}

/** Claims the first or the last open chunk of a thread, or gives -1. Its word is 256 × the first + the end. */
function claim(control: Int32Array, owner: number, last: boolean): number {
  for (;;) {
    const open = Atomics.load(control, CLAIMS + LINE * owner);
    if (open >> 8 >= (open & 255)) return -1;
    if (Atomics.compareExchange(control, CLAIMS + LINE * owner, open, last ? open - 1 : open + 256) === open) {
      return owner * CHUNKS_PER_THREAD + (last ? (open & 255) - 1 : open >> 8);
    }
  }
}

/**
 * Runs every chunk that this thread can claim. Odd threads go through their own from the back, so that two neighbours
 * meet in the middle, and rows move from one core's cache to another's only there.
 */
export function work(control: Int32Array, threads: number, thread: number, kernels: Kernels): void {
  const chunks = threads * CHUNKS_PER_THREAD;
  let done = 0;
  for (let turn = 0; turn < threads; turn++) {
    const owner = (thread + turn) % threads;
    const last = (owner % 2 === 1) === (turn === 0);
    for (let chunk = claim(control, owner, last); chunk >= 0; chunk = claim(control, owner, last), done++) {
      const from = Math.floor((control[BLOCKS] * chunk) / chunks);
      kernels[SHARED_KERNELS[control[KERNEL]]](
        control[RECORD],
        from,
        Math.floor((control[BLOCKS] * (chunk + 1)) / chunks),
      );
    }
  }
  if (done > 0 && Atomics.sub(control, REMAINING, done) === done) Atomics.notify(control, REMAINING);
}

/** Waits while a word has the given value, for at most about `milliseconds`. */
export function waitWhile(control: Int32Array, index: number, value: number, milliseconds?: number): void {
  for (let spin = 0; spin < SPINS; spin++) if (Atomics.load(control, index) !== value) return;
  Atomics.wait(control, index, value, milliseconds);
}
