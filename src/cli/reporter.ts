// Takes the answers of `solve` to the terminal or a results file, and to the plot, and works out the exit code.

import { InputError, SojournError } from "../errors.js";
import type { Questions, SweepResult } from "../library/experiment.js";
import type { Points } from "../library/points.js";
import type { Uncertainty } from "../library/uncertainty.js";
import { csvFormat } from "../report/csv.js";
import { showCount, showSeconds } from "../report/digits.js";
import { JSONL } from "../report/jsonl.js";
import type { RunReport } from "../report/page.js";
import type { Fields, Format } from "../report/row.js";
import { tableFormat } from "../report/table.js";
import type { Identity, ResultsFile } from "./batch/results-file.js";
import type { PointAnswer } from "./batch/run.js";
import { describeError, EXIT, type Terminal } from "./terminal.js";

const FORMATS = { table: tableFormat, csv: csvFormat, jsonl: () => JSONL };

/** What "elasticity(..., name)" adds to a query in a table, for most names. */
const SENSITIVITY_ROOM = 30;

export interface OutputFlags {
  readonly format?: keyof typeof FORMATS;
  readonly output?: string;
  readonly resume?: boolean;
  readonly retryFailed?: boolean;
  readonly overwrite?: boolean;
  readonly plot?: string;
  readonly report?: string;
  readonly sensitivity?: boolean;
  readonly importance?: boolean;
}

export class Reporter {
  private readonly kind: keyof typeof FORMATS;
  private readonly format: Format;
  private readonly codes = new Set<number>();
  private readonly plotted: Fields[] = [];
  private readonly foretold = new Set<number>();
  private readonly began = performance.now();
  private readonly keepsRows: boolean;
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
    private readonly uncertainty?: Uncertainty,
  ) {
    const { output, resume, plot } = flags;
    this.kind = flags.format ?? (output === undefined ? "table" : /\.csv$/i.test(output) ? "csv" : "jsonl");
    const room = flags.sensitivity || flags.importance ? " ".repeat(SENSITIVITY_ROOM) : "";
    const titles = questions.properties.map(({ name, text }) => (room ? text + room : (name ?? text)));
    this.format = FORMATS[this.kind]({ titles, constants: points.names, swept: points.swept, hasRange, points });
    this.keepsRows = plot !== undefined || flags.report !== undefined || uncertainty !== undefined;
    if (!this.keepsRows) return;
    terminal.outlivesReader = true;
    if (plot !== undefined && !hasRange && points.swept.length === 0 && !flags.sensitivity && !flags.importance)
      throw new InputError("--plot needs a range", "Put from:step:to in a query, or in --const.");
    if (resume && this.kind === "table")
      throw new InputError(
        "a table cannot be read back for --plot, --report or a summary",
        "Use --format jsonl or csv.",
      );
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
    else if (!this.uncertainty && !(fault && this.kind === "table" && this.due === 1))
      terminal.print(this.headerBefore(rows[0]) + text);
    if (this.keepsRows) for (const row of rows) this.plotted.push(row);
    const fraction = ++this.taken / this.due;
    const secondsLeft = ((performance.now() - this.began) / 1000) * (1 / fraction - 1);
    if (points.count > 1) terminal.onProgress({ phase: "sweep", count: this.taken, fraction, secondsLeft });
  }

  /** Writes the summaries, the plot and the report, and gives the exit code. `reward` is the one that queries need not name. */
  async finish(reward?: string, run?: Omit<RunReport, "rows" | "swept" | "notices">): Promise<number> {
    const { file, points, flags, codes } = this;
    file?.close();
    this.terminal.clear();
    if (this.keepsRows) {
      const { readRows, writePlot, writeReport } = await import("./plot.js");
      const { rows, swept } = this.summarised(
        file && flags.resume ? readRows(file.path, this.kind, points.names) : this.plotted,
      );
      if (run && flags.report)
        await writeReport(flags.report, { ...run, rows, swept, notices: [...this.terminal.notices] }, reward);
      if (flags.plot !== undefined) await writePlot(flags.plot, rows, swept, reward);
      const left = rows.filter(({ lower = Number.NaN, upper = Number.NaN }) => !Number.isFinite(upper - lower)).length;
      if (flags.plot && left > 0)
        this.terminal.say(`${flags.plot} leaves out ${left} of the results, which are infinite or failed`);
    }
    if (file && codes.has(EXIT.missedTolerance))
      this.terminal.say(`some answers in ${file.path} missed their tolerance: they have "error" in place of "value"`);
    return [EXIT.badInput, EXIT.missedTolerance].find((code) => codes.has(code)) ?? EXIT.answered;
  }

  /** Where constants are uncertain, prints the summaries, which then stand for the rows. */
  private summarised(all: readonly Fields[]): { rows: readonly Fields[]; swept: readonly string[] } {
    const { uncertainty, points, terminal } = this;
    if (!uncertainty) return { rows: all, swept: points.swept };
    const rows: Fields[] = uncertainty.summaries(all as SweepResult[]);
    const [constants, swept] = [points.names, points.swept].map((names) =>
      names.filter((name) => !uncertainty.isOwn(name)),
    );
    const heading = {
      titles: rows.map(({ name, query }) => name ?? query),
      constants,
      swept,
      points,
      hasRange: rows.some(({ at }) => at !== undefined),
    };
    const format = FORMATS[this.flags.format ?? "table"](heading);
    terminal.print(format.header + rows.map((row) => format.line(row)).join(""));
    for (const { error } of rows) {
      if (!error) continue;
      this.tell(`error: ${error}`);
      this.codes.add(EXIT.missedTolerance);
    }
    return { rows, swept };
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

  private headerBefore({ states, transitions = 0, buildSeconds }: Fields): string {
    if (this.hasHeader) return "";
    this.hasHeader = true;
    if (this.kind !== "table" || this.points.count > 1 || states === undefined || buildSeconds === undefined)
      return this.format.header;
    return `${showCount(states)} states, ${showCount(transitions)} transitions, built in ${showSeconds(buildSeconds)}\n${this.format.header}`;
  }
}
