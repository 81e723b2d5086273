// The program of a solving process. It takes units from its parent, and ends when the parent does.
import type { Engine } from "../api/engine.js";
import type { Study } from "../api/study.js";
import { messageOf } from "../errors.js";
import type { Order, Report } from "./child.js";
import { openStudy, runUnits } from "./plan.js";

const report = (message: Report) => process.send?.(message, undefined, undefined, (error) => error && process.exit());
let open: { study: Study; engine: Engine } | undefined;

process.on("message", async ({ plan, threads, units }: Order) => {
  try {
    if (plan) {
      await open?.engine.dispose();
      open = undefined;
      open = await openStudy(plan, threads, { onProgress: ({ notice }) => notice && report({ notice }) });
      report({ opened: true });
      await open.study.findFree(units[0].constants);
    }
    if (open) await runUnits(open.study, units, (answer) => report({ answer }));
    report({ bytes: process.memoryUsage.rss() });
  } catch (error) {
    report({ failure: messageOf(error) });
  }
});
process.on("disconnect", () => process.exit());
// Ctrl-C reaches every process of the terminal. The parent decides what ends.
process.on("SIGINT", () => undefined);
