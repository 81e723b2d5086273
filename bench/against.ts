// Runs suites on a commit and on the working tree in turn, and prints their timings side by side.

import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { compare, noiseOf, SLOWER } from "./compare.js";
import { printHeading, printRow, type Suite, UNKNOWN_SUITE } from "./measure.js";

const interruption = new AbortController();

/** What a command prints. It throws unless the command succeeds or ends with the `allowed` code. */
async function run(cwd: string, [command, ...args]: readonly string[], env = {}, allowed = 0): Promise<string> {
  const { signal } = interruption;
  const shell = command === "npm" && process.platform === "win32";
  const child = spawn(command, args, {
    cwd,
    shell,
    signal,
    env: { ...process.env, ...env },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const [output, [status]] = await Promise.all([text(child.stdout), once(child, "close")]);
  if (status === 0 || status === allowed) return output;
  throw new Error(`${[command, ...args].join(" ")} failed in ${cwd}`);
}

function hashOf(commit: string): string {
  const args = ["rev-parse", "--quiet", "--verify", "--short", "--end-of-options", `${commit}^{commit}`];
  const { status, stdout } = spawnSync("git", args, { encoding: "utf8" });
  if (status === 0) return stdout.trim();
  throw new Error(`--against needs a commit of this repository, and git knows no "${commit}". See git log --oneline.`);
}

/** Builds a commit inside `folder`, with ../shared beside it as it is here, and gives its root. */
export async function exportCommit(hash: string, folder: string): Promise<string> {
  const root = join(folder, "sojourn");
  const ownIndex = { GIT_INDEX_FILE: join(folder, "index") };
  await run(".", ["git", "read-tree", hash], ownIndex);
  await run(".", ["git", "checkout-index", "--all", `--prefix=${root}/`], ownIndex);
  if (!existsSync(join(root, "scripts/bench.js"))) throw new Error(`the commit ${hash} has no benchmarks`);
  if (existsSync("../shared")) symlinkSync(realpathSync("../shared"), join(folder, "shared"), "junction");
  if (readFileSync("package-lock.json").equals(readFileSync(join(root, "package-lock.json"))))
    symlinkSync(realpathSync("node_modules"), join(root, "node_modules"), "junction");
  else await run(root, ["npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"]);
  // Not ready.js, which might install into the borrowed node_modules.
  await run(root, [process.execPath, "scripts/build.js"]);
  return root;
}

export async function against(
  commit: string,
  suites: readonly (readonly [string, Suite])[],
  only: string,
  rounds: number,
): Promise<void> {
  const hash = hashOf(commit);
  for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => interruption.abort());
  const folder = mkdtempSync(join(tmpdir(), "sojourn-against-"));
  try {
    console.error(`building ${hash}`);
    const roots = [await exportCommit(hash, folder), process.cwd()];
    let [compared, slower] = [0, 0];
    for (const [name, suite] of suites) {
      const command = [process.execPath, "scripts/bench.js", name, `--only=${only}`];
      const outputs: string[][] = [[], []];
      for (let round = 0; round < rounds; round++) {
        console.error(`${name}: round ${round + 1} of ${rounds}`);
        // They take turns to go first, so that a drift in the machine's speed favours neither.
        for (const side of round % 2 === 0 ? [0, 1] : [1, 0])
          outputs[side].push(await run(roots[side], command, {}, UNKNOWN_SUITE));
      }
      const { rows, onlyBefore, onlyAfter } = compare(suite, outputs[0], outputs[1]);
      printHeading(`${suite.title} (${name}; best of ${rounds})`, ["row", "column", hash, "working tree", "ratio", ""]);
      for (const row of rows) printRow(row);
      if (onlyBefore.length > 0) console.log(`\nOnly in ${hash}: ${onlyBefore.join("; ")}`);
      if (onlyAfter.length > 0) console.log(`\nOnly in the working tree: ${onlyAfter.join("; ")}`);
      compared += rows.length;
      slower += rows.filter((row) => row.at(-1) === SLOWER).length;
    }
    console.log(`\nSlower beyond noise, a ratio of ${noiseOf(rounds).toFixed(2)}: ${slower} of ${compared} timings.`);
  } finally {
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
