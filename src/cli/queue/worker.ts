// Takes jobs from the queue. They are solved in other processes, so that this one is always free to renew its leases.
//
// A fault of the worker's own is never an answer: the job goes back on the queue, and its client is told why.
import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { Job } from "bullmq";
import { messageOf } from "../../errors.js";
import { isProgram } from "../../library/program/name.js";
import { jsonLine } from "../../report/jsonl.js";
import { Child } from "../batch/child.js";
import { threadsForEach } from "../batch/pool.js";
import type { PointAnswer } from "../batch/run.js";
import { JOB_FORMATS, type JobData, JobStore, QUEUE } from "./job-store.js";
import { atMost, connect, sparingly, whenAborted } from "./redis.js";

export interface WorkerSettings {
  readonly queue: string;
  readonly jobs?: number;
  readonly threads?: number;
  readonly allowPrograms?: boolean;
  /** Seconds of silence after which a job goes to another worker. */
  readonly lease?: number;
}

/** A job is failed when it has outlived this many workers, or a point of it has been too much for as many. */
const MOST_LOST_WORKERS = 5;
/** How often a worker asks whether its job is still wanted. */
const WANTED_MS = 250;
/** The pause after an error from Redis, and after refusing all the jobs that wait. */
const REST_MS = 1000;
const CLOSE_MS = 5000;

/** Faults at a point that come from this machine: a package, file or resource that it lacks, or its shutting down. */
const OWN_FAULT =
  /Cannot find (module|package)|\bE(NOENT|ACCES|PERM|MFILE|NFILE|NOSPC|AGAIN)\b|ended with SIG(TERM|HUP)/;
/** Faults that may be the point's or this machine's, so that other workers should try. */
const DOUBTFUL_FAULT = /this point could not be solved|not enough memory|of Wasm memory/;

function check(data: JobData | undefined, { allowPrograms }: WorkerSettings): void {
  const { format, plan, units } = data ?? {};
  if (!JOB_FORMATS.includes(format ?? ""))
    throw new Error(
      `the job is in the format ${format}, and this worker knows only ${JOB_FORMATS.join(" and ")}: update Sojourn on it`,
    );
  if (typeof plan?.model !== "string" || typeof plan.files !== "object" || !plan.files || !Array.isArray(units))
    throw new Error(`the job lacks a part of the format ${format}`);
  if (isProgram(plan.model) && !allowPrograms)
    throw new Error("the model is a program, and this worker was started without --allow-programs");
}

/** The result of a job. It throws where another worker may do better. */
async function solve(child: Child, { plan, units }: JobData, isLastTry: boolean, signal: AbortSignal): Promise<string> {
  const answers: PointAnswer[] = [];
  const onAnswer = (answer: PointAnswer) => {
    const reason = answer.fault?.reason ?? "";
    if (OWN_FAULT.test(reason) || (!isLastTry && DOUBTFUL_FAULT.test(reason))) throw new Error(reason);
    answers.push(answer);
  };
  // The client has read this very model, so a failure to read it is this worker's.
  const onUnopened = (cause: string) => {
    throw new Error(`it cannot start on the model: ${cause}`);
  };
  signal.throwIfAborted();
  signal.addEventListener("abort", () => child.stop());
  await child.finish(plan, units, { signal, onAnswer, onUnopened });
  return jsonLine(answers);
}

