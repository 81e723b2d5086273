// The program of a solving process. It takes units from its parent, and ends when the parent does.

import { messageOf } from "../../errors.js";
import type { Engine } from "../../library/engine.js";
import type { Experiment } from "../../library/experiment.js";
import type { ChildReply, ChildRequest } from "./child.js";
import { openExperiment, runUnits } from "./run.js";

const report = (message: ChildReply) =>
  process.send?.(message, undefined, undefined, (error) => error && process.exit());
let open: { experiment: Experiment; engine: Engine } | undefined;

process.on("message", async ({ plan, threads, units }: ChildRequest) => {
  try {
    if (plan) {
      await open?.engine.dispose();
      open = undefined;
      open = await openExperiment(plan, threads, { onProgress: ({ notice }) => notice && report({ notice }) });
      report({ opened: true });
      await open.experiment.findFree(units[0].constants);
    }
    if (open) await runUnits(open.experiment, units, { onAnswer: (answer) => report({ answer }) });
    report({ bytes: process.memoryUsage.rss() });
  } catch (error) {
    report({ failure: messageOf(error) });
  }
});
process.on("disconnect", () => process.exit());
// Ctrl-C reaches every process of the terminal. The parent decides what ends.
process.on("SIGINT", () => undefined);
