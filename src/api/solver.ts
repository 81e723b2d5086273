import { type BackendOptions, createBackend } from "../kernels/create.js";
import { Questionnaire } from "../query/questions.js";
import { buildModel } from "./building.js";
import { Engine } from "./engine.js";
import { GeneratedModel } from "./model.js";
import { type ModelSource, templateOf } from "./sources.js";
import type { Solver } from "./types.js";

/** Creates a solver. One is enough for a program, however many models it has. */
export async function createSolver(options: BackendOptions = {}): Promise<Solver> {
  const backend = await createBackend(options);
  const engine = new Engine(backend);
  return {
    backend: backend.name,
    threads: backend.threads,
    async build(source, { constants = {}, maxStates, file = "model", ...watch } = {}) {
      const description = await templateOf(source as ModelSource, file)(constants);
      new Questionnaire(description, constants).scope.refuseUnusedGiven();
      return new GeneratedModel(description, await buildModel(description, engine, { ...watch, maxStates }), engine);
    },
    dispose: () => engine.dispose(),
  };
}
