// Sweeps through a Redis server that each test starts for itself, on a free loopback port.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { createServer } from "node:net";
import { Queue, Worker } from "bullmq";
import { Redis } from "ioredis";
import { beforeEach, describe, expect, onTestFinished, test } from "vitest";
import { inProject, readProject, scratch, startSojourn, until } from "../support/solve.js";
import { DECAY, expectEachOnce, SLOW } from "../support/sweeps.js";

const file = scratch();
const hasRedis = spawnSync("redis-server", ["--version"]).status === 0;

beforeEach(({ skip }) => skip(!hasRedis && !process.env.CI, "redis-server is not installed"));

async function redis(...options) {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  const folder = file(`redis${port}`);
  mkdirSync(folder);
  let server;
  const start = async () => {
    server = spawn("redis-server", [
      "--bind",
      "127.0.0.1",
      "--port",
      port,
      "--dir",
      folder,
      "--appendonly",
      "yes",
      ...options,
    ]);
    let log = "";
    server.stdout.on("data", (data) => (log += data));
    await until(() => log.includes("Ready to accept"));
  };
  const kill = () => server.kill("SIGKILL") && once(server, "close");
  onTestFinished(() => server.kill("SIGKILL"));
  await start();
  const admin = new Redis({ host: "127.0.0.1", port, lazyConnect: true, maxRetriesPerRequest: null });
  admin.on("error", () => undefined);
  onTestFinished(() => admin.disconnect());
  const jobKeys = () => admin.keys("bull:sojourn:*-????????????????");
  return { queue: ["--queue", `redis://127.0.0.1:${port}`], port, start, kill, admin, jobKeys };
}

const sweep = (model, constants, queue, ...more) =>
  startSojourn(["solve", model, "--const", constants, "-q", "mean(rate(T))", "--format", "jsonl", ...queue, ...more]);
const worker = (queue, ...more) => startSojourn(["worker", ...queue, "--lease", "2", ...more]);
const said = (run, text) => until(() => run.err.includes(text));

/** A worker of a copy of the command, which has only the named files of it, in a folder with no other packages. */
function installedWorker(folder, names, queue) {
  mkdirSync(file(`${folder}/node_modules`), { recursive: true });
  for (const name of names) copyFileSync(inProject(`dist/${name}`), file(`${folder}/${name}`));
  for (const name of ["bullmq", "ioredis"])
    symlinkSync(inProject(`node_modules/${name}`), file(`${folder}/node_modules/${name}`));
  const env = { ...process.env, NODE_PATH: "" };
  const child = spawn(process.execPath, [file(`${folder}/cli.cjs`), "worker", ...queue, "--allow-programs"], {
    env,
    stdio: "ignore",
  });
  onTestFinished(() => child.kill("SIGKILL"));
}

/** Where a worker builds it, it leaves its process's id in a file, and then waits until a second file exists. */
function gated(name) {
  const [mark, gate] = [file(`${name}.pid`), file(`${name}.gate`)];
  const wait = `fs.writeFileSync(${JSON.stringify(mark)}, String(process.pid));
    for (const parent = process.ppid; !fs.existsSync(${JSON.stringify(gate)}) && process.ppid === parent; ) Atomics.wait`;
  const pid = () => (existsSync(mark) ? Number(readFileSync(mark, "utf8")) : 0);
  return {
    model: file(`${name}.js`, `import fs from "node:fs"; ${SLOW.replace("if (up) Atomics.wait", wait)}`),
    started: () => until(pid),
    open: () => file(`${name}.gate`, "open"),
  };
}

function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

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

