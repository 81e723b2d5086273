// Takes jobs from the queue. They are solved in other processes, so that this one is always free to renew its leases.
import { isProgram } from "../program/name.js";
import { jsonLine } from "../report/jsonl.js";
import { Child } from "./child.js";
import type { PointAnswer } from "./plan.js";
import { threadsForEach } from "./pool.js";
import { connect, JOB_FORMAT, type JobData, QUEUE } from "./redis.js";
import { digestOf } from "./results-file.js";

export interface WorkerSettings {
  readonly queue: string;
  readonly jobs?: number;
  readonly threads?: number;
  readonly allowPrograms?: boolean;
  /** Seconds of silence after which a job goes to another worker. */
  readonly lease?: number;
}

/** A job that has outlived this many workers is failed. */
const MOST_LOST_WORKERS = 5;

function check({ format, plan }: JobData, { allowPrograms }: WorkerSettings): void {
  if (format !== JOB_FORMAT || typeof plan?.model !== "string" || typeof plan.files !== "object" || !plan.files)
    throw new Error(`this worker takes jobs in the format ${JOB_FORMAT}`);
  if (isProgram(plan.model) && !allowPrograms)
    throw new Error("the model is a program, and this worker was started without --allow-programs");
}

/** Serves until the signal comes. A job that is then under way goes to another worker when its lease ends. */
export async function work(settings: WorkerSettings, say: (text: string) => void, signal: AbortSignal): Promise<void> {
  const { jobs = 1, threads = threadsForEach(jobs), lease = 20 } = settings;
  const { bullmq, connection } = await connect(settings.queue, say);
  const children = Array.from({ length: jobs }, () => new Child(threads));
  const idle = [...children];
  const solve = async ({ id, data }: { id?: string; data: JobData }): Promise<string> => {
    check(data, settings);
    const [child, answers] = [idle.pop() as Child, [] as PointAnswer[]];
    say(`started job ${id}`);
    try {
      await child.finish(data.plan, digestOf(JSON.stringify(data.plan)), data.units, {
        signal,
        onAnswer: (answer) => answers.push(answer),
      });
    } catch (error) {
      // A job must not fail because its worker was told to stop.
      if (signal.aborted) return new Promise(() => undefined);
      throw error;
    } finally {
      idle.push(child);
    }
    return jsonLine(answers);
  };
  const worker = new bullmq.Worker<JobData, string>(QUEUE, solve, {
    connection,
    concurrency: jobs,
    lockDuration: 1000 * lease,
    stalledInterval: 500 * lease,
    maxStalledCount: MOST_LOST_WORKERS,
    runRetryDelay: 1000,
  });
  worker.on("error", () => undefined).on("failed", (job, error) => say(`job ${job?.id} failed: ${error.message}`));
  say("waiting for jobs");
  if (!signal.aborted) await new Promise((resolve) => signal.addEventListener("abort", resolve));
  for (const child of children) child.stop();
  connection.disconnect();
}
