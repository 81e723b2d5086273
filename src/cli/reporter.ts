// Takes the answers of `solve` to the terminal or a results file, and to the plot, and works out the exit code.

import { InputError, SojournError } from "../errors.js";
import type { Questions } from "../library/experiment.js";
import type { Points } from "../library/points.js";
import { csvFormat } from "../report/csv.js";
import { showCount, showSeconds } from "../report/digits.js";
import { JSONL } from "../report/jsonl.js";
import type { Fields, Format } from "../report/row.js";
import { tableFormat } from "../report/table.js";
import type { Identity, ResultsFile } from "./batch/results-file.js";
import type { PointAnswer } from "./batch/run.js";
import { describeError, EXIT, type Terminal } from "./terminal.js";

const FORMATS = { table: tableFormat, csv: csvFormat, jsonl: () => JSONL };

export interface OutputFlags {
  readonly format?: keyof typeof FORMATS;
  readonly output?: string;
  readonly resume?: boolean;
  readonly retryFailed?: boolean;
  readonly overwrite?: boolean;
  readonly plot?: string;
}

export class Reporter {
  private readonly kind: keyof typeof FORMATS;
  private readonly format: Format;
  private readonly codes = new Set<number>();
  private readonly plotted: Fields[] = [];
  private readonly foretold = new Set<number>();
  private readonly began = performance.now();
  private file?: ResultsFile;
  private hasHeader = false;
  private lastFault = "";
  private taken = 0;
  private due = 0;

  constructor(
    private readonly questions: Questions,
    private readonly points: Points,
    hasRange: boolean,
    private readonly flags: OutputFlags,
    private readonly terminal: Terminal,
  ) {
    const { output, resume, plot } = flags;
    this.kind = flags.format ?? (output === undefined ? "table" : /\.csv$/i.test(output) ? "csv" : "jsonl");
    const titles = questions.properties.map(({ name, text }) => name ?? text);
    this.format = FORMATS[this.kind]({ titles, constants: points.names, swept: points.swept, hasRange, points });
    if (plot === undefined) return;
    terminal.outlivesReader = true;
    if (!hasRange && points.swept.length === 0)
      throw new InputError("--plot needs a range", "Put from:step:to in a query, or in --const.");
    if (resume && this.kind === "table")
      throw new InputError("a table cannot be read back for --plot", "Use --format jsonl or csv.");
  }

  async open(identify: (format: string) => Promise<Identity>): Promise<void> {
    const { output, resume, overwrite, retryFailed } = this.flags;
    if (output !== undefined) {
      const run = {
        identity: await identify(this.kind),
        points: this.points.count,
        queries: this.questions.properties.length,
        header: this.format.header,
        openings: this.openings(),
      };
      const opening = { resume, overwrite, redo: retryFailed ? EXIT.badInput : undefined };
      this.file = new (await import("./batch/results-file.js")).ResultsFile(output, run, opening);
      for (const code of this.file.codes) this.codes.add(code);
      if (this.codes.has(EXIT.badInput))
        this.terminal.say(
          `some points in ${output} failed in an earlier run, and are not tried again without --retry-failed: they have "error" in place of "value"`,
        );
    }
    for (let point = 0; point < this.points.count; point++) this.due += this.missingAt(point).length;
  }

  /** The queries that no earlier run has answered at a point. */
  missingAt(point: number): number[] {
    return this.questions.properties.flatMap((_, query) => (this.file?.has(point, query) ? [] : [query]));
  }

  /** Tells the mistakes in the queries of a single point at once, since their rows wait for those before them. */
  foretell(checked: readonly unknown[]): void {
    for (const query of this.missingAt(0)) {
      const question = checked[query];
      if (!(question instanceof SojournError)) continue;
      this.foretold.add(query);
      this.tell(describeError(question));
    }
  }

  take({ point, query, rows, fault }: PointAnswer): void {
    const { terminal, points, format, file } = this;
    const code = fault ? EXIT.badInput : rows.some((row) => "error" in row) ? EXIT.missedTolerance : EXIT.answered;
    this.codes.add(code);
    if (fault && !this.foretold.has(query)) {
      const where = points.swept.map((name) => `${name}=${rows[0].constants[name]}`).join(",");
      this.tell(
        `${where && `at ${where}: `}${describeError(new InputError(fault.reason, fault.suggestion, fault.location))}`,
      );
    }
    const text = rows.map((row) => format.line(row)).join("");
    if (file) file.append(point, query, code, text);
    else if (!(fault && this.kind === "table" && this.due === 1)) terminal.print(this.headerBefore(rows[0]) + text);
    if (this.flags.plot !== undefined) for (const row of rows) this.plotted.push(row);
    const fraction = ++this.taken / this.due;
    const secondsLeft = ((performance.now() - this.began) / 1000) * (1 / fraction - 1);
    if (points.count > 1) terminal.onProgress({ phase: "sweep", count: this.taken, fraction, secondsLeft });
  }

  /** Draws the plot, and gives the exit code. `reward` is the one that queries need not name. */
  async finish(reward?: string): Promise<number> {
    const { file, points, flags, codes } = this;
    file?.close();
    this.terminal.clear();
    if (flags.plot !== undefined) {
      const { readRows, writePlot } = await import("./plot.js");
      const rows = file && flags.resume ? readRows(file.path, this.kind, points.names) : this.plotted;
      await writePlot(flags.plot, rows, points.swept, reward);
      const left = rows.filter(({ lower = Number.NaN, upper = Number.NaN }) => !Number.isFinite(upper - lower)).length;
      if (left > 0) this.terminal.say(`${flags.plot} leaves out ${left} of the results, which are infinite or failed`);
    }
    if (file && codes.has(EXIT.missedTolerance))
      this.terminal.say(`some answers in ${file.path} missed their tolerance: they have "error" in place of "value"`);
    return [EXIT.badInput, EXIT.missedTolerance].find((code) => codes.has(code)) ?? EXIT.answered;
  }

  private tell(fault: string): void {
    if (fault !== this.lastFault) this.terminal.say(fault);
    this.lastFault = fault;
  }

  /** How the text of an answer can start. A range filter names its rows. */
  private openings(): string[] {
    const rows = this.questions.properties.flatMap(({ text: query, name }) =>
      [name, "min"].map((name) => ({ query, name, constants: {} })),
    );
    return [this.format.header, ...rows.map((row) => this.format.line(row))].flatMap(
      (text) => /^[^\s,]{1,8}/.exec(text) ?? [],
    );
  }

  private headerBefore({ states, transitions = 0, buildSeconds = 0 }: Fields): string {
    if (this.hasHeader) return "";
    this.hasHeader = true;
    if (this.kind !== "table" || this.points.count > 1 || states === undefined) return this.format.header;
    return `${showCount(states)} states, ${showCount(transitions)} transitions, built in ${showSeconds(buildSeconds)}\n${this.format.header}`;
  }
}
