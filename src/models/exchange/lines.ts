// Text files that may be too large to hold, read line by line.
import { type ErrorLocation, InputError } from "../../errors.js";
import { decodeCodePage, encodingOf } from "../../language/text/source.js";
import type { Task } from "../../task.js";

export interface InputFile {
  readonly name: string;
  chunks(): AsyncIterable<Uint8Array>;
}

const LONGEST_LINE = 2 ** 24;
const REAL = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

/** Whether a sum of printed numbers is further from its printed total than their digits explain. */
export const differsAsPrinted = (total: number, sum: number): boolean => !(Math.abs(total - sum) <= 1e-5 * total);

export class Lines {
  private number = 0;
  private text = "";

  constructor(
    private readonly file: InputFile,
    private readonly task: Task,
  ) {}

  /** Calls `visit` with each line that is not blank, trimmed and as it is written. */
  async read(visit: (line: string, written: string) => void): Promise<void> {
    const take = (text: string) => {
      this.number++;
      const line = text.trim();
      if (line === "" || line === "\x1a") return;
      this.text = text;
      visit(line, text);
    };
    this.task.begin(`reading ${this.file.name}`);
    let rest = "";
    for await (const piece of this.decoded()) {
      // A carriage return at the end may be half of a line ending.
      const lines = (rest + piece).split(/\r*\n|\r(?!$)/);
      rest = lines.pop() as string;
      for (const line of lines) take(line);
      if (rest.length > LONGEST_LINE)
        throw this.error(`the next line is longer than the limit of ${LONGEST_LINE} characters`);
      if (this.task.due) await this.task.pause(this.number);
    }
    if (rest !== "") take(rest);
  }

  /** The current line and, if it is given, one of its fields. */
  place(field = ""): ErrorLocation {
    const column = Math.max(0, this.text.indexOf(field)) + 1;
    return { file: this.file.name, line: Math.max(1, this.number), column, excerpt: this.text };
  }

  error(reason: string, suggestion?: string, field?: string): InputError {
    return new InputError(reason, suggestion, this.place(field));
  }

  /** The error for a file that has fewer items than it says. */
  cutShort(found: number, claimed: number, items: string): InputError {
    return this.error(
      `the file ends after ${found} of its ${claimed} ${items}`,
      "It may have been cut short: export it again.",
    );
  }

  /** A whole number from `least` and below `limit`. */
  whole(field: string | undefined, what: string, limit = Number.POSITIVE_INFINITY, least = 0): number {
    const value = field !== undefined && /^\d+$/.test(field) ? Number(field) : Number.NaN;
    if (value >= least && value < limit) return value;
    const range = Number.isFinite(limit) ? `from ${least} to ${limit - 1}` : `from ${least}`;
    throw this.misfit(field, what, `a whole number ${range}`);
  }

  /** A finite number, which may be written as a fraction. */
  real(field: string | undefined, what: string): number {
    const parts = field?.includes("/") ? field.split("/") : [field ?? "", "1"];
    const value =
      parts.length === 2 && REAL.test(parts[0]) && REAL.test(parts[1])
        ? Number(parts[0]) / Number(parts[1])
        : Number.NaN;
    if (Number.isFinite(value)) return value;
    throw this.misfit(field, what, "a finite number, with a point in decimals");
  }

  private misfit(field: string | undefined, what: string, wanted: string): InputError {
    return this.error(`${what} is ${field === undefined ? "missing" : `"${field}"`}`, `It must be ${wanted}.`, field);
  }

  rate(field: string | undefined): number {
    const rate = this.real(field, "the rate");
    if (rate < 0) throw this.error(`the rate is ${field}`, "A rate cannot be negative.", field);
    return rate;
  }

  private async *decoded(): AsyncGenerator<string> {
    let decoder: TextDecoder | undefined;
    let isCodePage = false;
    for await (const chunk of this.file.chunks()) {
      decoder ??= new TextDecoder(encodingOf(chunk), { fatal: encodingOf(chunk) === "utf-8" });
      let text = "";
      try {
        if (!isCodePage) text = decoder.decode(chunk, { stream: true });
      } catch {
        isCodePage = true;
      }
      yield isCodePage ? decodeCodePage(chunk) : text;
    }
  }
}

/** Joins many short lines into pieces of a good size for writing. */
export function* inPieces(lines: Iterable<string>): Generator<string> {
  let piece = "";
  for (const line of lines) {
    piece += `${line}\n`;
    if (piece.length < 2 ** 16) continue;
    yield piece;
    piece = "";
  }
  yield piece;
}
