// A built model, as the library's users have it.

import { sumOf } from "../chain/arrays.js";
import { countTransitions } from "../chain/chain.js";
import { InputError, shown } from "../errors.js";
import { parseProperties, parseQuery } from "../language/text/query-parser.js";
import { sourceOf } from "../language/text/source.js";
import { suggest } from "../language/text/suggest.js";
import type { PropertiesFile, Property } from "../language/text/syntax.js";
import { type ReducedModel, reducedModel } from "../methods/absorption/reduced-model.js";
import { allowedWidth, boundsOf, midpoint } from "../methods/intervals/estimate.js";
import { checkPartition, type PartitionCheck } from "../methods/lumping/check.js";
import { Lumping } from "../methods/lumping/lump.js";
import { checkFromStart } from "../methods/lumping/weak.js";
import { stateProbabilities, timeSpent } from "../methods/measures/occupancy.js";
import type { State } from "../models/direct/successor-model.js";
import { isList } from "../models/generation/inputs.js";
import { type BuiltModel, type Description, ownLabels } from "../models/generation/model.js";
import { partsOfReward } from "../models/time/timed.js";
import type { Outcome, Result } from "../query/answer.js";
import { estimateEverywhere } from "../query/attempts.js";
import { QueryChecker, selectProperties } from "../query/checker.js";
import { Evaluator, Undecided } from "../query/evaluate.js";
import { answerInFull } from "../query/in-full.js";
import type { StatisticQuery } from "../query/query.js";
import type { Rebuilding } from "../query/reward-model.js";
import { RewardModel } from "../query/reward-model.js";
import { checkStart, singleStart } from "../query/start.js";
import { timedOccupancy } from "../query/time/occupancy.js";
import { occupancyOn } from "../query/timed.js";
import type { TaskOptions } from "../task.js";
import type { Engine } from "./engine.js";
import { checkOptions } from "./options.js";
import { type Summary, summarize } from "./summary.js";
import { accumulated, mean, type TypedQuery } from "./typed-queries.js";
import { type Model, type PropertiesOptions, type SolveOptions, type StateVector, ToleranceError } from "./types.js";

export function parsed(query: string | TypedQuery): Property {
  const text = typeof query === "string" ? query : query?.query;
  if (typeof text === "string") return parseQuery(sourceOf(text, "query"));
  throw new InputError("this is not a query", "Give its text, or a statistic of a variable such as mean(rate(10)).");
}

export function checkedIndex(index: number, states: number): number {
  if (Number.isNaN(states)) throw new InputError("this model is not built, so its states have no numbers");
  if (Number.isInteger(index) && index >= 0 && index < states) return index;
  throw new InputError(`there is no state ${shown(index)}`, `States count from 0 to ${states - 1}.`);
}

const builds = new WeakMap<Model, BuiltModel>();

/** For a page and its worker, which send each other parts of a model. It is no method, since users would see that. */
export const builtOf = (model: Model): BuiltModel => builds.get(model) as BuiltModel;

export class GeneratedModel implements Model {
  readonly states: number;
  readonly transitions: number;
  readonly buildSeconds: number;
  readonly labels: readonly string[];
  readonly rewards: readonly string[];
  readonly stateNames?: readonly string[];
  readonly #mrm: RewardModel;
  readonly #description: Description;
  readonly #engine: Engine;

  constructor(description: Description, built: BuiltModel & Rebuilding & { seconds: number }, engine: Engine) {
    this.states = built.unbuilt ? Number.NaN : built.chain.size;
    this.transitions = built.unbuilt ? Number.NaN : countTransitions(built.chain);
    this.buildSeconds = built.seconds;
    this.labels = description.scope.labelNames;
    this.rewards = [...description.rewardNames];
    this.stateNames = built.space.names?.slice();
    this.#mrm = new RewardModel(built);
    this.#description = description;
    this.#engine = engine;
    builds.set(this, built);
  }

  state(index: number): State {
    return this.#mrm.model.space.record(checkedIndex(index, this.states));
  }

