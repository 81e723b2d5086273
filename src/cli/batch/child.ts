// A solving process, seen from its parent. A process of its own means that running out of memory loses one point.

import { type ChildProcess, fork } from "node:child_process";
import { isDeepStrictEqual } from "node:util";
import { failedAnswers, type Observer, type OpenPoint, type PointAnswer, type RunSpec } from "./run.js";

/** The plan is left out when it is that of the request before. */
export interface ChildRequest {
  readonly plan?: RunSpec;
  readonly threads: number;
  readonly units: readonly OpenPoint[];
}

export type ChildReply =
  { opened: true } | { answer: PointAnswer } | { notice: string } | { bytes: number } | { failure: string };

/** The units that a process did not finish, and why. */
export interface Remainder {
  readonly units: readonly OpenPoint[];
  readonly cause: string;
  /** Whether the process started and read the model. If not, no point is to blame. */
  readonly hasOpened: boolean;
}

export class Child {
  /** The memory that it held after its last request. */
  bytes = 0;
  private process?: ChildProcess;
  /** What the process has read. */
  private plan?: RunSpec;

  constructor(private readonly threads: number) {}

  private start(): ChildProcess {
    if (this.process?.connected) return this.process;
    this.plan = undefined;
    this.process = fork(new URL("./job.cjs", import.meta.url), {
      serialization: "advanced",
      stdio: ["ignore", 2, 2, "ipc"],
    });
    return this.process.on("error", () => undefined);
  }

  run(plan: RunSpec, units: readonly OpenPoint[], observer: Observer): Promise<Remainder | undefined> {
    const child = this.start();
    const open = new Map(units.map((unit) => [unit.point, unit]));
    const isKnown = isDeepStrictEqual(plan, this.plan);
    let hasOpened = isKnown;
    return new Promise((resolve, reject) => {
      const end = (cause?: string) => {
        child.off("message", hear).off("close", died).off("error", broke);
        if (cause !== undefined) this.stop();
        resolve(cause === undefined || open.size === 0 ? undefined : { units: [...open.values()], cause, hasOpened });
      };
      const died = (code: number | null, signal: string | null) =>
        end(`its process ended with ${signal ?? `code ${code}`}${hasOpened ? ", perhaps for lack of memory" : ""}`);
      const broke = ({ message }: Error) => child.pid === undefined && end(`its process did not start: ${message}`);
      const take = (answer: PointAnswer) => {
        const unit = open.get(answer.point) as OpenPoint;
        const queries = unit.queries.filter((query) => query !== answer.query);
        if (queries.length > 0) open.set(unit.point, { ...unit, queries });
        else open.delete(unit.point);
        observer.onAnswer(answer);
      };
      const hear = (report: ChildReply) => {
        try {
          if ("answer" in report) take(report.answer);
          else if ("opened" in report) hasOpened = true;
          else if ("notice" in report) observer.onProgress?.({ phase: "solving", count: 0, notice: report.notice });
          else if ("failure" in report) end(report.failure);
          else {
            this.bytes = report.bytes;
            end();
          }
        } catch (error) {
          reject(error);
          end("its results could not be kept");
        }
      };
      child.on("message", hear).on("close", died).on("error", broke);
      if (child.pid === undefined) return;
      child.send({ plan: isKnown ? undefined : plan, threads: this.threads, units } satisfies ChildRequest);
      this.plan = plan;
    });
  }

  /** Runs units to their end. A point at which the process dies is reported as failed, and the others go on. */
  async finish(plan: RunSpec, units: readonly OpenPoint[], observer: Observer): Promise<void> {
    for (let rest = units; rest.length > 0; ) {
      const left = await this.run(plan, rest, observer);
      observer.signal?.throwIfAborted();
      if (!left) return;
      if (!left.hasOpened) observer.onUnopened?.(left.cause);
      for (const answer of failedAnswers(plan, left.units[0], `this point could not be solved: ${left.cause}`))
        observer.onAnswer(answer);
      rest = left.units.slice(1);
    }
  }

  stop(): void {
    if (this.process?.pid !== undefined) this.process.kill("SIGKILL");
    [this.process, this.bytes] = [undefined, 0];
  }
}
