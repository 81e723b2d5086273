// What the workbench offers beside the answers: what matters most to one of them, and a report of them all.

import { constantTexts } from "../library/constants.js";
import { isQuestion } from "../library/experiment.js";
import type { RunReport } from "../report/page.js";
import { commandLine } from "../report/page.js";
import type { Fields } from "../report/row.js";
import type { Inputs } from "./drafts.js";
import { givenIn } from "./drafts.js";
import { Runner } from "./runner.js";

const ranker = new Runner();

export const cancelRanking = (): void => ranker.cancel();

/** Solves one query again, for its sensitivities. */
export async function rank(inputs: Inputs, query: string): Promise<{ rows: Fields[]; notes: string[] }> {
  const [rows, notes] = [[] as Fields[], [] as string[]];
  const queries = inputs.queries
    .split("\n")
    .filter((line) => !isQuestion(line) || line.includes(query))
    .join("\n");
  const { fault, isCancelled } = await ranker.run(
    { inputs: { ...inputs, queries }, backend: "wasm", sensitivity: true },
    (reply) => {
      if ("progress" in reply && reply.progress.notice) notes.push(reply.progress.notice);
      if ("answer" in reply && reply.answer.rows[0]?.query === query) rows.push(...reply.answer.rows.slice(1));
    },
  );
  if (!isCancelled) ranker.cancel();
  return { rows, notes: fault ? [fault.reason] : isCancelled ? ["cancelled"] : notes };
}

/** With the command that gives the same answers. `own` has the model's constants. */
export function reportOn(
  inputs: Inputs,
  { rows, swept }: Pick<RunReport, "rows" | "swept">,
  notices: readonly string[],
  own: RunReport["constants"],
): RunReport {
  const { file, text, queries, tolerance, guarantee, find } = inputs;
  const given = givenIn(
    inputs,
    own.map(([name]) => name),
  );
  const words = [
    ...queries.split("\n").flatMap((line) => (/^\s*(\/\/|$)/.test(line) ? [] : ["-q", line])),
    ...Object.entries({ const: given, tolerance, guarantee, find }).flatMap(([flag, value]) =>
      value ? [`--${flag}`, value] : [],
    ),
  ];
  const constants = Object.entries({ ...Object.fromEntries(own), ...constantTexts(given) });
  return { file, text, constants, command: commandLine(["solve", file, ...words]), rows, swept, notices };
}
