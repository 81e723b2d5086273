// The only file that touches @assemblyscript/loader, which its authors have deprecated.
import { instantiate } from "@assemblyscript/loader";

/** The kernels that threads share. A job names one by its place here. */
export const SHARED_KERNELS = ["product", "combine", "dot", "multiplyAdd"] as const;

export type SharedKernel = (typeof SHARED_KERNELS)[number];
export type SerialKernel = "sweep" | "eliminate" | "substitute" | "substituteTransposed";

export type Kernels = Record<SharedKernel, (args: number, from: number, to: number) => void> &
  Record<SerialKernel, (args: number) => number>;

/** The address of the running kernel's arguments, which are eight bytes apart. */
export const ARGUMENTS = 1024;

export async function instantiateKernels(module: WebAssembly.Module, memory: WebAssembly.Memory): Promise<Kernels> {
  const { instance } = await instantiate(module, { env: { memory } });
  return instance.exports as unknown as Kernels;
}
