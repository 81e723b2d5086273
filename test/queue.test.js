// Sweeps through a Redis server that each test starts for itself, on a free loopback port.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { createServer } from "node:net";
import { beforeEach, expect, onTestFinished, test } from "vitest";
import { scratch, startSojourn, until } from "./support/solve.js";
import { DECAY, expectEachOnce, SLOW } from "./support/sweeps.js";

const file = scratch();
const hasRedis = spawnSync("redis-server", ["--version"]).status === 0;

beforeEach(({ skip }) => skip(!hasRedis && !process.env.CI, "redis-server is not installed"));

async function redis() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  const folder = file(`redis${port}`);
  mkdirSync(folder);
  let server;
  const start = async () => {
    server = spawn("redis-server", ["--bind", "127.0.0.1", "--port", port, "--dir", folder, "--appendonly", "yes"]);
    let log = "";
    server.stdout.on("data", (data) => (log += data));
    await until(() => log.includes("Ready to accept"));
  };
  const kill = () => server.kill("SIGKILL") && once(server, "close");
  onTestFinished(() => server.kill("SIGKILL"));
  await start();
  return { queue: ["--queue", `redis://127.0.0.1:${port}`], start, kill };
}

const sweep = (model, constants, queue, ...more) =>
  startSojourn(["solve", model, "--const", constants, "-q", "mean(rate(T))", "--format", "jsonl", ...queue, ...more]);
const worker = (queue, ...more) => startSojourn(["worker", ...queue, "--lease", "2", ...more]);

test("workers answer every point, with a model that travels as data", async () => {
  const { queue } = await redis();
  const [first] = [worker(queue), worker(queue, "--jobs", "2")];
  const run = sweep(file("decay.sm", DECAY), "r=1:12,T=1:3", queue, "-q", "R=? [ F false ]");
  expect(await run.ended, run.err).toBe(0);
  expectEachOnce(
    run.rows().filter(({ value }) => value !== "Infinity"),
    36,
  );
  expect(run.rows()).toHaveLength(72);
  first.child.kill("SIGINT");
  expect(await first.ended).toBe(130);
});

test("a worker runs a program only when it is allowed to", async () => {
  const { queue } = await redis();
  worker(queue);
  const run = sweep(file("slow.js", SLOW), "r=1:2,T=1", queue);
  expect(await run.ended).toBe(2);
  expect(run.rows().map(({ error }) => error)).toEqual(new Array(2).fill(expect.stringMatching(/--allow-programs/)));
});

test("a job whose worker is killed goes to another", async () => {
  const { queue } = await redis();
  const doomed = worker(queue, "--allow-programs");
  const run = sweep(file("slow.js", SLOW), "r=1:5,T=1:2,wait=400", queue);
  await until(() => doomed.err.match(/started job/g)?.length >= 2);
  doomed.child.kill("SIGKILL");
  worker(queue, "--allow-programs");
  expect(await run.ended, run.err).toBe(0);
  expectEachOnce(run.rows(), 10);
});

test("a sweep outlasts a restart of Redis", async () => {
  const { queue, start, kill } = await redis();
  worker(queue, "--allow-programs");
  const run = sweep(file("slow.js", SLOW), "r=1:0.5:10.5,T=1,wait=100", queue);
  await until(() => run.out.split("\n").length > 4);
  await kill();
  await until(() => run.err.includes("is gone"));
  await start();
  expect(await run.ended, run.err).toBe(0);
  expectEachOnce(run.rows(), 20);
});

test("a server that is not there is an error, which does not show the password", async () => {
  const { queue, kill } = await redis();
  await kill();
  const run = sweep(file("decay.sm", DECAY), "r=1,T=1", ["--queue", queue[1].replace("//", "//:secret@")]);
  expect([await run.ended, run.err.includes("cannot reach Redis"), run.err.includes("secret")]).toEqual([
    2,
    true,
    false,
  ]);
});
