// The script of the worker that holds a page's solver.

import type { Progress } from "../../task.js";
import { builtOf, type GeneratedModel } from "../model.js";
import { createSolver } from "../solver.js";
import { type Call, dataOf, type Reply, type Request } from "./messages.js";

const objects = new Map<number, unknown>();
const running = new Map<number, AbortController>();
const reply = (message: Reply) => postMessage(message);

async function perform({ id, target, method, args, optionsAt }: Call): Promise<unknown> {
  if (method === "create") {
    const solver = await createSolver(args[0] as object);
    objects.set(0, solver);
    return { backend: solver.backend, threads: solver.threads };
  }
  const stop = new AbortController();
  running.set(id, stop);
  const watch = { signal: stop.signal, onProgress: (progress: Progress) => reply({ id, progress }) };
  const given = args.map((each, a) => (a === optionsAt ? { ...(each as object), ...watch } : each));
  const value = await (objects.get(target) as Record<string, (...args: unknown[]) => unknown>)[method](...given);
  if (method !== "build" && method !== "sweep") return value;
  objects.set(id, value);
  if (method === "sweep") return undefined;
  const { layout, keys } = builtOf(value as GeneratedModel).space;
  return { facts: { ...(value as object) }, variables: layout.variables, keys };
}

self.onmessage = async ({ data }: MessageEvent<Request>) => {
  if ("abort" in data) running.get(data.abort)?.abort();
  else if ("release" in data) for (const table of [objects, running]) table.delete(data.release);
  else {
    try {
      reply({ id: data.id, value: await perform(data) });
    } catch (error) {
      reply({ id: data.id, error: dataOf(error) });
    }
    // A sweep goes on after the call that made it.
    if (data.method !== "sweep") running.delete(data.id);
  }
};
