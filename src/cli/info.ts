// The `info` command: a model's sizes, shape and names.

import { countTransitions } from "../chain/chain.js";
import { createBackend } from "../kernels/create.js";
import { isMissingValue, missingValues } from "../language/expression/given.js";
import { buildModel, buildOrOpen, withReadingTime } from "../library/building.js";
import { parseConstants } from "../library/constants.js";
import { Engine } from "../library/engine.js";
import { summarize } from "../library/summary.js";
import { smallestCutSets } from "../methods/trees/cut-sets.js";
import { DiagramTooLarge } from "../methods/trees/diagram.js";
import { TooManyStates } from "../models/generation/context.js";
import { ownLabels } from "../models/generation/model.js";
import { modulesOf } from "../models/tree/parts.js";
import type { FaultTree } from "../models/tree/tree.js";
import { csvLine } from "../report/csv.js";
import { jsonLine } from "../report/jsonl.js";
import { printable } from "../report/table.js";
import type { Task } from "../task.js";
import { loadTemplate } from "./batch/load.js";
import type { SolveFlags } from "./flags.js";
import { EXIT, type Terminal } from "./terminal.js";

const MOST_CUT_SETS = 20;

type Facts = Record<string, number | string | readonly string[] | undefined>;

function asTable(facts: Facts): string {
  const show = (value: Facts[string]) =>
    typeof value === "number"
      ? String(Number.isInteger(value) ? value : Number(value.toPrecision(4)))
      : [value].flat().join(", ") || "none";
  const title = (key: string) => key.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
  return Object.entries(facts)
    .map(([key, value]) => `${title(key).padEnd(17)} ${printable(show(value))}\n`)
    .join("");
}

function asCsv(facts: Facts): string {
  const cells = Object.values(facts).map((value) => (typeof value === "number" ? value : [value].flat().join(", ")));
  return csvLine(Object.keys(facts)) + csvLine(cells);
}

async function factsOfTree(tree: FaultTree, task: Task): Promise<Facts> {
  const { elements } = tree;
  const cutSets = await smallestCutSets(tree, MOST_CUT_SETS, task).catch((error) => {
    if (error instanceof DiagramTooLarge) return void task.announce(`no cut sets: ${error.message}`);
    throw error;
  });
  return {
    leaves: elements.filter(({ life }) => life).length,
    gates: elements.filter(({ life }) => !life).length,
    modules: modulesOf(tree).map((gate) => elements[gate].name),
    ...(cutSets && { smallestCutSets: cutSets.map((names) => `{${names.join(", ")}}`) }),
  };
}

/** The labels, rewards and open constants, and the sizes unless they depend on one of those. */
async function factsOf(path: string, flags: SolveFlags, terminal: Terminal): Promise<Facts> {
  const given = parseConstants(flags.const ?? []);
  const settings = { signal: terminal.signal, onProgress: terminal.onProgress, maxStates: flags.maxStates };
  const template = await withReadingTime(() => loadTemplate(path, settings));
  let names: Facts = {};
  try {
    const description = await template(given);
    const { scope, rewardNames } = description;
    if (description.remark) terminal.say(description.remark);
    const unknown = Object.keys(given).filter((name) => !scope.constantNames.includes(name));
    if (unknown.length > 0) terminal.say(`warning: the model has no constant ${unknown.join(", ")}`);
    names = {
      labels: ownLabels(scope.labelNames),
      rewards: rewardNames.map((name, index) => name || `${index + 1}`),
      openConstants: scope.openConstants,
    };
    const engine = new Engine(await createBackend());
    if (description.tree) names = { ...(await factsOfTree(description.tree(), engine.task(settings))), ...names };
    const model = await (description.tree ? buildOrOpen : buildModel)(description, engine, {
      ...settings,
      isOnlyCounted: true,
    });
    if (model.unbuilt) return names;
    const { chain, seconds: buildSeconds } = model;
    const clocks = model.timed?.clocks.map(({ name, law }) => `${name} (mean ${Number(law.moment(1).toPrecision(6))})`);
    if (clocks?.length) names = { delays: [...new Set(clocks)], ...names };
    return { states: chain.size, transitions: countTransitions(chain), ...summarize(model), buildSeconds, ...names };
  } catch (error) {
    if (error instanceof TooManyStates && error.states === Number.POSITIVE_INFINITY) {
      terminal.say(error.message);
      return names;
    }
    if (!isMissingValue(error)) throw error;
    const open = missingValues(error);
    terminal.say(`The sizes depend on open constants: add --const ${open.map((name) => `${name}=...`).join(",")}`);
    // A program cannot even name its labels and rewards without its constants.
    return "openConstants" in names ? names : { openConstants: open };
  }
}

export async function info(path: string, flags: SolveFlags, terminal: Terminal): Promise<number> {
  const facts = await factsOf(path, flags, terminal);
  terminal.print({ table: asTable, csv: asCsv, jsonl: jsonLine }[flags.format ?? "table"](facts));
  return EXIT.answered;
}
