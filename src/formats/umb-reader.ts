// UMB, the binary format that PRISM and Storm share, in version 1.
import { type StateSet, setWhere, vectorOf } from "../chain/arrays.js";
import { ChainBuilder } from "../chain/builder.js";
import { ImpulseTuples } from "../chain/impulse-tuples.js";
import { InputError, messageOf, SojournError } from "../errors.js";
import { tooManyStates } from "../explore/context.js";
import { checkedAmount, checkedDistribution, checkedRate } from "../explore/inputs.js";
import type { Imported, Reading, Valuations } from "./imported.js";
import { PRINTED_TOLERANCE } from "./imported.js";
import type { InputFile } from "./lines.js";
import { INDEX, readArchive } from "./umb-archive.js";

interface Type {
  readonly type: string;
  readonly size?: number;
}

export interface Annotation {
  readonly alias?: string;
  readonly "applies-to": readonly string[];
  readonly type: Type;
  readonly "probability-type"?: Type;
}

export type Field =
  | { readonly padding: number }
  | { readonly name: string; readonly type: Type; readonly offset?: number; readonly "is-optional"?: boolean };

export interface Index {
  readonly "format-version": number;
  readonly "transition-system": Readonly<
    Record<"#players" | "#states" | "#choices" | "#branches", number> &
      Record<"branch-probability-type" | "exit-rate-type", Type> & { time: string }
  >;
  readonly annotations?: Readonly<Record<string, Readonly<Record<string, Annotation>>>>;
  readonly valuations?: { readonly states?: { readonly classes: readonly { readonly variables: readonly Field[] }[] } };
}

/** The annotation in which Sojourn keeps an initial distribution. Other tools see only the states that it covers. */
export const START = { group: "sojourn", id: "initial" };

class Archive {
  constructor(
    private readonly file: string,
    private readonly entries: ReadonlyMap<string, Uint8Array>,
  ) {}

  has(name: string): boolean {
    return this.entries.has(name);
  }

  error(name: string, reason: string): InputError {
    return new InputError(`${this.file}: ${name} ${reason}`, "Export the model again.");
  }

  view(name: string, bytes: number): DataView {
    const found = this.entries.get(name);
    if (found?.length === bytes) return new DataView(found.buffer);
    throw this.error(name, found ? `has ${found.length} bytes, where the index calls for ${bytes}` : "is missing");
  }

  /** Whole numbers that are at most `most`. */
  indices(name: string, count: number, most: number): (item: number) => number {
    const view = this.view(name, 8 * count);
    return (item) => {
      const value = view.getUint32(8 * item, true) + 2 ** 32 * view.getUint32(8 * item + 4, true);
      if (value > most) throw this.error(name, `has ${value} at place ${item}, where the most is ${most}`);
      return value;
    };
  }

  /** Where the stretch of each item starts. With no such file, each has one place. */
  stretches(name: string, count: number, total: number): (item: number) => number {
    const start = this.has(name) || count !== total ? this.indices(name, count + 1, total) : (item: number) => item;
    for (let item = 0; item < count; item++)
      if (start(item + 1) < start(item)) throw this.error(name, `falls at place ${item + 1}`);
    if (start(0) !== 0 || start(count) !== total) throw this.error(name, `does not run from 0 to ${total}`);
    return start;
  }

  reals(name: string, count: number, { type, size = 128 }: Type): (item: number) => number {
    if (type !== "double" && !(type === "rational" && size === 128))
      throw new InputError(
        `${this.file}: Sojourn does not support the numbers in ${name}, which are of type ${type}`,
        "Export the model with doubles.",
      );
    const view = this.view(name, (type === "double" ? 8 : 16) * count);
    if (type === "double") return (item) => view.getFloat64(8 * item, true);
    return (item) => Number(view.getBigInt64(16 * item, true)) / Number(view.getBigUint64(16 * item + 8, true));
  }

