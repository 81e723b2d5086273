// Standard output. Setting up Node's stream for a pipe takes as long as solving a small model, so it is put off.
import { fstatSync, writeSync } from "node:fs";

const STDOUT = 1;

export class Output {
  private stream?: NodeJS.WriteStream;

  constructor(private readonly onError: (error: NodeJS.ErrnoException) => void) {}

  write(text: string): void {
    let rest = Buffer.from(text);
    try {
      // A terminal may need the stream's translation of text, and a full pipe needs its queue.
      if (!this.stream && !fstatSync(STDOUT).isCharacterDevice()) rest = rest.subarray(writeSync(STDOUT, rest));
    } catch {
      // The stream waits for a full pipe, and reports any other fault.
    }
    if (rest.length > 0) this.open().write(rest);
  }

  open(): NodeJS.WriteStream {
    this.stream ??= process.stdout.on("error", this.onError);
    return this.stream;
  }
}
