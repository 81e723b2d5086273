// The models that the suites share.

import { existsSync } from "node:fs";
import { loadTemplate } from "../src/cli/batch/load.js";
import { createBackend } from "../src/kernels/create.js";
import { buildModel } from "../src/library/building.js";
import { Engine } from "../src/library/engine.js";
import type { BuiltModel } from "../src/models/generation/model.js";

export interface Instance {
  readonly title: string;
  readonly path: string;
  readonly constants: Readonly<Record<string, number>>;
}

export function instance(path: string, constants: Record<string, number> = {}): Instance {
  const name = path.replace(/.*\/|\.\w+$/g, "").replace(".", " ");
  return {
    title: [name, ...Object.entries(constants).map(([key, value]) => `${key}=${value}`)].join(" "),
    path,
    constants,
  };
}

export const example = (file: string, constants?: Record<string, number>): Instance =>
  instance(`examples/${file}`, constants);

/** A model of the Quantitative Verification Benchmark Set, which may lie beside the checkout. */
export function qvbs(name: string, constants?: Record<string, number>): Instance {
  return instance(`../shared/qvbs/${name.replace(/\.\d+$/, "")}/${name}.prism`, constants);
}

export const isPresent = ({ path }: Instance): boolean => existsSync(path);

export const LARGE_MODELS: readonly Instance[] = [
  example("server-farm.sm", { servers: 499 }),
  example("production-line.sm", { size: 49 }),
  qvbs("cluster", { N: 128 }),
  qvbs("polling.16"),
  qvbs("tandem", { c: 1023 }),
  qvbs("kanban", { t: 5 }),
].filter(isPresent);

export async function generate({ path, constants }: Instance): Promise<BuiltModel> {
  return buildModel(await (await loadTemplate(path))(constants), new Engine(await createBackend()), {});
}