test("a job whose worker is killed goes to another", async () => {
  const { queue } = await redis();
  const doomed = worker(queue, "--allow-programs");
  const run = sweep(file("slow.js", SLOW), "r=1:5,T=1:2,wait=200", queue);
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

describe("a worker's own fault leaves the job to another, and the client is told", () => {
  const lazy = SLOW.replace("if (up) Atomics", 'if (process.env.LACKS) require("no-such-package"); if (up) Atomics');
  const dying = SLOW.replace(
    "if (up) Atomics",
    'if (process.env.LACKS) process.kill(process.pid, "SIGKILL"); if (up) Atomics',
  );
  function lacking(queue) {
    process.env.LACKS = "1";
    const run = worker(queue, "--allow-programs");
    delete process.env.LACKS;
    return run;
  }

  test.each([
    ["no --allow-programs", SLOW, (queue) => worker(queue), "without --allow-programs"],
    ["a package of Sojourn's", SLOW, (queue) => installedWorker("bare", ["cli.cjs", "job.cjs"], queue), "sucrase"],
    ["a package that a point needs", lazy, lacking, "no-such-package"],
    ["a process that cannot start", SLOW, (queue) => installedWorker("broken", ["cli.cjs"], queue), "cannot start"],
  ])("%s", async (_, program, startUnfit, reason) => {
    const { queue, jobKeys } = await redis();
    startUnfit(queue);
    const run = sweep(file("program.js", program), "r=1:2,T=1", queue);
    await said(run, reason);
    worker(queue, "--allow-programs");
    expect(await run.ended, run.err).toBe(0);
    expectEachOnce(run.rows(), 2);
    expect(await jobKeys()).toEqual([]);
  });

  test("a process that dies is the point's failure only when no other worker does better", async () => {
    const { queue } = await redis();
    const small = lacking(queue);
    const alone = sweep(file("dying.js", dying), "r=1,T=1", queue);
    expect([await alone.ended, alone.rows()[0].error]).toEqual([2, expect.stringMatching(/SIGKILL/)]);
    await said(worker(queue, "--allow-programs"), "waiting for jobs");
    const run = sweep(file("dying.js"), "r=1:4,T=1", queue);
    expect(await run.ended, run.err + small.err).toBe(0);
    expectEachOnce(run.rows(), 4);
  });

  test("a worker of version 0.1, which fails the job", async () => {
    const { queue, admin } = await redis();
    const old = new Worker("sojourn", () => Promise.reject(new Error("an old excuse")), { connection: admin });
    onTestFinished(() => old.on("error", () => undefined).close(true));
    const run = sweep(file("decay.sm", DECAY), "r=1:2,T=1", queue);
    await said(run, "an old excuse");
    await old.close();
    worker(queue);
    expect(await run.ended, run.err).toBe(0);
    expectEachOnce(run.rows(), 2);
  });
});

test("stored jobs are answered and get an expiry, while one in an unknown format is kept", async () => {
  const { queue, admin } = await redis();
  const jobs = new Queue("sojourn", { connection: admin }).on("error", () => undefined);
  const data = JSON.parse(readProject("test/data/stored/job-1.json"));
  const future = await jobs.add("points", { format: "sojourn-job/99" });
  const { id } = await jobs.add("points", data);
  await said(worker(queue), "sojourn-job/99");
  const answers = JSON.parse(await until(async () => (await jobs.getJob(id)).returnvalue));
  expectEachOnce(
    answers.flatMap(({ rows }) => rows),
    2,
  );
  const search = await jobs.add("points", JSON.parse(readProject("test/data/stored/job-2.json")));
  const [{ rows }] = JSON.parse(await until(async () => (await jobs.getJob(search.id)).returnvalue));
  expect(rows[0].value).toBeCloseTo(Math.LN2, 5);
  const ranking = await jobs.add("points", JSON.parse(readProject("test/data/stored/job-3.json")));
  const [ranked] = JSON.parse(await until(async () => (await jobs.getJob(ranking.id)).returnvalue));
  expect(ranked.rows[1]).toMatchObject({
    name: 'Birnbaum importance of "A"',
    value: expect.closeTo(-Math.expm1(-2), 9),
  });
  expect(await future.isFailed()).toBe(false);
  await until(async () => (await admin.ttl(jobs.toKey(id))) > 0);
});

describe.each([
  ["SIGINT", 130],
  ["SIGTERM", 143],
])("%s", (signal, code) => {
  test("has a worker hand its job back, with no stall", async () => {
    const { queue, admin, jobKeys } = await redis();
    const { model, started, open } = gated(`worker-${signal}`);
    const leaving = worker(queue, "--allow-programs", "--lease", "999");
    const run = sweep(model, "r=1,T=1", queue);
    const pid = await started();
    leaving.child.kill(signal);
    expect(await leaving.ended).toBe(code);
    const [key] = await jobKeys();
    expect([await admin.llen("bull:sojourn:wait"), ...(await admin.hmget(key, "stc", "atm"))]).toEqual([1, null, null]);
    expect(isAlive(pid)).toBe(false);
    open();
    worker(queue, "--allow-programs");
    expect(await run.ended, run.err).toBe(0);
    expectEachOnce(run.rows(), 1);
  });

  test("has solve withdraw its jobs, and the worker goes on to others", async () => {
    const { queue, jobKeys } = await redis();
    const { model, started } = gated(`solve-${signal}`);
    worker(queue, "--allow-programs", "--lease", "999");
    const run = sweep(model, "r=1:5,T=1", queue);
    const pid = await started();
    run.child.kill(signal);
    expect([await run.ended, await jobKeys()]).toEqual([code, []]);
    await until(() => !isAlive(pid));
    expect(await sweep(file("decay.sm", DECAY), "r=1,T=1", queue).ended).toBe(0);
  });
});

test("all that a killed client leaves has an expiry, and its running job stops at that time", async () => {
  const { queue, admin, jobKeys } = await redis();
  const { model, started } = gated("abandoned");
  const run = sweep(model, "r=1:3,T=1", queue);
  await said(run, "no worker is connected");
  run.child.kill("SIGKILL");
  worker(queue, "--allow-programs");
  const pid = await started();
  const keys = [...(await jobKeys()), "bull:sojourn:events"];
  expect(keys).toHaveLength(4);
  for (const key of keys) expect(await admin.ttl(key)).toSatisfy((seconds) => seconds > 0 && seconds <= 300);
  await admin.multi(keys.map((key) => ["pexpire", key, 1])).exec();
  await until(() => !isAlive(pid));
  await until(async () => (await admin.exists("bull:sojourn:wait", "bull:sojourn:active")) === 0);
  await until(async () => (await jobKeys()).length === 0);
});

test.each([
  ["is full", ["config", "set", "maxmemory", "1"], ["config", "set", "maxmemory", "0"], "out of memory"],
  ["turns into a replica", ["replicaof", "127.0.0.1", "OWN"], ["replicaof", "no", "one"], "read-only replica"],
])("both ends say when Redis %s, and go on when that is mended", async (name, harm, mend, text) => {
  const { queue, admin, port } = await redis("--maxmemory-policy", "volatile-ttl");
  const { model, started, open } = gated(name);
  const ends = [sweep(model, "r=1:3,T=1", queue), worker(queue, "--allow-programs")];
  await started();
  await admin.call(...harm.map((word) => (word === "OWN" ? port : word)));
  for (const end of ends) await said(end, text);
  await admin.call(...mend);
  open();
  expect(await ends[0].ended, ends[0].err).toBe(0);
  expectEachOnce(ends[0].rows(), 3);
  for (const { err } of ends) expect(err.match(/policy to noeviction/g)).toHaveLength(1);
});

test("a wrong password and a replica are errors at the start", async () => {
  const { queue, admin, port } = await redis();
  const expectRefusal = async (address, text) => {
    for (const run of [worker(["--queue", address]), sweep(file("decay.sm", DECAY), "r=1,T=1", ["--queue", address])]) {
      expect([await run.ended, run.err]).toEqual([2, expect.stringContaining(text)]);
      expect(run.err).not.toContain("secret");
    }
  };
  await admin.replicaof("127.0.0.1", port);
  await expectRefusal(queue[1], "read-only replica");
  await admin.config("SET", "requirepass", "right");
  await expectRefusal(queue[1].replace("//", "//:secret@"), "password is wrong");
});
