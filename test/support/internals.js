// What the tests and benchmarks reach for beyond the public surface. The build bundles it into build/internals.js.

export { ChainBuilder } from "../../src/chain/builder.js";
export { components } from "../../src/chain/components.js";
export { restrict } from "../../src/chain/subchain.js";
export { loadTemplate } from "../../src/cli/files.js";
export { Scope } from "../../src/expression/scope.js";
export * from "../../src/index.js";
export { readDistribution } from "../../src/json/distribution.js";
export { JsonNode } from "../../src/json/node.js";
export { createBackend } from "../../src/kernels/create.js";
export { Random } from "../../src/laws/random.js";
export { eliminationOrder } from "../../src/methods/linear/ordering.js";
export { Poisson } from "../../src/methods/transient/poisson.js";
export { showInterval, showValue } from "../../src/report/digits.js";
export { Task } from "../../src/task.js";
