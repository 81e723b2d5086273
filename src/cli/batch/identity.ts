// The digests by which a results file knows the run that it belongs to.

import { createHash } from "node:crypto";
import type { Points } from "../../library/points.js";
import type { FileSystem } from "./disk.js";
import { digestOf, type Identity } from "./results-file.js";
import type { RunSpec } from "./run.js";

/** What a run must share with the one that it resumes. Paths are left out, so that a folder may move. */
export async function identityOf(plan: RunSpec, disk: FileSystem, points: Points, format: string): Promise<Identity> {
  const [model, grid] = [createHash("sha256"), createHash("sha256")];
  for (const path of [...disk.opened]) for await (const chunk of disk.chunks(path)) model.update(chunk);
  for (let index = 0; index < points.count; index++) grid.update(JSON.stringify(points.at(index)));
  const settings = Object.entries(plan.settings).filter(([, value]) => value !== undefined);
  return {
    model: digestOf(model.digest()),
    queries: digestOf(JSON.stringify([plan.properties?.text, plan.chosen, plan.queries])),
    constants: digestOf(grid.digest()),
    settings: digestOf(JSON.stringify(settings.sort())),
    "output format": format,
  };
}
