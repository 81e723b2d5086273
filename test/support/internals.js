// What the tests and benchmarks reach for beyond the public surface. The build bundles it into build/internals.js.

export { buildModel } from "../../src/api/building.js";
export { parseGrid } from "../../src/api/constants.js";
export { Engine } from "../../src/api/engine.js";
export { Points } from "../../src/api/points.js";
export { templateOf } from "../../src/api/sources.js";
export { carriedFiles } from "../../src/batch/disk.js";
export { loadTemplate } from "../../src/batch/load.js";
export { openStudy } from "../../src/batch/plan.js";
export { readPoints } from "../../src/batch/points-file.js";
export { ChainBuilder } from "../../src/chain/builder.js";
export { components } from "../../src/chain/components.js";
export { canReach, reachableFrom } from "../../src/chain/reachability.js";
export { restrict } from "../../src/chain/subchain.js";
export { Scope } from "../../src/expression/scope.js";
export * from "../../src/index.js";
export { readDistribution } from "../../src/json/distribution.js";
export { JsonNode } from "../../src/json/node.js";
export { createBackend } from "../../src/kernels/create.js";
export { Random } from "../../src/laws/random.js";
export { eliminationOrder } from "../../src/methods/linear/ordering.js";
export { Poisson } from "../../src/methods/transient/poisson.js";
export { showInterval, showValue } from "../../src/report/digits.js";
export { tableFormat } from "../../src/report/table.js";
export { Task } from "../../src/task.js";
export { sourceOf } from "../../src/text/source.js";
export { fromFragment } from "../../src/web/work.js";
