// UMB, the binary format that PRISM and Storm share, in version 1.

import { type StateSet, vectorOf } from "../../chain/arrays.js";
import { ChainBuilder } from "../../chain/builder.js";
import type { Chain } from "../../chain/chain.js";
import { ImpulseTuples } from "../../chain/impulse-tuples.js";
import { InputError, messageOf, orFault, SojournError } from "../../errors.js";
import { tooManyStates } from "../generation/context.js";
import { checkedAmount, checkedDistribution, checkedRate } from "../generation/inputs.js";
import { averagedImpulses, type Imported, type Part, type ReadLimits } from "./imported.js";
import { differsAsPrinted, type InputFile } from "./lines.js";
import { INDEX, readArchive } from "./umb-archive.js";
import { Arrays, type Type, type Values } from "./umb-arrays.js";
import { readValuations, type ValuationClass } from "./umb-valuations.js";

export interface Annotation {
  readonly alias?: string;
  readonly "applies-to": readonly string[];
  readonly type: Type;
  readonly "probability-type"?: Type;
}

export interface Index {
  readonly "format-version": number;
  readonly "file-data"?: { readonly tool?: string };
  readonly "transition-system": Readonly<
    Record<"#players" | "#states" | "#choices" | "#branches", number> &
      Record<"branch-probability-type" | "exit-rate-type", Type> & { time: string }
  >;
  readonly annotations?: Readonly<Record<string, Readonly<Record<string, Annotation>>>>;
  readonly valuations?: { readonly states?: { readonly classes: readonly ValuationClass[] } };
}

/** The annotation in which Sojourn keeps an initial distribution. Other tools see only the states that it covers. */
export const START = { group: "sojourn", id: "initial" };

/** The entries of a chain are numbered in 32 bits. */
const MOST_BRANCHES = 2 ** 31 - 1;

/** An index of the wrong shape shows as a failure to parse it, or to find a part of it. */
function guarded<Value>(file: string, read: () => Value): Value {
  try {
    return read();
  } catch (error) {
    if (error instanceof SojournError) throw error;
    throw new InputError(`${file}: ${INDEX} does not follow the UMB specification (${messageOf(error)})`);
  }
}

function readIndex(bytes: Uint8Array, file: string, maxStates: number): Index {
  const index: Index = JSON.parse(new TextDecoder().decode(bytes));
  const system = index["transition-system"];
  if (index["format-version"] !== 1)
    throw new InputError(`${file} is in version ${index["format-version"]} of UMB, and Sojourn reads version 1`);
  if (system.time !== "stochastic" || system["#players"] !== 0)
    throw new InputError(
      `Sojourn does not support the model type of ${file}, with ${system.time} time and ${system["#players"]} players`,
      "It solves CTMCs.",
    );
  if (system["#states"] > maxStates) throw tooManyStates(maxStates);
  for (const key of ["#states", "#choices", "#branches"] as const) {
    if (!(Number.isInteger(system[key]) && system[key] >= Number(key === "#states") && system[key] <= MOST_BRANCHES))
      throw new InputError(`${file}: ${INDEX} gives ${key} as ${system[key]}`);
  }
  return index;
}

/** The values of an annotation on one kind of entity, once all of them are known to be numbers. */
function readAmounts(arrays: Arrays, folder: string, annotation: Annotation, entity: string, count: number): Values {
  if (annotation["probability-type"])
    throw new InputError(`${arrays.file}: Sojourn does not support the random values of ${folder}`);
  const other = annotation["applies-to"].find((each) => !["states", "choices", "branches"].includes(each));
  if (other !== undefined) throw new InputError(`${arrays.file}: Sojourn does not support ${folder} on ${other}`);
  const name = `annotations/${folder}/${entity}/values.bin`;
  if (!annotation["applies-to"].includes(entity) || !arrays.has(name)) return () => 0;
  const read = arrays.reals(name, count, annotation.type);
  for (let item = 0; item < count; item++) checkedAmount(read(item), () => `${arrays.file}: place ${item} of ${name}`);
  return read;
}

function readLabel(arrays: Arrays, id: string, annotation: Annotation, size: number): StateSet {
  const { type, "applies-to": entities = ["states"], "probability-type": isRandom } = annotation;
  if ((type?.type ?? "bool") !== "bool" || !entities.includes("states") || isRandom)
    throw new InputError(`${arrays.file}: the label aps/${id} does not give each state a boolean`);
  return arrays.set(`annotations/aps/${id}/states/values.bin`, size);
}

