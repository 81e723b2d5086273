// The page's end of a worker. Cancelling ends the worker, so it acts at once whatever that is doing.
import type { Fault, News, Order } from "./worker.js";

export type Ending = { readonly isCancelled?: boolean; readonly fault?: Fault };

export class Runner {
  private worker?: Worker;
  private finish?: (ending: Ending) => void;

  /** Cancels what is under way. */
  run(order: Order, onNews: (news: News) => void): Promise<Ending> {
    if (this.finish) this.cancel();
    const worker = this.worker ?? new Worker("worker.js");
    this.worker = worker;
    return new Promise<Ending>((resolve) => {
      this.finish = (ending) => {
        this.finish = undefined;
        resolve(ending);
      };
      worker.onmessage = ({ data }: MessageEvent<News>) => ("done" in data ? this.finish?.(data) : onNews(data));
      worker.onerror = ({ message }) =>
        this.cancel({
          fault: {
            reason: `the solver stopped: ${message ?? "it could not start"}`,
            suggestion: "The model may be too large for this tab.",
          },
        });
      worker.postMessage(order);
    });
  }

  /** Also frees the worker's memory. */
  cancel(ending: Ending = { isCancelled: true }): void {
    if (this.worker) this.worker.onmessage = null;
    this.worker?.terminate();
    this.worker = undefined;
    this.finish?.(ending);
  }
}
