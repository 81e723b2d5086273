import { readdirSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";
import { inProject, readProject } from "./support/solve.js";

/** The parts of src/ in the order of the data's flow. Each may import only from those before it. */
const LAYERS = `errors caching task language/text language/expression chain kernels models/laws models/time
  models/tree/galileo models/tree/life models/tree/tree models/generation models/tree models/json models/prism models/direct models/net models/exchange methods query library index library/program
  library/browser report cli/batch cli/queue cli workbench`.split(/\s+/);

/** The longest name that the path starts with. */
const layerOf = (path) =>
  LAYERS.reduce((best, name, l) => (path.startsWith(name) && name.length > (LAYERS[best]?.length ?? 0) ? l : best), -1);
const files = readdirSync(inProject("src"), { recursive: true }).filter((path) => path.endsWith(".ts"));
const imports = files.flatMap((path) =>
  Array.from(readProject(`src/${path}`).matchAll(/(?:from |import\()"([^"]+)"/g), ([, name]) => [
    path.replaceAll("\\", "/"),
    name,
  ]),
);

test("imports point against the flow of data", () => {
  const own = imports.filter(([, name]) => name.startsWith("."));
  expect(own.length).toBeGreaterThan(files.length);
  const isWrong = ([path, name]) => {
    const target = layerOf(posix.join(posix.dirname(path), name));
    return target < 0 || target > layerOf(path);
  };
  expect(own.filter(isWrong)).toEqual([]);
});

test("outside the command and batch runs, only the thread adapter imports Node's modules", () => {
  const users = imports.filter(([path, name]) => name.startsWith("node:") && !path.startsWith("cli/"));
  expect(new Set(users.map(([path]) => path))).toEqual(new Set(["kernels/wasm/threads-node.ts"]));
});

test("no file imports itself through others, not even for a type", () => {
  const targets = new Map();
  for (const [path, name] of imports.filter(([, name]) => name.startsWith(".")))
    targets.set(path, [...(targets.get(path) ?? []), posix.join(posix.dirname(path), name).replace(/\.js$/, ".ts")]);
  const [done, cycles] = [new Set(), []];
  const visit = (path, trail) => {
    if (trail.includes(path)) cycles.push([...trail.slice(trail.indexOf(path)), path].join(" > "));
    else if (!done.has(path)) {
      for (const target of targets.get(path) ?? []) visit(target, [...trail, path]);
      done.add(path);
    }
  };
  for (const path of targets.keys()) visit(path, []);
  expect(cycles).toEqual([]);
});

test("every file opens with a comment that says its job", () => {
  const kernels = readdirSync(inProject("assembly")).filter((path) => path.endsWith(".ts"));
  const all = [...files.map((path) => `src/${path}`), ...kernels.map((path) => `assembly/${path}`)];
  expect(all.filter((path) => !/^(#!.*\n)?\/\/ \S/.test(readProject(path)))).toEqual([]);
});
