// Writes UMB, version 1. Typed arrays are little-endian on every platform that runs Wasm natively.

import { membersOf, vectorOf } from "../../chain/arrays.js";
import { rangesOf } from "../generation/state-space.js";
import { type Contents, contentsOf, type Exported, impulseOn, type OutputFile } from "./exported.js";
import { INDEX, writeArchive } from "./umb-archive.js";
import { type Annotation, START } from "./umb-reader.js";
import type { Field } from "./umb-valuations.js";

const DOUBLE = { type: "double", size: 64 };
const BOOL = { type: "bool", size: 1 };

function bitsOf(values: ArrayLike<number>): Uint8Array {
  const bytes = new Uint8Array(8 * Math.ceil(values.length / 64));
  for (let i = 0; i < values.length; i++) if (values[i] > 0) bytes[i >> 3] |= 1 << (i & 7);
  return bytes;
}

function widened(values: Int32Array): Uint32Array {
  const words = new Uint32Array(2 * values.length);
  for (let i = 0; i < values.length; i++) words[2 * i] = values[i];
  return words;
}

/** Each variable takes whole bytes, as a signed number. */
function packedValuations({ valuations, chain: { size } }: Contents): { fields: Field[]; bytes(): Uint8Array } {
  const ranges = rangesOf(valuations, size);
  const lengths = ranges.map(
    ({ low, high }) => [1, 2].find((bytes) => Math.max(-low, high) < 2 ** (8 * bytes - 1)) ?? 4,
  );
  return {
    fields: ranges.flatMap(({ name, type }, v): Field[] =>
      type === "bool" ? [{ name, type: BOOL }, { padding: 7 }] : [{ name, type: { type, size: 8 * lengths[v] } }],
    ),
    bytes() {
      const bytes = new Uint8Array(size * lengths.reduce((a, b) => a + b));
      for (let i = 0, at = 0; i < size; i++)
        for (let v = 0; v < lengths.length; v++)
          for (let b = 0; b < lengths[v]; b++) bytes[at++] = valuations.value(i, v) >> (8 * b);
      return bytes;
    },
  };
}

function* entriesOf(contents: Contents): Generator<readonly [string, ArrayBufferView]> {
  const { chain, initial, labels, rewards, startsByChance } = contents;
  const { size, rowStart, columns, codes, table } = chain;
  const valuations = packedValuations(contents);
  const ofLabel = ([alias]: Contents["labels"][number]) => ({ alias, "applies-to": ["states"], type: BOOL });
  const ofReward = ([alias, { impulses }]: Contents["rewards"][number]) => ({
    alias: alias || undefined,
    "applies-to": impulses.length > 0 ? ["states", "branches"] : ["states"],
    type: DOUBLE,
  });
  const group = (prefix: string, annotations: readonly Annotation[]) =>
    Object.fromEntries(annotations.map((each, n) => [`${prefix}${n + 1}`, each]));
  const index = {
    "format-version": 1,
    "format-revision": 0,
    "file-data": { tool: "Sojourn" },
    "transition-system": {
      time: "stochastic",
      "#players": 0,
      "#states": size,
      "#initial-states": membersOf(initial).length,
      "#choices": size,
      "#choice-actions": 0,
      "#branches": columns.length,
      "#branch-actions": 0,
      "#observations": 0,
      "branch-probability-type": DOUBLE,
      "exit-rate-type": DOUBLE,
    },
    annotations: {
      aps: group("label", labels.map(ofLabel)),
      rewards: group("reward", rewards.map(ofReward)),
      ...(startsByChance && { [START.group]: { [START.id]: { "applies-to": ["states"], type: DOUBLE } } }),
    },
    ...(valuations.fields.length > 0 && {
      valuations: { states: { unique: false, classes: [{ variables: valuations.fields }] } },
    }),
  };
  const perBranch = (value: (state: number, entry: number) => number) => {
    const values = new Float64Array(columns.length);
    for (let i = 0; i < size; i++) for (let k = rowStart[i]; k < rowStart[i + 1]; k++) values[k] = value(i, k);
    return values;
  };
  const exits = vectorOf(size, (i) =>
    (codes.subarray(rowStart[i], rowStart[i + 1]) as Int32Array).reduce((sum, code) => sum + table[code], 0),
  );

  yield [INDEX, new TextEncoder().encode(JSON.stringify(index, undefined, 2))];
  yield ["choice-to-branches.bin", widened(rowStart)];
  yield ["branch-to-target.bin", widened(columns)];
  yield ["branch-to-probability.bin", perBranch((i, k) => table[codes[k]] / exits[i])];
  yield ["state-to-exit-rate.bin", exits];
  yield ["state-is-initial.bin", bitsOf(initial)];
  for (const [l, [, set]] of labels.entries()) yield [`annotations/aps/label${l + 1}/states/values.bin`, bitsOf(set)];
  for (const [r, [, reward]] of rewards.entries()) {
    const folder = `annotations/rewards/reward${r + 1}`;
    yield [`${folder}/states/values.bin`, reward.rates];
    if (reward.impulses.length > 0)
      yield [`${folder}/branches/values.bin`, perBranch((i, k) => impulseOn(chain, reward, i, k))];
  }
  if (startsByChance) yield [`annotations/${START.group}/${START.id}/states/values.bin`, initial];
  if (valuations.fields.length > 0) yield ["valuations/states/valuations.bin", valuations.bytes()];
}

export function writeUmb(exported: Exported): OutputFile[] {
  return [[".umb", writeArchive(entriesOf(contentsOf(exported, "UMB")))]];
}
