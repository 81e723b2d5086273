// The only file that touches @assemblyscript/loader, which its authors have deprecated.
import { instantiateSync } from "@assemblyscript/loader";

/** The kernels that threads share. A job names one by its place here. */
export const SHARED_KERNELS = [
  "product",
  "blockProduct",
  "blockSweep",
  "combine",
  "weigh",
  "addMagnitude",
  "dot",
  "project",
  "expand",
  "exponentials",
  "multiplyAdd",
  "occupation",
] as const;

export type SharedKernel = (typeof SHARED_KERNELS)[number];
export type SerialKernel =
  | "sweep"
  | "eliminate"
  | "substitute"
  | "substituteTransposed"
  | "factorizeComplex"
  | "substituteComplex"
  | "multiplyComplex"
  | "weisberg";

export type Kernels = Record<SharedKernel, (record: number, from: number, to: number) => void> &
  Record<SerialKernel, (record: number) => number>;

export function instantiateKernels(module: WebAssembly.Module, memory: WebAssembly.Memory): Kernels {
  // The asynchronous form makes Node load its whole HTTP client, to see whether the module is a Response.
  const { instance } = instantiateSync(module, { env: { memory } });
  return instance.exports as unknown as Kernels;
}
