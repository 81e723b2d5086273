// What a client makes of workers that do not take its jobs, on a clock and a queue that the test controls.
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { WorkerMonitor } from "../../src/cli/queue/worker-monitor.ts";

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** Checks every two seconds for two minutes. `refusing` gives the workers that refuse at a time. */
async function watch({ workers, refusing = () => [], lock = null }) {
  let seconds = 0;
  const store = {
    ids: async () => ["job"],
    lockOf: async () => lock,
    takeRefusals: async () => Object.fromEntries(refusing(seconds).map((name) => [name, "it lacks a package"])),
    workers: async () => workers,
    queue: { isPaused: async () => false },
  };
  const said = new Set();
  const monitor = new WorkerMonitor(store, "run", (text) => said.add(text));
  let error;
  for (; seconds < 120 && !error; seconds += 2) {
    vi.advanceTimersByTime(2000);
    error = await monitor.check(() => true);
  }
  return { error, seconds, said: [...said].join("\n") };
}

test("a run ends when all workers keep refusing", async () => {
  const { error, seconds } = await watch({ workers: ["a", "b"], refusing: () => ["a", "b"] });
  expect([error.message, seconds]).toEqual([expect.stringMatching(/lacks a package.*--resume/), 34]);
});

test.each([
  ["one has not refused", { workers: ["a", "b"], refusing: () => ["a"] }],
  ["one refused only once", { workers: ["a", "b"], refusing: (seconds) => (seconds === 0 ? ["a", "b"] : ["a"]) }],
  ["a job runs", { workers: ["a"], refusing: () => ["a"], lock: "token" }],
  ["Redis does not list its clients", { refusing: () => ["a"] }],
])("a run goes on when %s", async (_, queue) => {
  expect(await watch(queue)).toMatchObject({ error: undefined, said: expect.stringMatching(/lacks a package/) });
});

test("idle jobs are reported, and a long one is not", async () => {
  expect((await watch({ workers: ["a"] })).said).toMatch(/no worker takes the jobs/);
  expect((await watch({ workers: ["a"], lock: "token" })).said).toBe("");
});
