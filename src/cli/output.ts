// Standard output. Setting up Node's stream for a pipe takes as long as solving a small model, so it is put off.
import { fstatSync, writeSync } from "node:fs";

const STDOUT = 1;

export class Output {
  private stream?: NodeJS.WriteStream;
  private isBroken = false;

  constructor(private readonly onError: (error: NodeJS.ErrnoException) => void) {}

  write(text: string): void {
    if (this.isBroken) return;
    let rest = Buffer.from(text);
    try {
      // A terminal may need the stream's translation of text, and a full pipe needs its queue.
      if (!this.stream && !fstatSync(STDOUT).isCharacterDevice()) rest = rest.subarray(writeSync(STDOUT, rest));
    } catch {
      // The stream waits for a full pipe, and reports any other fault.
    }
    if (rest.length > 0) this.open().write(rest);
  }

  /** Calls back once all that was written has left the process, or its error has been reported. */
  flush(then: () => void): void {
    if (this.stream && !this.isBroken) this.stream.write("", () => setImmediate(then));
    else then();
  }

  private open(): NodeJS.WriteStream {
    this.stream ??= process.stdout.on("error", (error) => {
      this.isBroken = true;
      this.onError(error);
    });
    return this.stream;
  }
}
