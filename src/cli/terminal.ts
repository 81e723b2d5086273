// What the command says: results on standard output; progress, notices and errors on standard error.

import { InputError, messageOf, SojournError } from "../errors.js";
import { showCount } from "../report/digits.js";
import { printable } from "../report/table.js";
import { describeDuration, type Progress } from "../task.js";
import { fileError } from "./batch/disk.js";
import { Output } from "./output.js";

export const EXIT = { answered: 0, fault: 1, badInput: 2, missedTolerance: 3, SIGINT: 130, SIGTERM: 143 } as const;

const BAR_WIDTH = 24;
const MOST_NOTICES = 50;
/** Work shorter than this shows no bar, and a bar is redrawn no more often. */
const REDRAW_MS = 150;
/** Outside a terminal, progress is a line after this long with nothing said. */
const SILENCE_MS = 3500;
/** Characters of a long line shown on each side of the place. */
const CONTEXT = 100;
/** Under `npx` or `timeout`, one signal comes twice within this time: directly, and passed on. */
const ECHO_MS = 500;

export function describeError(error: unknown): string {
  if (!(error instanceof InputError)) return `error: ${messageOf(error)}`;
  const { location, reason, suggestion } = error;
  const lines = [`${location ? `${location.file}:${location.line}:${location.column}: ` : ""}error: ${reason}`];
  if (location) {
    const { line, column, excerpt } = location;
    const first = Math.max(0, column - 1 - CONTEXT);
    const margin = " ".repeat(String(line).length);
    lines.push(`  ${line} | ${excerpt.slice(first, column + CONTEXT)}`);
    lines.push(`  ${margin} | ${excerpt.slice(first, column - 1).replace(/[^\t]/g, " ")}^`);
  }
  if (suggestion) lines.push(`  ${suggestion}`);
  return lines.join("\n");
}

export class Terminal {
  /** Whether there is work left to do after a reader such as `head` has closed the pipe. */
  outlivesReader = false;
  /** The first notices, for a report. */
  readonly notices = new Set<string>();
  private readonly interruption = new AbortController();
  readonly signal = this.interruption.signal;
  /** The exit code for the signal that came. */
  interrupted?: number;
  private interruptedAt = Number.POSITIVE_INFINITY;
  private readonly output = new Output((error) => {
    if (error.code !== "EPIPE") process.exit(this.fail(fileError("write", "the output", error)));
    if (!this.outlivesReader) process.exit(EXIT.answered);
  });
  private hasSaid = false;
  private drawn = false;
  private drawnAt = performance.now();
  private lastNotice = "";

  private latest: Progress = { phase: "starting", count: 0 };

  readonly onProgress = (progress: Progress): void => {
    const { notice } = progress;
    if (notice === undefined) {
      this.latest = progress;
      if (performance.now() - this.drawnAt >= (process.stderr.isTTY ? REDRAW_MS : SILENCE_MS)) this.draw();
    } else if (notice !== this.lastNotice) {
      this.say(notice);
      if (this.notices.size < MOST_NOTICES) this.notices.add(notice);
      this.lastNotice = notice;
    }
  };

  /** For work that has a bar of its own. */
  readonly onNotice = (progress: Progress): void => {
    if (progress.notice !== undefined) this.onProgress(progress);
    else if (this.latest.phase !== "sweep") this.latest = progress;
  };

  /** From now on the latest progress is shown again after every silence, as when other processes do the work. */
  keepReporting(): void {
    setInterval(() => performance.now() - this.drawnAt >= SILENCE_MS && this.draw(), REDRAW_MS).unref();
  }

  /** As a bar in a terminal, and as a line of its own elsewhere. */
  private draw(): void {
    const { phase, count, fraction, secondsLeft = 0 } = this.latest;
    const { isTTY, columns } = process.stderr;
    const bar = isTTY ? ` [${"#".repeat(Math.round(BAR_WIDTH * (fraction ?? 0))).padEnd(BAR_WIDTH, "-")}]` : ":";
    const done =
      fraction === undefined
        ? count > 0
          ? `: ${showCount(count)}`
          : ""
        : `${bar} ${Math.floor(100 * fraction)}%, ${describeDuration(secondsLeft)} left`;
    const text = `${phase}${done} (${describeDuration(Math.floor(performance.now() / 1000))} so far)`;
    if (isTTY) process.stderr.write(`\r\x1b[K${printable(text).slice(0, (columns || 80) - 1)}`);
    else this.say(text);
    [this.drawn, this.drawnAt] = [isTTY, performance.now()];
  }

  /** From now on the signal asks the work to stop, and a second one ends the process at once. */
  stopOn(name: "SIGINT" | "SIGTERM"): void {
    process.on(name, () => {
      if (performance.now() - this.interruptedAt > ECHO_MS) process.exit(EXIT[name]);
      if (this.interrupted) return;
      [this.interrupted, this.interruptedAt] = [EXIT[name], performance.now()];
      this.interruption.abort();
    });
  }

  /** Removes the bar, before anything else is printed. */
  clear(): void {
    if (this.drawn) process.stderr.write("\r\x1b[K");
    this.drawn = false;
  }

  say(text: string): void {
    this.clear();
    [this.hasSaid, this.drawnAt] = [true, performance.now()];
    process.stderr.write(`${printable(text)}\n`);
  }

  print(text: string): void {
    this.clear();
    this.output.write(text);
  }

  /** Ends the process, once all its text is out. */
  exit(code: number): void {
    this.clear();
    const end = () => process.exit(code);
    this.output.flush(() => (this.hasSaid ? process.stderr.write("", end) : end()));
  }

  /** Reports what ended a command, and gives the exit code. */
  fail(error: unknown): number {
    const isOurs = error instanceof SojournError;
    this.say(
      isOurs
        ? describeError(error)
        : `internal error, which is a fault of Sojourn's: ${error instanceof Error ? error.stack : error}`,
    );
    return isOurs && error.name !== "SojournError" ? EXIT.badInput : EXIT.fault;
  }
}
