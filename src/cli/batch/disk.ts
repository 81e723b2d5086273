// Where a model's files come from: the file system, or a job that carries them.
import { createReadStream, existsSync, readFileSync } from "node:fs";
import { InputError, messageOf } from "../../errors.js";

export interface Disk {
  exists(path: string): boolean;
  read(path: string): Uint8Array;
  chunks(path: string): AsyncIterable<Uint8Array>;
}

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file or folder",
  EISDIR: "it is a folder",
  EACCES: "permission is denied",
  ENOSPC: "the disk is full",
};

export function fileError(verb: string, path: string, error: unknown): InputError {
  return new InputError(
    `cannot ${verb} ${path}: ${CAUSES[(error as NodeJS.ErrnoException).code ?? ""] ?? messageOf(error)}`,
  );
}

/** Does something to a file, and turns its failure into an error for the user. */
export function onFile<Value>(verb: string, path: string, work: () => Value): Value {
  try {
    return work();
  } catch (error) {
    throw fileError(verb, path, error);
  }
}

export class FileSystem implements Disk {
  /** The files that have been read. */
  readonly opened = new Set<string>();
  readonly exists = existsSync;

  read(path: string): Uint8Array {
    this.opened.add(path);
    return onFile("read", path, () => readFileSync(path));
  }

  async *chunks(path: string): AsyncGenerator<Uint8Array> {
    this.opened.add(path);
    try {
      yield* createReadStream(path, { highWaterMark: 2 ** 18 });
    } catch (error) {
      throw fileError("read", path, error);
    }
  }
}

/** Files by name, in base 64. Nothing else can be reached through it. */
export function carriedFiles(files: Readonly<Record<string, string>>): Disk {
  const exists = (path: string) => Object.hasOwn(files, path);
  const read = (path: string) => {
    if (exists(path)) return Buffer.from(files[path], "base64");
    throw new InputError(`the job does not carry ${path}`);
  };
  return {
    exists,
    read,
    async *chunks(path) {
      const bytes = read(path);
      for (let at = 0; at < bytes.length; at += 2 ** 18) yield bytes.subarray(at, at + 2 ** 18);
    },
  };
}
