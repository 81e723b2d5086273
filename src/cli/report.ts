// What --report says of a run, beside its answers.

import { constantTexts, shownConstants } from "../library/constants.js";
import type { Experiment } from "../library/experiment.js";
import type { Points } from "../library/points.js";
import { parseSought } from "../library/search.js";
import type { RunReport } from "../report/page.js";
import { commandLine } from "../report/page.js";
import { isExchangeFile } from "./batch/load.js";
import type { SolveFlags } from "./flags.js";
import { readText } from "./flags.js";

/** What was given is shown as it was given. */
export async function reportOn(
  model: string,
  flags: SolveFlags,
  experiment: Experiment,
  points: Points,
): Promise<Omit<RunReport, "rows" | "swept" | "notices">> {
  const given = {
    ...constantTexts((flags.const ?? []).join()),
    ...(flags.find && { [parseSought(flags.find).name]: "to be found" }),
  };
  const prepared = await experiment.preview(points.at(0)).catch(() => undefined);
  const constants = (prepared ? shownConstants(prepared.checker.scope) : []).map(
    ([name, value]) =>
      [name, Object.hasOwn(given, name) ? given[name] : points.swept.includes(name) ? "swept" : value] as const,
  );
  // A queue's address may hold a password.
  const command = commandLine(
    process.argv.slice(2).map((word) => word.replace(/\/\/.*@/, (all) => (/rediss?:/.test(word) ? "//" : all))),
  );
  return { file: model, text: isExchangeFile(model) ? undefined : readText(model).text, constants, command };
}
