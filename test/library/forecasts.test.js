// Forecasts of long work, on a clock that the test moves.
import { expect, onTestFinished, test, vi } from "vitest";
import { Task } from "../../build/internals.js";
import { startSojourn, until } from "../support/solve.js";

/** Runs a phase whose every step takes the seconds that `stepSeconds` gives, and gives its reports with their times. */
async function reportsOf(total, stepSeconds, mostCount) {
  let time = 0;
  const clock = vi.spyOn(performance, "now").mockImplementation(() => 1000 * time);
  onTestFinished(() => clock.mockRestore());
  const reports = [];
  const task = new Task({ onProgress: (progress) => reports.push({ ...progress, time }) }, [], () => "Try less");
  task.begin("work", mostCount);
  for (let count = 1; count <= Math.min(total, mostCount ?? total); count++) {
    time += stepSeconds(count);
    await task.pause(count, total);
  }
  return { reports, notices: reports.filter(({ notice }) => notice), end: time };
}

test("steady work is announced once, from its measured speed, with what would be quicker", async () => {
  const { notices } = await reportsOf(1000, () => 0.25);
  expect(notices.map(({ time, notice }) => [time, notice])).toEqual([
    [2, "work may take up to 4 min more, at its speed so far. Try less"],
  ]);
});

test("a forecast follows work that slows down", async () => {
  const { reports, notices, end } = await reportsOf(1000, (count) => (count < 100 ? 0.05 : 1));
  expect(notices.length).toBeGreaterThan(1);
  for (const { time, secondsLeft } of reports.filter(({ count }) => count > 120 && count < 1000))
    expect(secondsLeft / (end - time)).toBeCloseTo(1, 5);
});

test("neither short work nor a short try at long work is announced", async () => {
  expect((await reportsOf(100, () => 0.1)).notices).toEqual([]);
  expect((await reportsOf(1e9, () => 0.1, 100)).notices).toEqual([]);
});

test("outside a terminal the command reports its progress, and says what would be quicker", async () => {
  const run = startSojourn([
    "solve",
    "examples/uptime.sm",
    "-q",
    'mean(accumulated("down", 876000))',
    "--method",
    "simulate",
    "--samples",
    "1e7",
  ]);
  await until(() => /^simulation: \d+%.* so far\)$/m.test(run.err));
  expect(run.err).toMatch(/simulation may take up to .* Fewer --samples/);
});
