import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect, onTestFinished, vi } from "vitest";
import { createSolver, ToleranceError } from "../../build/internals.js";

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const readProject = (path) => readFileSync(inProject(path), "utf8");
export const CLI = inProject("dist/cli.cjs");

export const BACKENDS = [
  { title: "js", backend: "js" },
  { title: "wasm, one thread", backend: "wasm", threads: 1 },
  { title: "wasm, three threads", backend: "wasm", threads: 3 },
];

/** A solver that lasts for the test file. */
export async function solverFor({ backend, threads } = {}) {
  const solver = await createSolver({ backend, threads });
  afterAll(() => solver.dispose());
  return solver;
}

/** A folder that lasts for the test file, as a function that names a file in it and may write it. */
export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), "sojourn-"));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return (name, content) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
}

export function sojourn(args, nodeFlags = []) {
  const run = spawnSync(process.execPath, [...nodeFlags, CLI, ...args], {
    encoding: "utf8",
    cwd: inProject(""),
    maxBuffer: 2 ** 28,
  });
  const rows = () => run.stdout.trim().split("\n").map(JSON.parse);
  return { code: run.status, out: run.stdout, err: run.stderr, rows };
}

/**
 * The result is within the tolerance of the truth, and so is its interval, which holds the truth.
 * `slack` is how far the truth itself may be off; by default, the rounding of a closed form.
 */
export function expectAnswer(
  result,
  truth,
  { tolerance = 1e-6, slack = 1e-14, scale = Math.abs(truth), guarantee = "bounded" } = {},
) {
  const about = `${result.query} gave ${result.value} in [${result.lower}, ${result.upper}] by ${result.method}, against ${truth}`;
  expect(result.guarantee, about).toBe(guarantee);
  if (!Number.isFinite(truth)) {
    expect([result.value, result.lower, result.upper], about).toEqual([truth, truth, truth]);
    return;
  }
  expect(result.lower, about).toBeLessThanOrEqual(truth + slack * scale + 1e-100);
  expect(result.upper, about).toBeGreaterThanOrEqual(truth - slack * scale - 1e-100);
  expect(result.value >= result.lower && result.value <= result.upper, about).toBe(true);
  expect(result.upper - result.lower, about).toBeLessThanOrEqual(Math.max(1.001 * tolerance * scale, 1e-30));
}

/** Solves a query that has one point. */
export async function one(model, query, options) {
  const results = await model.solve(query, options);
  expect(results).toHaveLength(1);
  return results[0];
}

/** Solves a query and checks it. The options go to both. */
export async function check(model, query, truth, { slack, scale, guarantee, ...options } = {}) {
  const result = await one(model, query, options);
  expectAnswer(result, truth, { tolerance: options.tolerance, slack, scale, guarantee });
  return result;
}

/** The error that a promise is rejected with. */
export function failure(promise) {
  return promise.then(
    (value) => expect.unreachable(`it gave ${JSON.stringify(value)}`),
    (error) => error,
  );
}

/** The result of a query that has one point, or what stands in its place if the tolerance is missed. */
export function bestEffort(model, query, options) {
  return one(model, query, options).catch((error) => {
    expect(error).toBeInstanceOf(ToleranceError);
    return error.outcomes[0];
  });
}

/** Starts the command and leaves it running. It is ended with the test, if not before. */
export function startSojourn(args) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd: inProject("") });
  const run = { child, out: "", err: "", rows: () => run.out.trim().split("\n").map(JSON.parse) };
  child.stdout.on("data", (data) => (run.out += data));
  child.stderr.on("data", (data) => (run.err += data));
  run.ended = new Promise((resolve) => child.on("close", (code, signal) => resolve(code ?? signal)));
  onTestFinished(() => child.kill("SIGKILL"));
  return run;
}

export const until = (holds) => vi.waitUntil(holds, { timeout: 60_000, interval: 10 });
