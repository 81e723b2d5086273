// The connection to the user's Redis, and what a job on it holds.
import type { Redis } from "ioredis";
import { InputError, messageOf } from "../errors.js";
import type { Plan, Unit } from "./plan.js";

export const QUEUE = "sojourn";
export const JOB_FORMAT = "sojourn-job/1";

/** Its result is a JSON list of answers, as text, since plain JSON has no Infinity. */
export interface JobData {
  readonly format: string;
  readonly run: string;
  readonly plan: Plan;
  readonly units: readonly Unit[];
}

/** A first connection must succeed at once. One that is lost is tried again for as long as it takes. */
export async function connect(
  address: string,
  say: (text: string) => void,
): Promise<{ bullmq: typeof import("bullmq"); connection: Redis }> {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol))
    throw new InputError("--queue needs the address of a Redis server", "It looks like redis://HOST:PORT.");
  const [bullmq, ioredis] = await Promise.all([import("bullmq"), import("ioredis")]).catch((error) => {
    if (error?.code !== "ERR_MODULE_NOT_FOUND") throw error;
    throw new InputError(
      "a queue needs the packages bullmq and ioredis, which are optional",
      "Install them beside Sojourn: npm install bullmq ioredis",
    );
  });
  let [hasConnected, isDown, cause] = [false, false, undefined as unknown];
  const connection = new ioredis.Redis(address, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: (times) => (hasConnected ? Math.min(100 * times, 2000) : null),
  });
  connection.on("error", (error) => {
    cause ??= error;
  });
  try {
    await connection.connect();
  } catch (error) {
    connection.disconnect();
    throw new InputError(
      `cannot reach Redis at ${url.host}: ${messageOf(cause ?? error)}`,
      "Check that it runs, and the address and password.",
    );
  }
  hasConnected = true;
  const note = (down: boolean) => () => {
    if (down !== isDown) say(`Redis at ${url.host} ${down ? "is gone: waiting for it" : "is back"}`);
    isDown = down;
  };
  connection.on("reconnecting", note(true)).on("ready", note(false));
  return { bullmq, connection };
}
