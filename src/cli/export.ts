// The export command: writes a model as another tool's files.

import { createWriteStream, existsSync, renameSync, rmSync } from "node:fs";
import { extname } from "node:path";
import { pipeline } from "node:stream/promises";
import { membersOf } from "../chain/arrays.js";
import { InputError, orFault, SojournError } from "../errors.js";
import { createBackend } from "../kernels/create.js";
import { buildModel } from "../library/building.js";
import { parseConstants } from "../library/constants.js";
import { Engine } from "../library/engine.js";
import { rewardEndings } from "../models/exchange/explicit-reader.js";
import { writeExplicit } from "../models/exchange/explicit-writer.js";
import type { Exported, OutputFile } from "../models/exchange/exported.js";
import { writeGraphviz } from "../models/exchange/graphviz.js";
import { writeJsonModel } from "../models/exchange/json-writer.js";
import { writeMatrixMarket } from "../models/exchange/matrix-market.js";
import { writeUmb } from "../models/exchange/umb-writer.js";
import { ownLabels } from "../models/generation/model.js";
import { QueryChecker } from "../query/checker.js";
import { RewardModel } from "../query/reward-model.js";
import { fileError } from "./batch/disk.js";
import { loadTemplate, PACKINGS } from "./batch/load.js";
import type { SolveFlags } from "./flags.js";
import { EXIT, type Terminal } from "./terminal.js";

const WRITERS = new Map<string, (exported: Exported) => OutputFile[]>([
  [".json", writeJsonModel],
  [".umb", writeUmb],
  [".tra", writeExplicit],
  [".mtx", writeMatrixMarket],
  [".dot", writeGraphviz],
  [".gv", writeGraphviz],
]);

/** No file is replaced until all are written. */
async function writeAll(files: readonly OutputFile[], signal: AbortSignal): Promise<void> {
  const temporary = (path: string) => `${path}.${process.pid}.part`;
  let current = "";
  try {
    for (const [path, content] of files) {
      current = path;
      await pipeline(content as AsyncIterable<Uint8Array>, createWriteStream(temporary(path)), { signal });
    }
    for (const [path] of files) renameSync(temporary(path), path);
  } catch (error) {
    for (const [path] of files) if (existsSync(temporary(path))) rmSync(temporary(path));
    throw error instanceof SojournError ? error : fileError("write", current, error);
  }
}

/** The plain and compressed files that would be read for a name. */
const formsOf = (path: string): string[] =>
  PACKINGS.map((packing) => path + packing).filter((each) => existsSync(each));
const isThere = (path: string): boolean => formsOf(path).length > 0;

/** Files of an earlier export that would be read as parts of this one. */
function leftovers(base: string, written: readonly string[]): string[] {
  const numbers = rewardEndings((ending) => isThere(base + ending) || written.includes(base + ending));
  const endings = [".sta", ...numbers.flatMap((number) => [`${number}.srew`, `${number}.trew`])];
  return endings.flatMap((ending) => (written.includes(base + ending) ? [] : formsOf(base + ending)));
}

/** Rewards go by number, so those of m.tra can have the name that m1.tra and its own have. Gives the other .tra file. */
function rivalOf(base: string, written: readonly string[]): string | undefined {
  const asOwner = written
    .map((path) => path.replace(/\.[st]rew$/, ".tra"))
    .find((path) => path !== `${base}.tra` && path.endsWith(".tra") && isThere(path));
  if (asOwner) return asOwner;
  const digits = /\d*$/.exec(base)?.[0].length ?? 0;
  const stems = Array.from({ length: digits }, (_, d) => base.slice(0, -d - 1));
  const numbersOf = (stem: string) => rewardEndings((ending) => isThere(stem + ending));
  const stem = stems.find((each) => isThere(`${each}.tra`) && numbersOf(each).includes(base.slice(each.length)));
  return stem && `${stem}.tra`;
}

export async function exportModel(path: string, out: string, flags: SolveFlags, terminal: Terminal): Promise<number> {
  const { signal, onProgress } = terminal;
  const extension = extname(out).toLowerCase();
  const write = WRITERS.get(extension);
  if (!write)
    throw new InputError(
      `the name ${out} does not say what to write`,
      `End it in one of ${[...WRITERS.keys()].join(", ")}.`,
    );
  const refuseExisting = (paths: readonly string[]) => {
    const taken = paths.find((path) => existsSync(path));
    if (taken && !flags.overwrite) throw new InputError(`${taken} already exists`, "Add --overwrite to replace it.");
  };
  refuseExisting([out]);
  const settings = { signal, onProgress, maxStates: flags.maxStates };
  const given = parseConstants(flags.const ?? []);
  const description = await (await loadTemplate(path, settings))(given);
  const { scope, rewardNames } = description;
  new QueryChecker(description, given).scope.refuseUnusedGiven();
  const mrm = new RewardModel(await buildModel(description, new Engine(await createBackend()), settings));
  const hasStart = !(orFault(() => mrm.set("init")) instanceof InputError);
  const model = hasStart ? mrm.model : { ...mrm.model, initial: new Float64Array(mrm.chain.size) };
  const at = { source: { file: path, text: "" }, offset: 0 };
  const base = out.slice(0, -extension.length);
  const statesOf = (name: string) => mrm.states(scope.term({ kind: "quoted", name, at }));
  const files = write({
    model,
    labels: ["deadlock", ...ownLabels(scope.labelNames)].map((name) => [name, statesOf(name)]),
    rewards: rewardNames.map((name, index) => [name, mrm.reward(index)]),
  }).map(([ending, content], f): OutputFile => [f === 0 ? out : base + ending, content]);
  const paths = files.map(([path]) => path);
  const rival = extension === ".tra" ? rivalOf(base, paths) : undefined;
  if (rival)
    throw new InputError(
      `the numbered reward files of ${out} and ${rival} would be mixed up`,
      "Choose another name or folder.",
    );
  refuseExisting(paths);
  const stale = extension === ".tra" ? leftovers(base, paths) : [];
  if (stale.length > 0)
    throw new InputError(
      `${stale.join(", ")} would be read as part of this model`,
      "Remove them, or choose another name.",
    );
  await writeAll(files, signal);
  terminal.say(`wrote ${paths.join(", ")}`);
  for (const [name, { message }] of scope.names.unreadable)
    terminal.say(`warning: ${name ? `the variable "${name}" is` : "the variables are"} left out: ${message}`);
  if (extension === ".json")
    terminal.say("The file holds the chain and no questions: ask them with -q, by its labels and rewards");
  if (!hasStart) terminal.say("The model names no initial state, so solve it with --initial");
  else if (extension === ".mtx")
    terminal.say(
      `A matrix has no labels, rewards or start. To start as the model does, add --initial state=${membersOf(model.initial)[0]}`,
    );
  else if (extension === ".json" && model.hasSeveralStarts)
    terminal.say("The model has several initial states, which the file makes equally likely");
  else if (description.initial !== undefined)
    terminal.say(`To start as the model does, add --initial ${description.initial}`);
  return EXIT.answered;
}
