// What the tests and benchmarks reach for beyond the public surface. The build bundles it into build/internals.js.

export { ChainBuilder } from "../../src/chain/builder.js";
export { components } from "../../src/chain/components.js";
export { restrict } from "../../src/chain/subchain.js";
export { loadTemplate } from "../../src/cli/files.js";
export * from "../../src/index.js";
export { createBackend } from "../../src/kernels/create.js";
export { eliminationOrder } from "../../src/methods/linear/ordering.js";
export { Poisson } from "../../src/methods/transient/poisson.js";
export { showInterval, showValue } from "../../src/report/digits.js";
export { Task } from "../../src/task.js";
