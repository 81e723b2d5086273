// What the tests and benchmarks reach for beyond the public surface. The build bundles it into build/internals.js.

export { ChainBuilder } from "../../src/chain/builder.js";
export { components } from "../../src/chain/components.js";
export { canReach, reachableFrom } from "../../src/chain/reachability.js";
export { restrict } from "../../src/chain/subchain.js";
export { carriedFiles } from "../../src/cli/batch/disk.js";
export { loadTemplate } from "../../src/cli/batch/load.js";
export { readPoints } from "../../src/cli/batch/points-file.js";
export { openExperiment } from "../../src/cli/batch/run.js";
export * from "../../src/index.js";
export { createBackend } from "../../src/kernels/create.js";
export { Scope } from "../../src/language/expression/scope.js";
export { sourceOf } from "../../src/language/text/source.js";
export { buildModel } from "../../src/library/building.js";
export { parseGrid } from "../../src/library/constants.js";
export { Engine } from "../../src/library/engine.js";
export { Points } from "../../src/library/points.js";
export { templateOf } from "../../src/library/sources.js";
export { eliminationOrder } from "../../src/methods/linear/ordering.js";
export { Poisson } from "../../src/methods/transient/poisson.js";
export { readDistribution } from "../../src/models/json/distribution.js";
export { JsonNode } from "../../src/models/json/node.js";
export { Random } from "../../src/models/laws/random.js";
export { showInterval, showValue } from "../../src/report/digits.js";
export { tableFormat } from "../../src/report/table.js";
export { Task } from "../../src/task.js";
export { fromFragment } from "../../src/workbench/drafts.js";
