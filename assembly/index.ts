// The kernels. They allocate nothing and hold no state: src/kernels/wasm owns the memory and lays out all data.
//
// Each takes one record of src/kernels/wasm/layouts.ts. Those that threads share also take a range of blocks, and give
// the same bits however the blocks are dealt out.
export { expand, project } from "./basis";
export { blockProduct, blockSweep } from "./blocks";
export { factorizeComplex, multiplyComplex, substituteComplex } from "./complex-elimination";
export { multiplyAdd } from "./dense";
export { eliminate, substitute, substituteTransposed } from "./elimination";
export { exponentials } from "./exponential";
export { occupation } from "./occupation";
export { product } from "./product";
export { sweep } from "./sweep";
export { addMagnitude, combine, dot, weigh } from "./vectors";
export { weisberg } from "./weisberg";
