// The same queries, put to one model at any number of points. A failure is an answer like any other.

import { countTransitions } from "../chain/chain.js";
import { InputError, SojournError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import { parseProperties, parseQuery } from "../language/text/query-parser.js";
import { sourceOf } from "../language/text/source.js";
import type { PropertiesFile, Property } from "../language/text/syntax.js";
import { DEFAULT_TOLERANCE } from "../methods/intervals/estimate.js";
import type { ChainCache } from "../models/generation/context.js";
import type { Description, Template } from "../models/generation/model.js";
import type { Outcome, Question } from "../query/answer.js";
import { QueryChecker } from "../query/checker.js";
import type { Extras } from "../query/in-full.js";
import { answerInFull } from "../query/in-full.js";
import { RewardModel } from "../query/reward-model.js";
import { checkStart } from "../query/start.js";
import { isTimeBounded } from "../query/unbuilt/question.js";
import { type BuildSettings, buildModel, buildOrOpen } from "./building.js";
import type { Engine } from "./engine.js";
import { findValue } from "./finding.js";
import { captionOf, givenAt, keyOf, type Points, shownAt } from "./points.js";
import type { Sought } from "./search.js";
import { parseSought } from "./search.js";
import type { MethodOptions } from "./settings.js";

/** A result or a failure, with the point that it belongs to. */
export type SweepResult = (Outcome | { readonly query: string; readonly name?: string; readonly error: string }) & {
  readonly constants: Constants;
  /** The time is absent where the model was not built, and 0 where the chain of an earlier point served. */
  readonly states?: number;
  readonly transitions?: number;
  readonly buildSeconds?: number;
};

/** All the results of one query at one point. */
export interface Answer {
  readonly query: number;
  readonly rows: readonly SweepResult[];
  readonly fault?: Pick<InputError, "reason" | "suggestion" | "location">;
}

export interface Questions {
  readonly file?: PropertiesFile;
  readonly properties: readonly Property[];
}

/** Whether a line among some queries asks for something, and is no comment and no declaration. */
export const isQuestion = (line: string): boolean => !/^\s*(\/\/|$|(const|label|formula)\s+["\w])/.test(line);

/** Lines that each hold a query, a comment, or a declaration as in a properties file. */
export function questionsIn(lines: readonly string[]): Questions {
  const declarations = parseProperties(sourceOf(lines.filter((line) => !isQuestion(line)).join("\n"), "query"));
  const properties = lines.filter(isQuestion).map((line) => parseQuery(sourceOf(line, "query")));
  return { file: { ...declarations, properties }, properties };
}

export interface ExperimentSettings extends BuildSettings, MethodOptions, Extras {
  readonly initial?: string | ArrayLike<number>;
  /** NAME=LOW:HIGH. Each query is then a condition, and its answer the value at which that turns. */
  readonly find?: string;
}

/** A point whose queries have been checked. One that is wrong is given as its error. */
interface Prepared {
  readonly description: Description;
  readonly checker: QueryChecker;
  readonly questions: readonly (Question | SojournError)[];
  readonly findStart: ReturnType<typeof checkStart>;
  readonly constants: Constants;
}

/** The value of the work, or the error of Sojourn's own that it ended in. */
async function attempt<Value>(work: () => Value | Promise<Value>): Promise<Value | SojournError> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof SojournError) return error;
    throw error;
  }
}

type Where = Omit<SweepResult, "query">;

export function failedAnswer({ properties }: Questions, query: number, error: Error, where: Where): Answer {
  const { text, name } = properties[query];
  const { reason, suggestion, location } = error instanceof InputError ? error : new InputError(error.message);
  return {
    query,
    rows: [{ query: text, ...(name !== undefined && { name }), error: error.message, ...where }],
    fault: { reason, suggestion, location },
  };
}

export class Experiment {
  /** The name of the reward that a query means if it names none, once a point has been checked. */
  firstReward?: string;
  private readonly sought?: Sought;
  private free?: readonly string[];
  private built?: { key: string; mrm: RewardModel | SojournError };
  private previewed?: { key: string; prepared: Promise<Prepared> };
  private readonly memo: ChainCache = {};

  constructor(
    private readonly template: Template,
    readonly questions: Questions,
    private readonly engine: Engine,
    private readonly settings: ExperimentSettings,
  ) {
    this.sought = settings.find === undefined ? undefined : parseSought(settings.find);
    if (this.sought && (settings.sensitivity || settings.importance))
      throw new InputError(
        `--find cannot go with --${settings.sensitivity ? "sensitivity" : "importance"}`,
        "Find the value first, and then give it with --const.",
      );
  }

  /** Finds the constants that only the queries use, so that points which differ only in them share a chain. */
  async findFree(sample: Constants): Promise<readonly string[]> {
    const needed = await attempt(async () => {
      const { scope, constantsRead } = await this.template(givenAt(sample));
      return constantsRead?.() ?? scope.constantNames;
    });
    this.free = needed instanceof SojournError ? [] : Object.keys(sample).filter((name) => !needed.includes(name));
    return this.free;
  }

  /** The points' numbers, in groups that share a chain. For one point the model is not run to find out. */
  async groups(points: Points): Promise<number[][]> {
    return points.groups(points.count > 1 ? await this.findFree(points.at(0)) : []);
  }

  /** Answers all queries at all points. */
  async *sweep(points: Points): AsyncGenerator<Answer> {
    for (const point of (await this.groups(points)).flat()) yield* this.run(points.at(point));
  }