  async summary(): Promise<Summary> {
    return summarize((await this.#whole({}, "a summary")).model);
  }

  solve(query: TypedQuery, options?: SolveOptions): Promise<Result<number>[]>;
  solve(query: string | TypedQuery, options?: SolveOptions): Promise<Result[]>;
  async solve(query: string | TypedQuery, options: SolveOptions = {}): Promise<Result[]> {
    checkOptions("solve", options);
    return this.#answer([parsed(query)], options);
  }

  async solveProperties(text: string | Uint8Array, options: PropertiesOptions = {}): Promise<Result[]> {
    checkOptions("solveProperties", options);
    if (typeof text !== "string" && !ArrayBuffer.isView(text))
      throw new InputError(`the properties are ${shown(text)}`, "Give the text or the bytes of their file.");
    const file = parseProperties(sourceOf(text, "properties"));
    return this.#answer(options.names ? selectProperties(file, options.names) : file.properties, options, file);
  }

  async solveFromEachState(query: string | TypedQuery, options: SolveOptions = {}): Promise<StateVector> {
    checkOptions("solveFromEachState", options);
    const { resolved } = this.#checker(options).check(parsed(query));
    if (resolved.points)
      throw new InputError("a query from each state cannot have a range", "Ask for one point at a time.");
    const [root] = resolved.roots();
    return this.#engine.run(options, async (context) => {
      const mrm = await this.#mrm.whole(context, "an answer from each state");
      const { bounds, missed } = await estimateEverywhere(root, mrm, context).catch((error) => {
        throw error instanceof Undecided ? new ToleranceError(`undecided: ${error.message}`) : error;
      });
      const { lower, upper, guarantee, method } = bounds;
      const values = lower.map((_, i) => midpoint({ lower: lower[i], upper: upper[i] }));
      const vector = { values, lower, upper, guarantee, method };
      if (missed < 0) return vector;
      const where = `in state ${mrm.model.space.describe(missed)} the answer lies in [${lower[missed]}, ${upper[missed]}]`;
      throw new ToleranceError(`the tolerance ${context.tolerance} was not reached: ${where}`, [], vector);
    });
  }

  async probabilities(time: number, options: SolveOptions = {}): Promise<StateVector> {
    checkOptions("probabilities", options);
    return this.#occupancy(stateProbabilities, time, options);
  }

  async timeSpent(time: number, options: SolveOptions = {}): Promise<StateVector> {
    checkOptions("timeSpent", options);
    return this.#occupancy(timeSpent, time, options);
  }

