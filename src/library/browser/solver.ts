// The solver of a page: a stand-in for one that lives in a worker.

import type { SolverOptions } from "../../kernels/create.js";
import { Layout, type StateVariable } from "../../models/generation/layout.js";
import { StateSpace } from "../../models/generation/state-space.js";
import type { SweepResult } from "../experiment.js";
import { checkedIndex } from "../model.js";
import { createSolver as createOwnSolver } from "../solver.js";
import type { Model, Solver } from "../types.js";
import { Channel } from "./channel.js";
import { portableOf } from "./portable.js";

/** The bundled text of host.ts. Being text, it needs no second file and nothing of a bundler. */
declare const HOST_SCRIPT: string;

interface Built {
  readonly facts: Pick<Model, "states" | "transitions" | "buildSeconds" | "labels" | "rewards" | "stateNames">;
  readonly variables: readonly StateVariable[];
  readonly keys: Int32Array;
}

/** Functions cannot go to a worker, so such a model is generated in the page. */
const hasFunctions = (source: unknown): boolean =>
  typeof source === "object" && source !== null && ("definition" in source || "successors" in source);

function remoteModel(channel: Channel, id: number, { facts, variables, keys }: Built): Model {
  const space = new StateSpace(new Layout(variables), keys, facts.states);
  const withOptions =
    (method: string) =>
    <Value>(first?: unknown, options = {}) =>
      channel.call<Value>(id, method, [first], options);
  return {
    ...facts,
    state: (index) => space.record(checkedIndex(index, facts.states)),
    summary: () => channel.call(id, "summary", []),
    solve: withOptions("solve"),
    solveProperties: withOptions("solveProperties"),
    solveFromEachState: withOptions("solveFromEachState"),
    probabilities: withOptions("probabilities"),
    timeSpent: withOptions("timeSpent"),
    reduce: withOptions("reduce"),
    lump: (options = {}) => channel.call(id, "lump", [], options),
    checkPartition: withOptions("checkPartition"),
  };
}

/** In a page it solves in a worker of its own. In a worker it solves there. */
export async function createSolver(options: SolverOptions = {}): Promise<Solver> {
  if (typeof document === "undefined") return createOwnSolver(options);
  const channel = new Channel(HOST_SCRIPT);
  const kind = await channel.call<Pick<Solver, "backend" | "threads">>(0, "create", [options]).catch((error) => {
    channel.end("the solver did not start");
    throw error;
  });
  const unreachable = new FinalizationRegistry((release: number) => channel.send({ release }));
  let inPage: Promise<Solver> | undefined;
  const pageSolver = () => {
    inPage ??= createOwnSolver(options);
    return inPage;
  };
  return {
    ...kind,
    async build(source, settings = {}) {
      const own = hasFunctions(source) ? await (await pageSolver()).build(source, settings) : undefined;
      const sent = own ? portableOf(own) : source;
      if (own && !sent) return own;
      const { id, done, forget } = channel.start<Built>(
        0,
        "build",
        [sent],
        own ? { signal: settings.signal } : settings,
      );
      const model = {
        ...remoteModel(channel, id, await done.finally(forget)),
        ...(own && { buildSeconds: own.buildSeconds }),
      };
      unreachable.register(model, id);
      return model;
    },
    async *sweep(source, settings) {
      const { signal, onProgress, maxStates } = settings ?? {};
      // A model that needs the sweep's constants, or fails, is left to the sweep itself.
      const sent = hasFunctions(source)
        ? await (await pageSolver()).build(source, { signal, onProgress, maxStates }).then(portableOf, () => undefined)
        : source;
      if (hasFunctions(source) && !sent) return yield* (await pageSolver()).sweep(source, settings);
      const { id, done, forget } = channel.start(0, "sweep", [sent], settings);
      try {
        await done;
        for (;;) {
          const next = await channel.call<IteratorResult<SweepResult>>(id, "next", [], { signal: settings.signal });
          if (next.done) return;
          yield next.value;
        }
      } finally {
        forget();
        channel.send({ release: id });
      }
    },
    async dispose() {
      channel.end("the solver has been disposed");
      await (await inPage)?.dispose();
    },
  };
}
