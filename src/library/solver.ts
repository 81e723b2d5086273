// The solver, which builds models and runs sweeps.

import { InputError } from "../errors.js";
import { createBackend, type SolverOptions } from "../kernels/create.js";
import { QueryChecker } from "../query/checker.js";
import { buildOrOpen, withReadingTime } from "./building.js";
import { Engine } from "./engine.js";
import type { SweepResult } from "./experiment.js";
import { Experiment } from "./experiment.js";
import { GeneratedModel, parsed } from "./model.js";
import { checkOptions } from "./options.js";
import { checkedSettings } from "./settings.js";
import { type ModelSource, templateOf } from "./sources.js";
import type { Solver } from "./types.js";
import { sampled } from "./uncertainty.js";

/** Creates a solver. One is enough for a program, however many models it has. */
export async function createSolver(options: SolverOptions = {}): Promise<Solver> {
  checkOptions("createSolver", options);
  const backend = await createBackend(options);
  const engine = new Engine(backend);
  return {
    backend: backend.name,
    threads: backend.threads,
    async build(source, settings = {}) {
      checkOptions("build", settings);
      const { file = "model", signal, onProgress, maxStates } = settings;
      const constants = { ...settings.constants };
      const template = await withReadingTime(() => templateOf(source as ModelSource, file));
      const description = await template(constants);
      new QueryChecker(description, constants).scope.refuseUnusedGiven();
      const built = await buildOrOpen(description, engine, { signal, onProgress, maxStates });
      return new GeneratedModel(description, built, engine);
    },
    async *sweep(source, given) {
      checkOptions("sweep", given);
      const { queries = [], constants = {}, points: rows, file = "model", uncertain = {}, ...rest } = given;
      if (queries.length === 0) throw new InputError("there is nothing to answer", 'Give the option "queries".');
      const { points, settings, uncertainty } = sampled(constants, rows, uncertain, rest);
      const properties = queries.map(parsed);
      const template = await withReadingTime(() => templateOf(source as ModelSource, file));
      const experiment = new Experiment(template, { properties }, engine, {
        ...settings,
        ...checkedSettings(settings),
      });
      const samples: SweepResult[] = [];
      for await (const { rows } of experiment.sweep(points)) {
        if (uncertainty) samples.push(...rows);
        else yield* rows;
      }
      yield* uncertainty?.summaries(samples) ?? [];
    },
    dispose: () => engine.dispose(),
  };
}
