// A small chain as a Graphviz drawing.

import { pairsOf } from "../../chain/matrix.js";
import { LimitError } from "../../errors.js";
import type { Exported, OutputFile } from "./exported.js";
import { inPieces } from "./lines.js";

const MOST_DRAWN = 2000;

/** Graphviz reads entities in a label, and escapes such as \N. */
const escaped = (line: string): string =>
  line
    .replace(/["\\]/g, "\\$&")
    .replaceAll("&", "&amp;")
    .replace(/\p{Cc}/gu, " ");
const quoted = (lines: readonly string[]): string => `"${lines.map(escaped).join("\\n")}"`;

const short = (value: number): number => Number(value.toPrecision(6));

function* drawing({
  model: { chain, space, initial, semiMarkov, timed },
  labels,
  rewards,
}: Exported): Generator<string> {
  yield "digraph chain {\n  rankdir=LR;\n  node [shape=box, style=rounded];";
  if (timed) yield '  label="An edge with a delay shows its weight, and one that varies in time its factor.";';
  if (semiMarkov) yield '  label="An edge shows its probability over the mean holding time.";';
  for (let i = 0; i < chain.size; i++) {
    const lines = [
      space.names?.[i] ?? space.describe(i),
      ...labels.flatMap(([name, set]) => (set[i] ? [`[${name}]`] : [])),
      ...rewards.flatMap(([name, { rates }]) => (rates[i] === 0 ? [] : [`${name || "reward"}: ${short(rates[i])}`])),
    ];
    yield `  ${i} [label=${quoted(lines)}${initial[i] > 0 ? ", peripheries=2" : ""}];`;
  }
  for (const { from, to, rate } of pairsOf(chain)) yield `  ${from} -> ${to} [label="${short(rate)}"];`;
  yield "}";
}

export function writeGraphviz(exported: Exported): OutputFile[] {
  const { size } = exported.model.chain;
  if (size > MOST_DRAWN)
    throw new LimitError(
      `a drawing can have ${MOST_DRAWN} states, and this model has ${size}. Make it smaller with --const`,
    );
  return [[".dot", inPieces(drawing(exported))]];
}
