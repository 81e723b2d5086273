// The owner of a solver's backend, which runs its calls one after another.

import { SojournError } from "../errors.js";
import type { Backend } from "../kernels/backend.js";
import type { Context } from "../methods/intervals/estimate.js";
import { Task, type TaskOptions } from "../task.js";
import { checkedSettings, type MethodOptions, quickerThan, withinMemory } from "./settings.js";

/** Waits for the calls ahead, or for the signal if that comes first. */
function untilAborted(ahead: Promise<unknown>, signal?: AbortSignal): Promise<unknown> {
  if (!signal) return ahead;
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const abort = () => reject(signal.reason);
    signal.addEventListener("abort", abort);
    ahead.then(resolve).then(() => signal.removeEventListener("abort", abort));
  });
}

/** Lends one backend to one solve at a time: its memory is a stack. */
export class Engine {
  private queue: Promise<unknown> = Promise.resolve();
  private readonly disposal = new AbortController();

  constructor(private backend: Backend | undefined) {}

  task({ signal, onProgress }: TaskOptions, quicker?: (phase: string) => string): Task {
    return new Task({ onProgress }, signal ? [signal, this.disposal.signal] : [this.disposal.signal], quicker);
  }

  async run<Value>(options: TaskOptions & MethodOptions, work: (context: Context) => Promise<Value>): Promise<Value> {
    const settings = checkedSettings(options);
    const { signal } = options;
    const before = this.queue;
    const turn = untilAborted(before, signal).then(() => {
      const task = this.task(options, (phase) => quickerThan(phase, settings));
      task.begin("solving");
      const backend = this.backend as Backend;
      return withinMemory(() => backend.scoped(() => work({ ...settings, backend, task })));
    });
    this.queue = Promise.allSettled([before, turn]).then(() => undefined);
    return turn;
  }

  async dispose(): Promise<void> {
    this.disposal.abort(new SojournError("the solver has been disposed"));
    await this.queue;
    const { backend } = this;
    this.backend = undefined;
    await backend?.dispose();
  }
}
