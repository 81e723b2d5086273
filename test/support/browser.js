import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";

export const CHROMIUM =
  process.env.CHROMIUM ??
  spawnSync("sh", ["-c", "command -v chromium || command -v chromium-browser"], { encoding: "utf8" }).stdout?.trim();

/** Loads the driver late, or its memory would count in the benchmarks that import this file. */
export const launch = async () => (await import("playwright-core")).chromium.launch({ executablePath: CHROMIUM });

/** Runs `sojourn ui` on a free port. */
export async function startUi(cli) {
  const server = spawn(process.execPath, [cli, "ui", "--port", "0"], { stdio: ["ignore", "pipe", "ignore"] });
  const [address] = await once(server.stdout, "data");
  return { url: String(address).trim(), stop: () => server.kill() };
}
