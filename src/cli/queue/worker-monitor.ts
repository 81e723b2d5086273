// Watches whether workers take a run's jobs, and tells the user why when they do not.
import { InputError } from "../../errors.js";
import type { JobStore } from "./job-store.js";

const NOTICE_MS = 10_000;
/** The time to start a better worker in, when all that are connected refuse. */
const GIVE_UP_MS = 30_000;

export class WorkerMonitor {
  /** When a job was last seen to run or to end. */
  private movedAt = performance.now();
  private refusedSince?: number;
  /** The last refusal of each worker, since a job last ended. */
  private readonly refusals = new Map<string, { readonly reason: string; readonly at: number }>();
  private locks: readonly (string | null)[] = [];

  constructor(
    private readonly store: JobStore,
    private readonly run: string,
    private readonly say: (text: string) => void,
  ) {}

  answered(): void {
    [this.movedAt, this.refusedSince] = [performance.now(), undefined];
    this.refusals.clear();
  }

  refused(worker: string, reason: string): void {
    this.refusals.set(worker, { reason, at: performance.now() });
    this.say(`${worker ? `the worker ${worker}` : "a worker"} gave a job back, which waits for another: ${reason}`);
  }

  /** To be called every few seconds. It gives the error that ends the run, if the wait is hopeless. */
  async check(isOurs: (id: string) => boolean): Promise<InputError | undefined> {
    const { store, refusals, say } = this;
    const locks = await Promise.all((await store.ids(["active"])).filter(isOurs).map((id) => store.lockOf(id)));
    // A job that is being refused is active too, but seldom from one check to the next.
    const isRunning = locks.some((lock) => lock && this.locks.includes(lock));
    if (isRunning) this.movedAt = performance.now();
    this.locks = locks;
    for (const [worker, reason] of Object.entries(await store.takeRefusals(this.run))) this.refused(worker, reason);

    const [workers, now] = [await store.workers(), performance.now()];
    const allRefuseAfter = (time: number) =>
      workers?.length && workers.every((worker) => (refusals.get(worker)?.at ?? 0) > time);
    const allRefuse = allRefuseAfter(0);
    this.refusedSince = allRefuse ? (this.refusedSince ?? now) : undefined;
    if (!isRunning && allRefuseAfter((this.refusedSince ?? now) + GIVE_UP_MS))
      return new InputError(
        `no worker can solve the points that are left: ${[...new Set([...refusals.values()].map(({ reason }) => reason))].join("; ")}`,
        "Start one that can, and run this again. With --output, --resume does only those points.",
      );
    if (workers?.length === 0) say("no worker is connected: start one with `sojourn worker --queue URL`");
    else if (await store.queue.isPaused()) say("no worker takes the jobs: the queue has been paused in BullMQ");
    else if (!allRefuse && now - this.movedAt > NOTICE_MS)
      say("no worker takes the jobs: those that are connected are busy with other runs, stuck, or on another database");
    return undefined;
  }
}