/** `actionOf` gives the action of a branch of a choice. */
function readChain(arrays: Arrays, index: Index, actionOf: (choice: number, branch: number) => number): Chain {
  const { "#states": size, "#choices": choices, "#branches": branches, ...system } = index["transition-system"];
  const firstChoice = arrays.stretches("state-to-choices.bin", size, choices);
  const firstBranch = arrays.stretches("choice-to-branches.bin", choices, branches);
  const target = arrays.indices("branch-to-target.bin", branches, size - 1);
  const probability = arrays.reals("branch-to-probability.bin", branches, system["branch-probability-type"]);
  const exit = arrays.reals("state-to-exit-rate.bin", size, system["exit-rate-type"]);
  const builder = new ChainBuilder();
  for (let i = 0; i < size; i++) {
    const [choice, end] = [firstChoice(i), firstChoice(i + 1)];
    if (end > choice + 1) throw arrays.error("state-to-choices.bin", `gives state ${i} several choices`);
    if (exit(i) === 0) continue;
    if (!arrays.has("branch-to-probability.bin")) throw arrays.error("branch-to-probability.bin", "is missing");
    let total = 0;
    for (let k = firstBranch(choice), last = firstBranch(end); k < last; k++) {
      const rate = checkedRate(exit(i) * probability(k), () => `at branch ${k} of ${arrays.file}`);
      builder.add(i, target(k), rate, actionOf(choice, k));
      total += probability(k);
    }
    if (differsAsPrinted(1, total)) throw arrays.error("branch-to-probability.bin", `sums to ${total} for state ${i}`);
  }
  return builder.finish(size);
}

function readModel(arrays: Arrays, index: Index): Imported {
  const { file } = arrays;
  const { annotations, valuations } = index;
  const { "#states": size, "#choices": choices, "#branches": branches } = index["transition-system"];
  const part = <Value>(read: () => Value) => orFault(() => guarded(file, read));
  const group = <Value>(name: string, read: (id: string, annotation: Annotation) => Value) =>
    Object.entries(annotations?.[name] ?? {}).map(
      ([id, annotation]) => [String(annotation?.alias ?? id), part(() => read(id, annotation))] as const,
    );

  const rewards = group("rewards", (id, annotation) => ({
    rates: vectorOf(size, readAmounts(arrays, `rewards/${id}`, annotation, "states", size)),
    onChoice: readAmounts(arrays, `rewards/${id}`, annotation, "choices", choices),
    onBranch: readAmounts(arrays, `rewards/${id}`, annotation, "branches", branches),
    isAveraged: annotation["applies-to"].includes("choices") && /storm/i.test(index["file-data"]?.tool ?? ""),
  }));
  const tuples = new ImpulseTuples(rewards.length);
  const chain = readChain(arrays, index, (choice, branch) => {
    for (let r = 0; r < rewards.length; r++) {
      const reward = rewards[r][1];
      if (!(reward instanceof InputError)) tuples.next[r] = reward.onChoice(choice) + reward.onBranch(branch);
    }
    return tuples.action();
  });

  const labels = new Map<string, Part<StateSet>>(group("aps", (id, label) => readLabel(arrays, id, label, size)));
  const readStarts = () => arrays.set("state-is-initial.bin", size);
  if (arrays.has("state-is-initial.bin")) labels.set("init", part(readStarts));
  const start = annotations?.[START.group]?.[START.id];
  const initial = part(() => {
    const amounts = start && readAmounts(arrays, `${START.group}/${START.id}`, start, "states", size);
    return amounts && checkedDistribution(vectorOf(size, amounts), size, `the initial distribution of ${file}`);
  });
  if (initial instanceof InputError) labels.set("init", initial);
  const classes = valuations?.states?.classes;
  return {
    chain,
    labels,
    rewards: rewards.map(([name, reward], r) => {
      if (reward instanceof InputError) return [name, reward];
      const read = { rates: reward.rates, impulses: tuples.impulses(r) };
      return [name, reward.isAveraged ? averagedImpulses(read, name, file) : read];
    }),
    initial: initial instanceof InputError ? undefined : initial,
    valuations: classes?.length ? part(() => readValuations(arrays, classes, size)) : undefined,
  };
}

export async function readUmb(file: InputFile, { task, maxStates }: ReadLimits): Promise<Imported> {
  let index: Index | undefined;
  const entries = await readArchive(file, task, (bytes) => {
    index = guarded(file.name, () => readIndex(bytes, file.name, maxStates));
    const { "#states": states, "#branches": branches } = index["transition-system"];
    return 2 ** 24 + 1024 * states + 64 * branches;
  });
  if (!index) throw new InputError(`${file.name} has no ${INDEX}, so it is not a UMB model`);
  if (index["transition-system"]["#branches"] > 0 && !entries.has("state-to-exit-rate.bin"))
    task.announce(`${file.name} has branches but no exit rates, so all its rates are 0 and it has no transitions`);
  return guarded(file.name, () => readModel(new Arrays(file.name, entries), index as Index));
}
