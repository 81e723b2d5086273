// The package's public surface. All of it must keep working in every later release, so add to it with care.
export { createSolver } from "./api/solver.js";
export type { ModelSource } from "./api/sources.js";
export type { SweepResult } from "./api/study.js";
export type { Summary } from "./api/summary.js";
export type { RewardVariable, TypedQuery } from "./api/typed-queries.js";
export {
  accumulated,
  average,
  cdf,
  completion,
  mean,
  minimum,
  moment,
  pmf,
  quantile,
  rate,
  stddev,
  tail,
  time,
  variance,
} from "./api/typed-queries.js";
export {
  type BuildOptions,
  type Model,
  type SolveOptions,
  type Solver,
  type StateVector,
  type SweepOptions,
  ToleranceError,
} from "./api/types.js";
export type { CsrModel } from "./direct/csr-model.js";
export type { State, SuccessorModel } from "./direct/successor-model.js";
export { type ErrorLocation, InputError, LimitError, SojournError } from "./errors.js";
export type { Constants } from "./expression/scope.js";
export { type Distribution, defineModel, type JsonModel } from "./json/types.js";
export type { SolverOptions } from "./kernels/create.js";
export type { Guarantee } from "./methods/estimate.js";
export type { PartitionCheck } from "./methods/lumping/check.js";
export type { ReducedModel } from "./methods/total/reduced-model.js";
export { defineNet, join, type Marking, type Net } from "./net/net.js";
export type { Outcome, Result } from "./query/answer.js";
export type { Progress } from "./task.js";