  async reduce(reward?: string, options: SolveOptions & { until?: string } = {}): Promise<ReducedModel> {
    checkOptions("reduce", options);
    const { until } = options;
    const total = accumulated(reward as string, until === undefined ? Number.POSITIVE_INFINITY : { until });
    const checker = this.#checker(options);
    const [root] = checker.check(parsed(mean(total))).resolved.roots();
    const { variable } = root as StatisticQuery;
    const findStart = checkStart(options.initial ?? this.#description.initial, checker.scope);
    return this.#engine.run(options, async (context) => {
      const mrm = await this.#mrm.whole(context, "a reduction");
      if (mrm.model.timed || mrm.reward(variable.reward).varying)
        throw new InputError("a model cannot be reduced where clocks run, or rates or rewards vary in time");
      const start = singleStart(await findStart(mrm, context));
      const stop = variable.until && (await new Evaluator(mrm, start, context).decided(variable.until));
      return reducedModel(mrm.chain, mrm.reward(variable.reward), start.initial, context, stop);
    });
  }

  async lump(options: Parameters<Model["lump"]>[0] = {}) {
    checkOptions("lump", options);
    const { rewards = this.rewards, labels = ownLabels(this.labels) } = options;
    const mrm = await this.#markovModel(options);
    const { scope } = this.#description;
    const rewardOf = (name: string) => {
      const reward = this.rewards.includes(name) ? mrm.reward(this.rewards.indexOf(name)) : undefined;
      if (reward) return partsOfReward(reward);
      throw new InputError(`there is no reward "${name}"`, suggest(name, this.rewards, "rewards"));
    };
    const sets = labels.map((name) => mrm.states(scope.term(parsed(JSON.stringify(name)).expression)));
    const respected = { rewards: rewards.flatMap(rewardOf), sets };
    const { partition } = await Lumping.of(mrm.chain, respected, this.#engine.task(options));
    return { blocks: partition.count, blockOf: partition.of };
  }

  async checkPartition(
    blocks: string | ArrayLike<number>,
    options: Pick<SolveOptions, "initial" | "signal" | "onProgress"> = {},
  ): Promise<PartitionCheck> {
    checkOptions("checkPartition", options);
    const mrm = await this.#markovModel(options);
    const of =
      typeof blocks === "string" ? mrm.values(this.#description.scope.term(parsed(blocks).expression)) : blocks;
    if (!isList(of))
      throw new InputError(`the partition is ${shown(of)}`, "Give an expression, or a block for each state.");
    if (of.length !== mrm.chain.size)
      throw new InputError(
        `the partition has ${of.length} entries, not ${mrm.chain.size}`,
        "Give a block for each state.",
      );
    const found = checkPartition(mrm.chain, of, (state) => mrm.model.space.describe(state));
    if (options.initial === undefined) return found;
    const findStart = checkStart(options.initial, this.#checker({}).scope);
    return this.#engine.run(options, async (context) => {
      const { initial } = await findStart(mrm, context);
      const fromStart = found.isLumpable
        ? { isMarkov: true, isHomogeneous: true }
        : await checkFromStart(mrm.chain, of, initial, context.task);
      return { ...found, fromStart };
    });
  }

  async #whole({ signal, onProgress }: TaskOptions, what: string): Promise<RewardModel> {
    const mrm = this.#mrm;
    return mrm.model.unbuilt ? this.#engine.run({ signal, onProgress }, (context) => mrm.whole(context, what)) : mrm;
  }

  async #markovModel(options: TaskOptions): Promise<RewardModel> {
    const mrm = await this.#whole(options, "lumping");
    if (mrm.model.timed)
      throw new InputError("only a Markov chain can be lumped, and this model has delays, or rates that vary in time");
    if (mrm.model.semiMarkov)
      throw new InputError("only a Markov chain can be lumped, and this model has delays that are not exponential");
    return mrm;
  }

  #checker({ constants = {} }: SolveOptions, file?: PropertiesFile): QueryChecker {
    const fixed = Object.keys(constants).find((name) => this.#description.scope.hasName(name));
    if (fixed) throw new InputError(`"${fixed}" belongs to the model, which is already built`, "Give it to build().");
    return new QueryChecker(this.#description, { ...constants }, file);
  }

  async #answer(properties: readonly Property[], options: SolveOptions, file?: PropertiesFile): Promise<Result[]> {
    const checker = this.#checker(options, file);
    const questions = properties.map((property) => checker.check(property));
    const findStart = checkStart(options.initial ?? this.#description.initial, checker.scope);
    checker.scope.refuseUnusedGiven();
    const outcomes: Outcome[] = await this.#engine.run(options, async (context) => {
      const mrm = options.initial === undefined ? this.#mrm : await this.#mrm.whole(context, "another start");
      const [base, all] = [{ mrm, start: await findStart(mrm, context), context }, [] as Outcome[][]];
      for (const question of questions) all.push(await answerInFull(question, checker, base, options));
      return all.flat();
    });
    for (const outcome of outcomes)
      if ("error" in outcome)
        throw new ToleranceError(
          `${outcome.query}${outcome.name ? ` (${outcome.name})` : ""}: ${outcome.error}`,
          outcomes,
        );
    return outcomes as Result[];
  }

  async #occupancy(method: typeof timeSpent, time: number, options: SolveOptions): Promise<StateVector> {
    if (!(typeof time === "number" && time >= 0))
      throw new InputError(`a time cannot be ${shown(time)}`, "It must be a number, zero or more.");
    const findStart = checkStart(options.initial ?? this.#description.initial, this.#checker(options).scope);
    return this.#engine.run(options, async (context) => {
      const mrm = await this.#mrm.whole(context, "a number for each state");
      const start = singleStart(await findStart(mrm, context));
      const found = await (mrm.model.timed
        ? timedOccupancy(mrm, method, start.initial, time, context)
        : occupancyOn(mrm, method, start, time, context));
      const { lower, upper, guarantee } = boundsOf(found);
      const vector = { values: found.values, lower, upper, guarantee, method: found.method };
      const total = sumOf(found.values.filter(Number.isFinite));
      if (2 * (found.relative * total + found.absolute) <= allowedWidth(total, context.tolerance)) return vector;
      throw new ToleranceError(`the tolerance ${context.tolerance} was not reached`, [], vector);
    });
  }
}
