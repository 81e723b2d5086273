// --retry-failed, on a model whose even points fail until the test mends them.
import { spawnSync } from "node:child_process";
import { chmodSync, copyFileSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { beforeAll, expect, test } from "vitest";
import { CLI, scratch, sojourn } from "../support/solve.js";
import { expectEachOnce, linesOf, SLOW } from "../support/sweeps.js";

const file = scratch();
const model = file(
  "flaky.js",
  SLOW.replace(/if \(up\) Atomics.*/, 'if (r % 2 === 0 && process.env.BROKEN) throw new Error("not today");'),
);
const sweep = (out, ...more) => [
  "solve",
  model,
  "--const",
  "r=1:4,T=1:2",
  "-q",
  "mean(rate(T))",
  "--jobs",
  "1",
  "--output",
  out,
  ...more,
];
const retry = (out) => sweep(out, "--resume", "--retry-failed");
const broken = (args) => spawnSync(process.execPath, [CLI, ...args], { env: { ...process.env, BROKEN: "1" } }).status;

function copyOfFailed(name) {
  for (const ending of ["", ".resume"]) copyFileSync(file(`failed.jsonl${ending}`), file(name + ending));
  return file(name);
}

beforeAll(() => expect(broken(sweep(file("failed.jsonl")))).toBe(2));

test("failed points are solved again only when asked, and the other rows stay as they are", () => {
  const real = copyOfFailed("real.jsonl");
  const out = file("link.jsonl");
  symlinkSync(real, out);
  copyFileSync(`${real}.resume`, `${out}.resume`);
  chmodSync(real, 0o600);
  const good = linesOf(out).filter((line) => !line.includes("not today"));
  expect(sojourn(sweep(out, "--retry-failed"))).toMatchObject({
    code: 2,
    err: expect.stringMatching(/needs --resume/),
  });
  expect(sojourn(sweep(out, "--resume"))).toMatchObject({ code: 2, err: expect.stringMatching(/--retry-failed/) });
  expect(sojourn(retry(out))).toMatchObject({ code: 0, err: "" });
  expect(linesOf(real).slice(0, 4)).toEqual(good);
  expectEachOnce(linesOf(real).map(JSON.parse), 8);
  expect([lstatSync(out).isSymbolicLink(), statSync(real).mode & 0o777]).toEqual([true, 0o600]);
});

test("a CSV file keeps its header, and a point that fails again has one row", () => {
  const out = file("again.csv");
  expect([broken(sweep(out)), broken(retry(out)), linesOf(out).length]).toEqual([2, 2, 9]);
  expect(sojourn(retry(out)).code).toBe(0);
  expect(readFileSync(out, "utf8")).toMatch(/^query,.*\n(.*bounded.*\n){8}$/);
});

test("a kill before any change to a file loses nothing and doubles nothing", () => {
  const killer = file(
    "killer.cjs",
    `const fs = require("node:fs");
    let left = Number(process.env.STEPS);
    for (const name of ["writeFileSync", "renameSync"]) {
      const real = fs[name];
      fs[name] = (...args) => (left-- === 0 && process.kill(process.pid, "SIGKILL"), real(...args));
    }`,
  );
  // The journal anew, four rows, the next journal, two renames, and the first new answer with its line.
  for (const steps of [1, 2, 4, 6, 7, 8, 9, 10]) {
    const out = copyOfFailed(`killed${steps}.jsonl`);
    const env = { ...process.env, STEPS: steps };
    expect(spawnSync(process.execPath, ["-r", killer, CLI, ...retry(out)], { env }).signal).toBe("SIGKILL");
    expect(sojourn(retry(out))).toMatchObject({ code: 0, err: "" });
    expectEachOnce(linesOf(out).map(JSON.parse), 8);
  }
  expect(readdirSync(file("")).filter((name) => name.includes(".resume."))).toEqual([]);
});
