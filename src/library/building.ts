// Builds a model, with what a front end may need of the methods: elimination, and the solution of submodels.

import { InputError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import { parseQuery } from "../language/text/query-parser.js";
import { sourceOf } from "../language/text/source.js";
import { tooMuchFill } from "../methods/absorption/ciardo.js";
import { exitRows } from "../methods/absorption/exit-rows.js";
import type { Context } from "../methods/intervals/estimate.js";
import { DEFAULT_TOLERANCE } from "../methods/intervals/estimate.js";
import { MOST_REDUCED } from "../methods/planner/costs.js";
import {
  type BuildContext,
  type ChainCache,
  DEFAULT_MAX_BLOCK_STATES,
  DEFAULT_MAX_STATES,
} from "../models/generation/context.js";
import type { BuiltModel, Description, Template } from "../models/generation/model.js";
import { answer } from "../query/answer.js";
import { QueryChecker } from "../query/checker.js";
import type { Rebuilding } from "../query/reward-model.js";
import { RewardModel } from "../query/reward-model.js";
import { checkStart } from "../query/start.js";
import type { TaskOptions } from "../task.js";
import type { Engine } from "./engine.js";
import { withinMemory } from "./settings.js";
import { type ModelSource, templateOf } from "./sources.js";

/** A submodel is solved as sharply as is usually possible. What error is left goes into the answers that rest on it. */
const SUBMODEL_TOLERANCE = 1e-11;

export interface BuildSettings extends TaskOptions {
  readonly maxStates?: number;
  readonly memo?: ChainCache;
  /** No vector over the states will be made, so a chain in blocks may have any size. */
  readonly isOnlyCounted?: boolean;
}

type Runner = Pick<Engine, "task" | "run">;

/** For a build within a solve, which has the engine already. */
const within = (context: Context): Runner => ({
  task: () => context.task,
  run: ({ tolerance = DEFAULT_TOLERANCE }, work) =>
    context.backend.scoped(() => work({ backend: context.backend, task: context.task, tolerance })),
});

export function checkedMaxStates(maxStates = DEFAULT_MAX_STATES): number {
  if (Number.isInteger(maxStates) && maxStates >= 1 && maxStates <= 5e8) return maxStates;
  throw new InputError(`the limit on states cannot be ${maxStates}`, "Give a whole number from 1 to 5e8.");
}

function buildContext(engine: Runner, settings: BuildSettings): BuildContext {
  const { signal, onProgress } = settings;
  return {
    task: engine.task(settings),
    maxStates: checkedMaxStates(settings.maxStates),
    maxBlockStates: settings.maxStates ?? (settings.isOnlyCounted ? Number.MAX_SAFE_INTEGER : DEFAULT_MAX_BLOCK_STATES),
    memo: settings.memo,
    exitRows: (chain, vanishing, wanted, sum) =>
      engine.run({ signal, onProgress }, async (context) => {
        const rows = await exitRows(chain, vanishing, wanted, sum, MOST_REDUCED, context);
        if (rows) return rows;
        throw tooMuchFill();
      }),
    async solveSubmodel(source, constants, query) {
      try {
        const description = await templateOf(source as ModelSource, "submodel")(constants);
        const checker = new QueryChecker(description, constants);
        const question = checker.check(parseQuery(sourceOf(query, "query")));
        checker.scope.refuseUnusedGiven();
        const mrm = new RewardModel(await buildModel(description, engine, { ...settings, memo: undefined }));
        const findStart = checkStart(description.initial, checker.scope);
        const outcomes = await engine.run({ signal, tolerance: SUBMODEL_TOLERANCE }, async (context) =>
          answer(question, mrm, await findStart(mrm, context), context),
        );
        const [{ lower, upper, guarantee, ...rest }] = outcomes;
        if (outcomes.length > 1 || !Number.isFinite(upper - lower))
          throw new InputError("its query must have one finite answer");
        return {
          lower,
          upper,
          value: "value" in rest ? Number(rest.value) : lower / 2 + upper / 2,
          isProved: guarantee === "bounded",
        };
      } catch (error) {
        if (!(error instanceof InputError)) throw error;
        throw new InputError(
          `in the submodel with ${JSON.stringify(constants)}: ${error.reason}`,
          error.suggestion,
          error.location,
        );
      }
    },
  };
}

/** Reads a model, and has the next build count the time that this takes, and that describing it does. */
export async function timedTemplate(read: () => Template | Promise<Template>): Promise<Template> {
  let seconds = 0;
  async function timed<Value>(work: () => Value | Promise<Value>): Promise<Value> {
    const start = performance.now();
    const value = await work();
    seconds += (performance.now() - start) / 1000;
    return value;
  }
  const takeReadingSeconds = () => {
    const taken = seconds;
    seconds = 0;
    return taken;
  };
  const template = await timed(read);
  const variable = (description: Description, constants: Constants): Description => ({
    ...description,
    varied: async (changes, outer) =>
      variable(await template({ ...constants, ...changes }, outer), { ...constants, ...changes }),
  });
  return async (constants, outer) => ({
    ...variable(await timed(() => template(constants, outer)), constants),
    takeReadingSeconds,
  });
}

export async function buildModel(
  description: Description,
  engine: Runner,
  settings: BuildSettings,
): Promise<BuiltModel & Rebuilding & { seconds: number }> {
  const start = performance.now();
  const model = await withinMemory(() => description.build(buildContext(engine, settings)));
  return Object.assign(model, {
    buildVaried: (varied: Description, context: Context) =>
      buildModel(varied, within(context), { maxStates: settings.maxStates }),
    seconds: (performance.now() - start) / 1000 + (description.takeReadingSeconds?.() ?? 0),
  });
}
