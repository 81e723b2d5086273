// The jobs on Redis: what one holds, and what BullMQ has no call for.
//
// BullMQ drops old jobs only when another one ends, and cannot remove one that runs. So a job's key has an expiry, which
// its client renews: Redis itself drops the model and the results of a client that was killed. And a job runs only while
// its worker holds its lock, so deleting the lock withdraws it.
import type { JobType, Queue } from "bullmq";
import type { Redis } from "ioredis";
import type { OpenPoint, RunSpec } from "../batch/run.js";
import type { RedisLink } from "./redis.js";

export const QUEUE = "sojourn";
export const JOB_FORMATS = ["sojourn-job/1", "sojourn-job/2", "sojourn-job/3"];

/** Each format has settings that a worker of an earlier one would pass over in silence. */
export const formatFor = ({ settings }: RunSpec): string =>
  JOB_FORMATS[settings.importance ? 2 : Number(Boolean(settings.sensitivity || settings.find))];

/** Its id is `run`, a dash and a digest. Its result is a JSON list of answers, as text, since JSON has no Infinity. */
export interface JobData {
  readonly format: string;
  readonly run: string;
  readonly plan: RunSpec;
  readonly units: readonly OpenPoint[];
}

/** How long a job outlives its client. */
const KEEP_SECONDS = 300;
/** How long a job that came with no expiry may lie untouched. The clients of version 0.1 set none. */
const ADOPT_SECONDS = 86_400;
/** The stream of events has a copy of each result. */
const MOST_EVENTS = 100;
const [NO_EXPIRY, NO_KEY] = [-1, -2];
const EVERY_STATE: JobType[] = ["waiting", "delayed", "active", "completed", "failed"];

export class JobStore {
  readonly queue: Queue<JobData, string>;
  private readonly redis: Redis;

  constructor({ bullmq, connection, complain }: RedisLink) {
    this.redis = connection;
    this.queue = new bullmq.Queue<JobData, string>(QUEUE, { connection, streams: { events: { maxLen: MOST_EVENTS } } });
    this.queue.on("error", complain);
  }

  ids(states = EVERY_STATE): Promise<string[]> {
    return this.queue.getRanges(states, 0, -1);
  }

  async add(jobs: readonly (readonly [id: string, data: JobData])[]): Promise<void> {
    if (jobs.length === 0) return;
    try {
      await this.queue.addBulk(jobs.map(([jobId, data]) => ({ name: "points", data, opts: { jobId } })));
    } finally {
      await this.renew(jobs.map(([id]) => id));
    }
  }

  async renew(ids: readonly string[]): Promise<void> {
    await Promise.all([...ids, "events"].map((id) => this.redis.expire(this.queue.toKey(id), KEEP_SECONDS)));
  }

  /** The token of the worker that runs a job. Each start has a new one. */
  lockOf(id: string): Promise<string | null> {
    return this.redis.get(this.queue.toKey(`${id}:lock`));
  }

  /** Whether a worker should go on with a job. */
  async isWanted(id: string, token?: string): Promise<boolean> {
    const key = this.queue.toKey(id);
    const [lock, seconds] = await Promise.all([this.lockOf(id), this.redis.ttl(key)]);
    if (seconds > KEEP_SECONDS) await this.redis.expire(key, ADOPT_SECONDS);
    if (seconds === NO_KEY) await this.withdraw([id]);
    return lock === token && seconds !== NO_KEY;
  }

  /** Those that wait go first, so that a worker that is set free finds none of them. */
  async withdraw(ids: readonly string[]): Promise<void> {
    const removed = await Promise.all(ids.map((id) => this.queue.remove(id)));
    const running = ids.filter((_, index) => removed[index] === 0);
    if (running.length === 0) return;
    await this.redis.del(running.map((id) => this.queue.toKey(`${id}:lock`)));
    await this.withdraw(running);
  }

  /** Takes the ids of expired jobs off BullMQ's lists, and gives an expiry to whatever has none. */
  async tidy(): Promise<void> {
    const tidyOne = async (id: string) => {
      const seconds = await this.redis.ttl(this.queue.toKey(id));
      if (seconds === NO_EXPIRY)
        await this.redis.expire(this.queue.toKey(id), id === "events" ? KEEP_SECONDS : ADOPT_SECONDS);
      else if (seconds === NO_KEY && id !== "events") await this.queue.remove(id);
    };
    await Promise.all([...(await this.ids()), "events"].map(tidyOne));
  }

  /** Leaves word for a job's client of why a worker gave it back. */
  async refuse(id: string, worker: string, reason: string): Promise<void> {
    const key = this.queue.toKey(`refusals:${id.split("-")[0]}`);
    await this.redis.multi().hset(key, worker, reason).expire(key, KEEP_SECONDS).exec();
  }

  /** The reasons that were left since the last call, by worker. */
  async takeRefusals(run: string): Promise<Record<string, string>> {
    const key = this.queue.toKey(`refusals:${run}`);
    return (await Promise.all([this.redis.hgetall(key), this.redis.del(key)]))[0];
  }

  /** The names of the workers that are connected. Those of version 0.1 have "". None are known where Redis won't tell. */
  async workers(): Promise<string[] | undefined> {
    const clients = await this.queue.getWorkers().catch(() => undefined);
    return clients?.every(({ rawname }) => rawname)
      ? clients.map(({ rawname }) => rawname.split(":w:")[1] ?? "")
      : undefined;
  }
}
