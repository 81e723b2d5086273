// A results file that survives a kill at any moment.
//
// Beside FILE lies FILE.resume. Its first line identifies the run. Each later line is written after a query's rows are:
// [point, query, exit code, bytes, checksum]. So whatever follows the last rows that it vouches for is unfinished.
//
// To take rows out, both files must change as one. FILE.resume.rows is written, then FILE.resume.next, and they are
// renamed in that order. So a `next` with no `rows` beside it is the journal of FILE, and any other is void.
import { createHash } from "node:crypto";
import {
  closeSync,
  existsSync,
  fchmodSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  openSync,
  readFileSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { InputError } from "../../errors.js";
import { onFile } from "./disk.js";

const FORMAT = "sojourn-resume/1";
const HEADER = -1;
const START_AGAIN = "Give another file, or start again with --overwrite.";

/** A digest of each part of a run, by what a message calls it. */
export type Identity = Readonly<Record<string, string>>;

export const digestOf = (content: string | Uint8Array): string =>
  createHash("sha256").update(content).digest("hex").slice(0, 16);

interface Run {
  readonly identity: Identity;
  readonly points: number;
  readonly queries: number;
  readonly header: string;
  /** The first characters that the header or a row can have. */
  readonly openings: readonly string[];
}

type Entry = readonly [point: number, query: number, code: number, bytes: number, digest: string];

export interface OpenMode {
  readonly resume?: boolean;
  readonly overwrite?: boolean;
  /** The exit code of the answers to take out, so that they are done again. */
  readonly redo?: number;
}

const journalOf = ({ identity }: Run, entries: readonly Entry[]): string =>
  [{ format: FORMAT, ...identity }, ...entries].map((line) => `${JSON.stringify(line)}\n`).join("");

/** Makes a file, and waits until it is on the disk. */
function writeDurably(path: string, write: (file: number) => void): void {
  const file = openSync(path, "w");
  write(file);
  fsyncSync(file);
  closeSync(file);
}

function parsed(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

export class ResultsFile {
  /** The exit codes of what earlier runs did. */
  readonly codes = new Set<number>();
  private readonly queries: number;
  private readonly done: Uint8Array;
  private readonly journalPath: string;
  private output: number;
  private readonly journal: number;
  private size = 0;

  constructor(
    readonly path: string,
    run: Run,
    { resume, overwrite, redo }: OpenMode,
  ) {
    this.journalPath = `${path}.resume`;
    this.queries = run.queries;
    this.done = new Uint8Array(run.points * run.queries);
    const hasContent = existsSync(path) && statSync(path).size > 0;
    if (hasContent && statSync(path).isFile() && !resume && !overwrite)
      throw new InputError(`${path} already exists`, "Add --resume to go on with it, or --overwrite to replace it.");
    this.output = onFile("write", path, () => openSync(path, "a+"));
    onFile("write", this.journalPath, () => this.settle());
    const found = hasContent && resume ? this.recover(run) : [];
    const kept = found.filter(([, , code]) => code !== redo);
    // In this order, a kill between any two steps leaves files that resume.
    this.journal = onFile("write", this.journalPath, () => {
      ftruncateSync(this.output, this.size);
      writeFileSync(`${this.journalPath}.new`, journalOf(run, found));
      renameSync(`${this.journalPath}.new`, this.journalPath);
      if (kept.length < found.length) this.keepOnly(run, found, new Set(kept));
      return openSync(this.journalPath, "a");
    });
    for (const [, , code] of kept) this.codes.add(code);
    if (kept.length === 0) this.append(HEADER, 0, 0, run.header);
  }

  has(point: number, query: number): boolean {
    return this.done[point * this.queries + query] === 1;
  }

  append(point: number, query: number, code: number, text: string): void {
    if (fstatSync(this.output).size !== this.size)
      throw new InputError(`another program is writing to ${this.path}`, "End it, then run this again with --resume.");
    const bytes = Buffer.from(text);
    onFile("write", this.path, () => {
      writeFileSync(this.output, bytes);
      writeFileSync(this.journal, `${JSON.stringify([point, query, code, bytes.length, digestOf(bytes)])}\n`);
    });
    this.size += bytes.length;
  }

  close(): void {
    closeSync(this.output);
    closeSync(this.journal);
  }

  /** The new rows lie beside the file itself, not beside a link to it. */
  private replacements(): { target: string; rows: string; next: string } {
    const target = realpathSync(this.path);
    return { target, rows: `${target}.resume.rows`, next: `${this.journalPath}.next` };
  }

  private keepOnly(run: Run, entries: readonly Entry[], kept: ReadonlySet<Entry>): void {
    const { target, rows, next } = this.replacements();
    writeDurably(rows, (file) => {
      fchmodSync(file, fstatSync(this.output).mode);
      let offset = 0;
      for (const entry of entries) {
        const [point, query, , length] = entry;
        if (kept.has(entry)) writeFileSync(file, this.read(offset, length));
        else this.done[point * this.queries + query] = 0;
        offset += length;
      }
    });
    writeDurably(next, (file) => writeFileSync(file, journalOf(run, [...kept])));
    closeSync(this.output);
    renameSync(rows, target);
    this.settle();
    this.output = openSync(target, "a+");
    this.size = fstatSync(this.output).size;
  }

  /** Completes a `keepOnly` that has replaced the results, and clears away one that has not. */
  private settle(): void {
    const { rows, next } = this.replacements();
    if (existsSync(rows)) for (const path of [next, rows]) rmSync(path, { force: true });
    else if (existsSync(next)) renameSync(next, this.journalPath);
  }

  private read(offset: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    return bytes.subarray(0, readSync(this.output, bytes, 0, length, offset));
  }

  /** The entries of the journal that the results bear out. */
  private recover({ identity, openings }: Run): Entry[] {
    const { path, journalPath, done } = this;
    const [first = "", ...lines] = existsSync(journalPath)
      ? onFile("read", journalPath, () => readFileSync(journalPath, "utf8")).split("\n")
      : [];
    const recorded = parsed(first) as Identity | undefined;
    if (recorded?.format !== FORMAT)
      throw new InputError(
        `cannot resume ${path}: ${journalPath}, which says what run it holds, is missing or unreadable`,
        START_AGAIN,
      );
    const changed = Object.keys(identity).filter((part) => recorded[part] !== identity[part]);
    if (changed.length > 0)
      throw new InputError(
        `cannot resume ${path}: it is from a run that differs in its ${changed.join(" and ")}`,
        START_AGAIN,
      );
    const total = fstatSync(this.output).size;
    const edited = () =>
      new InputError(`cannot resume ${path}: it has been edited, from byte ${this.size} on`, START_AGAIN);
    const kept: Entry[] = [];
    for (const line of lines) {
      const entry = parsed(line);
      if (!Array.isArray(entry) || !(entry[3] >= 0 && this.size + entry[3] <= total)) break;
      const [point, query, code, length, digest] = entry;
      if (digestOf(this.read(this.size, length)) !== digest) throw edited();
      if (point !== HEADER) done[point * this.queries + query] = 1;
      this.size += length;
      kept.push([point, query, code, length, digest]);
    }
    if (total > this.size && !(done.includes(0) && this.endsInUnfinishedRows(openings))) throw edited();
    return kept;
  }

  /** What the journal does not vouch for is cut off, so it must not be the user's own text. A crash can leave zeros. */
  private endsInUnfinishedRows(openings: readonly string[]): boolean {
    const start = this.read(this.size, 64);
    const agrees = (opening: Buffer) => start.subarray(0, opening.length).equals(opening.subarray(0, start.length));
    return start[0] === 0 || openings.some((opening) => agrees(Buffer.from(opening)));
  }
}
