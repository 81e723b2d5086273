// The workbench's worker. It reads, generates and solves, so that the page only shows.

import { InputError, messageOf, orFault, SojournError } from "../errors.js";
import { createBackend } from "../kernels/create.js";
import { isMissingValue } from "../language/expression/given.js";
import type { Constants } from "../language/expression/scope.js";
import { sourceOf } from "../language/text/source.js";
import { withReadingTime } from "../library/building.js";
import { parseGrid, parseLaws, shownConstants } from "../library/constants.js";
import { Engine } from "../library/engine.js";
import type { SweepResult } from "../library/experiment.js";
import { type Answer, Experiment, isQuestion, questionsIn } from "../library/experiment.js";
import { givenAt, Points } from "../library/points.js";
import { isProgram } from "../library/program/name.js";
import { programTemplate } from "../library/program/template.js";
import type { MethodOptions } from "../library/settings.js";
import { checkedSettings } from "../library/settings.js";
import { templateOf } from "../library/sources.js";
import { sampled } from "../library/uncertainty.js";
import type { Description, Template } from "../models/generation/model.js";
import { QueryChecker } from "../query/checker.js";
import type { Progress } from "../task.js";
import type { Inputs } from "./drafts.js";
import type { Drawing, Graph } from "./graph.js";
import { graphOf } from "./graph.js";
import type { TreeFacts } from "./tree-facts.js";
import { treeFactsOf } from "./tree-facts.js";

export type Fault = NonNullable<Answer["fault"]>;

export interface Outline {
  /** Each constant with the value that the model gives it, or "". */
  readonly constants: readonly (readonly [string, string])[];
  readonly rewards: readonly string[];
  readonly labels: readonly string[];
  /** Its constants, formulas and variables. */
  readonly names: readonly string[];
}

export interface WorkerRequest {
  readonly inputs: Inputs;
  /** With no backend, the model is only checked. */
  readonly backend?: "wasm" | "js";
  readonly sensitivity?: boolean;
  /** In the place of the answers, the states to draw. */
  readonly drawing?: Drawing;
}

/** What a solve will give, and on how many threads. */
export type Extent = Pick<Points, "names" | "swept"> & {
  readonly answers: number;
  readonly threads: number;
  readonly reward?: string;
};

export type WorkerReply =
  | { readonly outline: Outline }
  | { readonly mistakes: readonly Fault[] }
  | { readonly plan: Extent }
  | { readonly progress: Progress }
  | { readonly answer: Answer }
  | { readonly graph: Graph }
  | { readonly tree: TreeFacts }
  | { readonly done: true; readonly fault?: Fault };

/** A tab has less memory than a process, and dies without a word when it runs out. */
const MOST_STATES = 5_000_000;

const tell = (reply: WorkerReply) => postMessage(reply);
const engines = new Map<string, { engine: Engine; threads: number }>();

async function templateFor({ file, text }: Inputs): Promise<Template> {
  if (!isProgram(file)) return templateOf(text, file);
  const load = (name: string) => {
    throw new InputError(`a model in the workbench cannot import "${name}"`, 'It can import only "sojourn".');
  };
  return programTemplate(sourceOf(text, file), { url: file, load });
}

async function outlineOf(template: Template, more: string): Promise<Outline> {
  const { scope, rewardNames } = await (async () => template({}))().catch(() =>
    template(new Points(parseGrid([more])).at(0)),
  );
  return {
    constants: shownConstants(scope),
    rewards: rewardNames,
    labels: scope.labelNames,
    names: scope.names.all(),
  };
}

/** The mistakes in the queries, each at its line. A constant with no value yet is none. */
function mistakesIn(lines: readonly string[], description: Description, point: Constants): Fault[] {
  const declared = lines.filter(
    (line) => !isQuestion(line) && !(orFault(() => questionsIn([line])) instanceof InputError),
  );
  const sound = lines.filter((line) => isQuestion(line) && !(orFault(() => questionsIn([line])) instanceof InputError));
  return lines.flatMap((line, l) => {
    const error = orFault(() => {
      const [property] = questionsIn([line]).properties;
      if (property) new QueryChecker(description, point, questionsIn([...declared, ...sound]).file).check(property);
    });
    if (!(error instanceof InputError) || isMissingValue(error) || error.location?.excerpt !== line) return [];
    return { reason: error.reason, suggestion: error.suggestion, location: { ...error.location, line: l + 1 } };
  });
}

async function perform({ inputs, backend, drawing, sensitivity }: WorkerRequest): Promise<void> {
  const template = await withReadingTime(() => templateFor(inputs));
  const outline = await outlineOf(template, inputs.more);
  tell({ outline });
  const given = outline.constants.flatMap(([name]) =>
    Object.hasOwn(inputs.constants, name) && inputs.constants[name].trim() ? [`${name}=${inputs.constants[name]}`] : [],
  );
  const lists = [...given, inputs.more];
  const { points, uncertainty } = sampled(parseGrid(lists), undefined, parseLaws(lists), {});
  const find = inputs.find?.trim() || undefined;
  const [lines, description] = [inputs.queries.split("\n"), await template(givenAt(points.at(0)))];
  tell({ mistakes: mistakesIn(lines, description, givenAt(points.at(0))) });
  if (!backend) return void description.constantsRead?.();

  if (!engines.has(backend)) {
    const kernels = await createBackend({ backend });
    engines.set(backend, { engine: new Engine(kernels), threads: kernels.threads });
  }
  const { engine, threads } = engines.get(backend) as { engine: Engine; threads: number };
  const settings = {
    ...checkedSettings({
      tolerance: Number(inputs.tolerance),
      guarantee: (inputs.guarantee || undefined) as MethodOptions["guarantee"],
    }),
    maxStates: MOST_STATES,
    isLimitSoft: true,
    onProgress: (progress: Progress) => tell({ progress }),
  };
  const questions = questionsIn(lines);
  if (drawing && description.tree) {
    const [tree, checker] = [description.tree(), new QueryChecker(description, givenAt(points.at(0)), questions.file)];
    return tell({
      tree: await engine.run({}, (context) => treeFactsOf(tree, checker, drawing.time, questions, context)),
    });
  }
  if (drawing) return tell({ graph: await graphOf(description, givenAt(points.at(0)), drawing, engine, settings) });
  if (questions.properties.length === 0)
    throw new InputError("there is nothing to answer", "Type a query, or put one together.");
  const experiment = new Experiment(template, questions, engine, { ...settings, sensitivity, find });
  tell({
    plan: {
      names: points.names.filter((name) => !uncertainty?.isOwn(name)),
      swept: points.swept.filter((name) => !uncertainty?.isOwn(name)),
      answers: points.count * questions.properties.length,
      threads,
      reward: outline.rewards[0],
    },
  });
  const samples: SweepResult[] = [];
  for await (const answer of experiment.sweep(points)) {
    if (uncertainty) samples.push(...answer.rows);
    tell({ answer: uncertainty ? { ...answer, rows: [] } : answer });
  }
  if (uncertainty) tell({ answer: { query: 0, rows: uncertainty.summaries(samples) } });
}

self.onmessage = async ({ data }: MessageEvent<WorkerRequest>) => {
  try {
    await perform(data);
    tell({ done: true });
  } catch (error) {
    const { reason, suggestion, location } =
      error instanceof InputError
        ? error
        : new InputError(`${error instanceof SojournError ? "" : "Sojourn itself failed: "}${messageOf(error)}`);
    // While the user types, a constant with no value yet is no mistake.
    tell({ done: true, fault: !data.backend && isMissingValue(error) ? undefined : { reason, suggestion, location } });
  }
};
