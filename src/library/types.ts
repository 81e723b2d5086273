// The library's interfaces. Whatever is here is promised for good.

import { SojournError } from "../errors.js";
import type { Constants } from "../language/expression/scope.js";
import type { ReducedModel } from "../methods/absorption/reduced-model.js";
import type { Guarantee } from "../methods/intervals/estimate.js";
import type { PartitionCheck } from "../methods/lumping/check.js";
import type { State } from "../models/direct/successor-model.js";
import type { Outcome, Result } from "../query/answer.js";
import type { Extras } from "../query/in-full.js";
import type { TaskOptions } from "../task.js";
import type { SweepResult } from "./experiment.js";
import type { Grid } from "./points.js";
import type { MethodOptions } from "./settings.js";
import type { ModelSource } from "./sources.js";
import type { Summary } from "./summary.js";
import type { TypedQuery } from "./typed-queries.js";

export interface BuildOptions extends TaskOptions {
  /** Values for the model's constants. They replace those that it has. */
  readonly constants?: Constants;
  /** 20,000,000 by default. */
  readonly maxStates?: number;
  /** The name that errors give the model's text. */
  readonly file?: string;
}

export interface SolveOptions extends TaskOptions, MethodOptions, Extras {
  /** Values for constants that only the queries use. */
  readonly constants?: Constants;
  /** Where to start in place of the model's own start: a probability for each state, a condition that one state meets, or "steady" for the long-run distribution. */
  readonly initial?: string | ArrayLike<number>;
}

export type PropertiesOptions = SolveOptions & { readonly names?: readonly string[] };

export interface SweepOptions extends Omit<BuildOptions & SolveOptions, "constants"> {
  readonly queries: readonly (string | TypedQuery)[];
  /** For each constant a value, a list or a range. Every combination is a point. */
  readonly constants?: Grid;
  /** Points given one by one. Each is combined with all those of `constants`. */
  readonly points?: readonly Constants[];
  /** "NAME=LOW:HIGH": each query is a condition, and its result is the value of that constant at which it turns. */
  readonly find?: string;
  /** A law for some constants, such as "lognormal(-7, 0.5)". The results are then summaries over `samples` points. */
  readonly uncertain?: Readonly<Record<string, string>>;
}

/** A number for each state, with its interval. */
export interface StateVector {
  readonly values: Float64Array;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly guarantee: Guarantee;
  readonly method: string;
}

/** A generated chain. All queries reuse it. */
export interface Model {
  /** Both are NaN where the model is too large to build. States are then generated for each query. */
  readonly states: number;
  readonly transitions: number;
  readonly buildSeconds: number;
  readonly labels: readonly string[];
  readonly rewards: readonly string[];
  /** The names of the states, for a model that gives them names. */
  readonly stateNames?: readonly string[];
  /** The values of the variables in a state. States count from 0. */
  state(index: number): State;
  summary(): Promise<Summary>;
  /** One result, or one for each point of the query's range. */
  solve(query: TypedQuery, options?: SolveOptions): Promise<Result<number>[]>;
  solve(query: string | TypedQuery, options?: SolveOptions): Promise<Result[]>;
  /** The results of a PRISM properties file: of all its properties, or of those in `names`. */
  solveProperties(text: string | Uint8Array, options?: PropertiesOptions): Promise<Result[]>;
  /** The answer to a query from each state as the start. False is 0 and true is 1. */
  solveFromEachState(query: string | TypedQuery, options?: Omit<SolveOptions, "initial">): Promise<StateVector>;
  /** The probability of each state at a time; Infinity for the long run. */
  probabilities(time: number, options?: SolveOptions): Promise<StateVector>;
  /** The mean time spent in each state up to a time, which may be Infinity. */
  timeSpent(time: number, options?: SolveOptions): Promise<StateVector>;
  /** The coarsest partition that passes the lumping test and respects the given rewards and labels; by default, all. */
  lump(
    options?: TaskOptions & { readonly rewards?: readonly string[]; readonly labels?: readonly string[] },
  ): Promise<{ blocks: number; blockOf: Int32Array }>;
  /** Tests a partition, given as a number for each state or as an expression over the variables. With `initial`, also from that start. */
  checkPartition(
    blocks: string | ArrayLike<number>,
    options?: TaskOptions & Pick<SolveOptions, "initial">,
  ): Promise<PartitionCheck>;
  /** The model without the transient states in which a reward is zero. With `until`, the states that meet it absorb. */
  reduce(reward?: string, options?: SolveOptions & { readonly until?: string }): Promise<ReducedModel>;
}

/** It owns the Wasm memory and the threads. Calls may overlap: they run one after another. */
export interface Solver {
  readonly backend: "wasm" | "js";
  readonly threads: number;
  build<Example extends State>(source: ModelSource<Example>, options?: BuildOptions): Promise<Model>;
  /** Answers the queries at each point. Points that share a chain come together. A failure has `error`, and stops nothing. */
  sweep<Example extends State>(source: ModelSource<Example>, options: SweepOptions): AsyncIterable<SweepResult>;
  /** Stops work in progress, and frees the memory and the threads. */
  dispose(): Promise<void>;
}

/** An answer missed its tolerance, or a threshold is undecided. */
export class ToleranceError extends SojournError {
  override name = "ToleranceError";

  constructor(
    message: string,
    /** All that was asked for. Those that fell short have `error` in place of `value`, and their best interval. */
    readonly outcomes: readonly Outcome[] = [],
    /** The best that was found, where a vector was asked for. */
    readonly vector?: StateVector,
  ) {
    super(message);
  }
}
