// The owner of a solver's backend, which runs its calls one after another.

import { LimitError, SojournError } from "../errors.js";
import type { Backend } from "../kernels/backend.js";
import type { Context } from "../methods/intervals/estimate.js";
import { isOutOfMemory } from "../models/generation/context.js";
import { Task, type TaskOptions } from "../task.js";
import { checkedSettings, type MethodOptions } from "./settings.js";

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

/** Turns the engine's failure to allocate an array into an error that a user can act on. */
export async function withinMemory<Value>(work: () => Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    if (!isOutOfMemory(error)) throw error;
    throw new LimitError("there is not enough memory for this. Make the model smaller, or run it on a larger machine");
  }
}

/** What to tell a user who faces a long phase of a solve. */
function quickerThan(phase: string, { method, guarantee, discard }: MethodOptions): string {
  if (phase === "simulation")
    return `Fewer --samples would be quicker${method ? ", and so may leaving out --method" : ""}`;
  if (method || discard !== undefined) return `Leaving out ${method ? "--method" : "--discard"} may be much quicker`;
  if (guarantee === "bounded") return "An estimate may be much quicker: leave out --guarantee";
  return `A looser --tolerance, ${guarantee ? "" : "--guarantee estimated "}or --method simulate may be quicker`;
}
