// Compiles the kernels, embeds them, and bundles the library, the command and the workbench into dist/.
import { execFileSync } from "node:child_process";
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import asc from "assemblyscript/asc";
import { build } from "esbuild";
import { leanStart } from "./lean-start.js";
import { noticesFor } from "./notices.js";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
rmSync("dist", { recursive: true, force: true });
mkdirSync("build", { recursive: true });

const bundled = [];

async function bundle(options) {
  bundled.push(...Object.keys((await build({ ...options, metafile: true })).metafile.inputs));
}

async function compileKernels(target) {
  const { error } = await asc.main(["--target", target], { stderr: process.stderr });
  if (error) throw error;
  return readFileSync(`build/${target}.wasm`).toString("base64");
}

const forBrowser = {
  bundle: true,
  minify: true,
  target: "es2022",
  mainFields: ["module", "main"],
  logLevel: "warning",
};

async function bundleToText(entry) {
  const { outputFiles } = await build({ ...forBrowser, entryPoints: [entry], format: "iife", write: false });
  return outputFiles[0].text;
}

const embedded = {
  threadedModule: await compileKernels("threaded"),
  singleModule: await compileKernels("single"),
  workerScript: await bundleToText("src/kernels/wasm/worker.ts"),
};
const declarations = Object.entries(embedded).map(
  ([name, text]) => `export const ${name} = ${JSON.stringify(text)};\n`,
);
writeFileSync("build/embedded.js", declarations.join(""));

const { version, dependencies, peerDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const forNode = {
  bundle: true,
  format: "esm",
  platform: "node",
  target: "node20",
  mainFields: ["module", "main"],
  external: Object.keys({ ...dependencies, ...peerDependencies }),
  define: { PACKAGE_VERSION: JSON.stringify(version) },
  logLevel: "warning",
};
await bundle({ ...forNode, entryPoints: ["src/index.ts"], outdir: "dist" });
// One compact CommonJS file starts in about half the time of the same code as ES modules.
await bundle({
  ...forNode,
  entryPoints: { cli: "src/cli/main.ts", job: "src/cli/batch/job.ts" },
  format: "cjs",
  minifyWhitespace: true,
  minifyIdentifiers: true,
  minifySyntax: true,
  plugins: [leanStart],
  lineLimit: 200,
  define: { ...forNode.define, "import.meta.url": "OWN_URL" },
  banner: { js: '"use strict"; const OWN_URL = require("node:url").pathToFileURL(__filename).href;' },
  outExtension: { ".js": ".cjs" },
  outdir: "dist",
});
chmodSync("dist/cli.cjs", 0o755);
await build({ ...forNode, entryPoints: ["test/support/internals.js"], outfile: "build/internals.js" });

const host = { HOST_SCRIPT: JSON.stringify(await bundleToText("src/library/browser/host.ts")) };
await bundle({
  ...forBrowser,
  entryPoints: ["src/library/browser/index.ts"],
  format: "esm",
  define: host,
  outfile: "dist/browser.js",
});

const examples = readdirSync("examples").filter((name) => !name.endsWith(".props"));
await bundle({
  ...forBrowser,
  entryPoints: ["main.ts", "worker.ts", "style.css", "index.html"].map((name) => `src/workbench/${name}`),
  format: "iife",
  loader: { ".html": "copy" },
  define: {
    PACKAGE_VERSION: JSON.stringify(version),
    EXAMPLE_FILES: JSON.stringify(
      Object.fromEntries(examples.map((name) => [name, readFileSync(`examples/${name}`, "utf8")])),
    ),
  },
  outdir: "dist/workbench",
});

writeFileSync("dist/LICENSES.txt", noticesFor(bundled));
execFileSync(process.execPath, ["node_modules/typescript/bin/tsc", "--project", "tsconfig.types.json"], {
  stdio: "inherit",
});
writeFileSync("build/stamp", "");