  set(name: string, size: number): StateSet {
    const view = this.view(name, 8 * Math.ceil(size / 64));
    return setWhere(size, (i) => (view.getUint8(i >> 3) >> (i & 7)) & 1);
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
  for (const key of ["#states", "#choices", "#branches"] as const) {
    if (!(Number.isInteger(system[key]) && system[key] >= Number(key === "#states")))
      throw new InputError(`${file}: ${INDEX} gives ${key} as ${system[key]}`);
  }
  if (system["#states"] > maxStates) throw tooManyStates(maxStates);
  return index;
}

/** The variables that are whole numbers or booleans. A query cannot name the others. */
function readValuations(archive: Archive, fields: readonly Field[], size: number): Valuations {
  const name = "valuations/states/valuations.bin";
  let bits = 0;
  const variables = fields.flatMap((field) => {
    const start = bits;
    const length = "padding" in field ? field.padding : (field.type.size ?? (field.type.type === "bool" ? 1 : 64));
    bits += length + Number("name" in field && field["is-optional"] === true);
    if ("padding" in field || field["is-optional"] || length > 64 || !["bool", "int", "uint"].includes(field.type.type))
      return [];
    return [
      {
        ...field,
        name: String(field.name),
        start,
        length,
        isSigned: field.type.type === "int",
        type: field.type.type === "bool" ? ("bool" as const) : ("int" as const),
      },
    ];
  });
  const view = archive.view(name, (size * bits) / 8);
  return {
    variables,
    value(state, v) {
      const { start, length, isSigned, type, offset = 0 } = variables[v];
      let value = 0;
      for (let b = length - 1, at = start + b; b >= 0; b--, at--) {
        const bit = (view.getUint8((state * bits) / 8 + (at >> 3)) >> (at & 7)) & 1;
        value = 2 * value + (isSigned && b === length - 1 ? -bit : bit);
      }
      if (type === "bool") return Number(value !== 0);
      if (((value + offset) | 0) !== value + offset)
        throw archive.error(
          name,
          `gives "${variables[v].name}" the value ${value + offset}, which is not a 32-bit integer`,
        );
      return value + offset;
    },
  };
}

function readModel(
  archive: Archive,
  { "transition-system": system, annotations = {}, valuations }: Index,
  file: string,
): Imported {
  const { "#states": size, "#choices": choices, "#branches": branches } = system;
  const firstChoice = archive.stretches("state-to-choices.bin", size, choices);
  const firstBranch = archive.stretches("choice-to-branches.bin", choices, branches);
  const target = archive.indices("branch-to-target.bin", branches, size - 1);
  const probability = archive.reals("branch-to-probability.bin", branches, system["branch-probability-type"]);
  const exit = archive.reals("state-to-exit-rate.bin", size, system["exit-rate-type"]);
  const amounts = (
    folder: string,
    annotation: Annotation,
    entity: string,
    count: number,
  ): ((item: number) => number) => {
    if (annotation["probability-type"])
      throw new InputError(`${file}: Sojourn does not support the random values of ${folder}`);
    if (!annotation["applies-to"].includes(entity)) return () => 0;
    const read = archive.reals(`annotations/${folder}/${entity}/values.bin`, count, annotation.type);
    return (item) => checkedAmount(read(item), () => `${file}: place ${item} of ${folder}`);
  };
  const rewards = Object.entries(annotations.rewards ?? {}).map(([id, annotation]) => ({
    name: String(annotation.alias ?? id),
    rates: vectorOf(size, amounts(`rewards/${id}`, annotation, "states", size)),
    onChoice: amounts(`rewards/${id}`, annotation, "choices", choices),
    onBranch: amounts(`rewards/${id}`, annotation, "branches", branches),
  }));

  const [builder, tuples] = [new ChainBuilder(), new ImpulseTuples(rewards.length)];
  for (let i = 0; i < size; i++) {
    const [choice, end] = [firstChoice(i), firstChoice(i + 1)];
    if (end > choice + 1) throw archive.error("state-to-choices.bin", `gives state ${i} several choices`);
    let total = 0;
    for (let k = firstBranch(choice), last = firstBranch(end); k < last; k++) {
      for (let r = 0; r < rewards.length; r++) tuples.next[r] = rewards[r].onChoice(choice) + rewards[r].onBranch(k);
      builder.add(
        i,
        target(k),
        checkedRate(exit(i) * probability(k), () => `at branch ${k} of ${file}`),
        tuples.action(),
      );
      total += probability(k);
    }
    if (exit(i) !== 0 && !(Math.abs(total - 1) <= PRINTED_TOLERANCE))
      throw archive.error("branch-to-probability.bin", `sums to ${total} for state ${i}`);
  }

  const labels = new Map(
    Object.entries(annotations.aps ?? {}).map(([id, { alias }]) => [
      String(alias ?? id),
      archive.set(`annotations/aps/${id}/states/values.bin`, size),
    ]),
  );
  if (archive.has("state-is-initial.bin")) labels.set("init", archive.set("state-is-initial.bin", size));
  const start = annotations[START.group]?.[START.id];
  const classes = valuations?.states?.classes ?? [];
  return {
    chain: builder.finish(size),
    labels,
    rewards: rewards.map(({ name, rates }, r) => [name, { rates, impulses: tuples.impulses(r) }]),
    initial:
      start &&
      checkedDistribution(
        vectorOf(size, amounts(`${START.group}/${START.id}`, start, "states", size)),
        size,
        `the initial distribution of ${file}`,
      ),
    valuations: classes.length === 1 ? readValuations(archive, classes[0].variables, size) : undefined,
  };
}

export async function readUmb(file: InputFile, { task, maxStates }: Reading): Promise<Imported> {
  /** An index of the wrong shape shows as a failure to parse it, or to find a part of it. */
  const guarded = <Value>(read: () => Value): Value => {
    try {
      return read();
    } catch (error) {
      if (error instanceof SojournError) throw error;
      throw new InputError(`${file.name}: ${INDEX} does not follow the UMB specification (${messageOf(error)})`);
    }
  };
  let index: Index | undefined;
  const entries = await readArchive(file, task, (bytes) => {
    index = guarded(() => readIndex(bytes, file.name, maxStates));
    const { "#states": states, "#branches": branches } = index["transition-system"];
    return 2 ** 24 + 1024 * states + 64 * branches;
  });
  if (!index) throw new InputError(`${file.name} has no ${INDEX}, so it is not a UMB model`);
  return guarded(() => readModel(new Archive(file.name, entries), index as Index, file.name));
}
