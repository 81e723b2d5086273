// Hands groups of points to workers through BullMQ, and collects their answers.
//
// A job's id follows from its content, so adding it twice adds it once. It stays on the list here until its answers are
// taken, and the list is offered again now and then. So a job may run twice, but is never lost and never counted twice.
import { setTimeout as sleep } from "node:timers/promises";
import { failedAnswer } from "../api/study.js";
import { LimitError, messageOf, SojournError } from "../errors.js";
import { revived } from "../report/jsonl.js";
import { type Plan, type PointAnswer, questionsOf, type Unit, type Watch } from "./plan.js";
import { split, type Work } from "./pool.js";
import { connect, JOB_FORMAT, type JobData, QUEUE } from "./redis.js";
import { digestOf } from "./results-file.js";

const MOST_POINTS_IN_JOB = 100;
const MOST_JOBS_OUT = 1000;
/** The most that the jobs on Redis may hold together, and so the most for one. */
const MOST_BYTES_OUT = 2 ** 28;
const POLL_MS = 50;
const OFFER_AGAIN_MS = 3000;

export async function runOnQueue(address: string, plan: Plan, work: Work, watch: Watch): Promise<void> {
  const say = (notice: string) => watch.onProgress?.({ phase: "queue", count: 0, notice });
  const text = JSON.stringify(plan);
  if (text.length > MOST_BYTES_OUT)
    throw new LimitError(
      `a job can carry ${MOST_BYTES_OUT} bytes, and this model takes ${text.length}. Send its source, not the generated chain`,
    );
  const [run, room] = [digestOf(text), Math.min(MOST_JOBS_OUT, Math.floor(MOST_BYTES_OUT / text.length))];
  const groups = split(work.groups, ({ length }) => Math.ceil(length / MOST_POINTS_IN_JOB));
  const { bullmq, connection } = await connect(address, say);
  const queue = new bullmq.Queue<JobData, string>(QUEUE, { connection }).on("error", () => undefined);
  const out = new Map<string, readonly Unit[]>();
  const offer = (ids: readonly string[]) =>
    queue.addBulk(
      ids.map((jobId) => ({
        name: "points",
        data: { format: JOB_FORMAT, run, plan, units: out.get(jobId) ?? [] },
        opts: { jobId },
      })),
    );

  const collect = async (id: string): Promise<PointAnswer[] | undefined> => {
    const job = await queue.getJob(id);
    if (typeof job?.returnvalue === "string") return JSON.parse(job.returnvalue, revived);
    if (!job?.finishedOn) return undefined;
    const error = new SojournError(`the job failed: ${job.failedReason}`);
    return out
      .get(id)
      ?.flatMap(({ point, constants, queries }) =>
        queries.map((query) => ({ ...failedAnswer(questionsOf(plan), query, error, { constants }), point })),
      );
  };
  /** Redis may refuse for a while, as when it reloads its data. The next round tries again. */
  const patiently = <Value>(request: Promise<Value>) =>
    request.catch((error) => void say(`Redis: ${messageOf(error)}`));

  const serve = async () => {
    for (
      let next = 0, offered = performance.now();
      next < groups.length || out.size > 0;
      watch.signal?.throwIfAborted()
    ) {
      const fresh: string[] = [];
      while (next < groups.length && out.size < room) {
        const units = work.unitsOf(groups[next++]);
        fresh.push(`${run}-${digestOf(JSON.stringify(units))}`);
        out.set(fresh[fresh.length - 1], units);
      }
      if (fresh.length > 0) await patiently(offer(fresh));
      if (performance.now() - offered > OFFER_AGAIN_MS) {
        const known = new Set(await patiently(queue.getRanges(["waiting", "active", "completed", "failed"], 0, -1)));
        await patiently(offer([...out.keys()].filter((id) => !known.has(id))));
        if ((await queue.getWorkersCount().catch(() => 1)) === 0)
          say("no worker is connected: start one with `sojourn worker --queue URL`");
        offered = performance.now();
      }
      const ended = ((await patiently(queue.getRanges(["completed", "failed"], 0, -1))) ?? []).filter((id) =>
        out.has(id),
      );
      for (const id of ended) {
        const answers = await patiently(collect(id));
        if (!answers || !out.delete(id)) continue;
        for (const answer of answers) watch.onAnswer(answer);
        await patiently(queue.remove(id));
      }
      if (ended.length === 0) await sleep(POLL_MS);
    }
  };
  const aborted = new Promise((resolve) => watch.signal?.addEventListener("abort", resolve));
  try {
    await Promise.race([serve(), aborted]);
  } finally {
    // What has not started is withdrawn, if Redis answers.
    await Promise.race([
      Promise.allSettled([...out.keys()].map((id) => queue.remove(id))),
      sleep(1000, undefined, { ref: false }),
    ]);
    connection.disconnect();
  }
}
