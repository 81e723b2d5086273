// Calls into the worker that holds a page's solver.
import { SojournError } from "../../errors.js";
import type { TaskOptions } from "../../task.js";
import { errorOf, type Reply, type Request } from "./messages.js";

export class Channel {
  private readonly url: string;
  private readonly worker: Worker;
  private readonly waiting = new Map<number, { resolve(value: unknown): void; reject(error: unknown): void }>();
  private readonly watchers = new Map<number, TaskOptions["onProgress"]>();
  private ended?: Error;
  private last = 0;

  constructor(script: string) {
    this.url = URL.createObjectURL(new Blob([script], { type: "text/javascript" }));
    this.worker = new Worker(this.url);
    this.worker.onerror = ({ message }) => this.end(`the solver's worker failed: ${message ?? "it could not start"}`);
    this.worker.onmessage = ({ data }: MessageEvent<Reply>) => {
      if ("progress" in data) this.watchers.get(data.id)?.(data.progress);
      else if ("error" in data) this.waiting.get(data.id)?.reject(errorOf(data.error));
      else this.waiting.get(data.id)?.resolve(data.value);
    };
  }

  /** `options` follows the other arguments. Its signal and its callback stay here, and hold until `forget`. */
  start<Value>(target: number, method: string, args: readonly unknown[], options?: TaskOptions) {
    const id = ++this.last;
    const { signal, onProgress, ...rest } = options ?? {};
    const abort = () => {
      this.send({ abort: id });
      this.waiting.get(id)?.reject(signal?.reason);
    };
    const done = new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.ended) throw this.ended;
      this.send({ id, target, method, ...(options ? { args: [...args, rest], optionsAt: args.length } : { args }) });
      this.waiting.set(id, { resolve, reject });
      this.watchers.set(id, onProgress);
      signal?.addEventListener("abort", abort);
    });
    const forget = () => {
      signal?.removeEventListener("abort", abort);
      this.watchers.delete(id);
    };
    return { id, forget, done: done.finally(() => this.waiting.delete(id)) as Promise<Value> };
  }

  call<Value>(target: number, method: string, args: readonly unknown[], options?: TaskOptions): Promise<Value> {
    const { done, forget } = this.start<Value>(target, method, args, options);
    return done.finally(forget);
  }

  send(request: Request): void {
    this.worker.postMessage(request);
  }

  end(why: string): void {
    this.ended ??= new SojournError(why);
    this.worker.terminate();
    URL.revokeObjectURL(this.url);
    for (const { reject } of this.waiting.values()) reject(this.ended);
  }
}
