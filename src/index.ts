// The package's public surface. All of it must keep working in every later release, so add to it with care.

export { type ErrorLocation, InputError, LimitError, SojournError } from "./errors.js";
export type { SolverOptions } from "./kernels/create.js";
export type { Constants } from "./language/expression/scope.js";
export type { SweepResult } from "./library/experiment.js";
export { createSolver } from "./library/solver.js";
export type { ModelSource } from "./library/sources.js";
export type { Summary } from "./library/summary.js";
export type { RewardVariable, TypedQuery } from "./library/typed-queries.js";
export {
  accumulated,
  average,
  cdf,
  completion,
  derivative,
  elasticity,
  mean,
  median,
  minimum,
  moment,
  pmf,
  quantile,
  rate,
  stddev,
  tail,
  time,
  variance,
} from "./library/typed-queries.js";
export {
  type BuildOptions,
  type Model,
  type SolveOptions,
  type Solver,
  type StateVector,
  type SweepOptions,
  ToleranceError,
} from "./library/types.js";
export type { ReducedModel } from "./methods/absorption/reduced-model.js";
export type { Guarantee } from "./methods/intervals/estimate.js";
export type { PartitionCheck } from "./methods/lumping/check.js";
export type { CsrModel } from "./models/direct/csr-model.js";
export type { State, SuccessorModel } from "./models/direct/successor-model.js";
export { type Distribution, defineModel, type JsonModel } from "./models/json/types.js";
export { defineNet, join, type Marking, type Net } from "./models/net/net.js";
export type { Outcome, Result } from "./query/answer.js";
export type { Progress } from "./task.js";
