// A solving process, seen from its parent. A process of its own means that running out of memory loses one point.
import { type ChildProcess, fork } from "node:child_process";
import { SojournError } from "../../errors.js";
import { failedAnswer } from "../../library/experiment.js";
import { type Plan, type PointAnswer, questionsOf, type Unit, type Watch } from "./run.js";

/** The plan is left out when it is that of the order before. */
export interface Order {
  readonly plan?: Plan;
  readonly threads: number;
  readonly units: readonly Unit[];
}

export type Report =
  { opened: true } | { answer: PointAnswer } | { notice: string } | { bytes: number } | { failure: string };

/** The units that a process did not finish, and why. */
export interface Remainder {
  readonly units: readonly Unit[];
  readonly cause: string;
  /** Whether the process started and read the model. If not, no point is to blame. */
  readonly hasOpened: boolean;
}

export class Child {
  /** The memory that it held after its last order. */
  bytes = 0;
  private process?: ChildProcess;
  private planId?: string;

  constructor(private readonly threads: number) {}

  private start(): ChildProcess {
    if (this.process?.connected) return this.process;
    this.planId = undefined;
    this.process = fork(new URL("./job.cjs", import.meta.url), {
      serialization: "advanced",
      stdio: ["ignore", 2, 2, "ipc"],
    });
    return this.process.on("error", () => undefined);
  }

  /** Plans with one `planId` are the same. */
  run(plan: Plan, planId: string, units: readonly Unit[], watch: Watch): Promise<Remainder | undefined> {
    const child = this.start();
    const open = new Map(units.map((unit) => [unit.point, unit]));
    let hasOpened = planId === this.planId;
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
        const unit = open.get(answer.point) as Unit;
        const queries = unit.queries.filter((query) => query !== answer.query);
        if (queries.length > 0) open.set(unit.point, { ...unit, queries });
        else open.delete(unit.point);
        watch.onAnswer(answer);
      };
      const hear = (report: Report) => {
        try {
          if ("answer" in report) take(report.answer);
          else if ("opened" in report) hasOpened = true;
          else if ("notice" in report) watch.onProgress?.({ phase: "solving", count: 0, notice: report.notice });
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
      child.send({ plan: planId === this.planId ? undefined : plan, threads: this.threads, units } satisfies Order);
      this.planId = planId;
    });
  }

  /** Runs units to their end. A point at which the process dies is reported as failed, and the others go on. */
  async finish(
    plan: Plan,
    planId: string,
    units: readonly Unit[],
    watch: Watch,
    onUnopened?: (cause: string) => void,
  ): Promise<void> {
    for (let rest = units; rest.length > 0; ) {
      const left = await this.run(plan, planId, rest, watch);
      watch.signal?.throwIfAborted();
      if (!left) return;
      if (!left.hasOpened) onUnopened?.(left.cause);
      const [{ point, constants, queries }, ...others] = left.units;
      const error = new SojournError(`this point could not be solved: ${left.cause}`);
      for (const query of queries)
        watch.onAnswer({ ...failedAnswer(questionsOf(plan), query, error, { constants }), point });
      rest = others;
    }
  }

  stop(): void {
    if (this.process?.pid !== undefined) this.process.kill("SIGKILL");
    [this.process, this.bytes] = [undefined, 0];
  }
}
