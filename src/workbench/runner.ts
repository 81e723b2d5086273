// The page's end of a worker. Cancelling ends the worker, so it acts at once whatever that is doing.
import type { Fault, WorkerReply, WorkerRequest } from "./worker.js";

export type Outcome = { readonly isCancelled?: boolean; readonly fault?: Fault };

export class Runner {
  private worker?: Worker;
  private finish?: (outcome: Outcome) => void;

  /** Cancels what is under way. */
  run(request: WorkerRequest, onReply: (reply: WorkerReply) => void): Promise<Outcome> {
    if (this.finish) this.cancel();
    const worker = this.worker ?? new Worker("worker.js");
    this.worker = worker;
    return new Promise<Outcome>((resolve) => {
      this.finish = (outcome) => {
        this.finish = undefined;
        resolve(outcome);
      };
      worker.onmessage = ({ data }: MessageEvent<WorkerReply>) =>
        "done" in data ? this.finish?.(data) : onReply(data);
      worker.onerror = ({ message }) =>
        this.cancel({
          fault: {
            reason: `the solver stopped: ${message ?? "it could not start"}`,
            suggestion: "The model may be too large for this tab.",
          },
        });
      worker.postMessage(request);
    });
  }

  /** Also frees the worker's memory. */
  cancel(outcome: Outcome = { isCancelled: true }): void {
    if (this.worker) this.worker.onmessage = null;
    this.worker?.terminate();
    this.worker = undefined;
    this.finish?.(outcome);
  }
}
