// The connection to the user's Redis, and plain words for what goes wrong with it.
import { setTimeout as sleep } from "node:timers/promises";
import type { Redis } from "ioredis";
import { InputError, messageOf } from "../../errors.js";

export interface RedisLink {
  readonly bullmq: typeof import("bullmq");
  readonly connection: Redis;
  /** Tells the user of an error from Redis or BullMQ. */
  complain(error: unknown): undefined;
}

/** A server that is silent for so long is reported. */
const SILENCE_MS = 10_000;
const REPEAT_MS = 60_000;

const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/\bOOM\b/, "It is out of memory: raise its maxmemory, or free some."],
  [/READONLY/, "It is a read-only replica: give the address of the primary."],
  [/WRONGPASS|NOAUTH|invalid password/, "The password is wrong or missing: give it as redis://:PASSWORD@HOST:PORT."],
  [/NOPERM/, "Its user needs the right to run scripts, and to use the keys bull:sojourn:*."],
  [/MISCONF/, "It cannot save to its disk, and refuses to write until it can."],
  [/Eviction policy/, "It may drop jobs when memory is short: set its maxmemory-policy to noeviction."],
];

/** A trouble that lasts is met many times a second, and is told once a minute. */
export function sparingly(say: (text: string) => void): (text: string) => void {
  const recent = new Set<string>();
  return (text) => {
    if (recent.has(text)) return;
    recent.add(text);
    setTimeout(() => recent.delete(text), REPEAT_MS).unref();
    say(text);
  };
}

/** Waits for work, but no longer than a time. */
export const atMost = (ms: number, work: Promise<unknown>): Promise<unknown> =>
  Promise.race([work, sleep(ms, undefined, { ref: false })]);

export const whenAborted = (signal?: AbortSignal): Promise<unknown> =>
  new Promise((resolve) => (signal?.aborted ? resolve(undefined) : signal?.addEventListener("abort", resolve)));

function parseAddress(address: string): { host: string; password: string } {
  try {
    const { protocol, hostname, host, password, searchParams } = new URL(address);
    if (hostname && /^rediss?:$/.test(protocol))
      return { host, password: decodeURIComponent(password) || (searchParams.get("password") ?? "") };
  } catch {
    // The error's own text may show the password.
  }
  throw new InputError("--queue needs the address of a Redis server", "It looks like redis://HOST:PORT.");
}

/** A first connection must succeed at once. One that is lost is tried again for as long as it takes. */
export async function connect(address: string, say: (text: string) => void, signal?: AbortSignal): Promise<RedisLink> {
  const { host, password } = parseAddress(address);
  const [bullmq, ioredis] = await Promise.all([import("bullmq"), import("ioredis")]).catch((error) => {
    if (!/MODULE_NOT_FOUND$/.test(error?.code)) throw error;
    throw new InputError(
      "a queue needs the packages bullmq and ioredis, which are optional",
      "Install them beside Sojourn: npm install bullmq ioredis",
    );
  });
  const explain = (error: unknown) => {
    const text = messageOf(error) || String((error as NodeJS.ErrnoException).code);
    // Redis adds the place in a script, and the arguments of a command that it does not know.
    const reason = text.replace(/\.?( script: .*|, with args .*)?$/s, "");
    const quoted = new RegExp(`(?<=['"\`])${password.replace(/\W/g, "\\$&")}(?=['"\`])`, "g");
    return {
      reason: password ? reason.replace(quoted, "***") : reason,
      advice: ADVICE.find(([pattern]) => pattern.test(text))?.[1],
    };
  };
  const warn = sparingly(say);
  const complain = (error: unknown): undefined => {
    const { reason, advice } = explain(error);
    warn(`Redis at ${host}: ${reason}${advice ? `. ${advice}` : ""}`);
  };
  // Both libraries warn on the console, once for each connection: of an eviction policy, for one.
  console.warn = complain;

  let [hasConnected, isDown, cause] = [false, false, undefined as unknown];
  const connection = new ioredis.Redis(address, {
    lazyConnect: true,
    maxRetriesPerRequest: null,
    retryStrategy: (times) => (hasConnected ? Math.min(100 * times, 2000) : null),
  });
  connection.on("error", (error) => {
    if (hasConnected) complain(error);
    else cause ??= error;
  });
  try {
    // A replica refuses to delete. A server that is only full does not, and may have room later.
    const probe = connection.connect().then(() => connection.del("bull:sojourn:probe"));
    const reply = await atMost(SILENCE_MS, Promise.race([probe, whenAborted(signal)]));
    if (cause || typeof reply !== "number") throw new Error("it does not answer");
  } catch (error) {
    connection.disconnect();
    const { reason, advice } = explain(cause ?? error);
    throw new InputError(
      `cannot reach Redis at ${host}: ${reason}`,
      advice ?? "Check that it runs, and the address and password.",
    );
  }
  hasConnected = true;
  const note = (down: boolean) => () => {
    if (down !== isDown) say(`Redis at ${host} ${down ? "is gone: waiting for it" : "is back"}`);
    isDown = down;
  };
  connection.on("reconnecting", note(true)).on("ready", note(false));
  setInterval(async () => {
    if (connection.status === "ready" && !(await atMost(SILENCE_MS, connection.ping().catch(messageOf))) && !isDown)
      warn(`Redis at ${host} does not answer: waiting for it`);
  }, SILENCE_MS / 2).unref();
  return { bullmq, connection, complain };
}
