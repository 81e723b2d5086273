// A results file that survives a kill at any moment.
//
// Beside FILE lies FILE.resume. Its first line identifies the run. Each later line is written after a query's rows are:
// [point, query, exit code, bytes, checksum]. So whatever follows the last rows that it vouches for is unfinished.
import { createHash } from "node:crypto";
import {
  closeSync,
  existsSync,
  fstatSync,
  ftruncateSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { InputError } from "../errors.js";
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
  private readonly output: number;
  private readonly journal: number;
  private size = 0;

  constructor(
    readonly path: string,
    run: Run,
    { resume, overwrite }: { readonly resume?: boolean; readonly overwrite?: boolean },
  ) {
    this.journalPath = `${path}.resume`;
    this.queries = run.queries;
    this.done = new Uint8Array(run.points * run.queries);
    const hasContent = existsSync(path) && statSync(path).size > 0;
    if (hasContent && statSync(path).isFile() && !resume && !overwrite)
      throw new InputError(`${path} already exists`, "Add --resume to go on with it, or --overwrite to replace it.");
    this.output = onFile("write", path, () => openSync(path, "a+"));
    const kept = hasContent && resume ? this.recover(run) : [JSON.stringify({ format: FORMAT, ...run.identity })];
    // In this order, a kill between any two steps leaves files that resume.
    this.journal = onFile("write", this.journalPath, () => {
      ftruncateSync(this.output, this.size);
      writeFileSync(`${this.journalPath}.new`, `${kept.join("\n")}\n`);
      renameSync(`${this.journalPath}.new`, this.journalPath);
      return openSync(this.journalPath, "a");
    });
    if (kept.length === 1) this.append(HEADER, 0, 0, run.header);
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

  /** The lines of the journal that the results bear out. */
  private recover({ identity, openings }: Run): string[] {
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
    const kept = [first];
    for (const line of lines) {
      const entry = parsed(line);
      if (!Array.isArray(entry) || !(entry[3] >= 0 && this.size + entry[3] <= total)) break;
      const [point, query, code, length, digest] = entry;
      const bytes = Buffer.alloc(length);
      readSync(this.output, bytes, 0, length, this.size);
      if (digestOf(bytes) !== digest) throw edited();
      if (point !== HEADER) done[point * this.queries + query] = 1;
      this.codes.add(code);
      this.size += length;
      kept.push(line);
    }
    if (total > this.size && !(done.includes(0) && this.endsInUnfinishedRows(openings))) throw edited();
    return kept;
  }

  /** What the journal does not vouch for is cut off, so it must not be the user's own text. A crash can leave zeros. */
  private endsInUnfinishedRows(openings: readonly string[]): boolean {
    const room = Buffer.alloc(64);
    const start = room.subarray(0, readSync(this.output, room, 0, room.length, this.size));
    const agrees = (opening: Buffer) => start.subarray(0, opening.length).equals(opening.subarray(0, start.length));
    return start[0] === 0 || openings.some((opening) => agrees(Buffer.from(opening)));
  }
}
