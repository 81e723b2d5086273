import { readdirSync } from "node:fs";
import { posix } from "node:path";
import { expect, test } from "vitest";
import { inProject, readProject } from "./support/solve.js";

/** The parts of src/ in the order of the data's flow. Each may import only from those before it. */
const LAYERS =
  `errors caching task text expression chain laws kernels explore prism json direct net formats methods query
  api index program report batch cli browser web`.split(/\s+/);

const layerOf = (path) => LAYERS.indexOf(path.split(/[/.]/)[0]);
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
  const users = imports.filter(([path, name]) => name.startsWith("node:") && !/^(cli|batch)\//.test(path));
  expect(new Set(users.map(([path]) => path))).toEqual(new Set(["kernels/wasm/threads-node.ts"]));
});
