// A run as plain data, which can go to another process or another machine.

import { InputError, SojournError } from "../../errors.js";
import { createBackend, type SolverOptions } from "../../kernels/create.js";
import type { Constants } from "../../language/expression/scope.js";
import { parseProperties, parseQuery } from "../../language/text/query-parser.js";
import { type Source, sourceOf } from "../../language/text/source.js";
import { withReadingTime } from "../../library/building.js";
import { Engine } from "../../library/engine.js";
import type { ExperimentSettings } from "../../library/experiment.js";
import {
  type Answer,
  Experiment,
  failedAnswer,
  isQuestion,
  type Questions,
  questionsIn,
} from "../../library/experiment.js";
import { shownAt } from "../../library/points.js";
import { checkedSettings, type MethodOptions } from "../../library/settings.js";
import { selectProperties } from "../../query/checker.js";
import type { TaskOptions } from "../../task.js";
import { carriedFiles, type Disk } from "./disk.js";
import { loadTemplate } from "./load.js";

export interface RunSpec {
  readonly model: string;
  /** The model's files in base 64, where they travel with the plan. */
  readonly files?: Readonly<Record<string, string>>;
  readonly properties?: Source;
  /** The properties of that file to answer, by name or number. */
  readonly chosen?: readonly string[];
  readonly queries: readonly string[];
  /** All that can change an answer. */
  readonly settings: MethodOptions &
    Pick<SolverOptions, "backend"> &
    Pick<ExperimentSettings, "maxStates" | "sensitivity" | "importance" | "find"> & { readonly initial?: string };
}

/** What is still to be done at one point. */
export interface OpenPoint {
  readonly point: number;
  readonly constants: Constants;
  readonly queries: number[];
}

export type PointAnswer = Answer & { readonly point: number };

export interface Observer extends TaskOptions {
  onAnswer(answer: PointAnswer): void;
  /** Told why a solving process did not get as far as reading the model. */
  onUnopened?(cause: string): void;
}

function questionsOf({ properties: source, chosen, queries }: RunSpec): Questions {
  if (!source && !chosen && queries.some((line) => line.trim() && !isQuestion(line)) && queries.some(isQuestion))
    return questionsIn(queries);
  const file = source && parseProperties(source);
  if (chosen && !file) throw new InputError("--property needs a properties file", "Name it after the model.");
  const fromFile = chosen && file ? selectProperties(file, chosen) : queries.length > 0 ? [] : (file?.properties ?? []);
  const properties = [...fromFile, ...queries.map((text) => parseQuery(sourceOf(text, "query")))];
  if (properties.length === 0)
    throw new InputError(
      "there is nothing to answer",
      "Give a query, as in -q 'mean(rate(10))', a properties file, or comments in the model that start with Ask:",
    );
  return { file, properties };
}

export async function openExperiment(plan: RunSpec, threads: number | undefined, options: TaskOptions, disk?: Disk) {
  const { signal, onProgress } = options;
  const { initial, maxStates, backend, sensitivity, importance, find } = plan.settings;
  const settings = {
    ...checkedSettings(plan.settings),
    initial,
    maxStates,
    sensitivity,
    importance,
    find,
    signal,
    onProgress,
  };
  const files = plan.files ? carriedFiles(plan.files) : disk;
  const template = await withReadingTime(() => loadTemplate(plan.model, settings, files));
  const questions = questionsOf(plan);
  const engine = new Engine(await createBackend({ backend, threads }));
  return { experiment: new Experiment(template, questions, engine, settings), engine };
}

export async function runUnits(experiment: Experiment, units: readonly OpenPoint[], observer: Observer): Promise<void> {
  for (const { point, constants, queries } of units)
    for await (const answer of experiment.run(constants, queries)) observer.onAnswer({ ...answer, point });
}

/** The answers at a point that could not be solved. */
export function failedAnswers(plan: RunSpec, { point, constants, queries }: OpenPoint, reason: string): PointAnswer[] {
  const [questions, error] = [questionsOf(plan), new SojournError(reason)];
  return queries.map((query) => ({
    ...failedAnswer(questions, query, error, { constants: shownAt(constants) }),
    point,
  }));
}
