// Progress and cancellation of long work.

/** A report on long work. */
export interface Progress {
  /** What is being done, such as "generating states". */
  readonly phase: string;
  /** States found, or iterations made, in this phase. */
  readonly count: number;
  /** The share of the phase that is done, where it is known. */
  readonly fraction?: number;
  readonly secondsLeft?: number;
  /** A sentence for the user, such as the prediction of a long run. Show it even where no progress is shown. */
  readonly notice?: string;
}

export interface TaskOptions {
  /** Aborting it rejects the call with the signal's reason. The solver and its models stay usable. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: Progress) => void;
}

const PAUSE_EVERY_MS = 40;
/** A phase is announced once it has run for so long, if more than that is left; and again if its forecast is far off. */
const MEASURED_SECONDS = 2;
const LONG_SECONDS = 20;
const FAR_OFF = 1.5;
const BETWEEN_NOTICES_SECONDS = 10;

const now = (): number => performance.now() / 1000;

/** Lets events in. A message port is the browser's way round the 4 ms clamp on timers. */
function nextTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (typeof setImmediate === "function") {
      setImmediate(resolve);
      return;
    }
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => {
      port1.close();
      resolve();
    };
    port2.postMessage(0);
  });
}

export function describeDuration(seconds: number): string {
  if (seconds < 90) return `${Math.ceil(seconds)} s`;
  if (seconds < 5400) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(1)} hours`;
  return `${(seconds / 86400).toPrecision(2)} days`;
}

/**
 * Keeps a long computation responsive. Loops run `if (task.due) await task.pause(done, total)`.
 * The clock decides only when to pause, never what is computed.
 */
export class Task {
  private phase = "starting";
  private mostCount = Number.POSITIVE_INFINITY;
  /** Counts of this phase at times that double. Speed is measured from the earlier, so it follows a change. */
  private marks: { time: number; count: number }[] = [];
  private began = now();
  private paused = { time: this.began, count: 0 };
  private foretold?: { time: number; end: number };
  private nextPause = performance.now() + PAUSE_EVERY_MS;

  /** `quicker` says what would take less time than a phase. */
  constructor(
    private readonly options: Pick<TaskOptions, "onProgress"> = {},
    private readonly signals: readonly AbortSignal[] = [],
    private readonly quicker: (phase: string) => string = () => "A smaller model would be quicker",
  ) {}

  get due(): boolean {
    return performance.now() >= this.nextPause;
  }

  /** Starts a phase. One that is only a try is given up at `mostCount`. */
  begin(phase: string, mostCount = Number.POSITIVE_INFINITY): void {
    for (const signal of this.signals) signal.throwIfAborted();
    [this.phase, this.mostCount, this.began, this.marks, this.foretold] = [phase, mostCount, now(), [], undefined];
    this.paused = { time: this.began, count: 0 };
    this.options.onProgress?.({ phase, count: 0 });
  }

  announce(notice: string): void {
    this.options.onProgress?.({ phase: this.phase, count: 0, notice });
  }

  /** Reports progress, lets events in, and throws if the work was aborted. The count must grow as the work does. */
  async pause(count = 0, total?: number): Promise<void> {
    const { phase } = this;
    if (total !== undefined && count > 0) {
      const most = Math.max(count, Math.min(total, this.mostCount));
      this.options.onProgress?.({ phase, count, fraction: count / most, secondsLeft: this.forecast(count, most) });
    } else {
      this.options.onProgress?.({ phase, count });
    }
    await nextTurn();
    for (const signal of this.signals) signal.throwIfAborted();
    this.nextPause = performance.now() + PAUSE_EVERY_MS;
  }

  /** The seconds left, at the speed of about the latter half of the phase. */
  private forecast(count: number, total: number): number {
    const time = now();
    // A count that falls belongs to a new round of the phase.
    if (count < this.paused.count) [this.began, this.marks] = [this.paused.time, []];
    this.paused = { time, count };
    const { began, foretold } = this;
    const [latest] = this.marks;
    if (!latest) this.marks = [{ time, count }];
    else if (time - began >= 1.5 * (latest.time - began) && count > latest.count)
      this.marks = [{ time, count }, latest];
    const from = this.marks[1] ?? { time: began, count: 0 };
    const left = ((total - count) * (time - from.time)) / (count - from.count);
    const isNews = foretold
      ? time - Math.max(foretold.time, began) >= BETWEEN_NOTICES_SECONDS &&
        !(Math.abs(Math.log(left / (foretold.end - time))) < Math.log(FAR_OFF))
      : time - began >= MEASURED_SECONDS;
    if (isNews && left > LONG_SECONDS) {
      const forecast = `${this.phase} may take up to ${describeDuration(left)} more, at its speed so far`;
      this.announce(foretold ? forecast : `${forecast}. ${this.quicker(this.phase)}`);
      this.foretold = { time, end: time + left };
    }
    return left;
  }
}
