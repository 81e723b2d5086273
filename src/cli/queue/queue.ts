// Hands groups of points to workers through BullMQ, and collects their answers.
//
// A job's id follows from its content, so adding it twice adds it once. It stays on the list here until its answers are
// taken, and the list is offered again now and then. So a job may run twice, but is never lost and never counted twice.
import { setTimeout as sleep } from "node:timers/promises";
import { LimitError } from "../../errors.js";
import { revived } from "../../report/jsonl.js";
import { type Sweep, split } from "../batch/pool.js";
import { digestOf } from "../batch/results-file.js";
import { failedAnswers, type Observer, type OpenPoint, type PointAnswer } from "../batch/run.js";
import { formatFor, JobStore } from "./job-store.js";
import { atMost, connect, sparingly, whenAborted } from "./redis.js";
import { WorkerMonitor } from "./worker-monitor.js";

const MOST_POINTS_IN_JOB = 100;
const MOST_JOBS_OUT = 1000;
/** The most that the jobs on Redis may hold together, and so the most for one. */
const MOST_BYTES_OUT = 2 ** 28;
const POLL_MS = 50;
const OFFER_AGAIN_MS = 1000;
const WITHDRAW_MS = 5000;

export async function runOnQueue(address: string, sweep: Sweep, observer: Observer): Promise<void> {
  const { plan } = sweep;
  const say = (notice: string) => observer.onProgress?.({ phase: "queue", count: 0, notice });
  const text = JSON.stringify(plan);
  if (text.length > MOST_BYTES_OUT)
    throw new LimitError(
      `a job can carry ${MOST_BYTES_OUT} bytes, and this model takes ${text.length}. Send its source, not the generated chain`,
    );
  const [run, room] = [digestOf(text), Math.min(MOST_JOBS_OUT, Math.floor(MOST_BYTES_OUT / text.length))];
  const groups = split(sweep.groups, ({ length }) => Math.ceil(length / MOST_POINTS_IN_JOB));
  const link = await connect(address, say, observer.signal);
  // Redis may refuse for a while, as when it is full or reloads its data. The next round tries again.
  const { connection, complain } = link;
  const store = new JobStore(link);
  const monitor = new WorkerMonitor(store, run, sparingly(say));
  const out = new Map<string, readonly OpenPoint[]>();
  const offer = async (ids: readonly string[]) => {
    if (observer.signal?.aborted) return;
    await store.add(ids.map((id) => [id, { format: formatFor(plan), run, plan, units: out.get(id) ?? [] }]));
  };
  const offerAgain = async () => {
    await store.renew([...out.keys()]);
    await store.tidy();
    const known = new Set(await store.ids());
    await offer([...out.keys()].filter((id) => !known.has(id)));
  };

  const collect = async (id: string): Promise<PointAnswer[] | undefined> => {
    const job = await store.queue.getJob(id);
    if (typeof job?.returnvalue === "string") return JSON.parse(job.returnvalue, revived);
    if (!job?.finishedOn) return undefined;
    if (!/stalled/.test(job.failedReason)) {
      // A worker of version 0.1 fails a job that it cannot take. The job is offered again.
      monitor.refused("", job.failedReason);
      await store.queue.remove(id);
      return undefined;
    }
    const reason = "the job failed: each of the workers that took it was lost";
    return out.get(id)?.flatMap((unit) => failedAnswers(plan, unit, reason));
  };

  const serve = async () => {
    await store.tidy().catch(complain);
    let [next, offered] = [0, performance.now()];
    while (next < groups.length || out.size > 0) {
      const fresh: string[] = [];
      while (next < groups.length && out.size < room) {
        const units = sweep.unitsOf(groups[next++]);
        fresh.push(`${run}-${digestOf(JSON.stringify(units))}`);
        out.set(fresh[fresh.length - 1], units);
      }
      await offer(fresh).catch(complain);
      if (performance.now() - offered > OFFER_AGAIN_MS) {
        const hopeless = await offerAgain()
          .then(() => monitor.check((id) => out.has(id)))
          .catch(complain);
        if (hopeless) throw hopeless;
        offered = performance.now();
      }
      const before = out.size;
      for (const id of (await store.ids(["completed", "failed"]).catch(complain)) ?? []) {
        const answers = out.has(id) && (await collect(id).catch(complain));
        if (!answers || !out.delete(id)) continue;
        monitor.answered();
        for (const answer of answers) observer.onAnswer(answer);
        await store.queue.remove(id).catch(complain);
      }
      if (out.size === before) await sleep(POLL_MS);
      observer.signal?.throwIfAborted();
    }
  };
  try {
    await Promise.race([serve(), whenAborted(observer.signal)]);
  } finally {
    const withdrawal = store.withdraw([...out.keys()]).then(async () => {
      await Promise.all([store.takeRefusals(run), store.renew([])]);
      return true;
    });
    const isDone = await atMost(connection.status === "ready" ? WITHDRAW_MS : 0, withdrawal.catch(complain));
    if (!isDone && out.size > 0) say("the jobs could not be withdrawn from Redis, and are left to expire");
    connection.disconnect();
  }
}
