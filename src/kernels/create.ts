// Makes the backend that the solver's options ask for.

import { platform } from "#threads";
import { InputError, messageOf } from "../errors.js";
import type { Backend } from "./backend.js";
import { JsBackend } from "./js/backend.js";
import { WasmBackend } from "./wasm/backend.js";

/** More threads than this only wait for memory. */
const DEFAULT_MOST_THREADS = 16;
const MOST_THREADS = 256;

export interface SolverOptions {
  /** By default "wasm", or "js" where the engine lacks Wasm with SIMD. */
  readonly backend?: "wasm" | "js";
  /** By default one for each core, up to 16. They start only when a model is large enough to need them. */
  readonly threads?: number;
}

export async function createBackend({ backend, threads }: SolverOptions = {}): Promise<Backend> {
  if (backend !== undefined && backend !== "wasm" && backend !== "js") {
    throw new InputError(`there is no backend ${JSON.stringify(backend)}`, 'Use "wasm" or "js".');
  }
  if (threads !== undefined && !(Number.isInteger(threads) && threads >= 1 && threads <= MOST_THREADS)) {
    throw new InputError(
      `the number of threads cannot be ${threads}`,
      `Give a whole number from 1 to ${MOST_THREADS}.`,
    );
  }
  if (backend === "js") return new JsBackend();
  try {
    const wanted = threads ?? Math.min(platform.available(), DEFAULT_MOST_THREADS);
    return await WasmBackend.create(platform.canShareMemory ? wanted : 1);
  } catch (error) {
    if (backend === undefined) return new JsBackend();
    throw new InputError(`the Wasm backend cannot start here (${messageOf(error)})`, 'Use the "js" backend.');
  }
}
