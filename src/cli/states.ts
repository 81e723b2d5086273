// The `states` command: the probability of each state, likeliest first.

import { InputError } from "../errors.js";
import { createBackend } from "../kernels/create.js";
import { ExpressionParser } from "../language/text/expression-parser.js";
import { sourceOf } from "../language/text/source.js";
import { buildModel } from "../library/building.js";
import { parseConstants } from "../library/constants.js";
import { Engine } from "../library/engine.js";
import { factsOf, greatestIn } from "../library/likeliest.js";
import { GeneratedModel } from "../library/model.js";
import { QueryChecker } from "../query/checker.js";
import { RewardModel } from "../query/reward-model.js";
import { csvLine } from "../report/csv.js";
import { INTERVAL_WIDTH, showCount, showInterval, showValue, VALUE_WIDTH } from "../report/digits.js";
import { jsonLine } from "../report/jsonl.js";
import { printable } from "../report/table.js";
import { loadTemplate } from "./batch/load.js";
import type { SolveFlags } from "./flags.js";
import type { Terminal } from "./terminal.js";

export interface StatesFlags extends SolveFlags {
  readonly at?: string;
  readonly top?: number;
}

/** A table has so many rows, unless it is told otherwise. */
const SHOWN = 20;

export async function states(path: string, flags: StatesFlags, terminal: Terminal): Promise<void> {
  const { at = "inf", format = "table", top = format === "table" ? SHOWN : Number.POSITIVE_INFINITY } = flags;
  if (!(top >= 1)) throw new InputError(`--top cannot be ${top}`, "Give a whole number from 1.");
  const settings = { signal: terminal.signal, onProgress: terminal.onProgress };
  const [given, limits] = [parseConstants(flags.const ?? []), { ...settings, maxStates: flags.maxStates }];
  const description = await (await loadTemplate(path, limits))(given);
  const { scope } = new QueryChecker(description, given);
  const time = scope.evaluate(new ExpressionParser(sourceOf(at, "--at")).whole(), "number", "a time");
  scope.refuseUnusedGiven();
  const engine = new Engine(await createBackend());
  const built = await buildModel(description, engine, limits);
  const { values, lower, upper, guarantee } = await new GeneratedModel(description, built, engine).probabilities(time, {
    ...settings,
    initial: flags.initial,
    tolerance: flags.tolerance,
  });
  const rows = factsOf(new RewardModel(built), description, greatestIn(values, Math.floor(top))).map(
    ({ index, name, labels }) => ({
      state: name,
      value: values[index],
      lower: lower[index],
      upper: upper[index],
      guarantee,
      labels,
    }),
  );
  if (format === "csv") terminal.print(csvLine(Object.keys(rows[0])));
  const width = rows.reduce((most, { state }) => Math.max(most, state.length), "state".length);
  const line = (state: string, value: string, interval: string, labels: string) =>
    `${printable(`${state.padEnd(width)}  ${value.padEnd(VALUE_WIDTH)}  ${interval.padEnd(INTERVAL_WIDTH)}  ${labels}`).trimEnd()}\n`;
  if (format === "table") terminal.print(line("state", "probability", `interval, ${guarantee}`, "labels"));
  for (const row of rows) {
    const labels = row.labels.join(", ");
    if (format === "table")
      terminal.print(
        line(row.state, showValue(row.value, row.lower, row.upper), showInterval(row.lower, row.upper), labels),
      );
    else terminal.print(format === "csv" ? csvLine(Object.values({ ...row, labels })) : jsonLine(row));
  }
  if (rows.length < values.length)
    terminal.say(
      `These are the likeliest ${showCount(rows.length)} of ${showCount(values.length)} states. --top gives more`,
    );
}
