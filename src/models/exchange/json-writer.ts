// A generated chain as the JSON model file. A state is named by its variables' values.

import { remembered } from "../../caching.js";
import { membersOf } from "../../chain/arrays.js";
import type { Exported, OutputFile } from "./exported.js";
import { impulseOn, requirePlainChain } from "./exported.js";
import { inPieces } from "./lines.js";

/** The entries of a list or an object, one on each line. */
function* indented(entries: Iterable<string>): Generator<string> {
  let waiting: string | undefined;
  for (const entry of entries) {
    if (waiting !== undefined) yield `    ${waiting},`;
    waiting = entry;
  }
  if (waiting !== undefined) yield `    ${waiting}`;
}

function* lines({ model: { chain, space, initial }, labels, rewards }: Exported): Generator<string> {
  const names = Array.from(initial, (_, i) => space.nameOf(i));
  // Replicas that differ may show the same totals.
  const isUnique = new Set(names).size === names.length;
  const nameOf = (state: number) => (isUnique ? names[state] : `${state}: ${names[state]}`);
  const byState = (values: Float64Array) =>
    Object.fromEntries(Array.from(membersOf(values.map(Math.abs)), (i) => [nameOf(i), values[i]]));
  /** An action stands for the impulses that it earns in all the rewards. */
  const actions = new Map<string, { name: string; impulses: number[] }>();
  function* transitions() {
    for (let i = 0; i < chain.size; i++) {
      for (let k = chain.rowStart[i]; k < chain.rowStart[i + 1]; k++) {
        const impulses = rewards.map(([, reward]) => impulseOn(chain, reward, i, k));
        const action = impulses.some(Boolean)
          ? remembered(actions, impulses.join(), () => ({ name: `earns${actions.size + 1}`, impulses })).name
          : undefined;
        yield JSON.stringify({
          from: nameOf(i),
          to: nameOf(chain.columns[k]),
          rate: chain.table[chain.codes[k]],
          action,
        });
      }
    }
  }
  const member = (name: string, value: unknown) => `${JSON.stringify(name)}: ${JSON.stringify(value)}`;
  yield '{\n  "format": "sojourn-model/1",\n  "states": [';
  yield* indented(names.map((_, i) => JSON.stringify(nameOf(i))));
  yield `  ],\n  ${member("initial", membersOf(initial).length > 0 ? byState(initial) : nameOf(0))},\n  "transitions": [`;
  yield* indented(transitions());
  yield '  ],\n  "labels": {';
  yield* indented(
    labels.flatMap(([name, set]) => (name === "deadlock" ? [] : member(name, Array.from(membersOf(set), nameOf)))),
  );
  yield '  },\n  "rewards": {';
  yield* indented(
    rewards.map(([name, { rates }], r) => {
      const earning = [...actions.values()].flatMap(({ name, impulses }) => (impulses[r] ? [[name, impulses[r]]] : []));
      return member(name || `reward${r + 1}`, { states: byState(rates), actions: Object.fromEntries(earning) });
    }),
  );
  yield "  }\n}";
}

export function writeJsonModel(exported: Exported): OutputFile[] {
  requirePlainChain(exported, "an exported chain");
  return [[".json", inPieces(lines(exported))]];
}
