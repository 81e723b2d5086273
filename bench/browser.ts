// The million-state example in the workbench, beside the same in Node.
import { readFileSync } from "node:fs";
import { CHROMIUM, launch, startUi } from "../test/support/browser.js";
import { figure, median, requireAgreement, type Suite } from "./measure.js";
import { example } from "./models.js";
import { solveInProcess } from "./processes.js";

const MODEL = example("server-farm.sm", { servers: 499 });
const QUERY = 'P=? [ F<=720 "degraded" ]';

export const browser: Suite = {
  title: "A million states, from the text to the answer",
  columns: ["model", "Node seconds", "tab seconds", "tab over Node"],
  timings: ["Node seconds", "tab seconds"],
  async *rows() {
    if (!CHROMIUM) return;
    const { result } = solveInProcess({ model: MODEL, query: QUERY });
    const [chromium, ui] = [await launch(), await startUi("dist/cli.cjs")];
    try {
      const page = await chromium.newPage();
      await page.goto(ui.url);
      await page
        .locator("#picker")
        .setInputFiles({ name: "model.sm", mimeType: "text/plain", buffer: readFileSync(MODEL.path) });
      await page.locator("input[name=repair]").waitFor();
      await page.locator("input[name=servers]").fill(String(MODEL.constants.servers));
      await page.locator("#queries").fill(QUERY);
      const runs: number[] = [];
      while (runs.length < 3) {
        await page.locator("#solve").click();
        const [, time, unit] =
          /in ([\d.]+) (m?s)/.exec(
            (await page.locator("#status", { hasText: "1,000,000 states" }).textContent()) ?? "",
          ) ?? [];
        runs.push(Number(time) / (unit === "ms" ? 1000 : 1));
      }
      requireAgreement(MODEL.title, Number(await page.locator(".value").textContent()), result.value, 1e-6);
      const node = result.buildSeconds + result.seconds;
      yield [MODEL.title, figure(node), figure(median(runs)), figure(median(runs) / node)];
    } finally {
      ui.stop();
      await chromium.close();
    }
  },
};
