// Installs the package outside the checkout, from `npm pack` and from its git repository, and uses it as a user would.
import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { CHROMIUM, launch, startUi } from "../test/support/browser.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const outside = mkdtempSync(join(tmpdir(), "sojourn-install-"));
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] });

const MODEL = "ctmc module m up : bool init true; [] up -> 2 : (up' = false); endmodule rewards up : 1; endrewards";
const PROGRAM = `import { accumulated, createSolver, tail } from "sojourn";
const solver = await createSolver();
const model = await solver.build(${JSON.stringify(MODEL)});
const [result] = await model.solve(tail(accumulated(3), 1));
// A library that is built on this one must be able to name these types.
export const facts = [await model.summary(), model.state(0), result.guarantee] as const;
const value: number = result.value;
console.log(value);
await solver.dispose();
`;
const check = (value) => assert(Math.abs(value / Math.exp(-2) - 1) < 1e-6, `the answer is ${value}`);

async function inBrowser(folder, cli) {
  const [browser, ui] = [await launch(), await startUi(cli)];
  try {
    const page = await browser.newPage();
    await page.goto(ui.url);
    await page.locator("#status", { hasText: "Solved" }).waitFor();
    const [bundle] = buildSync({
      entryPoints: [join(folder, "main.mts")],
      bundle: true,
      format: "esm",
      write: false,
    }).outputFiles;
    const blank = await browser.newPage();
    const [message] = await Promise.all([
      blank.waitForEvent("console"),
      blank.addScriptTag({ type: "module", content: bundle.text }),
    ]);
    check(message.text());
  } finally {
    ui.stop();
    await browser.close();
  }
}

async function tryOut(name, source) {
  const folder = join(outside, name);
  mkdirSync(folder);
  for (const [file, text] of Object.entries({ "package.json": "{}", "model.sm": MODEL, "main.mts": PROGRAM }))
    writeFileSync(join(folder, file), text);
  run(folder, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", "--loglevel=error", source);
  const cli = join(folder, "node_modules/.bin/sojourn");
  const solve = ["solve", "model.sm", "--format", "jsonl", "-q"];
  check(JSON.parse(run(folder, cli, ...solve, "tail(accumulated(3), 1)")).value);
  run(folder, cli, ...solve, "mean(rate(T))", "--const", "T=1:4", "--jobs", "2", "--plot", "plot.svg");
  assert.match(
    spawnSync(cli, [...solve, "1", "--queue", "redis://127.0.0.1:0"], { cwd: folder, encoding: "utf8" }).stderr,
    /npm install bullmq/,
  );

  // A model that imports "sojourn", where only the command can supply that: as with a global install.
  copyFileSync(join(root, "examples/storage-cluster.ts"), join(outside, "net.ts"));
  assert.match(run(outside, cli, "info", "net.ts", "--const", "racks=1"), /states/);

  run(
    folder,
    process.execPath,
    join(root, "node_modules/typescript/bin/tsc"),
    "--strict",
    "--declaration",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    "main.mts",
  );
  check(run(folder, process.execPath, "main.mjs"));
  if (CHROMIUM || process.env.CI) await inBrowser(folder, cli);
  console.log(
    `${name}: the command, the library and its types work${CHROMIUM ? ", and so does the browser entry" : ". Chromium is not installed"}`,
  );
}

try {
  const tarball = run(root, "npm", "pack", "--loglevel=error", "--pack-destination", outside).trim().split("\n").at(-1);
  await tryOut("packed", join(outside, tarball));
  await tryOut("from-git", `git+${pathToFileURL(root)}`);
} finally {
  rmSync(outside, { recursive: true, force: true });
}