  /** Checks the queries, which needs no states. A `run` at the same point that follows it does not do that again. */
  preview(point: Constants): Promise<Prepared> {
    this.previewed = { key: keyOf(point, []), prepared: this.prepare(point) };
    return this.previewed.prepared;
  }

  private async prepare(point: Constants): Promise<Prepared> {
    const { previewed } = this;
    this.previewed = undefined;
    if (previewed?.key === keyOf(point, [])) return previewed.prepared;
    const given = givenAt({ ...point, ...(this.sought && { [this.sought.name]: this.sought.low }) });
    const description = await this.template(given);
    const checker = new QueryChecker(description, given, this.questions.file);
    const { scope } = checker;
    this.firstReward = description.rewardNames[description.defaultReward ?? 0];
    const questions = await Promise.all(
      this.questions.properties.map((property) => attempt(() => checker.check(property))),
    );
    const findStart = checkStart(this.settings.initial ?? description.initial, scope);
    if (!questions.some((question) => question instanceof SojournError)) scope.refuseUnusedGiven();
    const constants = Object.entries(point).map(([name, value]) => {
      const caption = captionOf(value);
      if (caption === undefined) return [name, scope.constantValue(name)];
      if (!scope.hasName(name)) return [name, caption];
      throw new InputError(`"${name}" is ${value} in this row`, "Give a plain number with no unit, or true or false.");
    });
    return { description, checker, questions, findStart, constants: Object.fromEntries(constants) };
  }

  private async search(point: Constants, question: Question, { scope }: QueryChecker): Promise<SweepResult> {
    const [sought, { tolerance = DEFAULT_TOLERANCE }] = [this.sought as Sought, this.settings];
    if (Object.hasOwn(point, sought.name))
      throw new InputError(`"${sought.name}" is given a value, and is also to be found`, "Take it out of --const.");
    const settings = { ...this.settings, find: undefined, tolerance: Math.max(tolerance / 30, 1e-14) };
    const found = await findValue(question, sought, scope, tolerance, async (properties) => {
      const inner = new Experiment(this.template, { ...this.questions, properties }, this.engine, settings);
      await inner.findFree({ ...point, [sought.name]: sought.low });
      return (value) => inner.run({ ...point, [sought.name]: value });
    });
    return { ...found, constants: point };
  }

  /** The last point's chain serves again, or its error is thrown again, if only the queries' constants differ. */
  private async modelAt(point: Constants, { description, questions }: Prepared) {
    const [{ engine, settings }, key] = [this, keyOf(point, this.free ?? [])];
    let buildSeconds = 0;
    if (this.built?.key !== key) {
      this.built = undefined;
      const own = { ...settings, memo: this.free && this.memo };
      const hasHorizon = (each: Question | SojournError) =>
        !("resolved" in each) || (each.resolved.shared && [...each.resolved.roots()].every(isTimeBounded));
      const model = await attempt(() =>
        settings.initial === undefined
          ? buildOrOpen(description, engine, own, !settings.sensitivity && questions.every(hasHorizon))
          : buildModel(description, engine, own),
      );
      this.built = { key, mrm: model instanceof SojournError ? model : new RewardModel(model) };
      if ("seconds" in model) buildSeconds = model.seconds;
    }
    const { mrm } = this.built;
    if (mrm instanceof SojournError) throw mrm;
    return { mrm, buildSeconds };
  }

  /** Answers the queries with the given numbers, in that order, whether they fail or not; by default, all. */
  async *run(point: Constants, wanted = this.questions.properties.map((_, query) => query)): AsyncGenerator<Answer> {
    const { engine, settings } = this;
    const open = new Set(wanted);
    let where: Where = { constants: shownAt(point) };
    let questions: Prepared["questions"] = [];
    const failed = (query: number, error: SojournError): Answer => {
      engine.task(settings).begin("reporting");
      open.delete(query);
      // A query's own mistake comes before one of the model.
      const own = questions[query];
      return failedAnswer(this.questions, query, own instanceof SojournError ? own : error, where);
    };
    try {
      const prepared = await this.prepare(point);
      const { checker, findStart, constants } = prepared;
      ({ questions } = prepared);
      where = { constants };
      if (wanted.every((query) => questions[query] instanceof SojournError)) {
        for (const query of wanted) yield failed(query, questions[query] as SojournError);
        return;
      }

      for (const query of this.sought ? wanted : []) {
        const question = questions[query];
        const row =
          question instanceof SojournError ? question : await attempt(() => this.search(point, question, checker));
        open.delete(query);
        yield row instanceof SojournError ? failed(query, row) : { query, rows: [{ ...row, constants }] };
      }
      if (this.sought) return;
      const { mrm, buildSeconds } = await this.modelAt(point, prepared);
      if (!mrm.model.unbuilt)
        where = { constants, states: mrm.chain.size, transitions: countTransitions(mrm.chain), buildSeconds };
      const start = await engine.run(settings, (context) => findStart(mrm, context));
      for (const query of wanted) {
        const question = questions[query];
        const outcomes =
          question instanceof SojournError
            ? question
            : await attempt(() =>
                engine.run(settings, (context) => answerInFull(question, checker, { mrm, start, context }, settings)),
              );
        open.delete(query);
        yield outcomes instanceof SojournError
          ? failed(query, outcomes)
          : { query, rows: outcomes.map((outcome) => ({ ...outcome, ...where })) };
      }
    } catch (error) {
      if (!(error instanceof SojournError)) throw error;
      for (const query of open) yield failed(query, error);
    }
  }
}
