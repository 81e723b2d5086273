// Builds a model, with what a front end may need of the methods: elimination, and the solution of submodels.

import { ChainBuilder } from "../chain/builder.js";
import { InputError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import { parseQuery } from "../language/text/query-parser.js";
import { sourceOf } from "../language/text/source.js";
import { tooMuchFill } from "../methods/absorption/ciardo.js";
import { exitRows } from "../methods/absorption/exit-rows.js";
import type { Context } from "../methods/intervals/estimate.js";
import { DEFAULT_TOLERANCE } from "../methods/intervals/estimate.js";
import { MOST_REDUCED, WORTH_OPENING } from "../methods/planner/costs.js";
import { NO_REWARD } from "../methods/simulation/until.js";
import {
  type BuildContext,
  type ChainCache,
  DEFAULT_MAX_BLOCK_STATES,
  DEFAULT_MAX_STATES,
  TooManyStates,
  tooManyStates,
} from "../models/generation/context.js";
import type { BuiltModel, Description, Template } from "../models/generation/model.js";
import { numberedStates } from "../models/generation/state-space.js";
import { remarksOn } from "../models/tree/checks.js";
import { answer } from "../query/answer.js";
import { QueryChecker } from "../query/checker.js";
import type { Rebuilding } from "../query/reward-model.js";
import { RewardModel } from "../query/reward-model.js";
import { checkStart } from "../query/start.js";
import type { TaskOptions } from "../task.js";
import type { Engine } from "./engine.js";
import { withinMemory } from "./engine.js";
import { type ModelSource, templateOf } from "./sources.js";

/** A submodel is solved as sharply as is usually possible. What error is left goes into the answers that rest on it. */
const SUBMODEL_TOLERANCE = 1e-11;

export interface BuildSettings extends TaskOptions {
  readonly maxStates?: number;
  readonly memo?: ChainCache;
  /** No vector over the states will be made, so a chain in blocks may have any size. */
  readonly isOnlyCounted?: boolean;
  /** Whether a model past `maxStates` may be left unbuilt, as it may past the default. */
  readonly isLimitSoft?: boolean;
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

const mayGoUnbuilt = ({ maxStates, isLimitSoft = false }: BuildSettings): boolean =>
  maxStates === undefined || isLimitSoft;

function buildContext(engine: Runner, settings: BuildSettings): BuildContext {
  const { signal, onProgress } = settings;
  return {
    task: engine.task(settings),
    maxStates: checkedMaxStates(settings.maxStates),
    maxBlockStates: settings.maxStates ?? (settings.isOnlyCounted ? Number.MAX_SAFE_INTEGER : DEFAULT_MAX_BLOCK_STATES),
    memo: settings.memo,
    mayGuess: mayGoUnbuilt(settings),
    exitRows: (chain, vanishing, wanted, sum) =>
      engine.run({ signal, onProgress }, async (context) => {
        const rows = await exitRows(chain, vanishing, wanted, sum, MOST_REDUCED, context);
        if (rows) return rows;
        throw tooMuchFill();
      }),
    solveSubmodel: submodelSolver(engine, settings),
  };
}

/** Answers the query of a submodel, whose answer is a reward rate. */
const submodelSolver =
  (engine: Runner, settings: BuildSettings): BuildContext["solveSubmodel"] =>
  async (source, constants, query) => {
    const { signal } = settings;
    try {
      const description = await templateOf(source as ModelSource, "submodel")(constants);
      const checker = new QueryChecker(description, constants);
      const question = checker.check(parseQuery(sourceOf(query, "query")));
      checker.scope.refuseUnusedGiven();
      const mrm = new RewardModel(await buildOrOpen(description, engine, { ...settings, memo: undefined }));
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
  };

/** Reads a model, and has the next build count the time that this takes, and that describing it does. */
export async function withReadingTime(read: () => Template | Promise<Template>): Promise<Template> {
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

type Made = BuiltModel & Rebuilding & { seconds: number };

const secondsSince = (start: number, description: Description): number =>
  (performance.now() - start) / 1000 + (description.takeReadingSeconds?.() ?? 0);

/** `limits` may lower those of the settings. */
export async function buildModel(
  description: Description,
  engine: Runner,
  settings: BuildSettings,
  limits?: typeof WORTH_OPENING,
): Promise<Made> {
  const [start, context] = [performance.now(), buildContext(engine, settings)];
  const lowered = {
    maxStates: Math.min(context.maxStates, limits?.maxStates ?? Number.POSITIVE_INFINITY),
    maxBlockStates: Math.min(context.maxBlockStates, limits?.maxBlockStates ?? Number.POSITIVE_INFINITY),
  };
  const model = await withinMemory(() => description.build({ ...context, ...lowered }));
  return Object.assign(model, {
    tree: description.tree?.(),
    buildVaried: (varied: Description, inner: Context) =>
      buildModel(varied, within(inner), { maxStates: settings.maxStates }),
    seconds: secondsSince(start, description),
  });
}

/** A model with no chain. `states` is about how many it has, where that is known. */
function unbuiltModel(description: Description, settings: BuildSettings, states: number): BuiltModel & Rebuilding {
  const own = { maxStates: settings.maxStates, isLimitSoft: settings.isLimitSoft };
  let whole: RewardModel | TooManyStates | undefined;
  return {
    chain: new ChainBuilder().finish(1),
    space: numberedStates(1),
    initial: Float64Array.of(1),
    reward: () => NO_REWARD,
    tree: description.tree?.(),
    buildVaried: async (varied) => unbuiltModel(varied, own, states),
    unbuilt: {
      states,
      maxStates: settings.maxStates,
      open: (needs, context) =>
        (description.open as NonNullable<Description["open"]>)(buildContext(within(context), own), needs),
      async whole(context) {
        whole ??= await unlessTooLarge(
          buildModel(description, within(context), own).then((model) => new RewardModel(model)),
        );
        return whole as RewardModel | TooManyStates;
      },
    },
  };
}

const unlessTooLarge = <Value>(work: Promise<Value>): Promise<Value | TooManyStates> =>
  work.catch((error) => {
    if (error instanceof TooManyStates) return error;
    throw error;
  });

/** Builds a model, or leaves it unbuilt if it is too large. With `isTimeBounded`, which says so of all its questions, it is left sooner. */
export async function buildOrOpen(
  description: Description,
  engine: Runner,
  settings: BuildSettings,
  isTimeBounded = false,
): Promise<Made> {
  const [{ open, mostBuiltStates: most, tree }, start] = [description, performance.now()];
  for (const remark of tree ? remarksOn(tree()) : []) engine.task(settings).announce(remark);
  if (!open || (most === undefined && !mayGoUnbuilt(settings))) return buildModel(description, engine, settings);
  const limits =
    most !== undefined ? { maxStates: most, maxBlockStates: most } : isTimeBounded ? WORTH_OPENING : undefined;
  const model = most === 0 ? tooManyStates(0) : await unlessTooLarge(buildModel(description, engine, settings, limits));
  if (!(model instanceof TooManyStates)) return model;
  return { ...unbuiltModel(description, settings, model.states), seconds: secondsSince(start, description) };
}
