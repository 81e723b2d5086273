// Installs the dependencies and builds the package, each only if it is missing or out of date.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));

/** When the path, or anything under it, last changed; 0 if it does not exist. */
function changed(path) {
  if (!existsSync(path)) return 0;
  const stats = statSync(path);
  const inside = stats.isDirectory() ? readdirSync(path).map((name) => changed(join(path, name))) : [];
  return Math.max(stats.mtimeMs, ...inside);
}

function run(command) {
  // Standard output is left to the command that follows.
  const { status } = spawnSync(command, { shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

// As the "prepare" script this runs inside an installation, which must not start another.
const installing = process.env.npm_lifecycle_event === "prepare";
if (!installing && changed("node_modules/.package-lock.json") + 5000 < changed("package-lock.json")) {
  run("npm ci --include=dev --ignore-scripts --no-audit --no-fund");
}
const inputs = [
  "assembly",
  "src",
  "scripts/build.js",
  "examples",
  "package.json",
  "asconfig.json",
  "test/support/internals.js",
];
if (!existsSync("dist") || changed("build/stamp") < Math.max(...inputs.map(changed))) run("node scripts/build.js");