/** Serves until the signal comes, and then hands back the jobs that are under way. */
export async function work(settings: WorkerSettings, say: (text: string) => void, signal: AbortSignal): Promise<void> {
  const { jobs = 1, threads = threadsForEach(jobs), lease = 20 } = settings;
  const link = await connect(settings.queue, say, signal);
  const { bullmq, connection, complain } = link;
  const [store, warn] = [new JobStore(link), sparingly(say)];
  const name = `${hostname().replace(/[^\w.-]/g, "")}/${process.pid}/${randomBytes(2).toString("hex")}`;
  const children = Array.from({ length: jobs }, () => new Child(threads));
  const idle = [...children];

  /** A job's progress holds the reason of each worker that has given it back. */
  const refusalsOf = (job: Job) => (job.progress || {}) as Record<string, string>;

  const attempt = async (job: Job<JobData>, stop: AbortSignal): Promise<string> => {
    check(job.data, settings);
    const refusals = refusalsOf(job);
    const untried = ((await store.workers()) ?? []).filter((other) => other !== name && !refusals[other]);
    const isLastTry = untried.length === 0 || Object.keys(refusals).length + 1 >= MOST_LOST_WORKERS;
    if (!isLastTry && refusals[name]) throw new Error(refusals[name]);
    if (!refusals[name]) say(`started job ${job.id}`);
    const child = idle.pop() as Child;
    return solve(child, job.data, isLastTry, stop).finally(() => idle.push(child));
  };

  /** The job goes to the back of the queue, and this worker rests, so that another comes to it first. */
  const refuse = async (job: Job, reason: string) => {
    warn(`gave a job back: ${reason}`);
    await job.updateProgress({ ...refusalsOf(job), [name]: reason });
    await store.refuse(job.id as string, name, reason);
    await job.moveToDelayed(Date.now(), job.token);
    await sleep(REST_MS / Math.max(1, await store.queue.count()));
  };

  const take = async (job: Job<JobData>, token?: string, closing?: AbortSignal): Promise<string> => {
    const [id, stopper] = [job.id as string, new AbortController()];
    const isWanted = () => store.isWanted(id, token).catch((error) => complain(error) ?? true);
    let isOver = false;
    const timer = setInterval(async () => {
      if (connection.status === "ready" && !(await isWanted()) && !isOver) stopper.abort();
    }, WANTED_MS);
    closing?.addEventListener("abort", () => stopper.abort());
    try {
      signal.throwIfAborted();
      return await attempt(job, stopper.signal).finally(() => {
        isOver = true;
      });
    } catch (error) {
      // Taking the id of an expired job makes an empty one.
      if (job.name === undefined) await store.withdraw([id]).catch(complain);
      else if (!(await isWanted())) say(`dropped job ${id}: it was withdrawn, or its lease ran out`);
      else if (signal.aborted) await job.moveToWait(token).then(() => say(`handed back job ${id}`), complain);
      else await refuse(job, messageOf(error).split("\n")[0]).catch(complain);
      // This tells BullMQ that the job has been moved, and has neither ended nor failed.
      throw new bullmq.WaitingError();
    } finally {
      clearInterval(timer);
    }
  };

  const worker = new bullmq.Worker<JobData, string>(QUEUE, take, {
    name,
    connection,
    concurrency: jobs,
    lockDuration: 1000 * lease,
    stalledInterval: 500 * lease,
    maxStalledCount: MOST_LOST_WORKERS,
    runRetryDelay: REST_MS,
  });
  worker.on("failed", (job, error) => say(`job ${job?.id} failed: ${error.message}`));
  worker.on("error", async (error) => {
    // A job that is withdrawn as it ends is no trouble.
    if (/^(Missing (key|lock)|Lock mismatch|could not renew lock) for job/.test(error.message)) return;
    complain(error);
    // BullMQ asks a server that refuses again at once, without end.
    if (error.name !== "ReplyError" || worker.isPaused()) return;
    await worker.pause(true);
    await sleep(REST_MS);
    if (!signal.aborted) await worker.resume();
  });
  const tidy = () => connection.status === "ready" && store.tidy().catch(complain);
  const tidying = setInterval(tidy, 500 * lease);
  tidy();
  say("waiting for jobs");

  await whenAborted(signal);
  clearInterval(tidying);
  const closed = worker.close();
  worker.cancelAllJobs();
  await atMost(connection.status === "ready" ? CLOSE_MS : 0, closed);
  for (const child of children) child.stop();
  connection.disconnect();
}
