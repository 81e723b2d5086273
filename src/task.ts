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
/** Work predicted to take longer than this is announced. */
const LONG_SECONDS = 60;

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
  private phaseStart = performance.now();
  private nextPause = this.phaseStart + PAUSE_EVERY_MS;

  constructor(
    private readonly options: Pick<TaskOptions, "onProgress"> = {},
    private readonly signals: readonly AbortSignal[] = [],
  ) {}

  get due(): boolean {
    return performance.now() >= this.nextPause;
  }

  /** Starts a phase. One that is predicted to be long is announced first. */
  begin(phase: string, predictedSeconds = 0): void {
    for (const signal of this.signals) signal.throwIfAborted();
    this.phase = phase;
    this.phaseStart = performance.now();
    if (predictedSeconds > LONG_SECONDS) this.announce(`${phase} may take up to ${describeDuration(predictedSeconds)}`);
    else this.options.onProgress?.({ phase, count: 0 });
  }

  announce(notice: string): void {
    this.options.onProgress?.({ phase: this.phase, count: 0, notice });
  }

  /** Reports progress, lets events in, and throws if the work was aborted. */
  async pause(count = 0, total?: number): Promise<void> {
    const { onProgress } = this.options;
    if (total !== undefined && count > 0) {
      const fraction = Math.min(1, count / total);
      const secondsLeft = (((performance.now() - this.phaseStart) / 1000) * (1 - fraction)) / fraction;
      onProgress?.({ phase: this.phase, count, fraction, secondsLeft });
    } else {
      onProgress?.({ phase: this.phase, count });
    }
    await nextTurn();
    for (const signal of this.signals) signal.throwIfAborted();
    this.nextPause = performance.now() + PAUSE_EVERY_MS;
  }
}
